//! Sends a message through the browser.

use samlgate_config::{ArtifactEncoding, Partner};
use samlgate_protocol::binding::{Binding, message_parameter, post, redirect, with_query};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, codes};

use crate::context::Context;
use crate::reply::{PostForm, Reply};
use crate::transport::artifact::issue_artifact;
use crate::transport::outgoing::{amended_url, amended_xml, signed_for};

pub(crate) struct Outgoing<'a> {
    pub(crate) message: XmlBuilder,
    pub(crate) is_request: bool,
    /// Whether it is still to be signed, in the way of its binding.
    pub(crate) sign: bool,
    pub(crate) binding: Binding,
    pub(crate) location: &'a str,
    pub(crate) relay_state: Option<&'a str>,
    pub(crate) may_be_framed: bool,
}

pub(crate) async fn send_message(
    context: &Context<'_>,
    partner: &Partner,
    outgoing: Outgoing<'_>,
) -> Result<Reply, Fault> {
    let Outgoing { message, is_request, sign, binding, location, relay_state, may_be_framed } =
        outgoing;
    let parameter = message_parameter(is_request);
    let location = &amended_url(context, partner, location);
    let form =
        |fields| Reply::Post(PostForm { action: location.to_owned(), fields, may_be_framed });
    match binding {
        Binding::Redirect => {
            let signer =
                sign.then(|| partner.signer(&context.tenant.keys, context.now)).transpose()?;
            Ok(Reply::Redirect(redirect::encode(
                location,
                parameter,
                &amended_xml(context, partner, message)?.to_xml()?,
                relay_state,
                signer.as_ref(),
            )?))
        }
        Binding::Post => Ok(form(post::encode(
            parameter,
            &signed_for(context, partner, message, sign)?.to_xml()?,
            relay_state,
        ))),
        Binding::Artifact => {
            let artifact = issue_artifact(
                context,
                partner,
                signed_for(context, partner, message, sign)?.to_xml()?,
            )
            .await?;
            let parameters = [("SAMLart", Some(artifact.as_str())), ("RelayState", relay_state)];
            Ok(match partner.settings.artifact.encoding {
                ArtifactEncoding::Url => Reply::Redirect(with_query(location, parameters)),
                ArtifactEncoding::Form => form(
                    parameters
                        .into_iter()
                        .filter_map(|(name, value)| Some((name.into(), value?.into())))
                        .collect(),
                ),
            })
        }
        Binding::Soap => Err(codes::BINDING_UNSUPPORTED.into()),
    }
}
