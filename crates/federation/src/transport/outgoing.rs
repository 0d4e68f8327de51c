//! Prepares a message for a partner: its settings, the application's hooks, and the signature.

use samlgate_config::Partner;
use samlgate_protocol::binding::with_query;
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, Header};

use crate::context::Context;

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

pub(crate) fn amended_url(context: &Context<'_>, partner: &Partner, url: &str) -> String {
    let extra = partner
        .settings
        .query_parameters
        .iter()
        .map(|(name, value)| (name.as_str(), Some(value.as_str())));
    let mut url = with_query(url, extra);
    context.amend(partner, |hooks, about| hooks.destination_url(about, &mut url));
    url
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
    if amended == written { Ok(message) } else { Ok(XmlBuilder::parse(&amended)?) }
}

pub(crate) fn signed_for(
    context: &Context<'_>,
    partner: &Partner,
    message: XmlBuilder,
    sign: bool,
) -> Result<XmlBuilder, Fault> {
    let message = amended_xml(context, partner, message)?;
    if sign {
        Ok(partner.signer(&context.tenant.keys, context.now)?.sign(message)?)
    } else {
        Ok(message)
    }
}
