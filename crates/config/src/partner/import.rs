//! Turns a partner's metadata into its settings. An import never weakens policy: it replaces
//! keys and endpoints, and switches protections on but never off.

use std::time::Duration;

use samlgate_protocol::binding::Binding;
use samlgate_protocol::metadata::{self, Endpoint, Entity, Role};
use samlgate_protocol::xmlsec::{AlgorithmPolicy, Certificate, DataEncryption, Limits, Verifier};
use samlgate_protocol::{Fault, Timestamp, codes};
use serde_json::{Value, json};

use super::{NameIdFormat, PartnerKind, PartnerSettings, read_certificates};
use crate::rules::MAX_CERTIFICATES;

/// What one entity's metadata says.
#[derive(Clone, Debug)]
pub struct Import {
    kind: PartnerKind,
    entity_id: String,
    role: Role,
    /// When the entity's metadata expires, if it says so. The caller compares it with the time.
    pub valid_until: Option<Timestamp>,
    /// How long the metadata may be kept before it is fetched again, if it says so.
    pub cache_duration: Option<Duration>,
}

/// What a metadata document that could be read says of one partner.
#[doc(hidden)]
#[derive(Debug)]
pub enum MetadataLookup {
    Found(Box<Import>),
    /// The document does not hold the partner, or not in its role.
    Absent {
        fault: Fault,
        /// When the last of the document's entities expires, if all of them do.
        valid_until: Option<Timestamp>,
    },
}

/// Finds the partner in `xml`: by the entity ID in `settings`, else as the only one of its kind.
pub fn import_metadata(
    xml: &[u8],
    kind: PartnerKind,
    settings: &PartnerSettings,
    limits: &Limits,
) -> Result<Import, Fault> {
    match look_up_partner(xml, kind, settings, limits)? {
        MetadataLookup::Found(import) => Ok(*import),
        MetadataLookup::Absent { fault, .. } => Err(fault),
    }
}

/// As [`import_metadata`], but tells a document without the partner from one that is unusable.
#[doc(hidden)]
pub fn look_up_partner(
    xml: &[u8],
    kind: PartnerKind,
    settings: &PartnerSettings,
    limits: &Limits,
) -> Result<MetadataLookup, Fault> {
    let pinned = read_certificates(&settings.metadata_signing_certificates)?;
    let policy = AlgorithmPolicy {
        allow_legacy_crypto: settings.allow_legacy_crypto,
        ..AlgorithmPolicy::default()
    };
    let verifier =
        (!pinned.is_empty()).then_some(Verifier { certificates: &pinned, policy: &policy });
    let mut entities = metadata::read(xml, verifier.as_ref(), limits)?;
    let ends: Option<Vec<_>> = entities.iter().map(|entity| entity.valid_until).collect();
    let valid_until = ends.and_then(|ends| ends.into_iter().max());
    let absent = |fault| Ok(MetadataLookup::Absent { fault, valid_until });

    let wanted = settings.entity_id.trim();
    if !wanted.is_empty() {
        let first =
            entities.first().map_or_else(|| "none".to_owned(), |entity| entity.entity_id.clone());
        let others = if entities.len() > 1 { " and others" } else { "" };
        entities.retain(|entity| entity.entity_id == wanted);
        if entities.is_empty() {
            return absent(
                unusable("the metadata does not hold this entity_id")
                    .compared(wanted, format_args!("{first}{others}")),
            );
        }
    }
    let mut found: Vec<_> =
        entities.into_iter().filter_map(|entity| Import::of(entity, kind)).collect();
    match (found.pop(), found.len(), kind) {
        (Some(import), 0, _) => Ok(MetadataLookup::Found(Box::new(import))),
        (Some(_), others, _) => Err(unusable(&format!(
            "the metadata holds {} such entities; pick one with entity_id",
            others + 1
        ))),
        (None, _, PartnerKind::IdentityProvider) => absent(unusable(
            "this is not the metadata of a SAML 2.0 identity provider; it may be a service provider's",
        )),
        (None, _, PartnerKind::ServiceProvider) => absent(unusable(
            "this is not the metadata of a SAML 2.0 service provider; it may be an identity provider's",
        )),
    }
}

impl Import {
    fn of(entity: Entity, kind: PartnerKind) -> Option<Self> {
        let role = match kind {
            PartnerKind::IdentityProvider => entity.identity_provider?,
            PartnerKind::ServiceProvider => entity.service_provider?,
        };
        Some(Self {
            kind,
            role,
            entity_id: entity.entity_id,
            valid_until: entity.valid_until,
            cache_duration: entity.cache_duration,
        })
    }

    /// A merge patch for a partner whose settings are `current`. The bindings that it has chosen
    /// are kept while the metadata offers them, and what it has set is not given a default.
    pub fn patch(&self, current: &Value) -> Result<Value, Fault> {
        let chosen = |pointer| {
            current.pointer(pointer).and_then(|name| serde_json::from_value(name.clone()).ok())
        };
        let role = &self.role;
        let logout = front_channel(&role.logout, chosen("/logout/binding"));
        let resolution = of_binding(&role.artifact_resolution, Binding::Soap);
        let resolution: Vec<_> = resolution
            .map(|endpoint| json!({ "url": endpoint.location, "index": endpoint.index.unwrap_or(0) }))
            .collect();
        let mut patch = json!({
            "entity_id": self.entity_id,
            "certificates": pems(&role.signing_certificates)?,
            "encryption_certificates": pems(&role.encryption_certificates)?,
            "logout": {
                "url": logout.map(|(_, endpoint)| &endpoint.location),
                "response_url": logout.and_then(|(_, endpoint)| endpoint.response_location.as_ref()),
                "binding": logout.map(|(binding, _)| binding),
                "soap_url": of_binding(&role.logout, Binding::Soap).next().map(|endpoint| &endpoint.location),
            },
            "artifact": { "resolution_services": resolution },
        });
        let mut fields = match self.kind {
            PartnerKind::IdentityProvider => {
                self.identity_provider_fields(chosen("/sso_binding"))?
            }
            PartnerKind::ServiceProvider => self.service_provider_fields()?,
        };
        fields.extend(self.defaults().into_iter().filter(|(name, _)| current.get(name).is_none()));
        if let Some(patch) = patch.as_object_mut() {
            patch.extend(fields.into_iter().map(|(name, value)| (name.to_owned(), value)));
        }
        Ok(patch)
    }

