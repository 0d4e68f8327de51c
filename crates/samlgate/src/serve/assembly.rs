//! Opens the stores, and builds the flows and the administration over them.

use std::sync::Arc;

use samlgate_admin::history::{RecordQueue, Recorder};
use samlgate_admin::{Admin, AdminOptions};
use samlgate_config::PublicUrl;
use samlgate_federation::{Federation, Options, Outbound, OutboundPolicy};
use samlgate_store::{Database, DatabaseSource};

use crate::settings::Settings;
use crate::telemetry::{FlowObserver, Telemetry};
use crate::{Failure, database};

/// Administration for a command that listens nowhere.
pub(crate) async fn offline_admin(settings: &Settings) -> Result<Arc<Admin>, Failure> {
    let network = &settings.network;
    let public_url = match &network.public_url {
        Some(url) => url.clone(),
        None => network.url_of(network.listen.resolve()?)?,
    };
    let database = database::open(&settings.storage).await?;
    let federation = federation(settings, public_url, &database);
    Ok(Admin::new(database, Arc::new(federation), admin_options(settings)))
}

/// Administration for a gateway that serves logins, and the queue of their records.
pub(super) async fn serving_admin(
    settings: &Settings,
    public_url: PublicUrl,
    telemetry: &Telemetry,
) -> Result<(Arc<Admin>, RecordQueue), Failure> {
    let storage = &settings.storage;
    if let Some(url) = storage.flow_store_sql_server() {
        // A question that writes nothing finds a wrong password or TLS parameter before the
        // database is made.
        Database::has_master_key(url).await?;
    }
    let mut database = database::open(storage).await?;
    let database_url = storage.database_url();
    let flow_store_url = storage.flow_store_url.as_deref();
    let flows = samlgate_store::flow::open(flow_store_url, &database).await?;
    // After the flow store has taken its own handle, so that its statements are not measured twice.
    telemetry.measure_database(&mut database, &database_url);

    let admin_options = admin_options(settings);
    let (recorder, records) = Recorder::new(admin_options.counters.clone());
    let observer = FlowObserver::new(telemetry, settings.telemetry.metrics_tenants.clone());
    let mut federation = federation(settings, public_url, &database);
    federation.flows = telemetry.measure_flows(flows, flow_store_url.unwrap_or(&database_url));
    federation.observers = vec![Arc::new(recorder), Arc::new(observer)];
    Ok((Admin::new(database, Arc::new(federation), admin_options), records))
}

fn federation(settings: &Settings, public_url: PublicUrl, database: &Database) -> Federation {
    let mut options = Options::new(public_url.clone());
    options.cache_size = settings.tenant_cache_size;
    options.cookies = settings.cookies.clone();
    options.keyring = database.keyring().clone();
    options.limits = settings.message_limits;
    options.max_relay_state_bytes = settings.max_relay_state_bytes;
    // Half the cores, so that large messages leave the rest to ordinary logins.
    options.large_message_threads =
        std::thread::available_parallelism().map_or(1, usize::from).div_ceil(2);
    options.session_store = settings.session_store;

    let source = DatabaseSource { database: database.clone(), public_url };
    let mut federation = Federation::new(options, Arc::new(source));
    let allowed = settings.network.outbound_allow.clone();
    federation.outbound = Outbound::new(OutboundPolicy { allowed });
    federation
}

fn admin_options(settings: &Settings) -> AdminOptions {
    AdminOptions {
        admin_key: settings.admin_key.clone(),
        console_tenant: settings.console_sso.as_ref().map(|sso| sso.tenant.clone()),
        max_body_bytes: settings.max_api_body_bytes,
        metadata_limits: settings.metadata_limits,
        retention: settings.record_retention,
        records_per_tenant: settings.records_per_tenant.get().into(),
        counters: Arc::default(),
    }
}
