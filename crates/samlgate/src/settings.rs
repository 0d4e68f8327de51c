//! The settings of a command. All of them are parsed and checked here, used or not, before the
//! command makes, binds or prints anything.

mod cookies;
mod network;
mod sources;
mod storage;
mod table;
mod telemetry;

use std::num::NonZeroU32;
use std::time::Duration;

use clap::ArgMatches;
pub(crate) use network::{ConnectionLimits, ListenAddress, Network};
use samlgate_admin_ui::ConsoleSso;
use samlgate_config::is_identifier;
use samlgate_federation::{CookieSettings, SessionStore};
use samlgate_protocol::xmlsec::Limits;
use sources::Values;
pub(crate) use sources::{arguments, invalid};
#[cfg(test)]
pub(crate) use sources::{keys, variable};
pub(crate) use storage::Storage;
pub(crate) use telemetry::{LogFormat, TelemetrySettings};

use crate::Failure;

/// No message, metadata file, session or admin call is smaller than this.
const SMALLEST_DOCUMENT_BYTES: usize = 100;
const SECONDS_IN_A_DAY: f64 = 86_400.0;

pub(crate) struct Settings {
    pub(crate) network: Network,
    pub(crate) storage: Storage,
    pub(crate) telemetry: TelemetrySettings,
    pub(crate) admin_key: Option<String>,
    pub(crate) console_sso: Option<ConsoleSso>,
    pub(crate) default_tenant: Option<String>,
    pub(crate) rate_limit: u32,
    pub(crate) max_requests_per_tenant: usize,
    pub(crate) session_store: SessionStore,
    pub(crate) cookies: CookieSettings,
    pub(crate) message_limits: Limits,
    pub(crate) metadata_limits: Limits,
    pub(crate) max_relay_state_bytes: usize,
    pub(crate) max_api_body_bytes: usize,
    pub(crate) tenant_cache_size: u64,
    pub(crate) record_retention: Duration,
    pub(crate) records_per_tenant: NonZeroU32,
    /// About values that are allowed but probably not meant. They wait here until the log starts.
    pub(crate) warnings: Vec<&'static str>,
}

impl Settings {
    pub(crate) fn load(arguments: &ArgMatches) -> Result<Self, Failure> {
        let settings = Self::load_for_migration(arguments)?;
        settings.storage.require_master_key()?;
        Ok(settings)
    }

    /// A migration opens no secret, so it may run without the master key.
    pub(crate) fn load_for_migration(arguments: &ArgMatches) -> Result<Self, Failure> {
        Self::parse(&Values::load(arguments)?)
    }

    /// The defaults with `given`, whatever the `SAMLGATE_` variables say.
    pub(crate) fn defaults_with(given: &[(&str, &str)]) -> Result<Self, Failure> {
        Self::parse(&Values::defaults_with(given))
    }

    fn parse(values: &Values) -> Result<Self, Failure> {
        let network = Network::parse(values)?;
        let mut settings = Self {
            storage: Storage::parse(values)?,
            telemetry: TelemetrySettings::parse(values)?,
            admin_key: admin_key(values)?,
            console_sso: console_sso(values)?,
            default_tenant: values.optional("default_tenant")?.map(TenantId::into_string),
            rate_limit: values.get("rate_limit")?,
            max_requests_per_tenant: values.get("max_requests_per_tenant")?,
            session_store: session_store(values)?,
            cookies: cookies::parse(values, &network)?,
            message_limits: xml_limits(values, "max_message_bytes")?,
            metadata_limits: xml_limits(values, "max_metadata_bytes")?,
            max_relay_state_bytes: values.at_least("max_relay_state_bytes", 1)?,
            max_api_body_bytes: values.at_least("max_api_body_bytes", SMALLEST_DOCUMENT_BYTES)?,
            tenant_cache_size: values.get("tenant_cache_size")?,
            record_retention: record_retention(values)?,
            records_per_tenant: values.get("records_per_tenant")?,
            network,
            warnings: Vec::new(),
        };
        settings.warnings = settings.find_warnings(values);
        Ok(settings)
    }

