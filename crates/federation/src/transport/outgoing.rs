//! Prepares a message for a partner: its settings, the application's hooks, and the signature.

use samlgate_config::{Endpoint, Partner};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::xmlsec::{DSIG, Document, Limits, XmlBuilder};
use samlgate_protocol::{Fault, Header, Protector};
use url::Url;

use crate::context::Context;
use crate::hooks::unusable;

/// A fresh header for `partner`, with the extensions that its settings ask for.
pub(crate) fn header_for(
    context: &Context<'_>,
    partner: &Partner,
    destination: Option<&str>,
) -> Header {
    Header {
        extensions: partner.extensions().to_vec(),
        ..Header::new(context.own_entity_id(partner), destination, context.now)
    }
}

pub(crate) fn amended_url(
    context: &Context<'_>,
    partner: &Partner,
    endpoint: Endpoint,
    url: &str,
) -> Result<String, Fault> {
    let extra = partner.settings.query_parameters.iter();
    let mut url = with_query(url, extra.map(|(name, value)| (name.as_str(), Some(value.as_str()))));
    if let Some(hooks) = &context.federation.hooks {
        hooks.destination_url(context.hook_context_at(partner, endpoint), &mut url);
        checked_url("destination_url", &url)?;
    }
    Ok(url)
}

/// A URL that `method` of the application has made.
pub(super) fn checked_url(method: &str, url: &str) -> Result<Url, Fault> {
    let is_usable = |parsed: &Url| {
        matches!(parsed.scheme(), "http" | "https") && !url.contains(char::is_control)
    };
    let parsed = Url::parse(url).ok().filter(is_usable);
    parsed.ok_or_else(|| unusable(method, "url: must be an absolute http or https URL"))
}

pub(crate) fn amended_xml(
    context: &Context<'_>,
    partner: &Partner,
    message: XmlBuilder,
) -> Result<XmlBuilder, Fault> {
    let Some(hooks) = &context.federation.hooks else { return Ok(message) };
    let written = message.to_xml()?;
    let mut amended = written.clone();
    hooks.outgoing_xml(context.hook_context(partner), &mut amended);
    if amended == written {
        return Ok(message);
    }
    let limits = Limits { max_bytes: usize::MAX, ..Limits::default() };
    let before = Document::parse_str(&written, &limits)?;
    let wrong = |flaw: &str| unusable("outgoing_xml", flaw);
    let after = Document::parse_str(&amended, &limits).map_err(Fault::from).map_err(|fault| {
        Fault::new(fault.code(), format_args!("outgoing_xml: xml: {}", fault.detail()))
    })?;
    if after.root().attribute("ID").is_none() {
        return Err(wrong("ID: is missing"));
    }
    if count_signatures(&after) < count_signatures(&before) {
        return Err(wrong("Signature: must not be removed"));
    }
    Ok(after.root().to_builder())
}

fn count_signatures(message: &Document) -> usize {
    message.root().subtree().filter(|element| element.is(DSIG, "Signature")).count()
}

pub(crate) fn signed_for(
    context: &Context<'_>,
    partner: &Partner,
    message: XmlBuilder,
    sign: bool,
) -> Result<XmlBuilder, Fault> {
    let message = amended_xml(context, partner, message)?;
    if !sign {
        return Ok(message);
    }
    context.protector(partner).sign(&partner.signer(&context.tenant.keys, context.now)?, message)
}
