//! The metadata that a tenant publishes for each of its two roles.

use std::time::Duration;

use samlgate_protocol::binding::Binding::{self, Artifact, Post, Redirect, Soap};
use samlgate_protocol::metadata::{Endpoint as Place, Entity, Role};
use samlgate_protocol::xmlsec::{DataEncryption, KeyTransport, Signer};
use samlgate_protocol::{Fault, NameId, Timestamp};

use super::{CertificateUse, Endpoint, Tenant};

/// SAML Metadata 2.3.2 wants this or an expiry. An expiry would cut off the partners that import
/// the file once.
const CACHE_DURATION: Duration = Duration::from_secs(3600);

impl Tenant {
    /// The index of the tenant's artifact resolution service.
    pub const ARTIFACT_INDEX: u16 = 0;

    /// The XML for identity providers. With `sign_metadata`, it fails if no key signs at `now`.
    pub fn sp_metadata(&self, now: Timestamp) -> Result<String, Fault> {
        let acs = self.urls.of(Endpoint::AssertionConsumerService);
        let partners = || self.identity_providers.iter().map(|partner| &partner.role);
        let for_all = |holds: fn(&crate::IdentityProviderRole) -> bool| {
            partners().count() > 0 && partners().all(holds)
        };
        let role = Role {
            login: vec![
                Place { is_default: Some(true), ..Place::new(Post, &acs, Some(0)) },
                Place::new(Artifact, &acs, Some(1)),
            ],
            requests_signed: for_all(|role| role.sign_requests),
            want_assertions_signed: for_all(|role| role.want_assertion_signed),
            ..self.common_role(now)
        };
        self.publish(
            Entity {
                entity_id: self.urls.sp_entity_id.clone(),
                service_provider: Some(role),
                ..Entity::default()
            },
            now,
        )
    }

    /// The XML for service providers. With `sign_metadata`, it fails if no key signs at `now`.
    pub fn idp_metadata(&self, now: Timestamp) -> Result<String, Fault> {
        let partners = &self.service_providers;
        let role = Role {
            login: self.places(Endpoint::SingleSignOnService, &[Redirect, Post, Artifact]),
            name_id_formats: [
                NameId::UNSPECIFIED,
                NameId::EMAIL,
                NameId::PERSISTENT,
                NameId::TRANSIENT,
            ]
            .map(String::from)
            .into(),
            requests_signed: !partners.is_empty()
                && partners.iter().all(|partner| partner.role.want_requests_signed),
            ..self.common_role(now)
        };
        self.publish(
            Entity {
                entity_id: self.urls.idp_entity_id.clone(),
                identity_provider: Some(role),
                ..Entity::default()
            },
            now,
        )
    }

    fn common_role(&self, now: Timestamp) -> Role {
        use DataEncryption::{Aes128Cbc, Aes128Gcm, Aes256Cbc, Aes256Gcm};
        let ciphers = [Aes256Gcm, Aes128Gcm, Aes256Cbc, Aes128Cbc].map(DataEncryption::uri);
        let transports = KeyTransport::ALL.iter().map(|transport| transport.uri());
        let resolution = self.urls.of(Endpoint::ArtifactResolutionService);
        Role {
            signing_certificates: self.keys.published(CertificateUse::Signature, now),
            encryption_certificates: self.keys.published(CertificateUse::Encryption, now),
            encryption_methods: ciphers.into_iter().chain(transports).map(String::from).collect(),
            logout: self.places(Endpoint::SingleLogoutService, &[Redirect, Post, Artifact, Soap]),
            artifact_resolution: vec![Place::new(Soap, &resolution, Some(Self::ARTIFACT_INDEX))],
            ..Role::default()
        }
    }

    fn places(&self, endpoint: Endpoint, bindings: &[Binding]) -> Vec<Place> {
        bindings.iter().map(|binding| Place::new(*binding, &self.urls.of(endpoint), None)).collect()
    }

    fn publish(&self, entity: Entity, now: Timestamp) -> Result<String, Fault> {
        let key = self.settings.sign_metadata.then(|| self.keys.signing(now)).transpose()?;
        Entity { cache_duration: Some(CACHE_DURATION), ..entity }
            .to_xml(key.map(Signer::new).as_ref())
    }
}
