//! The settings that both kinds of partner have.

use samlgate_protocol::binding::Binding;
use samlgate_protocol::xmlsec::{Document, Element, Limits, XmlBuilder, plain_hex};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AlgorithmSettings, MetadataValidity};
use crate::{Invalid, MappingRule, rules};

/// The settings that identity providers and service providers both have.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PartnerSettings {
    /// Unique in the tenant across both kinds, and never changed: it is part of each user's `sub`.
    #[schema(required = true)]
    pub name: String,
    /// Shown to users.
    pub display_name: Option<String>,
    /// True by default. False also stops pending logins, and ends the SSO sessions that came from
    /// this partner for good.
    pub enabled: bool,
    /// With metadata that holds several entities, it picks one.
    pub entity_id: String,
    /// Where the certificates and endpoints come from, now and at each refresh.
    pub metadata_url: Option<String>,
    /// If any are pinned, the metadata must be signed by one of them.
    pub metadata_signing_certificates: Vec<String>,
    /// Lets logins go on when pinned metadata is past its `validUntil` or has dropped the partner.
    pub allow_stale_metadata: bool,
    /// What the last import found, if that is known. It is not a setting, and is stored apart.
    #[doc(hidden)]
    #[serde(skip)]
    pub metadata_validity: Option<MetadataValidity>,
    /// The partner's signing certificates, as PEM or base64. Every one is trusted.
    pub certificates: Vec<String>,
    /// What is encrypted for; by default `certificates`. The first with an RSA key is used.
    pub encryption_certificates: Vec<String>,
    /// The ID of the tenant's certificate that signs for this partner; by default the current one.
    pub signing_certificate: Option<String>,
    /// Allows SHA-1, 3DES and RSA keys of 1024 to 2047 bits.
    pub allow_legacy_crypto: bool,
    /// What signs and encrypts for the partner, and which algorithms are accepted from it.
    pub algorithms: AlgorithmSettings,
    /// How far the partner's clock may be off, either way: 0 to 3600, by default 180.
    pub clock_skew_seconds: u32,
    /// Applied to what an identity provider sends, or to what a service provider is sent.
    pub mapping_rules: Vec<MappingRule>,
    /// Elements for the `Extensions` of every message to the partner, each in a namespace of its own.
    pub extensions_xml: Option<String>,
    /// Added to every URL that a message is sent to.
    pub query_parameters: indexmap::IndexMap<String, String>,
    /// Single logout: where its messages go, and how they are protected.
    pub logout: LogoutSettings,
    /// Matters only when messages travel by the HTTP-Artifact binding.
    pub artifact: ArtifactSettings,
    /// TLS for the gateway's own requests to the partner.
    pub back_channel: BackChannelSettings,
}

impl Default for PartnerSettings {
    fn default() -> Self {
        Self {
            name: String::new(),
            display_name: None,
            enabled: true,
            entity_id: String::new(),
            metadata_url: None,
            metadata_signing_certificates: Vec::new(),
            allow_stale_metadata: false,
            metadata_validity: None,
            certificates: Vec::new(),
            encryption_certificates: Vec::new(),
            signing_certificate: None,
            allow_legacy_crypto: false,
            algorithms: AlgorithmSettings::default(),
            clock_skew_seconds: 180,
            mapping_rules: Vec::new(),
            extensions_xml: None,
            query_parameters: Default::default(),
            logout: LogoutSettings::default(),
            artifact: ArtifactSettings::default(),
            back_channel: BackChannelSettings::default(),
        }
    }
}

impl PartnerSettings {
    /// The most skew that can be set. Replay records last this much longer than their message.
    pub const MAX_CLOCK_SKEW_SECONDS: u32 = 3600;

    pub(super) fn check(&mut self) -> Result<(), Invalid> {
        self.check_source()?;
        rules::optional("display_name", &mut self.display_name, rules::line)?;
        if self.entity_id.is_empty() {
            return Err(Invalid::new(
                "entity_id",
                "is required, unless metadata_xml or metadata_url is given",
            ));
        }
        rules::one("entity_id", &mut self.entity_id, rules::line)?;
        rules::certificates("certificates", &mut self.certificates)?;
        rules::certificates("encryption_certificates", &mut self.encryption_certificates)?;
        rules::optional("signing_certificate", &mut self.signing_certificate, thumbprint)?;
        self.algorithms
            .check(self.allow_legacy_crypto)
            .map_err(|error| error.within("algorithms"))?;
        rules::in_range(
            "clock_skew_seconds",
            self.clock_skew_seconds,
            0..=Self::MAX_CLOCK_SKEW_SECONDS,
        )?;
        MappingRule::check_all("mapping_rules", &mut self.mapping_rules)?;
        self.extensions().map_err(|message| Invalid::new("extensions_xml", message))?;
        rules::extra_parameters("query_parameters", &mut self.query_parameters)?;
        self.logout.check().map_err(|error| error.within("logout"))?;
        self.require_encryption_certificate("logout.encrypt_name_id", self.logout.encrypt_name_id)?;
        rules::at_most(
            "artifact.resolution_services",
            self.artifact.resolution_services.len(),
            100,
        )?;
        for (index, service) in self.artifact.resolution_services.iter_mut().enumerate() {
            rules::one(
                &format!("artifact.resolution_services[{index}].url"),
                &mut service.url,
                rules::http_url,
            )?;
        }
        Ok(())
    }

    /// Reads a partner that its metadata has yet to complete, checking only what an import uses.
    pub fn for_import(json: &serde_json::Value) -> Result<Self, Invalid> {
        let mut settings: Self =
            crate::settings::deserialize(&crate::settings::without_nulls(json))?;
        settings.check_source().map(|()| settings)
    }

