//! Describes a tenant in code.

use std::path::PathBuf;

use samlgate_config::{
    CertificateSettings, Invalid, PairwiseSecret, PublicUrl, Tenant, TenantKey, TenantSettings,
};
use samlgate_protocol::xmlsec::{KeyKind, KeyPair};

use crate::partner_builder::{IdentityProviderBuilder, ServiceProviderBuilder};
use crate::reloading::WatchedFiles;

const MIN_SECRET_BYTES: usize = 24;

/// One SAML configuration: its keys and its partners. Nothing is read or checked until it is built.
///
/// The first key signs. Further ones are published and decrypt, which is how a key is rolled over.
#[derive(Clone)]
#[must_use]
pub struct TenantBuilder {
    settings: TenantSettings,
    keys: Vec<Key>,
    pairwise_secret: Option<Vec<u8>>,
    identity_providers: Vec<IdentityProviderBuilder>,
    service_providers: Vec<ServiceProviderBuilder>,
}

#[derive(Clone)]
enum Key {
    Pair(KeyPair),
    Files { certificate: Option<PathBuf>, key: PathBuf, password: Option<String> },
}

impl TenantBuilder {
    /// `id` is the ConfigurationID. It is part of the tenant's URLs and of each user's `sub`.
    pub fn new(id: &str) -> Self {
        Self {
            settings: TenantSettings::named(id),
            keys: Vec::new(),
            pairwise_secret: None,
            identity_providers: Vec::new(),
            service_providers: Vec::new(),
        }
    }

    /// Adds a key that is in memory or in an HSM.
    pub fn key(mut self, pair: KeyPair) -> Self {
        self.keys.push(Key::Pair(pair));
        self
    }

    /// Adds a key with its certificate from one PEM or PKCS#12 file, which is read again when it changes.
    pub fn key_file(mut self, path: impl Into<PathBuf>, password: Option<&str>) -> Self {
        let password = password.map(str::to_owned);
        self.keys.push(Key::Files { certificate: None, key: path.into(), password });
        self
    }

    /// The same from two files.
    pub fn key_files(
        mut self,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
        password: Option<&str>,
    ) -> Self {
        let password = password.map(str::to_owned);
        self.keys.push(Key::Files {
            certificate: Some(certificate.into()),
            key: key.into(),
            password,
        });
        self
    }

    /// At least 24 random bytes that never change. Issuing persistent NameIDs needs them.
    pub fn pairwise_secret(self, secret: impl Into<Vec<u8>>) -> Self {
        Self { pairwise_secret: Some(secret.into()), ..self }
    }

    /// Changes any setting, such as an entity ID or the path of an endpoint.
    pub fn settings(mut self, change: impl FnOnce(&mut TenantSettings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// Adds a partner that logs the tenant's users in.
    pub fn identity_provider(mut self, partner: IdentityProviderBuilder) -> Self {
        self.identity_providers.push(partner);
        self
    }

    /// Adds a partner that the tenant's users are logged in to.
    pub fn service_provider(mut self, partner: ServiceProviderBuilder) -> Self {
        self.service_providers.push(partner);
        self
    }

    /// The tenant as its files are now, for a configuration source of your own.
    pub fn build(&self, public_url: &PublicUrl) -> Result<Tenant, Invalid> {
        self.build_from(public_url, &WatchedFiles::new(PathBuf::new()))
    }

    pub(crate) fn id(&self) -> &str {
        &self.settings.id
    }

    pub(crate) fn build_from(
        &self,
        public_url: &PublicUrl,
        files: &WatchedFiles,
    ) -> Result<Tenant, Invalid> {
        let mut pairs = self.keys.iter().enumerate().map(|(index, key)| {
            key.load(files).map_err(|cause| Invalid::new(format!("keys[{index}]"), cause))
        });
        let first = pairs.next().ok_or_else(|| Invalid::new("keys", "needs at least one"))??;
        let mut tenant = Tenant::new(public_url, self.settings.clone(), first)?;
        for pair in pairs {
            let pair = pair?;
            let settings = CertificateSettings::default();
            tenant.keys.0.push(TenantKey { id: pair.certificate().sha256(), settings, pair });
        }
        if let Some(secret) = &self.pairwise_secret {
            if secret.len() < MIN_SECRET_BYTES {
                let demand = format!("must have at least {MIN_SECRET_BYTES} bytes");
                return Err(Invalid::new("pairwise_secret", demand));
            }
            tenant.pairwise_secret = PairwiseSecret(secret.clone());
        }
        for partner in &self.identity_providers {
            let added =
                partner.document(files).and_then(|found| tenant.with_identity_provider(found));
            tenant = added.map_err(|invalid| {
                invalid.within(&format!("identity_providers[{}]", partner.name()))
            })?;
        }
        for partner in &self.service_providers {
            let added =
                partner.document(files).and_then(|found| tenant.with_service_provider(found));
            tenant = added.map_err(|invalid| {
                invalid.within(&format!("service_providers[{}]", partner.name()))
            })?;
        }
        Ok(tenant)
    }
}

impl Key {
    fn load(&self, files: &WatchedFiles) -> Result<KeyPair, String> {
        let pair = match self {
            Self::Pair(pair) => Ok(pair.clone()),
            Self::Files { certificate, key, password } => {
                let key = files.read(key)?;
                let password = password.as_deref();
                match certificate {
                    Some(path) => KeyPair::read(&files.read(path)?, &key, password),
                    None if is_pem(&key) => KeyPair::read(&key, &key, password),
                    None => KeyPair::read_pkcs12(&key, password.unwrap_or_default()),
                }
            }
        };
        let pair = pair.map_err(|error| error.to_string())?;
        if pair.kind() == KeyKind::Rsa && pair.certificate().key_bits() < 2048 {
            return Err("an RSA key needs at least 2048 bits".into());
        }
        Ok(pair)
    }
}

fn is_pem(file: &[u8]) -> bool {
    samlgate_protocol::xmlsec::decode_text(file).is_ok_and(|text| text.contains("-----BEGIN"))
}
