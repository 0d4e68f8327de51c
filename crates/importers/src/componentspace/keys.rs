//! The local certificates of both roles and of each partner, as the one list that a tenant has.

use std::time::Duration;

use samlgate_config::{CertificateEntry, CertificateLoader, CertificateUse, Invalid, SecretRef};
use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::{Certificate, KeyKind, KeyPair};
use serde_json::{Value, json};

use super::certificates::{Found, Key, Uploaded};
use crate::Failure;

struct LocalKey {
    certificate: Certificate,
    key: Key,
    uses: Vec<CertificateUse>,
    published: bool,
}

#[derive(Default)]
pub(super) struct Keys(Vec<LocalKey>);

impl Keys {
    /// Those of one partner are not `published`, so that other partners do not come to trust them.
    pub(super) fn add(&mut self, list: &[Found], published: bool) -> Result<(), Failure> {
        for found in list {
            let Found { item, certificate, key, usage } = found;
            let is_rsa = certificate.key_kind() == KeyKind::Rsa;
            if is_rsa && !(2048..=8192).contains(&certificate.key_bits()) {
                let bits = certificate.key_bits();
                return Err(item.error(format!("the key has {bits} bits; RSA needs 2048 to 8192")));
            }
            if matches!(key, Key::Absent) {
                return Err(item.error("a local certificate needs its private key; give a PFX"));
            }
            if !self.0.iter().any(|known| known.certificate == *certificate) {
                self.0.push(LocalKey {
                    certificate: certificate.clone(),
                    key: key.clone(),
                    uses: Vec::new(),
                    published,
                });
            }
            match usage {
                Some(CertificateUse::Encryption) if !is_rsa => {
                    return Err(item.error("encryption needs an RSA key"));
                }
                Some(usage) => self.allow(certificate, *usage),
                None => {
                    self.allow(certificate, CertificateUse::Signature);
                    if is_rsa {
                        self.allow(certificate, CertificateUse::Encryption);
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn allow(&mut self, certificate: &Certificate, usage: CertificateUse) {
        let key = self.0.iter_mut().find(|known| known.certificate == *certificate);
        if let Some(key) = key.filter(|key| !key.uses.contains(&usage)) {
            key.uses.push(usage);
        }
    }

    /// The one that signs for partners that name none.
    pub(super) fn signing(&self) -> Option<&Certificate> {
        let key = self.0.iter().find(|key| key.uses.contains(&CertificateUse::Signature));
        key.map(|key| &key.certificate)
    }

    pub(super) fn first(&self) -> Option<Certificate> {
        self.0.first().map(|key| key.certificate.clone())
    }

    pub(super) fn to_json(&self, uploaded: &[Uploaded]) -> Result<Value, Failure> {
        // The key that partners know takes over from any other that the tenant has, at a time
        // that is the same at the next import.
        let others = uploaded
            .iter()
            .filter(|own| self.0.iter().all(|key| key.certificate != own.certificate));
        let latest = others.filter_map(|own| own.signs_since).max();
        let start =
            latest.map_or(Timestamp::from_unix_millis(0), |time| time + Duration::from_millis(1));
        let entry = |key: &LocalKey| {
            let label = matches!(key.key, Key::Opened(_)).then(|| json!({ "external": "import" }));
            Ok(json!({
                "certificate": key.certificate.to_pem()?,
                "private_key": label,
                "uses": key.uses,
                "published": key.published,
                "sign_from": (self.signing() == Some(&key.certificate)).then_some(start),
            }))
        };
        self.0.iter().map(entry).collect()
    }
}

impl CertificateLoader for Keys {
    fn secret(&self, _: &SecretRef) -> Result<Vec<u8>, String> {
        Err("an import refers to no secrets".into())
    }

    fn key_pair(&self, entry: &CertificateEntry) -> Result<KeyPair, Invalid> {
        let pem = entry.certificate.as_deref().unwrap_or_default();
        let wanted = Certificate::read_all(pem.as_bytes()).unwrap_or_default();
        match self.0.iter().find(|known| wanted.contains(&known.certificate)) {
            Some(LocalKey { key: Key::Opened(pair), .. }) => Ok(pair.clone()),
            _ => Err(Invalid::new("private_key", "is not in the files")),
        }
    }
}
