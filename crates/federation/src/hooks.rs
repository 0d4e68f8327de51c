//! The points at which an application can amend, read or refuse what the flows do.

use std::fmt;

use http::Extensions;
use http::request::Parts;
use samlgate_config::{Endpoint, Partner, Tenant};
use samlgate_protocol::response::{Envelope, ResponseDraft, Statements};
use samlgate_protocol::{AuthnRequest, Fault, Header, LogoutRequest, LogoutResponse};

use crate::response::Response;

/// The request that a hook is called in, while no partner is known.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct RequestContext<'a> {
    /// The configuration that the request is for.
    pub tenant: &'a Tenant,
    /// Its method, URL and headers. `None` in a flow that an administrator started.
    pub request: Option<&'a Parts>,
    /// What the application has attached to this one call: the request's own extensions, and
    /// whatever [`Saml::attach`](crate::embedded::Saml::attach) was given.
    pub values: &'a Extensions,
    /// The RelayState of the message that came with the request. Nothing vouches for it.
    pub relay_state: Option<&'a str>,
}

/// The request that a hook is called in, and whose message it is called for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct HookContext<'a> {
    /// The configuration that the request is for.
    pub tenant: &'a Tenant,
    /// The sender or the recipient of the message.
    pub partner: &'a Partner,
    /// As in [`RequestContext`].
    pub request: Option<&'a Parts>,
    /// As in [`RequestContext`].
    pub values: &'a Extensions,
    /// For a message that was received, its RelayState. For the answer to a request of ours, it is
    /// the one that the application gave when it started the login or logout.
    pub relay_state: Option<&'a str>,
    /// For a URL or a binding, the kind of the partner's endpoint.
    pub endpoint: Option<Endpoint>,
}

// By hand, because the request holds cookies and credentials that must stay out of a log.
impl fmt::Debug for RequestContext<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("RequestContext")
            .field("tenant", self.tenant)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for HookContext<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("HookContext")
            .field("tenant", self.tenant)
            .field("partner", self.partner)
            .field("endpoint", &self.endpoint)
            .finish_non_exhaustive()
    }
}

/// Every method does nothing by default. One that is named `…_created` runs before the message is
/// signed. One that is named `…_received` runs once the message's signature and conditions have
/// been verified, and refuses it by returning a fault, such as one with
/// [`crate::codes::REFUSED_BY_HOOK`]. The checks for a replay and for the right browser come
/// later, so a call does not mean that a login or logout has happened.
///
/// The ID, issuer, destination and `InResponseTo` of a header tie a message to its flow, and a
/// hook that changes them breaks it. `extensions` is there to be filled and read.
///
/// ```
/// use samlgate_federation::{HookContext, Hooks};
/// use samlgate_protocol::AuthnRequest;
/// use samlgate_protocol::xmlsec::XmlBuilder;
///
/// struct AskInDutch;
///
/// impl Hooks for AskInDutch {
///     fn authn_request_created(&self, _: HookContext<'_>, request: &mut AuthnRequest) {
///         let language = XmlBuilder::new("x:Language").attribute("xmlns:x", "urn:example").text("nl");
///         request.header.extensions.push(language);
///     }
/// }
/// ```
#[allow(unused_variables)]
pub trait Hooks: Send + Sync {
    /// A request to an identity provider.
    fn authn_request_created(&self, context: HookContext<'_>, request: &mut AuthnRequest) {}

    /// What an assertion is to say of its subject.
    fn assertion_created(&self, context: HookContext<'_>, assertion: &mut Statements) {}

    /// The header of a response, whether it is to hold an assertion or an error.
    fn response_created(&self, context: HookContext<'_>, response: &mut Header) {}

    /// The whole of a successful response, after the two hooks above: also the audiences,
    /// conditions and times of its assertion, and attributes whose values are XML.
    fn response_drafted(&self, context: HookContext<'_>, response: &mut ResponseDraft) {}

    /// A request that a partner log the user out.
    fn logout_request_created(&self, context: HookContext<'_>, request: &mut LogoutRequest) {}

    /// The answer to a partner's logout.
    fn logout_response_created(&self, context: HookContext<'_>, response: &mut LogoutResponse) {}

    /// The URL that a message is about to be sent to. Its `Destination` stays as it is.
    fn destination_url(&self, context: HookContext<'_>, url: &mut String) {}

    /// A whole message before its own signature. The assertion in a response is signed already.
    fn outgoing_xml(&self, context: HookContext<'_>, xml: &mut String) {}

    /// As [`Hooks::xml_received`], for a hook that needs only the tenant.
    fn incoming_xml(&self, tenant: &Tenant, xml: &mut Vec<u8>) {}

    /// A message before anything is read from it, so the partner is not known yet. What this
    /// leaves is what is verified, and a change voids the signature of a redirect's query. With
    /// an artifact it is called for the `ArtifactResponse`, and then for the message in it.
    fn xml_received(&self, context: RequestContext<'_>, xml: &mut Vec<u8>) {
        self.incoming_xml(context.tenant, xml);
    }

    /// A service provider's request for a login.
    fn authn_request_received(
        &self,
        context: HookContext<'_>,
        request: &AuthnRequest,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// Unless `response.is_signed`, nothing vouches for its extensions.
    fn response_received(
        &self,
        context: HookContext<'_>,
        response: &Envelope,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// What an identity provider has signed about the user, before any mapping.
    fn assertion_received(
        &self,
        context: HookContext<'_>,
        assertion: &Statements,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// A partner's request for a logout.
    fn logout_request_received(
        &self,
        context: HookContext<'_>,
        request: &LogoutRequest,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// A partner's answer to a logout.
    fn logout_response_received(
        &self,
        context: HookContext<'_>,
        response: &LogoutResponse,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// As [`Hooks::request_failed`], for a hook that needs only the tenant.
    fn on_error(&self, tenant: &Tenant, fault: &Fault, reference: &str) -> Option<Response> {
        None
    }

    /// May answer a failed request in the flow's place. Show the browser no more of `fault` than
    /// its [`Fault::public_code`].
    fn request_failed(
        &self,
        context: RequestContext<'_>,
        fault: &Fault,
        reference: &str,
    ) -> Option<Response> {
        self.on_error(context.tenant, fault, reference)
    }
}

/// The fault for what `method` of a hook or a replaced part has made.
pub(crate) fn unusable(method: &str, flaw: impl fmt::Display) -> Fault {
    Fault::new(crate::codes::HOOK_RESULT_UNUSABLE, format_args!("{method}: {flaw}"))
}
