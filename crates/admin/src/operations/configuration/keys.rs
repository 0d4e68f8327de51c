//! The certificates and secrets of a tenant in a file.

use samlgate_config::{CertificateEntry, CertificateLoader, CertificateSettings, SecretRef};
use samlgate_protocol::xmlsec::{Certificate, KeyPair, PrivateKey};
use samlgate_store::{CertificateState, Edit, Keyring, Kind, Resource, Scope};

use super::stored_or_new;
use crate::Problem;
use crate::operations::certificates;
use crate::operations::key_material::require_strength;
use crate::operations::{KeyMaterial, Operations};

/// A secret, with its ciphertext if it came sealed.
pub(super) struct PreparedSecret {
    bytes: Vec<u8>,
    sealed: Option<String>,
}

impl PreparedSecret {
    fn unseal(sealed_for: &Resource, sealed: &str, keyring: &Keyring) -> Result<Self, Problem> {
        let bytes = sealed_for.unseal(keyring, sealed).map_err(|_| {
            let advice = "add the exporting gateway's key to SAMLGATE_OTHER_MASTER_KEYS, or export with --secrets-dir";
            Problem::invalid("", format_args!("was sealed with another master key or for another tenant; {advice}"))
        })?;
        Ok(Self { bytes, sealed: Some(sealed.to_owned()) })
    }

    pub(super) fn put(&self, row: &mut Resource, keyring: &Keyring) -> Result<(), Problem> {
        if row.version > 0 {
            if row.secret(keyring)? == self.bytes {
                return Ok(());
            }
            row.mark_secret_changed();
        }
        // The same ciphertext, so that the next export equals the file.
        match &self.sealed {
            Some(sealed) => Ok(row.set_sealed_secret(keyring, sealed)?),
            None => Ok(row.set_secret(keyring, &self.bytes)?),
        }
    }
}

pub(super) struct PreparedKey {
    certificate: Certificate,
    /// None for a certificate that is stored already.
    key: Option<PreparedSecret>,
    settings: CertificateSettings,
}

impl PreparedKey {
    fn new(pair: &KeyPair, settings: CertificateSettings) -> Result<Self, Problem> {
        let key = PreparedSecret { bytes: pair.key()?.danger_to_der()?, sealed: None };
        Ok(Self { certificate: pair.certificate().clone(), key: Some(key), settings })
    }
}

impl Operations {
    pub(super) fn prepare_pairwise_secret(
        &self,
        tenant: &str,
        reference: &SecretRef,
        loader: &dyn CertificateLoader,
    ) -> Result<PreparedSecret, Problem> {
        let SecretRef::Sealed(sealed) = reference else {
            return Ok(PreparedSecret { bytes: loader.random_bytes(reference)?, sealed: None });
        };
        let sealed_for = Resource::new(Kind::Tenant, Scope::Gateway, tenant);
        PreparedSecret::unseal(&sealed_for, sealed, self.admin.database.keyring())
    }

    pub(super) async fn prepare_keys(
        &self,
        tenant: &str,
        entries: &[CertificateEntry],
        loader: &dyn CertificateLoader,
    ) -> Result<Vec<PreparedKey>, Problem> {
        let stored =
            self.admin.database.resources(Scope::Tenant(tenant)).all(Kind::Certificate).await?;
        if entries.is_empty() && stored.is_empty() {
            let owner = tenant.to_owned();
            let now = self.now();
            let pair = self
                .admin
                .run_slow_work(move || KeyMaterial::default().key_pair(&owner, now))
                .await?;
            let sign_from = Some(samlgate_protocol::Timestamp::from_unix_millis(0));
            let settings = CertificateSettings { sign_from, ..CertificateSettings::default() };
            return Ok(vec![PreparedKey::new(&pair, settings)?]);
        }
        let mut keys: Vec<PreparedKey> = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let key = self.prepare_key(tenant, entry, loader).and_then(|key| {
                let id = key.certificate.sha256();
                if keys.iter().any(|known| known.certificate == key.certificate) {
                    return Err(Problem::invalid("", "an earlier item has this certificate"));
                }
                if key.key.is_none() && !stored.iter().any(|row| row.id == id) {
                    return Err(Problem::invalid(
                        "private_key",
                        "is required for a new certificate",
                    ));
                }
                Ok(key)
            });
            keys.push(key.map_err(|problem| problem.within(&format!("certificates[{index}]")))?);
        }
        Ok(keys)
    }

    fn prepare_key(
        &self,
        tenant: &str,
        entry: &CertificateEntry,
        loader: &dyn CertificateLoader,
    ) -> Result<PreparedKey, Problem> {
        let settings = entry.settings.clone();
        let given = || {
            let pem = entry.certificate.as_deref().unwrap_or_default();
            let all = Certificate::read_leaves(pem.as_bytes())
                .map_err(|error| Problem::invalid("certificate", error))?;
            all.into_iter().next().ok_or_else(|| Problem::invalid("certificate", "is required"))
        };
        let mut prepared = match (&entry.private_key, &entry.pkcs12) {
            (None, None) => PreparedKey { certificate: given()?, key: None, settings },
            (Some(SecretRef::Sealed(sealed)), None) => {
                let certificate = given()?;
                let sealed_for =
                    Resource::new(Kind::Certificate, Scope::Tenant(tenant), &certificate.sha256());
                let key =
                    PreparedSecret::unseal(&sealed_for, sealed, self.admin.database.keyring())
                        .map_err(|problem| problem.within("private_key"))?;
                KeyPair::new(certificate.clone(), PrivateKey::from_der(&key.bytes)?)?;
                PreparedKey { certificate, key: Some(key), settings }
            }
            _ => PreparedKey::new(&loader.key_pair(entry)?, settings)?,
        };
        require_strength("certificate", &prepared.certificate)?;
        prepared.settings.fit_to(prepared.certificate.key_kind())?;
        Ok(prepared)
    }

    /// An entry that lists no certificates leaves them as they are.
    pub(super) async fn apply_keys(
        &self,
        edit: &mut Edit,
        tenant: &str,
        keys: Vec<PreparedKey>,
        prune: bool,
    ) -> Result<(), Problem> {
        let scope = Scope::Tenant(tenant);
        let keyring = self.admin.database.keyring();
        let ids: Vec<_> = keys.iter().map(|key| key.certificate.sha256()).collect();
        for (key, id) in keys.iter().zip(&ids) {
            let mut row = stored_or_new(edit, scope, Kind::Certificate, id).await?;
            if row.version == 0 {
                let gone = || Problem::conflict("certificates", "one has just been deleted");
                key.key.as_ref().ok_or_else(gone)?.put(&mut row, keyring)?;
                row.set_state(&CertificateState { pem: key.certificate.to_pem()? })?;
            }
            certificates::save(edit, &mut row, &key.settings).await?;
        }
        let rows = edit.resources(scope).all(Kind::Certificate).await?;
        let (unlisted, kept): (Vec<_>, Vec<_>) =
            rows.iter().partition(|row| prune && !ids.is_empty() && !ids.contains(&row.id));
        certificates::check_certificate_count("certificates", kept.len())?;
        for row in unlisted {
            certificates::remove(edit, row).await?;
        }
        Ok(())
    }
}
