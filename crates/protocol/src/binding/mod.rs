//! How messages travel: in a redirect, in a form, as an artifact, or in a SOAP envelope.

mod artifact;
mod parameters;
pub mod post;
pub mod redirect;
pub mod soap;

use samlgate_xmlsec::{Element, decode_base64};
use serde::{Deserialize, Serialize};

pub use artifact::Artifact;
pub use parameters::{Parameters, encode_parameter, with_query};

use crate::{Fault, codes};

/// A SAML 2.0 binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Binding {
    /// HTTP-Redirect: the message travels deflated in the query of a URL.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect")]
    Redirect,
    /// HTTP-POST: the message travels as base64 in an HTML form.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST")]
    Post,
    /// HTTP-Artifact: the browser carries a reference, and the message is fetched over SOAP.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact")]
    Artifact,
    /// SOAP 1.1, from server to server without a browser.
    #[serde(alias = "urn:oasis:names:tc:SAML:2.0:bindings:SOAP")]
    Soap,
}

impl Binding {
    /// The URI that names the binding in metadata and in `ProtocolBinding`.
    pub fn uri(self) -> &'static str {
        match self {
            Self::Redirect => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect",
            Self::Post => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST",
            Self::Artifact => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact",
            Self::Soap => "urn:oasis:names:tc:SAML:2.0:bindings:SOAP",
        }
    }

    /// `None` unless `uri` is exactly that of one of the four bindings.
    pub fn from_uri(uri: &str) -> Option<Self> {
        [Self::Redirect, Self::Post, Self::Artifact, Self::Soap]
            .into_iter()
            .find(|known| known.uri() == uri)
    }
}

/// A message taken out of its binding, not yet parsed.
#[derive(Clone, Debug)]
pub struct Received {
    pub(crate) xml: Vec<u8>,
    pub(crate) carrier: Carrier,
    /// The `RelayState` parameter, decoded. An XML signature does not cover it.
    pub relay_state: Option<String>,
}

/// The binding that brought a message, with whatever proof of origin it adds.
#[derive(Clone, Debug)]
pub(crate) enum Carrier {
    Redirect(Option<redirect::QuerySignature>),
    Post,
    /// `signed` when the XML is part of the verified bytes of an `ArtifactResponse`.
    Artifact {
        signed: bool,
    },
    Soap,
}

impl Received {
    /// Bare XML, to be checked as if it had been posted.
    pub fn from_xml(xml: impl Into<Vec<u8>>) -> Self {
        Self { xml: xml.into(), carrier: Carrier::Post, relay_state: None }
    }

    /// The message with the binding's encoding undone. Nothing in it is verified.
    pub fn xml(&self) -> &[u8] {
        &self.xml
    }

    /// Lets `change` rewrite the XML. If it does, a signature around the XML no longer covers it.
    pub fn amend(&mut self, change: impl FnOnce(&mut Vec<u8>)) {
        let before = self.xml.clone();
        change(&mut self.xml);
        match &mut self.carrier {
            Carrier::Redirect(signature) if self.xml != before => *signature = None,
            Carrier::Artifact { signed } if self.xml != before => *signed = false,
            _ => {}
        }
    }

    /// The binding that brought the message. Bare XML counts as posted.
    pub fn binding(&self) -> Binding {
        match self.carrier {
            Carrier::Redirect(_) => Binding::Redirect,
            Carrier::Post => Binding::Post,
            Carrier::Artifact { .. } => Binding::Artifact,
            Carrier::Soap => Binding::Soap,
        }
    }
}

/// The name of the parameter that carries a request or a response.
pub fn message_parameter(is_request: bool) -> &'static str {
    if is_request { "SAMLRequest" } else { "SAMLResponse" }
}

/// The name of the one message parameter, and its bytes.
fn encoded_message(parameters: &Parameters) -> Result<(&'static str, Vec<u8>), Fault> {
    let (name, value) = match (parameters.get("SAMLRequest"), parameters.get("SAMLResponse")) {
        (Some(request), None) => ("SAMLRequest", request),
        (None, Some(response)) => ("SAMLResponse", response),
        _ => {
            return Err(Fault::new(
                codes::PARAMETER_INVALID,
                "expected one of SAMLRequest and SAMLResponse",
            ));
        }
    };
    Ok((name, decode_base64_parameter(name, value)?))
}

/// A sender that forgot to escape its base64 has had each `+` turned into a space.
fn decode_base64_parameter(name: &str, value: &str) -> Result<Vec<u8>, Fault> {
    let line = value.trim_end_matches(['\r', '\n']);
    let may_be_unescaped = line.contains(' ') && !line.contains('\n');
    let repaired = may_be_unescaped.then(|| decode_base64(&line.replace(' ', "+"))).flatten();
    repaired
        .or_else(|| decode_base64(value))
        .ok_or_else(|| Fault::new(codes::PARAMETER_INVALID, format_args!("{name} is not base64")))
}

/// An embedded message as a document of its own, with every namespace that was in scope.
pub(crate) fn detach(message: Element<'_>) -> Result<Vec<u8>, Fault> {
    Ok(message.detach()?.into_bytes())
}
