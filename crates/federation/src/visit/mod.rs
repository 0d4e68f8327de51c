//! The public face of the flows: one request for one tenant, and how it ends.

mod login;
mod logout;

use http::request::Parts;
use samlgate_config::{Endpoint, Tenant};
use samlgate_protocol::{Fault, codes as saml_codes};

use crate::browser::Browser;
use crate::context::Context;
use crate::dispatch::receive_request;
use crate::error_page::answer_failure;
use crate::federation::Federation;
use crate::gate::admit_tenant;
use crate::host::Host;
use crate::login::failure::{Failure, Recovery};
use crate::next::Next;
use crate::render::{answer_of_hook, render_reply};
use crate::reply::Reply;
use crate::request::SamlRequest;
use crate::session::find::live_session;
use crate::session::listing::{SessionSummary, sessions_of};
use crate::status::{SsoStatus, sso_status};

/// Call one of its flows, then [`Visit::conclude`] with the result.
pub struct Visit<'a> {
    context: Context<'a>,
    /// What the latest flow that failed knew.
    recovery: Option<Box<Recovery>>,
}

impl Federation {
    /// Starts the work of one request for one tenant.
    pub fn visit<'a>(&'a self, tenant: &'a Tenant, browser: &'a mut Browser) -> Visit<'a> {
        Visit {
            context: Context::new(self, tenant, Host::gateway(tenant), browser),
            recovery: None,
        }
    }
}

impl<'a> Visit<'a> {
    /// Lets the hooks see the HTTP request, with the values in its extensions.
    #[must_use]
    pub fn with_request(mut self, request: &'a Parts) -> Self {
        self.context.request = Some(request);
        self
    }

    /// Takes the message that a request brings to `endpoint`, by whatever binding.
    pub async fn receive_request(
        &mut self,
        endpoint: Endpoint,
        request: &SamlRequest,
    ) -> Result<Reply, Fault> {
        let outcome = receive_request(&mut self.context, endpoint, request).await;
        self.reply(outcome)
    }

    /// Refuses a tenant that is disabled.
    pub fn admit_tenant(&self) -> Result<(), Fault> {
        admit_tenant(&self.context)
    }

    /// The browser's state, overall or with one partner.
    pub async fn status(&self, partner_name: Option<&str>) -> Result<SsoStatus, Fault> {
        sso_status(&self.context, partner_name).await
    }

    /// Fails once the session has ended, or the gate stops its tenant or partner.
    pub async fn check_session(&self, id: &str) -> Result<(), Fault> {
        live_session(&self.context, id).await.map(drop)
    }

    /// The sessions of a user, given by subject, by any partner's NameID or by email address.
    pub async fn sessions_of(&self, user: &str) -> Result<Vec<SessionSummary>, Fault> {
        sessions_of(&self.context, user).await
    }

    /// Whether a message was refused although its flow answered, as with a SOAP fault.
    #[doc(hidden)]
    pub fn has_refused_message(&self) -> bool {
        self.context.has_refused_message
    }

    /// Turns a fault into what the browser gets, and tells the log and the observers.
    pub async fn conclude(self, result: Result<Reply, Fault>) -> Reply {
        let Self { mut context, recovery } = self;
        let reply = match result {
            Ok(reply) => render_reply(&context, reply),
            Err(fault) => match answer_of_hook(&context, &fault) {
                Some(response) => {
                    context.record_failure(fault);
                    Reply::Http(Box::new(response))
                }
                None => {
                    Box::pin(answer_failure(&mut context, fault, *recovery.unwrap_or_default()))
                        .await
                }
            },
        };
        context.finish();
        reply
    }

    /// Tells the log and the observers, for a flow that has no browser to answer.
    pub fn finish(self) {
        self.context.finish();
    }

    fn reply(&mut self, outcome: Result<Next, impl Into<Failure>>) -> Result<Reply, Fault> {
        match outcome.map_err(Into::into) {
            Ok(Next::Reply(reply)) => Ok(reply),
            // The gateway's host hands nothing to its caller.
            Ok(Next::Turn(_)) => Err(saml_codes::MESSAGE_UNEXPECTED.into()),
            Err(Failure { fault, recovery }) => {
                self.recovery = Some(recovery);
                Err(fault)
            }
        }
    }
}
