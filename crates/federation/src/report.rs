//! What each step of a login or logout tells its observers.

use std::fmt;
use std::sync::Arc;

use samlgate_config::{Mappable, Tenant};
use samlgate_protocol::{Checks, Fault, Status, Timestamp};
use serde::{Deserialize, Serialize};

/// Hears of every step. It is called on the request's own task, so it must not wait.
pub trait Observer: Send + Sync {
    /// Called once for each request that took a step or failed.
    fn observe(&self, tenant: &Tenant, report: &Report);

    /// A name for the current trace span. A flow keeps that of its first step, and gives it back
    /// in [`Report::first_span`].
    fn current_span(&self) -> Option<String> {
        None
    }
}

/// Whether a flow is a login or a logout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FlowKind {
    /// Single sign-on, whoever started it.
    Login,
    /// The ending of SSO sessions, whoever started it.
    Logout,
}

/// Where a flow stands after a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The flow has not ended yet, or was abandoned.
    Pending,
    /// The flow has run to its end. A logout may still have missed some participants.
    Success,
    /// The flow was refused, or met an error.
    Failure,
}

/// Something that a flow has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// A login has begun, or has been taken up again.
    Started,
    /// A test login has begun.
    TestStarted,
    /// The user was asked to pick an identity provider.
    ChoiceOffered,
    /// A partner's `AuthnRequest` or `LogoutRequest` has come, not yet verified.
    RequestReceived,
    /// An `AuthnRequest` or a `LogoutRequest` was sent to a partner.
    RequestSent,
    /// The login or logout was handed to the application.
    ChallengeSent,
    /// The application's decision was taken up.
    ChallengeDecided,
    /// The message behind a partner's artifact was fetched.
    ArtifactResolved,
    /// A partner's `Response` or `LogoutResponse` has come. It may still be refused.
    ResponseReceived,
    /// The identity provider's response has passed its checks.
    ResponseVerified,
    /// The login hook gave a readable verdict, which may be a refusal.
    HookAnswered,
    /// A test login has succeeded, and has let nobody in.
    TestPassed,
    /// The browser's SSO session served, so the user did not authenticate again.
    SessionReused,
    /// The login was handed to its destination.
    Delivered,
    /// The destination was told that the login was refused.
    RefusalDelivered,
    /// At least one SSO session was ended.
    SessionEnded,
    /// The participants that need no browser were told of the logout.
    ParticipantsTold,
    /// The browser was given the page that logs out of participants in frames.
    FramesShown,
    /// The logout is over, whether or not it reached everyone.
    Finished,
}

impl Step {
    /// As it stands in [`Report::steps`] and in records.
    pub fn name(self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::TestStarted => "test_started",
            Self::ChoiceOffered => "choice_offered",
            Self::RequestReceived => "request_received",
            Self::RequestSent => "request_sent",
            Self::ChallengeSent => "challenge_sent",
            Self::ChallengeDecided => "challenge_decided",
            Self::ArtifactResolved => "artifact_resolved",
            Self::ResponseReceived => "response_received",
            Self::ResponseVerified => "response_verified",
            Self::HookAnswered => "hook_answered",
            Self::TestPassed => "test_passed",
            Self::SessionReused => "session_reused",
            Self::Delivered => "delivered",
            Self::RefusalDelivered => "refusal_delivered",
            Self::SessionEnded => "session_ended",
            Self::ParticipantsTold => "participants_told",
            Self::FramesShown => "frames_shown",
            Self::Finished => "finished",
        }
    }
}

/// Who a login is for. Its text is what records and webhooks show.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DestinationName {
    /// With its client ID.
    App(String),
    /// With its name.
    ServiceProvider(String),
    /// An application behind a reverse proxy.
    ForwardAuth,
    /// The admin console.
    Console,
    /// A test login, which lets nobody in, with its label.
    Test(String),
    /// A return URL, or the application that embeds the flows.
    Page,
}

impl DestinationName {
    /// Reads the text of a record.
    pub fn parse(text: &str) -> Option<Self> {
        match text.split_once(':') {
            Some(("app", client_id)) => Some(Self::App(client_id.to_owned())),
            Some(("service_provider", name)) => Some(Self::ServiceProvider(name.to_owned())),
            Some(("test", label)) => Some(Self::Test(label.to_owned())),
            _ => [Self::ForwardAuth, Self::Console, Self::Page]
                .into_iter()
                .find(|known| known.to_string() == text),
        }
    }
}