    fn find_warnings(&self, values: &Values) -> Vec<&'static str> {
        let mut warnings = Vec::new();
        if self.admin_key.as_ref().is_some_and(|key| key.len() < 24) {
            warnings.push(
                "SAMLGATE_ADMIN_KEY is short enough to guess; `openssl rand -hex 24` makes a good one",
            );
        }
        let has_group = values.has("console_group") || values.has("console_read_only_group");
        if has_group && self.console_sso.is_none() {
            warnings.push("The console's groups have no effect without SAMLGATE_CONSOLE_TENANT");
        }
        // It is no error, since the domain may be meant for tenants with a host name of their own.
        if let Some(url) = &self.network.public_url
            && !cookies::reach_host(&self.cookies, url.host())
        {
            warnings.push(
                "The public URL is outside SAMLGATE_COOKIE_DOMAIN, so browsers will refuse its cookies",
            );
        }
        warnings
    }
}

/// Text that a tenant could have as its ID.
struct TenantId(String);

impl TenantId {
    fn into_string(self) -> String {
        self.0
    }
}

impl std::str::FromStr for TenantId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !is_identifier(text) {
            return Err("a tenant's ID is up to 63 letters, digits, dots, hyphens and underscores");
        }
        Ok(Self(text.to_owned()))
    }
}

fn admin_key(values: &Values) -> Result<Option<String>, Failure> {
    let key: Option<String> = values.optional("admin_key")?;
    if key.as_ref().is_some_and(|key| key.contains(char::is_control)) {
        return Err(invalid("admin_key", "must be one line, without control characters"));
    }
    Ok(key)
}

fn console_sso(values: &Values) -> Result<Option<ConsoleSso>, Failure> {
    let operator_group = values.optional("console_group")?;
    let read_only_group = values.optional("console_read_only_group")?;
    let Some(TenantId(tenant)) = values.optional("console_tenant")? else { return Ok(None) };
    if operator_group.is_none() && read_only_group.is_none() {
        return Err(invalid("console_group", "is required with SAMLGATE_CONSOLE_TENANT"));
    }
    Ok(Some(ConsoleSso { tenant, operator_group, read_only_group }))
}

fn session_store(values: &Values) -> Result<SessionStore, Failure> {
    let max_bytes = values.at_least("cookie_max_bytes", SMALLEST_DOCUMENT_BYTES)?;
    match values.get::<String>("session_store")?.as_str() {
        "server" => Ok(SessionStore::Server),
        "cookie" => Ok(SessionStore::Cookie { max_bytes }),
        _ => Err(invalid("session_store", "must be server or cookie")),
    }
}

/// The plainest message has an `Issuer` inside its root, and `ID`, `Version` and `IssueInstant`.
fn xml_limits(values: &Values, size_setting: &'static str) -> Result<Limits, Failure> {
    Ok(Limits {
        max_bytes: values.at_least(size_setting, SMALLEST_DOCUMENT_BYTES)?,
        max_bytes_name: size_setting,
        max_depth: values.at_least("max_xml_depth", 2)?,
        max_attributes: values.at_least("max_xml_attributes", 3)?,
    })
}

fn record_retention(values: &Values) -> Result<Duration, Failure> {
    let days: f64 = values.get("record_retention_days")?;
    Duration::try_from_secs_f64(days * SECONDS_IN_A_DAY)
        .map_err(|_| invalid("record_retention_days", "must be a number of days"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A setting that is added to the table and not parsed here fails this test.
    #[test]
    fn every_setting_refuses_a_value_that_makes_no_sense() {
        let free_text = ["config", "data_dir", "console_group", "console_read_only_group"];
        for setting in table::SETTINGS.iter().filter(|setting| !free_text.contains(&setting.name)) {
            let outcome = Settings::defaults_with(&[(setting.name, "no\u{1}sense")]);
            let refusal = outcome.err().map(|failure| failure.to_string()).unwrap_or_default();
            assert!(refusal.starts_with(&variable(setting.name)), "{}: {refusal}", setting.name);
        }
    }

    #[test]
    fn warns_of_values_that_are_probably_not_meant() {
        let warnings = |given: &[_]| Settings::defaults_with(given).unwrap().warnings.concat();
        let public_url = ("public_url", "https://sso.example.com");
        assert_eq!(warnings(&[public_url, ("cookie_domain", ".Example.com")]), "");
        assert!(warnings(&[public_url, ("cookie_domain", "ample.com")]).contains("COOKIE_DOMAIN"));
        assert!(warnings(&[("console_group", "admins")]).contains("CONSOLE_TENANT"));
        assert!(warnings(&[("admin_key", "short")]).contains("ADMIN_KEY"));
    }
}