    fn check_source(&mut self) -> Result<(), Invalid> {
        rules::one("name", &mut self.name, rules::identifier)?;
        rules::optional("metadata_url", &mut self.metadata_url, rules::http_url)?;
        rules::certificates(
            "metadata_signing_certificates",
            &mut self.metadata_signing_certificates,
        )?;
        rules::authorities("back_channel.ca_certificates", &mut self.back_channel.ca_certificates)?;
        rules::optional(
            "back_channel.client_certificate",
            &mut self.back_channel.client_certificate,
            thumbprint,
        )
    }

    /// SAML Core 3.2.1 keeps extensions out of SAML's own namespaces.
    pub(super) fn extensions(&self) -> Result<Vec<XmlBuilder>, String> {
        let Some(xml) = &self.extensions_xml else { return Ok(Vec::new()) };
        let limits =
            Limits { max_bytes: 16 << 10, max_bytes_name: "for extensions", ..Limits::default() };
        let document = Document::parse_str(&format!("<list>{xml}</list>"), &limits)
            .map_err(|error| error.to_string())?;
        let is_reserved = |namespace| {
            ["", samlgate_protocol::PROTOCOL, samlgate_protocol::ASSERTION].contains(&namespace)
        };
        if document.root().children().any(|element| is_reserved(element.namespace()))
            || (document.root().children().next().is_none() && !xml.trim().is_empty())
        {
            return Err("must be elements, each in a namespace that is not SAML's own".into());
        }
        Ok(document.root().children().map(Element::to_builder).collect())
    }

    pub(super) fn require_encryption_certificate(
        &self,
        field: &str,
        is_needed: bool,
    ) -> Result<(), Invalid> {
        if is_needed && self.certificates.is_empty() && self.encryption_certificates.is_empty() {
            return Err(Invalid::new(
                field,
                "needs a certificate of the partner in encryption_certificates",
            ));
        }
        Ok(())
    }
}

fn thumbprint(value: &mut String) -> Result<(), String> {
    *value = plain_hex(value);
    let is_hash = value.len() == 64 && value.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_hash {
        Ok(())
    } else {
        Err("must be the ID (SHA-256 thumbprint) of one of the tenant's certificates".into())
    }
}

/// Single logout with one partner.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct LogoutSettings {
    /// Where the browser takes logout messages.
    pub url: Option<String>,
    /// Where it takes responses, if that differs.
    pub response_url: Option<String>,
    /// For `url`: `redirect`, `post` or `artifact`.
    pub binding: Binding,
    /// Where the gateway itself sends logout requests.
    pub soap_url: Option<String>,
    /// Whether the partner may start a logout.
    pub inbound: bool,
    /// Whether the partner is told of a logout.
    pub outbound: bool,
    /// Signs the logout requests and responses that are sent. True by default.
    pub sign: bool,
    /// Refuses unsigned logout requests and responses. True by default.
    pub want_signed: bool,
    /// Sends the NameID as an `EncryptedID`. It needs an RSA certificate of the partner.
    pub encrypt_name_id: bool,
    /// Visits the partner at the top level, where its cookies are sent, and not only in a frame
    /// or by SOAP. By default true for an identity provider and false for a service provider.
    pub needs_cookie: Option<bool>,
    /// How long a request that is sent stays valid.
    pub lifetime_seconds: u32,
}

impl Default for LogoutSettings {
    fn default() -> Self {
        Self {
            url: None,
            response_url: None,
            binding: Binding::Redirect,
            soap_url: None,
            inbound: true,
            outbound: true,
            sign: true,
            want_signed: true,
            encrypt_name_id: false,
            needs_cookie: None,
            lifetime_seconds: 180,
        }
    }
}

impl LogoutSettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::optional("url", &mut self.url, rules::http_url)?;
        rules::optional("response_url", &mut self.response_url, rules::http_url)?;
        rules::optional("soap_url", &mut self.soap_url, rules::http_url)?;
        if self.binding == Binding::Soap {
            return Err(Invalid::new(
                "binding",
                "must be redirect, post or artifact; for SOAP, set soap_url",
            ));
        }
        rules::in_range("lifetime_seconds", self.lifetime_seconds, 1..=3600)
    }
}

/// How an artifact reaches the partner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ArtifactEncoding {
    /// In the query of a redirect. The default.
    #[default]
    Url,
    /// In a form that the browser posts.
    Form,
}

/// The HTTP-Artifact binding with one partner.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ArtifactSettings {
    /// Where the partner's artifacts are resolved.
    pub resolution_services: Vec<ArtifactResolutionService>,
    /// How an artifact is sent: `url` (the default) or `form`. Both are always accepted.
    pub encoding: ArtifactEncoding,
    /// Whether its `ArtifactResponse` must be signed. The message inside is checked in any case.
    pub want_response_signed: bool,
}

/// A SOAP endpoint of the partner that gives the message for an artifact.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ArtifactResolutionService {
    /// An absolute http or https URL, which the gateway itself calls.
    pub url: String,
    /// The number by which an artifact picks this service; by default 0. A sole service takes any.
    #[serde(default)]
    pub index: u16,
}

/// TLS for the gateway's own requests to one partner.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct BackChannelSettings {
    /// If any are given, they are trusted in place of the system's authorities.
    pub ca_certificates: Vec<String>,
    /// The ID of the tenant's certificate to present to SOAP endpoints.
    pub client_certificate: Option<String>,
}
