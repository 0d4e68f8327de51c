//! What every flow works with: one tenant, one browser and one moment.

use std::sync::LazyLock;

use http::Extensions;
use http::request::Parts;
use samlgate_config::{Endpoint, Partner, PartnerKind, Tenant, is_local_path};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::xmlsec::KeyPair;
use samlgate_protocol::{Exchange, Fault, Timestamp, Writable};
use samlgate_store::flow::TenantFlows;

use crate::browser::Browser;
use crate::codes;
use crate::federation::Federation;
use crate::hooks::{HookContext, Hooks, RequestContext, unusable};
use crate::host::Host;
use crate::large_messages::TenantQueue;
use crate::parts::protection::PartnerProtector;
use crate::report::{Outcome, Report, Step};

pub(crate) struct Context<'a> {
    pub(crate) federation: &'a Federation,
    pub(crate) tenant: &'a Tenant,
    pub(crate) host: Host<'a>,
    pub(crate) browser: &'a mut Browser,
    /// For the hooks.
    pub(crate) request: Option<&'a Parts>,
    /// For the hooks: the RelayState of the message that has been received.
    pub(crate) relay_state: Option<String>,
    pub(crate) flows: TenantFlows<'a>,
    pub(crate) now: Timestamp,
    /// The ID that this request is reported under. A later step of a flow takes that of its first.
    pub(crate) reference: String,
    /// Whether a message was refused although its flow answered, as with a SOAP fault.
    pub(crate) has_refused_message: bool,
    /// For the observers. Flows write it, and never read it.
    pub(crate) report: Report,
}

impl<'a> Context<'a> {
    pub(crate) fn new(
        federation: &'a Federation,
        tenant: &'a Tenant,
        host: Host<'a>,
        browser: &'a mut Browser,
    ) -> Self {
        let now = federation.now();
        Self {
            federation,
            tenant,
            host,
            browser,
            request: None,
            relay_state: None,
            flows: TenantFlows::new(&*federation.flows, &federation.special_stores, tenant, now),
            now,
            reference: federation.new_reference(),
            has_refused_message: false,
            report: Report::new(tenant, now),
        }
    }

    /// Tells the log and the observers.
    pub(crate) fn finish(mut self) {
        self.report.id = self.reference;
        let subscribers = self.federation.subscribers.current();
        self.report.publish(self.tenant, self.federation.observers.iter().chain(&subscribers));
    }

    pub(crate) fn large_message_queue(&self) -> TenantQueue<'a> {
        self.federation.large_messages.of(&self.tenant.uid)
    }

    pub(crate) fn step(&mut self, step: Step) {
        self.report.steps.push(step.name());
    }

    pub(crate) fn record_failure(&mut self, fault: Fault) {
        self.report.outcome = Outcome::Failure;
        self.report.fault = Some(fault);
    }

    pub(crate) fn current_span(&self) -> Option<String> {
        self.federation.observers.iter().find_map(|observer| observer.current_span())
    }

    /// The tenant's entity ID in the role that faces `partner`.
    pub(crate) fn own_entity_id(&self, partner: &Partner) -> &'a str {
        match partner.kind {
            PartnerKind::IdentityProvider => &self.tenant.urls.sp_entity_id,
            PartnerKind::ServiceProvider => &self.tenant.urls.idp_entity_id,
        }
    }

    /// What a message from `partner` is checked against.
    pub(crate) fn exchange<'b>(
        &self,
        partner: &'b Partner,
        locations: &'b [String],
        decryption_keys: &'b [KeyPair],
    ) -> Exchange<'b>
    where
        'a: 'b,
    {
        Exchange {
            issuer: partner.entity_id(),
            verifier: partner.verifier(),
            decryption_keys,
            locations,
            now: self.now,
            skew: partner.skew(),
            limits: &self.federation.options.limits,
        }
    }

    /// The URL of one of the tenant's endpoints, with one parameter.
    pub(crate) fn own_url(&self, endpoint: Endpoint, name: &str, value: &str) -> String {
        with_query(&self.tenant.urls.of(endpoint), [(name, Some(value))])
    }

    pub(crate) fn checked_relay_state(
        &self,
        relay_state: Option<&str>,
    ) -> Result<Option<String>, Fault> {
        let limit = self.federation.options.max_relay_state_bytes;
        if relay_state.is_some_and(|state| state.len() > limit) {
            let detail =
                format!("the RelayState is over the limit max_relay_state_bytes ({limit})");
            return Err(Fault::new(samlgate_protocol::codes::LIMIT_EXCEEDED, detail));
        }
        Ok(relay_state.map(str::to_owned))
    }

    pub(crate) fn checked_return_url(&self, url: &str) -> Result<String, Fault> {
        let allowed =
            self.tenant.allowed_return_url(url).map(String::from).filter(|url| url.len() <= 8192);
        allowed.ok_or_else(|| {
            Fault::mismatch(codes::URL_NOT_ALLOWED, "one of allowed_return_urls", url)
        })
    }

    /// The same for a `ReturnUrl` parameter, which may also be a path on the tenant's site.
    pub(crate) fn checked_return_parameter(&self, given: &str) -> Result<String, Fault> {
        let site = &self.tenant.urls.site;
        match site.as_str().strip_suffix(site.path()).filter(|_| is_local_path(given)) {
            Some(origin) => self.checked_return_url(&format!("{origin}{given}")),
            None => self.checked_return_url(given),
        }
    }

    pub(crate) fn request_context(&self) -> RequestContext<'_> {
        static NO_VALUES: LazyLock<Extensions> = LazyLock::new(Extensions::new);
        RequestContext {
            tenant: self.tenant,
            request: self.request,
            values: self.request.map_or(&NO_VALUES, |request| &request.extensions),
            relay_state: self.relay_state.as_deref(),
        }
    }

    /// For a message to `partner`.
    pub(crate) fn hook_context<'b>(&'b self, partner: &'b Partner) -> HookContext<'b> {
        let RequestContext { tenant, request, values, .. } = self.request_context();
        HookContext { tenant, partner, request, values, relay_state: None, endpoint: None }
    }

    /// For a message to one of the endpoints of `partner`.
    pub(crate) fn hook_context_at<'b>(
        &'b self,
        partner: &'b Partner,
        endpoint: Endpoint,
    ) -> HookContext<'b> {
        HookContext { endpoint: Some(endpoint), ..self.hook_context(partner) }
    }

    pub(crate) fn protector<'b>(&'b self, partner: &'b Partner) -> PartnerProtector<'b> {
        let replaced = self.federation.xml_security.as_deref();
        PartnerProtector { replaced, context: self.hook_context(partner) }
    }

    /// Lets the hook that is named `method` change `message`, and checks what it leaves.
    pub(crate) fn amend<T: Writable>(
        &self,
        partner: &Partner,
        method: &str,
        message: &mut T,
        hook: impl FnOnce(&(dyn Hooks + 'static), HookContext<'_>, &mut T),
    ) -> Result<(), Fault> {
        let Some(hooks) = &self.federation.hooks else { return Ok(()) };
        hook(&**hooks, self.hook_context(partner), message);
        message.check_writable().map_err(|flaw| unusable(method, flaw))
    }

    pub(crate) fn approve(
        &self,
        partner: &Partner,
        hook: impl FnOnce(&dyn Hooks, HookContext<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Some(hooks) = &self.federation.hooks else { return Ok(()) };
        let relay_state = self.relay_state.as_deref();
        hook(&**hooks, HookContext { relay_state, ..self.hook_context(partner) })
    }
}
