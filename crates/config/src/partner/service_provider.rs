//! The settings of a partner service provider.

use samlgate_protocol::binding::Binding;
use samlgate_protocol::{AttributeLabel, AttributeLabels, NameId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{PartnerKind, PartnerRole, PartnerSettings};
use crate::{Invalid, rules};

/// A kind of NameID that can be issued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum NameIdFormat {
    /// The user's ID at the source, after mapping.
    #[serde(alias = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified")]
    Unspecified,
    /// The user's email address.
    #[serde(alias = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress")]
    Email,
    /// Stable, opaque, and different for each service provider.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent")]
    Persistent,
    /// Random, for one session.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient")]
    Transient,
}

impl NameIdFormat {
    /// The value of a NameID's `Format` attribute.
    pub fn uri(self) -> &'static str {
        match self {
            Self::Unspecified => NameId::UNSPECIFIED,
            Self::Email => NameId::EMAIL,
            Self::Persistent => NameId::PERSISTENT,
            Self::Transient => NameId::TRANSIENT,
        }
    }

    /// Compares exactly. None for a format that cannot be issued.
    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::Unspecified, Self::Email, Self::Persistent, Self::Transient]
            .into_iter()
            .find(|known| known.uri() == uri)
    }
}

/// A place where a service provider takes responses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct AssertionConsumerService {
    /// An absolute http or https URL. One that a request names must match it exactly.
    pub url: String,
    /// `post` or `artifact`.
    #[serde(default = "post")]
    pub binding: Binding,
    /// The number by which a request can pick this service; null if it has none.
    #[serde(default)]
    pub index: Option<u16>,
}

fn post() -> Binding {
    Binding::Post
}

/// The settings that only a partner service provider has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ServiceProviderRole {
    /// The only places that responses go to. The first is the default.
    pub assertion_consumer_services: Vec<AssertionConsumerService>,
    /// Refuses unsigned login requests. A signature that is there is verified in any case.
    pub want_requests_signed: bool,
    /// Whether a login may be sent that the partner did not ask for.
    pub allow_idp_initiated: bool,
    /// The RelayState of such a login, unless the link gives one.
    pub default_relay_state: Option<String>,
    /// When set, a request for another format is refused. Otherwise the request decides, then
    /// `default_name_id_format`.
    pub name_id_format: Option<NameIdFormat>,
    /// Used when neither `name_id_format` nor the request decides; by default `unspecified`.
    pub default_name_id_format: NameIdFormat,
    /// The NameFormat URI of every attribute. By default each keeps the one that it came with.
    pub attribute_name_format: Option<String>,
    /// Name formats and friendly names for particular attributes.
    #[schema(value_type = std::collections::HashMap<String, AttributeLabel>)]
    pub attribute_labels: AttributeLabels,
    /// The context class that is asserted when the source of the login names none.
    pub authn_context: Option<String>,
    /// For a partner that asks for a password by default, and does not mean it.
    pub ignore_requested_authn_context: bool,
    /// How long the partner may accept an assertion: 1 to 86400, by default 180.
    pub assertion_lifetime_seconds: u32,
    /// True by default. This or `sign_assertion` must be on.
    pub sign_response: bool,
    /// True by default. This or `sign_response` must be on.
    pub sign_assertion: bool,
    /// Sends an `EncryptedAssertion`. It needs an RSA certificate of the partner.
    pub encrypt_assertion: bool,
    /// Sends the NameID as an `EncryptedID`. It needs an RSA certificate of the partner.
    pub encrypt_name_id: bool,
    /// Sends each attribute as an `EncryptedAttribute`. It needs an RSA certificate of the partner.
    pub encrypt_attributes: bool,
}

impl Default for ServiceProviderRole {
    fn default() -> Self {
        Self {
            assertion_consumer_services: Vec::new(),
            want_requests_signed: false,
            allow_idp_initiated: true,
            default_relay_state: None,
            name_id_format: None,
            default_name_id_format: NameIdFormat::Unspecified,
            attribute_name_format: None,
            attribute_labels: AttributeLabels::new(),
            authn_context: None,
            ignore_requested_authn_context: false,
            assertion_lifetime_seconds: 180,
            sign_response: true,
            sign_assertion: true,
            encrypt_assertion: false,
            encrypt_name_id: false,
            encrypt_attributes: false,
        }
    }
}

impl PartnerRole for ServiceProviderRole {
    const KIND: PartnerKind = PartnerKind::ServiceProvider;

    fn check(&mut self, shared: &PartnerSettings) -> Result<(), Invalid> {
        self.check_services()?;
        if self.want_requests_signed && shared.certificates.is_empty() {
            return Err(Invalid::new(
                "certificates",
                "needs a signing certificate, since want_requests_signed is set",
            ));
        }
        if !self.sign_response && !self.sign_assertion {
            return Err(Invalid::new(
                "sign_assertion",
                "the response or the assertion must be signed",
            ));
        }
        shared.require_encryption_certificate("encrypt_assertion", self.encrypt_assertion)?;
        shared.require_encryption_certificate("encrypt_name_id", self.encrypt_name_id)?;
        shared.require_encryption_certificate("encrypt_attributes", self.encrypt_attributes)?;
        rules::optional("default_relay_state", &mut self.default_relay_state, rules::line)?;
        rules::optional("attribute_name_format", &mut self.attribute_name_format, rules::line)?;
        rules::at_most("attribute_labels", self.attribute_labels.len(), 1000)?;
        for (name, label) in &mut self.attribute_labels {
            rules::optional(
                &format!("attribute_labels.{name}.name_format"),
                &mut label.name_format,
                rules::line,
            )?;
            rules::optional(
                &format!("attribute_labels.{name}.friendly_name"),
                &mut label.friendly_name,
                rules::line,
            )?;
        }
        rules::optional("authn_context", &mut self.authn_context, rules::line)?;
        rules::in_range("assertion_lifetime_seconds", self.assertion_lifetime_seconds, 1..=86_400)
    }
}

impl ServiceProviderRole {
    fn check_services(&mut self) -> Result<(), Invalid> {
        let field = "assertion_consumer_services";
        if self.assertion_consumer_services.is_empty() {
            return Err(Invalid::new(
                field,
                "needs at least one; acs_url is the short way to give it",
            ));
        }
        rules::at_most(field, self.assertion_consumer_services.len(), 1000)?;
        for (index, service) in self.assertion_consumer_services.iter_mut().enumerate() {
            rules::one(&format!("{field}[{index}].url"), &mut service.url, rules::http_url)?;
            if !matches!(service.binding, Binding::Post | Binding::Artifact) {
                return Err(Invalid::new(
                    format!("{field}[{index}].binding"),
                    "must be post or artifact",
                ));
            }
        }
        Ok(())
    }
}
