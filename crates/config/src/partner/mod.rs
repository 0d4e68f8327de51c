//! A partner: a remote identity provider or service provider of one tenant.

mod algorithms;
mod identity_provider;
mod import;
mod service_provider;
mod settings;
mod validity;

use std::time::Duration;

pub use algorithms::AlgorithmSettings;
pub use identity_provider::{IdentityProviderRole, RequestOptions, UserNameHint};
pub use import::{Import, MetadataLookup, import_metadata, look_up_partner};
use samlgate_protocol::xmlsec::{
    AlgorithmPolicy, Certificate, Encrypter, KeyKind, Signer, Verifier, XmlBuilder,
};
use samlgate_protocol::{Fault, Timestamp, codes};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
pub use service_provider::{AssertionConsumerService, NameIdFormat, ServiceProviderRole};
pub use settings::{
    ArtifactEncoding, ArtifactResolutionService, ArtifactSettings, BackChannelSettings,
    LogoutSettings, PartnerSettings,
};
pub use validity::{MetadataTrouble, MetadataValidity};

use crate::settings::{deserialize, without_nulls};
use crate::{CertificateUse, Generation, Invalid, Settings, TenantKeys, parse_json};

/// Which of the two a partner is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PartnerKind {
    /// Authenticates users, and sends assertions to the tenant.
    IdentityProvider,
    /// Is sent assertions by the tenant.
    ServiceProvider,
}

/// The settings that only one kind of partner has.
pub trait PartnerRole: Serialize + DeserializeOwned + Clone + Send + Sync + 'static {
    /// The kind of partner that has these settings.
    const KIND: PartnerKind;

    /// Checks these settings, and how they fit the shared ones.
    fn check(&mut self, shared: &PartnerSettings) -> Result<(), Invalid>;
}

/// All settings of a partner, as one flat object.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartnerDocument<R> {
    /// The settings that both kinds of partner have.
    #[serde(flatten)]
    pub shared: PartnerSettings,
    /// The settings that only this kind of partner has.
    #[serde(flatten)]
    pub role: R,
}

impl<R: PartnerRole> Settings for PartnerDocument<R> {
    fn check(&mut self) -> Result<(), Invalid> {
        self.shared.check()?;
        self.role.check(&self.shared)
    }

    fn from_json(json: &Value) -> Result<Self, Invalid> {
        // Flattening loses the path of an error, so each half is tried alone first.
        let plain = without_nulls(json);
        deserialize::<PartnerSettings>(&plain)?;
        deserialize::<R>(&plain)?;
        let mut document: Self = parse_json(json)?;
        document.check()?;
        Ok(document)
    }
}

/// What both kinds of partner are to a request, with their certificates parsed.
#[derive(Clone, Debug)]
pub struct Partner {
    /// Differs between a partner and a later one with the same name, which inherits no sessions.
    pub uid: String,
    /// The role that the partner plays; the tenant plays the other.
    pub kind: PartnerKind,
    /// The shared settings. Certificates, extensions and accepted algorithms are read only once.
    pub settings: PartnerSettings,
    generation: Generation,
    certificates: Vec<Certificate>,
    encryption_certificate: Option<Certificate>,
    policy: AlgorithmPolicy,
    extensions: Vec<XmlBuilder>,
}

/// A [`Partner`] with the settings of its kind.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartnerAs<R> {
    /// What both kinds have: the name, the certificates and the shared settings.
    pub partner: Partner,
    /// The settings that only this kind of partner has.
    pub role: R,
}

/// A partner that authenticates users for a tenant.
pub type IdentityProvider = PartnerAs<IdentityProviderRole>;
/// A partner that a tenant issues assertions to.
pub type ServiceProvider = PartnerAs<ServiceProviderRole>;

impl<R: PartnerRole> PartnerAs<R> {
    /// Fails if a certificate or `extensions_xml` cannot be parsed. It checks no other setting.
    pub fn new(
        uid: String,
        PartnerDocument { shared: settings, role }: PartnerDocument<R>,
    ) -> Result<Self, Fault> {
        let certificates = read_certificates(&settings.certificates)?;
        let for_encryption = match settings.encryption_certificates.as_slice() {
            [] => certificates.clone(),
            own => read_certificates(own)?,
        };
        let partner = Partner {
            uid,
            kind: R::KIND,
            generation: Generation::default(),
            extensions: settings
                .extensions()
                .map_err(|message| Fault::new(codes::XML_MALFORMED, message))?,
            encryption_certificate: for_encryption
                .into_iter()
                .find(|found| found.key_kind() == KeyKind::Rsa),
            policy: settings.algorithms.policy(settings.allow_legacy_crypto),
            certificates,
            settings,
        };
        Ok(Self { partner, role })
    }

    /// The partner in a later generation than the first.
    #[must_use]
    pub fn with_generation(mut self, generation: Generation) -> Self {
        self.partner.generation = generation;
        self
    }
}

impl<R> AsRef<Partner> for PartnerAs<R> {
    fn as_ref(&self) -> &Partner {
        &self.partner
    }
}

/// Parses certificates that settings hold as PEM.
pub fn read_certificates(pems: &[String]) -> Result<Vec<Certificate>, Fault> {
    let lists = pems.iter().map(|pem| Certificate::read_all(pem.as_bytes()));
    Ok(lists.collect::<Result<Vec<_>, _>>()?.concat())
}

impl Partner {
    /// Unique in the tenant across both kinds, and never changed.
    pub fn name(&self) -> &str {
        &self.settings.name
    }

    /// What users are shown: the `display_name` if there is one, else the name.
    pub fn display_name(&self) -> &str {
        self.settings.display_name.as_deref().unwrap_or(self.name())
    }

    /// The `Issuer` of the partner's messages.
    pub fn entity_id(&self) -> &str {
        &self.settings.entity_id
    }

    /// Sessions of an earlier generation have ended.
    pub fn generation(&self) -> Generation {
        self.generation
    }

    /// How far the partner's clock may be off, either way.
    pub fn skew(&self) -> Duration {
        Duration::from_secs(self.settings.clock_skew_seconds.into())
    }

    /// The elements of `extensions_xml`, parsed; empty if it is not set.
    pub fn extensions(&self) -> &[XmlBuilder] {
        &self.extensions
    }

    /// Verifies what this partner signs.
    pub fn verifier(&self) -> Verifier<'_> {
        Verifier { certificates: &self.certificates, policy: &self.policy }
    }

    /// Signs what is sent to this partner.
    pub fn signer<'a>(&self, keys: &'a TenantKeys, now: Timestamp) -> Result<Signer<'a>, Fault> {
        let key = match &self.settings.signing_certificate {
            Some(id) => keys.named(id, CertificateUse::Signature, now)?,
            None => keys.signing(now)?,
        };
        Ok(self.settings.algorithms.signer(key))
    }

    /// Encrypts what is sent to this partner.
    pub fn encrypter(&self) -> Result<Encrypter<'_>, Fault> {
        let recipient = self.encryption_certificate.as_ref();
        let recipient = recipient.ok_or_else(|| {
            Fault::new(codes::KEY_UNUSABLE, "the partner has no RSA certificate to encrypt for")
        })?;
        self.policy.check_key(recipient)?;
        Ok(self.settings.algorithms.encrypter(recipient))
    }
}