    fn identity_provider_fields(
        &self,
        chosen: Option<Binding>,
    ) -> Result<Vec<(&'static str, Value)>, Fault> {
        let (binding, endpoint) = front_channel(&self.role.login, chosen).ok_or_else(|| {
            unusable("the metadata has no SingleSignOnService for HTTP-Redirect or HTTP-POST")
        })?;
        if self.role.signing_certificates.is_empty() {
            return Err(unusable("the metadata has no signing certificate"));
        }
        let mut fields =
            vec![("sso_url", json!(endpoint.location)), ("sso_binding", json!(binding))];
        fields.extend(self.role.requests_signed.then_some(("sign_requests", json!(true))));
        Ok(fields)
    }

    fn service_provider_fields(&self) -> Result<Vec<(&'static str, Value)>, Fault> {
        let usable = |endpoint: &Endpoint| {
            Binding::from_uri(&endpoint.binding)
                .filter(|binding| matches!(binding, Binding::Post | Binding::Artifact))
        };
        let mut endpoints: Vec<_> = self
            .role
            .login
            .iter()
            .filter_map(|endpoint| Some((usable(endpoint)?, endpoint)))
            .collect();
        // The default is the first that says so, else the first that does not deny it (Metadata 2.2.3).
        endpoints.sort_by_key(|(_, endpoint)| {
            endpoint.is_default.map_or(1, |is_default| if is_default { 0 } else { 2 })
        });
        if endpoints.is_empty() {
            return Err(unusable(
                "the metadata has no AssertionConsumerService for HTTP-POST or HTTP-Artifact",
            ));
        }
        let services = endpoints.iter().map(|(binding, endpoint)| json!({ "url": endpoint.location, "binding": binding, "index": endpoint.index }));
        let mut fields = vec![("assertion_consumer_services", services.collect())];
        fields.extend(self.role.requests_signed.then_some(("want_requests_signed", json!(true))));
        fields.extend(self.role.want_assertions_signed.then_some(("sign_assertion", json!(true))));
        Ok(fields)
    }

    fn defaults(&self) -> Vec<(&'static str, Value)> {
        let mut defaults = Vec::new();
        let offered = |cipher: &DataEncryption| {
            self.role.encryption_methods.iter().any(|uri| uri == cipher.uri())
        };
        if let Some(cipher) =
            [DataEncryption::Aes256Gcm, DataEncryption::Aes128Gcm].into_iter().find(offered)
        {
            defaults.push(("algorithms", json!({ "encryption": cipher.name() })));
        }
        let format = self.role.name_id_formats.iter().find_map(|uri| NameIdFormat::from_uri(uri));
        match (self.kind, format) {
            (PartnerKind::ServiceProvider, Some(format)) => {
                defaults.push(("default_name_id_format", json!(format)))
            }
            (PartnerKind::IdentityProvider, _)
                if self.entity_id.starts_with("https://sts.windows.net/") =>
            {
                defaults.extend([
                    ("user_name_hint", json!("login_hint")),
                    ("send_scoping", json!(false)),
                ]);
            }
            _ => {}
        }
        defaults
    }
}

fn of_binding(endpoints: &[Endpoint], binding: Binding) -> impl Iterator<Item = &Endpoint> {
    endpoints.iter().filter(move |endpoint| endpoint.binding == binding.uri())
}

fn front_channel(endpoints: &[Endpoint], chosen: Option<Binding>) -> Option<(Binding, &Endpoint)> {
    let preferred = chosen.into_iter().chain([Binding::Redirect, Binding::Post, Binding::Artifact]);
    preferred
        .filter(|binding| *binding != Binding::Soap)
        .find_map(|binding| Some((binding, of_binding(endpoints, binding).next()?)))
}

/// A key of a kind that cannot be used is skipped, as long as another remains.
fn pems(certificates: &[Vec<u8>]) -> Result<Vec<String>, Fault> {
    if certificates.len() > MAX_CERTIFICATES {
        return Err(unusable(&format!(
            "the metadata has more than {MAX_CERTIFICATES} keys for one use"
        )));
    }
    let (usable, unreadable): (Vec<_>, Vec<_>) = certificates
        .iter()
        .map(|der| Certificate::from_der(der)?.to_pem())
        .partition(Result::is_ok);
    match unreadable.into_iter().next() {
        Some(Err(error)) if usable.is_empty() => {
            Err(unusable(&format!("a certificate in the metadata is unusable: {error}")))
        }
        _ => Ok(usable.into_iter().flatten().collect()),
    }
}

fn unusable(detail: &str) -> Fault {
    Fault::new(codes::METADATA_INVALID, detail)
}