impl fmt::Display for DestinationName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::App(client_id) => write!(formatter, "app:{client_id}"),
            Self::ServiceProvider(name) => write!(formatter, "service_provider:{name}"),
            Self::ForwardAuth => formatter.write_str("forward_auth"),
            Self::Console => formatter.write_str("console"),
            Self::Test(label) => write!(formatter, "test:{label}"),
            Self::Page => formatter.write_str("page"),
        }
    }
}

/// One request's part in a login or logout.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    /// The same for every step of one flow. It is the reference on the error page.
    pub id: String,
    /// Whether this request is part of a login or of a logout.
    pub kind: FlowKind,
    /// The tenant's ID.
    pub tenant: String,
    /// Tells the tenant from an earlier or later one with the same ID.
    pub tenant_uid: String,
    /// The time of this request, not of the flow's start.
    pub at: Timestamp,
    /// What [`Observer::current_span`] gave at the flow's first step, if anything.
    pub first_span: Option<String>,
    /// What happened in this request, in order, such as `response_received`.
    pub steps: Vec<&'static str>,
    /// Where the flow stands after this request.
    pub outcome: Outcome,
    /// The name of the identity provider, or of the partner that started a logout.
    pub partner: Option<String>,
    /// Such as `app:CLIENT_ID` or `service_provider:NAME`.
    pub destination: Option<String>,
    /// The same, as a type.
    pub destination_name: Option<DestinationName>,
    /// Whether the identity provider answered a request.
    pub solicited: Option<bool>,
    /// The user's subject; `None` if this request did not learn it.
    pub subject: Option<String>,
    /// The user as the source sent them.
    pub received: Option<Mappable>,
    /// The user after inbound mapping or the login hook; `None` if no rule or hook applied.
    pub mapped: Option<Mappable>,
    /// The user as sent to a service provider, after outbound mapping.
    pub sent: Option<Mappable>,
    /// The checks that this request made of its message, with their results.
    pub checks: Checks,
    /// The message that came with this request. Nothing vouches for it.
    pub xml: Option<Vec<u8>>,
    /// The SAML status of a refusal or of a partner's answer.
    pub status: Option<Status>,
    /// Why this request failed, with details that the browser must not be shown.
    pub fault: Option<Fault>,
    /// Names of what needs attention but did not stop the flow, such as `email_withheld`.
    pub warnings: Vec<&'static str>,
}

impl Report {
    /// Its `id` is set when it is published.
    pub(crate) fn new(tenant: &Tenant, now: Timestamp) -> Self {
        Self {
            id: String::new(),
            kind: FlowKind::Login,
            tenant: tenant.id().to_owned(),
            tenant_uid: tenant.uid.clone(),
            at: now,
            first_span: None,
            steps: Vec::new(),
            outcome: Outcome::Pending,
            partner: None,
            destination: None,
            destination_name: None,
            solicited: None,
            subject: None,
            received: None,
            mapped: None,
            sent: None,
            checks: Checks::recording(),
            xml: None,
            status: None,
            fault: None,
            warnings: Vec::new(),
        }
    }

    /// Whether this request took `step`.
    pub fn has_step(&self, step: Step) -> bool {
        self.steps.contains(&step.name())
    }

    pub(crate) fn set_destination(&mut self, name: DestinationName) {
        self.destination = Some(name.to_string());
        self.destination_name = Some(name);
    }

    /// Tells the log and the observers.
    pub(crate) fn publish<'a>(
        &self,
        tenant: &Tenant,
        observers: impl Iterator<Item = &'a Arc<dyn Observer>>,
    ) {
        self.log();
        if !self.steps.is_empty() || self.fault.is_some() {
            observers.for_each(|observer| observer.observe(tenant, self));
        }
    }

    fn log(&self) {
        let Self { id: reference, tenant, kind, .. } = self;
        let partner = self.partner.as_deref();
        if let Some(fault) = &self.fault {
            let code = fault.code().name;
            let cause = fault.to_string();
            let cure = fault.code().cure;
            tracing::warn!(reference, tenant, partner, code, cause, cure, "{kind:?} failed");
        } else if self.outcome == Outcome::Success {
            tracing::info!(reference, tenant, partner, "{kind:?} succeeded");
        }
        for warning in &self.warnings {
            tracing::info!(reference, tenant, partner, warning, "{kind:?} needs attention");
        }
    }
}
