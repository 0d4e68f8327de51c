//! `samlgate serve`: wires the parts together, runs them, and stops them in order.

mod assembly;
mod listener;
mod service;

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;

pub(crate) use assembly::offline_admin;
use axum::Router;
use listener::Listener;
use samlgate_admin::{Admin, Caller, Operations};
use samlgate_admin_ui::Ui;
use samlgate_config::PublicUrl;
use tokio::runtime::Runtime;
use tokio::sync::watch;

use crate::Failure;
use crate::settings::{Network, Settings};
use crate::telemetry::Telemetry;

/// `prepare` runs before the first request, and gives further public routes.
pub(crate) fn run(
    runtime: &Runtime,
    settings: &Settings,
    prepare: impl AsyncFnOnce(Arc<Admin>) -> Result<Router, Failure>,
) -> Result<(), Failure> {
    let telemetry = Arc::new(Telemetry::start(&settings.telemetry)?);
    for warning in &settings.warnings {
        tracing::warn!("{warning}");
    }
    let outcome = runtime.block_on(serve(settings, &telemetry, prepare));
    telemetry.shut_down();
    outcome
}

async fn serve(
    settings: &Settings,
    telemetry: &Arc<Telemetry>,
    prepare: impl AsyncFnOnce(Arc<Admin>) -> Result<Router, Failure>,
) -> Result<(), Failure> {
    let network = &settings.network;
    let public = Listener::bind(&network.listen, network).await?;
    let private = match &network.admin_listen {
        Some(address) => Some(Listener::bind(address, network).await?),
        None => None,
    };
    let address = public.local_addr()?;
    let public_url = public_url(network, address)?;
    let console_url = match (&network.admin_url, &private) {
        (Some(url), _) => url.clone(),
        (None, Some(listener)) => network.url_of(listener.local_addr()?)?,
        (None, None) => public_url.clone(),
    };
    let (admin, records) = assembly::serving_admin(settings, public_url.clone(), telemetry).await?;
    telemetry.watch(&admin);

    let (stop, stopping) = watch::channel(false);
    let stop_signal = listener::stop_signal()?;
    let setup = Operations::new(admin.clone(), Caller::system("system:start"));
    setup.ensure_token_keys().await?;
    let ui = Arc::new(Ui {
        admin: admin.clone(),
        console_url,
        sso: settings.console_sso.clone(),
        respond: samlgate_gateway::respond,
    });
    let extra = prepare(admin.clone()).await?;
    let services = service::build(settings, ui, extra, telemetry, stopping.clone());
    // The key is made only once, so this is the last step of the start that can fail.
    if let Some(key) = setup.ensure_operator_key().await? {
        show_admin_key(&key);
    }
    tracing::info!(%address, %public_url, "Listening");

    let (stop_jobs, jobs_stopping) = tokio::sync::oneshot::channel::<()>();
    let jobs = tokio::spawn(samlgate_admin::run_jobs(admin.clone(), records, async {
        jobs_stopping.await.unwrap_or_default()
    }));
    let private = async {
        if let Some(private) = private {
            private.serve(services.private, stopping.clone()).await;
        }
    };
    let signal = async {
        stop_signal.await;
        tracing::info!("Stopping: finishing the requests in progress");
        stop.send_replace(true);
    };
    tokio::join!(public.serve(services.public, stopping.clone()), private, signal);
    drop(stop_jobs);
    jobs.await?;
    if let Err(fault) = admin.database.checkpoint().await {
        tracing::warn!(cause = fault.to_string(), "SQLite's log could not be emptied");
    }
    Ok(())
}

fn public_url(network: &Network, listening: SocketAddr) -> Result<PublicUrl, Failure> {
    if let Some(url) = &network.public_url {
        return Ok(url.clone());
    }
    if listening.ip().is_unspecified() {
        tracing::warn!("SAMLGATE_PUBLIC_URL is not set, so logins work only on this machine");
    }
    network.url_of(listening)
}

/// If standard output is a closed pipe or a full disk, the key goes to standard error.
fn show_admin_key(key: &str) {
    let text =
        format!("Your admin key, shown only this once:\n\n    export SAMLGATE_KEY={key}\n\n");
    if std::io::stdout().write_all(text.as_bytes()).is_err() {
        let _ = std::io::stderr().write_all(text.as_bytes());
    }
}
