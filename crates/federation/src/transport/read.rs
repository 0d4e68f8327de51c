//! Reads a message that has arrived, as far as is needed to learn whose it is.

use samlgate_config::Partner;
use samlgate_protocol::binding::Received;
use samlgate_protocol::{Checks, Exchange, Fault, Message};

use crate::context::Context;
use crate::gate::{admit_partner, unknown_issuer};

pub(crate) fn amend_incoming(context: &Context<'_>, received: &mut Received) {
    if let Some(hooks) = &context.federation.hooks {
        received.amend(|xml| hooks.xml_received(context.request_context(), xml));
    }
}

/// Reads something unverified, to decide what the message must be verified against.
pub(crate) fn peek_unverified<T>(
    context: &Context<'_>,
    received: &Received,
    read: impl FnOnce(&Message<'_>) -> T,
) -> Result<T, Fault> {
    Ok(read(&Message::parse(received, &context.federation.options.limits)?))
}

/// Reads a request once for each partner that its issuer names, since one entity may be a
/// partner of both kinds. Gives those whose own checks pass, and fails if there is none.
pub(crate) fn read_for_senders<'a, T>(
    context: &mut Context<'a>,
    received: &Received,
    locations: &[String],
    read: impl Fn(&Message<'_>, &Partner, &Exchange<'_>, &mut Checks) -> Result<T, Fault>,
) -> Result<(Vec<&'a Partner>, T), Fault> {
    let message = Message::parse(received, &context.federation.options.limits)?;
    let issuer = message.claimed_issuer();
    let keys = context.tenant.keys.decrypting(context.now);
    let mut senders = Vec::new();
    let mut outcome = Err(unknown_issuer(context.tenant.partners(), issuer.as_deref()));
    let is_named = |partner: &&Partner| Some(partner.entity_id()) == issuer.as_deref();
    for partner in context.tenant.partners().filter(is_named) {
        context.report.partner = Some(partner.name().to_owned());
        let request = admit_partner(context, partner).and_then(|()| {
            let exchange = context.exchange(partner, locations, &keys);
            read(&message, partner, &exchange, &mut context.report.checks)
        });
        senders.extend(request.is_ok().then_some(partner));
        outcome = outcome.or(request);
    }
    Ok((senders, outcome?))
}
