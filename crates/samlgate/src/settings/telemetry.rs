//! The log's settings, and the standard `OTEL_` variables.
//!
//! The OpenTelemetry SDK reads most of those itself, and silently falls back to its default for a
//! value that it does not understand. Other programs may share them, so they are checked only
//! when they send one of our signals somewhere.

use tracing::level_filters::LevelFilter;
use url::Url;

use super::TenantId;
use super::sources::{Values, environment_variable, invalid};
use crate::Failure;

const MILLISECOND_VARIABLES: [&str; 4] = [
    "OTEL_BLRP_SCHEDULE_DELAY",
    "OTEL_BSP_SCHEDULE_DELAY",
    "OTEL_EXPORTER_OTLP_TIMEOUT",
    "OTEL_METRIC_EXPORT_INTERVAL",
];
const SAMPLERS: [&str; 3] = ["always_on", "always_off", "traceidratio"];

#[derive(Clone, Copy)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

pub(crate) struct TelemetrySettings {
    pub(crate) log_format: LogFormat,
    pub(crate) log_level: LevelFilter,
    pub(crate) metrics_tenants: Vec<String>,
    pub(crate) has_service_name: bool,
    pub(crate) exports_logs: bool,
    pub(crate) exports_metrics: bool,
    pub(crate) exports_traces: bool,
}

impl TelemetrySettings {
    pub(super) fn parse(values: &Values) -> Result<Self, Failure> {
        let tenants = values.list("metrics_tenants")?;
        let attributes = Variable::read("OTEL_RESOURCE_ATTRIBUTES")?;
        let settings = Self {
            log_format: match values.get::<String>("log_format")?.as_str() {
                "text" => LogFormat::Text,
                "json" => LogFormat::Json,
                _ => return Err(invalid("log_format", "must be text or json")),
            },
            log_level: values.get("log_level")?,
            metrics_tenants: tenants.into_iter().map(TenantId::into_string).collect(),
            has_service_name: Variable::read("OTEL_SERVICE_NAME")?.is_some()
                || attributes.is_some_and(|list| list.value.contains("service.name=")),
            exports_logs: is_exported("LOGS")?,
            exports_metrics: is_exported("METRICS")?,
            exports_traces: is_exported("TRACES")?,
        };
        if settings.exports_logs || settings.exports_metrics || settings.exports_traces {
            for name in MILLISECOND_VARIABLES {
                let is_number = |text: &str| text.parse::<u64>().is_ok();
                require(Variable::read(name)?, is_number, "must be a number of milliseconds")?;
            }
        }
        if settings.exports_traces {
            check_sampler()?;
        }
        Ok(settings)
    }
}

/// A variable that is set and not empty.
struct Variable {
    name: String,
    value: String,
}

impl Variable {
    fn read(name: &str) -> Result<Option<Self>, Failure> {
        let value = environment_variable(name)?.filter(|value| !value.is_empty());
        Ok(value.map(|value| Self { name: name.to_owned(), value }))
    }

    /// An option of the exporter: that of `signal`, or else the one for all signals.
    fn of_exporter(signal: &str, option: &str) -> Result<Option<Self>, Failure> {
        let own = Self::read(&format!("OTEL_EXPORTER_OTLP_{signal}_{option}"))?;
        Ok(own.or(Self::read(&format!("OTEL_EXPORTER_OTLP_{option}"))?))
    }
}

/// The refusal does not quote the value, since endpoints and headers can hold secrets.
fn require(
    variable: Option<Variable>,
    is_valid: impl Fn(&str) -> bool,
    cause: &str,
) -> Result<(), Failure> {
    match variable {
        Some(Variable { name, value }) if !is_valid(&value) => {
            Err(format!("{name}: {cause}").into())
        }
        _ => Ok(()),
    }
}

/// Whether `signal`, such as `TRACES`, has an endpoint and is not switched off.
fn is_exported(signal: &str) -> Result<bool, Failure> {
    let endpoint = Variable::of_exporter(signal, "ENDPOINT")?;
    let disabled = Variable::read("OTEL_SDK_DISABLED")?;
    let exporter = Variable::read(&format!("OTEL_{signal}_EXPORTER"))?;
    if endpoint.is_none()
        || disabled.as_ref().is_some_and(|flag| flag.value.eq_ignore_ascii_case("true"))
        || exporter.as_ref().is_some_and(|exporter| exporter.value == "none")
    {
        return Ok(false);
    }
    if let Some(Variable { name, value }) = Variable::of_exporter(signal, "PROTOCOL")?
        && value != "http/protobuf"
    {
        let advice = "use http/protobuf, usually at port 4318";
        return Err(format!("{name}: {value} is not supported; {advice}").into());
    }
    let is_http =
        |url: &str| Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme()));
    let lists_otlp =
        |list: &str| list.split(',').any(|name| name.trim().eq_ignore_ascii_case("otlp"));
    let are_pairs = |list: &str| list.split_terminator(',').all(|pair| pair.contains('='));
    require(endpoint, is_http, "must be an http or https URL")?;
    require(disabled, |flag| flag.eq_ignore_ascii_case("false"), "must be true or false")?;
    require(exporter, lists_otlp, "must be otlp or none")?;
    require(Variable::of_exporter(signal, "HEADERS")?, are_pairs, "must be name=value,name=value")?;
    let is_compression = |name: &str| ["gzip", "none"].contains(&&*name.trim().to_lowercase());
    require(Variable::of_exporter(signal, "COMPRESSION")?, is_compression, "must be gzip or none")?;
    Ok(true)
}

fn check_sampler() -> Result<(), Failure> {
    let sampler = Variable::read("OTEL_TRACES_SAMPLER")?;
    if sampler.as_ref().is_some_and(|sampler| sampler.value.ends_with("traceidratio")) {
        let is_ratio = |text: &str| text.parse().is_ok_and(|ratio| (0.0..=1.0).contains(&ratio));
        let ratio = Variable::read("OTEL_TRACES_SAMPLER_ARG")?;
        require(ratio, is_ratio, "must be a number from 0 to 1")?;
    }
    let is_known = |name: &str| SAMPLERS.contains(&name.trim_start_matches("parentbased_"));
    let cause = "must be always_on, always_off or traceidratio, with or without parentbased_";
    require(sampler, is_known, cause)
}
