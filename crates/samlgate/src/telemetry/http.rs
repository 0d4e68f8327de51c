//! A span and a duration for each request, by the HTTP semantic conventions.

use std::time::Instant;

use axum::extract::Request;
use axum::response::Response;
use opentelemetry::context::FutureExt;
use opentelemetry::metrics::Histogram;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue, StringValue};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracer;
use samlgate_gateway::RouteName;

use super::{FAST_SECONDS, Telemetry};

const METHODS: [&str; 7] = ["GET", "POST", "PATCH", "DELETE", "HEAD", "OPTIONS", "PUT"];
/// Probes would drown the traces of logins.
const UNTRACED: [&str; 3] = ["/healthz", "/readyz", "/metrics"];

pub(crate) struct HttpTelemetry {
    tracer: Option<SdkTracer>,
    duration: Histogram<f64>,
    scheme: &'static str,
}

impl HttpTelemetry {
    pub(crate) fn new(telemetry: &Telemetry, is_https: bool) -> Self {
        let duration = telemetry.seconds(
            "http.server.request.duration",
            "How long a request took",
            &FAST_SECONDS,
        );
        Self {
            tracer: telemetry.tracer.clone(),
            duration,
            scheme: if is_https { "https" } else { "http" },
        }
    }

    /// Neither path nor query is recorded: they hold messages, codes and names.
    pub(crate) async fn observe<F: Future<Output = Response>>(
        &self,
        request: Request,
        answer: impl FnOnce(Request) -> F,
    ) -> Response {
        let started = Instant::now();
        let method =
            METHODS.into_iter().find(|known| request.method() == known).unwrap_or("_OTHER");
        let tracer = self.tracer.as_ref().filter(|_| !UNTRACED.contains(&request.uri().path()));
        let context = tracer.map(|tracer| {
            let parent = parent_of(&request);
            let span = tracer.span_builder(method).with_kind(SpanKind::Server);
            parent.with_span(span.start_with_context(tracer, &parent))
        });
        let response = match &context {
            Some(context) => answer(request).with_context(context.clone()).await,
            None => answer(request).await,
        };

        let route: StringValue = match (
            response.extensions().get::<RouteName>(),
            response.extensions().get::<axum::extract::MatchedPath>(),
        ) {
            (Some(route), _) => route.0.into(),
            (None, Some(matched)) => matched.as_str().to_owned().into(),
            (None, None) => "unknown".into(),
        };
        let attributes = [
            KeyValue::new("http.request.method", method),
            KeyValue::new("http.route", route.clone()),
            KeyValue::new("http.response.status_code", i64::from(response.status().as_u16())),
            KeyValue::new("url.scheme", self.scheme),
        ];
        self.duration.record(started.elapsed().as_secs_f64(), &attributes);
        if let Some(span) = context.as_ref().map(Context::span) {
            span.update_name(format!("{method} {route}"));
            span.set_attributes(attributes);
            if response.status().is_server_error() {
                span.set_attribute(KeyValue::new(
                    "error.type",
                    response.status().as_str().to_owned(),
                ));
                span.set_status(Status::error(""));
            }
            span.end();
        }
        response
    }
}

/// Only `traceparent` is read. `tracestate` is free text from the client.
fn parent_of(request: &Request) -> Context {
    let header = request.headers().get("traceparent").and_then(|value| value.to_str().ok());
    let carrier: std::collections::HashMap<String, String> =
        header.map(|value| ("traceparent".into(), value.into())).into_iter().collect();
    TraceContextPropagator::new().extract_with_context(&Context::new(), &carrier)
}
