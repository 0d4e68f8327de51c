//! Checks a message that an application has changed, before it is written and signed.

use samlgate_xmlsec::{Document, Limits, XmlBuilder};

use crate::response::{AssertionDraft, ResponseDraft, Statements};
use crate::{ASSERTION, AuthnRequest, Header, LogoutRequest, LogoutResponse, NameId, PROTOCOL};

/// The path of a field, a colon, and what is wrong with it.
type Flaw = String;

/// A message, or a part of one, whose fields anyone may have set.
#[doc(hidden)]
pub trait Writable {
    /// Fails on the first field that would make the XML malformed or the message useless.
    fn check_writable(&self) -> Result<(), Flaw>;
}

fn require(field: &str, holds: bool, demand: &str) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(format!("{field}: {demand}")) }
}

fn part(field: &str, part: Option<&impl Writable>) -> Result<(), Flaw> {
    part.map_or(Ok(()), Writable::check_writable).map_err(|flaw| format!("{field}.{flaw}"))
}

fn texts<'a>(field: &str, values: impl IntoIterator<Item = &'a String>) -> Result<(), Flaw> {
    let is_xml =
        |character| matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..);
    let holds = values.into_iter().all(|value| value.chars().all(is_xml));
    require(field, holds, "holds a character that XML cannot")
}

fn filled<'a>(field: &str, values: impl IntoIterator<Item = &'a String>) -> Result<(), Flaw> {
    values.into_iter().try_for_each(|value| {
        require(field, !value.trim().is_empty(), "must not be empty")?;
        texts(field, [value])
    })
}

fn id(field: &str, value: &str) -> Result<(), Flaw> {
    let is_name = value.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    require(field, is_name, "must be an XML name in ASCII")
}

/// `inherited` are the prefixes that the elements may use without declaring them.
fn elements<'a>(
    field: &str,
    values: impl IntoIterator<Item = &'a XmlBuilder>,
    inherited: &[(&'static str, &str)],
) -> Result<(), Flaw> {
    values.into_iter().try_for_each(|value| {
        let declare =
            |parent: XmlBuilder, &(name, uri): &(&'static str, &str)| parent.attribute(name, uri);
        let parent = inherited.iter().fold(XmlBuilder::new("parent"), declare);
        let xml = parent.child(value.clone()).to_xml();
        let parsed = xml.and_then(|xml| Document::parse_str(&xml, &Limits::default()));
        parsed.map(drop).map_err(|error| format!("{field}: {error}"))
    })
}

impl Writable for Header {
    fn check_writable(&self) -> Result<(), Flaw> {
        id("id", &self.id)?;
        filled("issuer", &self.issuer)?;
        filled("destination", &self.destination)?;
        texts("in_response_to", &self.in_response_to)?;
        let inherited = [("xmlns:saml", ASSERTION), ("xmlns:samlp", PROTOCOL)];
        elements("extensions", &self.extensions, &inherited)
    }
}

impl Writable for NameId {
    fn check_writable(&self) -> Result<(), Flaw> {
        filled("value", [&self.value])?;
        texts("format", &self.format)?;
        texts("name_qualifier", &self.name_qualifier)?;
        texts("sp_name_qualifier", &self.sp_name_qualifier)?;
        texts("sp_provided_id", &self.sp_provided_id)
    }
}

impl Writable for AuthnRequest {
    fn check_writable(&self) -> Result<(), Flaw> {
        part("header", Some(&self.header))?;
        part("subject", self.subject.as_ref())?;
        filled("acs_url", &self.acs_url)?;
        filled("protocol_binding", &self.protocol_binding)?;
        texts("provider_name", &self.provider_name)?;
        if let Some(policy) = &self.name_id_policy {
            texts("name_id_policy.format", &policy.format)?;
            texts("name_id_policy.sp_name_qualifier", &policy.sp_name_qualifier)?;
        }
        texts("context.classes", self.context.iter().flat_map(|context| &context.classes))?;
        texts("scoping.identity_providers", &self.scoping.identity_providers)?;
        texts("scoping.requesters", &self.scoping.requesters)
    }
}

impl Writable for LogoutRequest {
    fn check_writable(&self) -> Result<(), Flaw> {
        part("header", Some(&self.header))?;
        part("name_id", Some(&self.name_id))?;
        texts("session_indexes", &self.session_indexes)?;
        texts("reason", &self.reason)
    }
}

impl Writable for LogoutResponse {
    fn check_writable(&self) -> Result<(), Flaw> {
        part("header", Some(&self.header))?;
        elements("status", [&self.status.to_element()], &[("xmlns:samlp", PROTOCOL)])
    }
}

impl Writable for Statements {
    fn check_writable(&self) -> Result<(), Flaw> {
        part("name_id", self.name_id.as_ref())?;
        for (name, values) in &self.attributes {
            texts(&format!("attributes[{name:?}]"), values.iter().chain([name]))?;
        }
        for (name, label) in &self.attribute_labels {
            let values = label.name_format.iter().chain(&label.friendly_name);
            texts(&format!("attribute_labels[{name:?}]"), values)?;
        }
        texts("authn_context", &self.authn_context)?;
        texts("authenticating_authorities", &self.authenticating_authorities)?;
        texts("session_index", &self.session_index)?;
        let audiences = self.proxy_restriction.iter().flat_map(|found| &found.audiences);
        texts("proxy_restriction.audiences", audiences)
    }
}

impl Writable for AssertionDraft {
    fn check_writable(&self) -> Result<(), Flaw> {
        let inherited = [("xmlns:saml", ASSERTION)];
        id("id", &self.id)?;
        filled("issuer", [&self.issuer])?;
        filled("confirmation.recipient", [&self.confirmation.recipient])?;
        texts("confirmation.in_response_to", &self.confirmation.in_response_to)?;
        filled("confirmation.address", &self.confirmation.address)?;
        let end = self.not_on_or_after.whole_seconds();
        let has_time = self.not_before.is_none_or(|start| start.whole_seconds() < end);
        require("not_on_or_after", has_time, "must be after not_before")?;
        // Without one, any service provider that trusts the issuer would take the assertion.
        require("audiences", !self.audiences.is_empty(), "must not be empty")?;
        filled("audiences", &self.audiences)?;
        elements("conditions", &self.conditions, &inherited)?;
        elements("advice", &self.advice, &inherited)?;
        part("statements", Some(&self.statements))?;
        for (name, values) in &self.xml_attributes {
            let field = format!("xml_attributes[{name:?}]");
            filled(&field, [name])?;
            elements(&field, values, &inherited)?;
        }
        elements("other_statements", &self.other_statements, &inherited)
    }
}

impl Writable for ResponseDraft {
    fn check_writable(&self) -> Result<(), Flaw> {
        part("header", Some(&self.header))?;
        require("assertion.id", self.assertion.id != self.header.id, "must differ from header.id")?;
        part("assertion", Some(&self.assertion))
    }
}
