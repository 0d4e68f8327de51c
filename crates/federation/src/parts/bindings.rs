//! How a message is put into a browser's request, and taken out of one.

use samlgate_config::ArtifactEncoding;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::{Parameters, Received, post, redirect, with_query};
use samlgate_protocol::xmlsec::{Limits, Signer};

use crate::hooks::{HookContext, RequestContext};
use crate::reply::PostForm;

/// A message or an artifact on its way through the browser.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parcel<'a> {
    /// The partner's URL, after [`Hooks::destination_url`](crate::Hooks::destination_url).
    pub location: &'a str,
    /// `SAMLRequest`, `SAMLResponse` or `SAMLart`.
    pub parameter: &'static str,
    /// The XML of the message, or the artifact.
    pub content: &'a str,
    /// The partner must send it back unchanged.
    pub relay_state: Option<&'a str>,
    /// Whether the page that posts it may stand in a frame.
    pub may_be_framed: bool,
}

/// What the browser is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Delivery {
    /// Go to this URL.
    Redirect(String),
    /// Post this form, in the page that the [`PostFormRenderer`](crate::PostFormRenderer) makes.
    Post(PostForm),
}

/// The Redirect, POST and Artifact bindings. To change one a little, call [`StandardBindings`]
/// from your method. Whatever is received is verified afterwards like any other message.
#[allow(unused_variables)]
pub trait Bindings: Send + Sync {
    /// With a `signer`, the query is to be signed, and is refused without a `Signature`.
    fn send_redirect(
        &self,
        context: HookContext<'_>,
        parcel: Parcel<'_>,
        signer: Option<&Signer<'_>>,
    ) -> Result<Delivery, Fault> {
        let Parcel { location, parameter, content, relay_state, .. } = parcel;
        redirect::encode(location, parameter, content, relay_state, signer).map(Delivery::Redirect)
    }

    /// The XML is signed already, if it is to be.
    fn send_post(&self, context: HookContext<'_>, parcel: Parcel<'_>) -> Result<Delivery, Fault> {
        Ok(form(parcel, post::encode(parcel.parameter, parcel.content, parcel.relay_state)))
    }

    /// The message is kept already, for the partner to resolve.
    fn send_artifact(
        &self,
        context: HookContext<'_>,
        parcel: Parcel<'_>,
    ) -> Result<Delivery, Fault> {
        let parameters =
            [(parcel.parameter, Some(parcel.content)), ("RelayState", parcel.relay_state)];
        Ok(match context.partner.settings.artifact.encoding {
            ArtifactEncoding::Url => Delivery::Redirect(with_query(parcel.location, parameters)),
            ArtifactEncoding::Form => {
                let given =
                    |(name, value): (&str, Option<&str>)| Some((name.into(), value?.into()));
                form(parcel, parameters.into_iter().filter_map(given).collect())
            }
        })
    }

    /// Takes the message out of a query. One that is over `limits` fails with `limit_exceeded`, and
    /// may then be asked for again under wider ones.
    fn receive_redirect(
        &self,
        context: RequestContext<'_>,
        query: &Parameters,
        limits: &Limits,
    ) -> Result<Received, Fault> {
        redirect::decode(query, limits)
    }

    /// The same for a form.
    fn receive_post(
        &self,
        context: RequestContext<'_>,
        form: &Parameters,
        limits: &Limits,
    ) -> Result<Received, Fault> {
        post::decode(form, limits)
    }

    /// The artifact in a query or a form, if there is one. This is asked first.
    fn receive_artifact(
        &self,
        context: RequestContext<'_>,
        parameters: &Parameters,
    ) -> Option<String> {
        parameters.owned("SAMLart")
    }
}

/// The bindings as the SAML specification has them.
#[derive(Clone, Copy, Debug)]
pub struct StandardBindings;

impl Bindings for StandardBindings {}

fn form(parcel: Parcel<'_>, fields: Vec<(String, String)>) -> Delivery {
    let action = parcel.location.to_owned();
    Delivery::Post(PostForm { action, fields, may_be_framed: parcel.may_be_framed })
}
