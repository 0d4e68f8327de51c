//! The observer that counts logins and logouts, and ties their spans together.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use opentelemetry::metrics::{Counter, Histogram};
use opentelemetry::trace::{
    SpanContext, SpanId, Status, TraceContextExt, TraceFlags, TraceId, TraceState,
};
use opentelemetry::{Context, KeyValue};
use samlgate_config::Tenant;
use samlgate_federation::{FlowKind, Observer, Outcome, Report, Step};

use super::Telemetry;

/// The first tenants that a node sees get a label, beside those that the settings name.
const LABELLED_TENANTS: usize = 100;
/// No tenant's ID starts with an underscore.
const OTHER_TENANTS: &str = "_other";

pub(crate) struct FlowObserver {
    started: Counter<u64>,
    logins: Counter<u64>,
    tenant_logins: Counter<u64>,
    logouts: Counter<u64>,
    duration: Histogram<f64>,
    labelled: Mutex<HashSet<String>>,
    most_labelled: usize,
}

impl FlowObserver {
    pub(crate) fn new(telemetry: &Telemetry, always_labelled: Vec<String>) -> Self {
        let counter = |name, description| {
            telemetry.meter.u64_counter(name).with_description(description).build()
        };
        let user_seconds = [0.05, 0.25, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 1200.0];
        let observer = Self {
            started: counter("samlgate.logins.started", "Logins that were started here"),
            logins: counter("samlgate.logins", "Logins that ended, by outcome and error code"),
            tenant_logins: counter("samlgate.tenant.logins", "The same, by tenant"),
            logouts: counter("samlgate.logouts", "Logouts that ended, by outcome and error code"),
            duration: telemetry.seconds(
                "samlgate.login.duration",
                "From start to success, the user's own time included",
                &user_seconds,
            ),
            most_labelled: LABELLED_TENANTS + always_labelled.len(),
            labelled: Mutex::new(always_labelled.into_iter().collect()),
        };
        // A rate needs a sample from before the first event.
        observer.started.add(0, &[]);
        [&observer.logins, &observer.logouts]
            .iter()
            .for_each(|counter| counter.add(0, &outcome_labels("success", None)));
        observer
    }

    fn tenant_label(&self, id: &str) -> String {
        let mut labelled = self.labelled.lock().unwrap_or_else(PoisonError::into_inner);
        if !labelled.contains(id) && labelled.len() < self.most_labelled {
            labelled.insert(id.to_owned());
        }
        labelled.get(id).map_or(OTHER_TENANTS, String::as_str).to_owned()
    }
}

fn outcome_labels(outcome: &'static str, code: Option<&'static str>) -> [KeyValue; 2] {
    [KeyValue::new("outcome", outcome), KeyValue::new("error_code", code.unwrap_or("none"))]
}

impl Observer for FlowObserver {
    fn observe(&self, tenant: &Tenant, report: &Report) {
        let code = report.fault.as_ref().map(|fault| fault.code().name);
        Context::map_current(|context| describe_span(context, report, code));
        let began = samlgate_store::history::time_of_id(&report.id);
        // A login that goes on after the choice of a partner passes its start again.
        let is_new = began.is_some_and(|began| began >= report.at);
        if is_new && report.kind == FlowKind::Login && report.has_step(Step::Started) {
            self.started.add(1, &[]);
        }
        let labels = match report.outcome {
            Outcome::Pending => return,
            Outcome::Success => outcome_labels("success", None),
            Outcome::Failure => outcome_labels("failure", code),
        };
        if report.kind == FlowKind::Logout {
            return self.logouts.add(1, &labels);
        }
        self.logins.add(1, &labels);
        let [outcome, error_code] = labels;
        self.tenant_logins.add(
            1,
            &[outcome, error_code, KeyValue::new("tenant", self.tenant_label(tenant.id()))],
        );
        if let Some(began) = began.filter(|_| report.outcome == Outcome::Success) {
            self.duration.record(report.at.since(began).as_secs_f64(), &[]);
        }
    }

    fn current_span(&self) -> Option<String> {
        Context::map_current(|context| {
            let span = context.span();
            let span = span.span_context();
            span.is_sampled().then(|| format!("{}-{}", span.trace_id(), span.span_id()))
        })
    }
}

fn describe_span(context: &Context, report: &Report, code: Option<&'static str>) {
    let span = context.span();
    if !span.is_recording() {
        return;
    }
    span.set_attributes([
        KeyValue::new("samlgate.tenant", report.tenant.clone()),
        KeyValue::new("samlgate.reference", report.id.clone()),
    ]);
    span.set_attributes(
        report.partner.clone().map(|partner| KeyValue::new("samlgate.partner", partner)),
    );
    span.set_attributes(
        report
            .destination
            .clone()
            .map(|destination| KeyValue::new("samlgate.destination", destination)),
    );
    report.steps.iter().for_each(|step| span.add_event(*step, Vec::new()));
    if let Some(code) = code {
        span.set_attribute(KeyValue::new("samlgate.error_code", code));
        span.set_status(Status::error(code));
    }
    if let Some(first) = report
        .first_span
        .as_deref()
        .and_then(span_named)
        .filter(|first| first.span_id() != span.span_context().span_id())
    {
        span.add_link(first, Vec::new());
    }
}

fn span_named(name: &str) -> Option<SpanContext> {
    let (trace, span) = name.split_once('-')?;
    Some(SpanContext::new(
        TraceId::from_hex(trace).ok()?,
        SpanId::from_hex(span).ok()?,
        TraceFlags::SAMPLED,
        true,
        TraceState::NONE,
    ))
}
