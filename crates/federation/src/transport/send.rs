//! Sends a message through the browser.

use samlgate_config::{Endpoint, Partner};
use samlgate_protocol::binding::{Binding, message_parameter};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, codes};

use crate::context::Context;
use crate::hooks::unusable;
use crate::parts::bindings::{Delivery, Parcel};
use crate::reply::Reply;
use crate::transport::artifact::issue_artifact;
use crate::transport::outgoing::{amended_url, amended_xml, checked_url, signed_for};

pub(crate) struct Outgoing<'a> {
    pub(crate) message: XmlBuilder,
    pub(crate) is_request: bool,
    /// Whether it is still to be signed, in the way of its binding.
    pub(crate) sign: bool,
    pub(crate) binding: Binding,
    /// The kind of the partner's endpoint at `location`.
    pub(crate) endpoint: Endpoint,
    pub(crate) location: &'a str,
    pub(crate) relay_state: Option<&'a str>,
}

pub(crate) async fn send_message(
    context: &Context<'_>,
    partner: &Partner,
    outgoing: Outgoing<'_>,
) -> Result<Reply, Fault> {
    let Outgoing { message, is_request, sign, binding, endpoint, location, relay_state } = outgoing;
    let bindings = context.federation.bindings_in_use();
    let about = context.hook_context_at(partner, endpoint);
    let parcel = Parcel {
        location: &amended_url(context, partner, endpoint, location)?,
        parameter: message_parameter(is_request),
        content: "",
        relay_state,
        may_be_framed: endpoint == Endpoint::SingleLogoutService,
    };
    let (method, delivery) = match binding {
        Binding::Redirect => {
            let signer =
                sign.then(|| partner.signer(&context.tenant.keys, context.now)).transpose()?;
            let content = &amended_xml(context, partner, message)?.to_xml()?;
            let parcel = Parcel { content, ..parcel };
            ("send_redirect", bindings.send_redirect(about, parcel, signer.as_ref())?)
        }
        Binding::Post => {
            let content = &signed_for(context, partner, message, sign)?.to_xml()?;
            ("send_post", bindings.send_post(about, Parcel { content, ..parcel })?)
        }
        Binding::Artifact => {
            let xml = signed_for(context, partner, message, sign)?.to_xml()?;
            let content = &issue_artifact(context, partner, xml).await?;
            let parcel = Parcel { parameter: "SAMLart", content, ..parcel };
            ("send_artifact", bindings.send_artifact(about, parcel)?)
        }
        Binding::Soap => return Err(codes::BINDING_UNSUPPORTED.into()),
    };
    if context.federation.bindings.is_some() {
        check_delivery(method, &delivery, sign && binding == Binding::Redirect)?;
    }
    Ok(match delivery {
        Delivery::Redirect(url) => Reply::Redirect(url),
        Delivery::Post(form) => Reply::Post(form),
    })
}

/// Checks what `method` of a replaced binding has made.
fn check_delivery(method: &str, delivery: &Delivery, needs_signature: bool) -> Result<(), Fault> {
    let is_signature = |name: &str, value: &str| name == "Signature" && !value.is_empty();
    let is_signed = match delivery {
        Delivery::Redirect(url) => {
            checked_url(method, url)?.query_pairs().any(|(name, value)| is_signature(&name, &value))
        }
        Delivery::Post(form) => {
            checked_url(method, &form.action)?;
            form.fields.iter().any(|(name, value)| is_signature(name, value))
        }
    };
    if needs_signature && !is_signed {
        return Err(unusable(method, "Signature: is missing"));
    }
    Ok(())
}
