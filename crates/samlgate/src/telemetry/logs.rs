//! The log: whole on standard error, and with listed fields only over OTLP.

use std::fmt::Debug;

use opentelemetry::logs::{LogRecord, Logger, LoggerProvider, Severity};
use opentelemetry_sdk::logs::{SdkLogRecord, SdkLogger, SdkLoggerProvider};
use samlgate_config::{Clock, SystemClock};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

use super::NAME;
use crate::Failure;
use crate::settings::{LogFormat, TelemetrySettings};

/// `cause` is not among them: it can quote a partner's message, and so name a user.
const EXPORTED_FIELDS: [&str; 9] =
    ["reference", "tenant", "partner", "code", "cure", "warning", "job", "address", "public_url"];

pub(super) fn start(
    settings: &TelemetrySettings,
    exported: Option<&SdkLoggerProvider>,
) -> Result<(), Failure> {
    let level = settings.log_level;
    let own = Targets::new().with_target(NAME, level);
    let local = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let local = match settings.log_format {
        LogFormat::Text => local.boxed(),
        LogFormat::Json => {
            local.json().flatten_event(true).with_span_list(false).with_current_span(false).boxed()
        }
    };
    // The debug output of dependencies can hold statements and their values.
    let local = local.with_filter(own.clone().with_default(level.min(LevelFilter::WARN)));
    let exported = exported.map(|provider| Exporter(provider.logger(NAME)).with_filter(own));
    Ok(tracing_subscriber::registry().with(local).with(exported).try_init()?)
}

struct Exporter(SdkLogger);

impl<S: Subscriber> Layer<S> for Exporter {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = *event.metadata().level();
        let mut record = Fields(self.0.create_log_record());
        let since_epoch =
            SystemClock.now().since(samlgate_protocol::Timestamp::from_unix_millis(0));
        record.0.set_timestamp(std::time::UNIX_EPOCH + since_epoch);
        record.0.set_severity_text(level.as_str());
        record.0.set_severity_number(match level {
            Level::ERROR => Severity::Error,
            Level::WARN => Severity::Warn,
            Level::INFO => Severity::Info,
            _ => Severity::Debug,
        });
        event.record(&mut record);
        self.0.emit(record.0);
    }
}

struct Fields(SdkLogRecord);

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "message" => self.0.set_body(value.to_owned().into()),
            name if EXPORTED_FIELDS.contains(&name) => self.0.add_attribute(name, value.to_owned()),
            _ => {}
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
