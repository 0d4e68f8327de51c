//! The points at which an application can amend, read or refuse what the flows do, and the parts
//! of them that it can replace.

use async_trait::async_trait;
use samlgate_config::{Identity, Partner, Tenant};
use samlgate_protocol::response::{Envelope, Statements};
use samlgate_protocol::{AuthnRequest, Fault, Header, LogoutRequest, LogoutResponse};
use serde_json::{Map, Value};

use crate::response::Response;

/// Whose message a hook is called for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HookContext<'a> {
    pub tenant: &'a Tenant,
    pub partner: &'a Partner,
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
    fn authn_request_created(&self, context: HookContext<'_>, request: &mut AuthnRequest) {}
    fn assertion_created(&self, context: HookContext<'_>, assertion: &mut Statements) {}
    fn response_created(&self, context: HookContext<'_>, response: &mut Header) {}
    fn logout_request_created(&self, context: HookContext<'_>, request: &mut LogoutRequest) {}
    fn logout_response_created(&self, context: HookContext<'_>, response: &mut LogoutResponse) {}

    /// The URL that a message is about to be sent to. Its `Destination` stays as it is.
    fn destination_url(&self, context: HookContext<'_>, url: &mut String) {}

    /// A whole message before its own signature. The assertion in a response is signed already.
    fn outgoing_xml(&self, context: HookContext<'_>, xml: &mut String) {}

    /// A message before anything is read from it, so the partner is not known yet. What this
    /// leaves is what is verified, and a change voids the signature of a redirect's query. With
    /// an artifact it is called for the `ArtifactResponse`, and then for the message in it.
    fn incoming_xml(&self, tenant: &Tenant, xml: &mut Vec<u8>) {}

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

    fn assertion_received(
        &self,
        context: HookContext<'_>,
        assertion: &Statements,
    ) -> Result<(), Fault> {
        Ok(())
    }

    fn logout_request_received(
        &self,
        context: HookContext<'_>,
        request: &LogoutRequest,
    ) -> Result<(), Fault> {
        Ok(())
    }

    fn logout_response_received(
        &self,
        context: HookContext<'_>,
        response: &LogoutResponse,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// May answer a failed request in the flow's place. Show the browser no more of `fault` than
    /// its [`Fault::public_code`].
    fn on_error(&self, tenant: &Tenant, fault: &Fault, reference: &str) -> Option<Response> {
        None
    }
}

/// Makes the claims that apps, proxies and the middleware are given.
pub trait ClaimFactory: Send + Sync {
    /// `claims` holds the standard ones. `sub`, `tenant` and `sid` are put back afterwards.
    fn amend(&self, tenant: &Tenant, identity: &Identity, claims: &mut Map<String, Value>);
}

/// Makes the HTTP requests of the SOAP and artifact bindings. The default keeps to public
/// addresses; one that replaces it takes over that duty.
#[async_trait]
pub trait SoapClient: Send + Sync {
    /// Posts an envelope, and returns the HTTP status and body of the answer.
    async fn post(
        &self,
        context: HookContext<'_>,
        url: &str,
        envelope: String,
    ) -> Result<(u16, Vec<u8>), Fault>;
}
