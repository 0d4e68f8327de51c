//! A tenant's own certificates, and which of them does what at a given time.

use samlgate_protocol::xmlsec::{KeyKind, KeyPair};
use samlgate_protocol::{Fault, Timestamp, codes};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, rules};

/// What a certificate is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CertificateUse {
    /// Signing of SAML messages and metadata.
    Signature,
    /// Decryption of what partners encrypt for the tenant. It needs an RSA key.
    Encryption,
    /// TLS client authentication towards a partner's SOAP endpoint.
    Client,
}

/// The part that a certificate plays in a rollover.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct CertificateSettings {
    /// A label for people, of up to 1024 characters.
    pub name: Option<String>,
    /// One or more of `signature`, `encryption` and `client`; by default the first two.
    pub uses: Vec<CertificateUse>,
    /// Whether the metadata lists it. One that is not listed still decrypts.
    pub published: bool,
    /// Of the certificates whose time has come, the latest signs. Null only publishes it.
    pub sign_from: Option<Timestamp>,
    /// From then on it is neither published nor used.
    pub retire_at: Option<Timestamp>,
}

impl Default for CertificateSettings {
    fn default() -> Self {
        let uses = vec![CertificateUse::Signature, CertificateUse::Encryption];
        Self { name: None, uses, published: true, sign_from: None, retire_at: None }
    }
}

impl Settings for CertificateSettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::optional("name", &mut self.name, rules::line)?;
        if !(1..=3).contains(&self.uses.len()) {
            return Err(Invalid::new(
                "uses",
                "needs one to three of signature, encryption and client",
            ));
        }
        Ok(())
    }
}

impl CertificateSettings {
    /// Drops the uses that a key of this kind cannot serve, and refuses to be left with none.
    pub fn fit_to(&mut self, kind: KeyKind) -> Result<(), Invalid> {
        self.uses.retain(|usage| *usage != CertificateUse::Encryption || kind == KeyKind::Rsa);
        if self.uses.is_empty() {
            return Err(Invalid::new("uses", "encryption needs an RSA key"));
        }
        Ok(())
    }

    /// Whether it has this use, and is not retired at `now`.
    pub fn serves(&self, usage: CertificateUse, now: Timestamp) -> bool {
        self.uses.contains(&usage) && self.retire_at.is_none_or(|end| now < end)
    }

    /// Whether it is a candidate for signing at `now`.
    pub fn signs_at(&self, now: Timestamp) -> bool {
        self.serves(CertificateUse::Signature, now)
            && self.sign_from.is_some_and(|start| start <= now)
    }
}

/// One certificate with its key.
#[derive(Clone, Debug)]
pub struct TenantKey {
    /// The SHA-256 thumbprint.
    pub id: String,
    /// Its uses, and when it signs and retires.
    pub settings: CertificateSettings,
    /// The certificate and its private key.
    pub pair: KeyPair,
}

/// All keys of a tenant, the newest first.
#[derive(Clone, Debug, Default)]
pub struct TenantKeys(pub Vec<TenantKey>);

impl TenantKeys {
    /// The key that signs now for partners that name none.
    pub fn signing(&self, now: Timestamp) -> Result<&KeyPair, Fault> {
        let candidates = self.0.iter().rev().filter(|key| key.settings.signs_at(now));
        let latest = candidates.max_by_key(|key| key.settings.sign_from);
        latest.map(|key| &key.pair).ok_or_else(|| {
            Fault::new(codes::KEY_UNUSABLE, "the tenant has no certificate that signs now")
        })
    }

    /// The key that a partner's settings name.
    pub fn named(
        &self,
        id: &str,
        usage: CertificateUse,
        now: Timestamp,
    ) -> Result<&KeyPair, Fault> {
        let found = self.0.iter().find(|key| key.id == id && key.settings.serves(usage, now));
        found.map(|key| &key.pair).ok_or_else(|| {
            Fault::new(
                codes::KEY_UNUSABLE,
                format_args!("the certificate {id} is gone, retired or not for {usage:?} use"),
            )
        })
    }

    /// The RSA keys for encryption that are not retired at `now`, published or not.
    pub fn decrypting(&self, now: Timestamp) -> Vec<KeyPair> {
        self.serving(CertificateUse::Encryption, now).map(|key| key.pair.clone()).collect()
    }

    /// DER for the metadata. The key that signs comes first, for partners that read only one.
    pub(super) fn published(&self, usage: CertificateUse, now: Timestamp) -> Vec<Vec<u8>> {
        let signing = self.signing(now).ok().map(KeyPair::certificate);
        let mut keys: Vec<_> =
            self.serving(usage, now).filter(|key| key.settings.published).collect();
        if usage == CertificateUse::Signature {
            keys.sort_by_key(|key| Some(key.pair.certificate()) != signing);
        }
        keys.iter().map(|key| key.pair.certificate().der().to_vec()).collect()
    }

    fn serving(&self, usage: CertificateUse, now: Timestamp) -> impl Iterator<Item = &TenantKey> {
        let is_able = move |key: &TenantKey| {
            usage != CertificateUse::Encryption || key.pair.kind() == KeyKind::Rsa
        };
        self.0.iter().filter(move |key| key.settings.serves(usage, now) && is_able(key))
    }
}
