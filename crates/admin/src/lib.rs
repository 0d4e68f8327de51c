//! Administration: the operations with their authorization, the REST API over them, and the jobs
//! that keep the configuration current.

mod background;
mod caller;
pub mod history;
mod input;
pub mod operations;
mod problem;
mod rest;
mod survey;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use background::run_jobs;
pub use caller::Caller;
pub use input::{Input, Page, Paging, Tagged};
pub use operations::Operations;
pub use problem::{Problem, codes};
pub use rest::{authorize_metrics, openapi, router};
use samlgate_federation::Federation;
use samlgate_protocol::xmlsec::Limits;
use samlgate_store::Database;
pub use survey::{Counters, MetadataAlert, MetadataHealth, Survey};
use tokio::sync::{Mutex, Semaphore};

/// What administration is set up with.
pub struct AdminOptions {
    /// An operator key that comes from the settings, and so is not stored.
    pub admin_key: Option<String>,
    /// The tenant whose users can sign in to the console.
    pub console_tenant: Option<String>,
    pub max_body_bytes: usize,
    pub metadata_limits: Limits,
    /// How long login records and webhook deliveries are kept.
    pub retention: Duration,
    pub records_per_tenant: u64,
    /// Shared with the [`history::Recorder`].
    pub counters: Arc<Counters>,
}

/// The parts that every operation uses.
pub struct Admin {
    pub database: Database,
    pub federation: Arc<Federation>,
    options: AdminOptions,
    /// Limits making keys and reading aggregates to half the cores, which leaves the rest to logins.
    slow_work_permits: Arc<Semaphore>,
    /// The latest survey, and the time until which it is reused.
    survey: Mutex<Option<(Instant, Arc<Survey>)>>,
}

impl Admin {
    pub fn new(
        database: Database,
        federation: Arc<Federation>,
        options: AdminOptions,
    ) -> Arc<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            database,
            federation,
            options,
            survey: Mutex::default(),
            slow_work_permits: Arc::new(Semaphore::new(cores.div_ceil(2))),
        })
    }

    pub fn max_body_bytes(&self) -> usize {
        self.options.max_body_bytes
    }

    pub fn counters(&self) -> &Counters {
        &self.options.counters
    }

    /// Whether the database answers, and whether the flow store does.
    pub async fn stores_up(&self) -> [bool; 2] {
        // A write, since a store that is full or read-only lets nobody log in either.
        let now = self.federation.now();
        let lifetime =
            samlgate_store::flow::Lifetime { now, expires_at: now + Duration::from_secs(1) };
        let (database, flows) = tokio::join!(
            self.database.ping(),
            self.federation.flows.insert("probe", b"1", lifetime)
        );
        [database.is_ok(), flows.is_ok()]
    }

    /// Runs work that takes long enough to hold up requests, off their threads.
    async fn run_slow_work<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let permit = self.slow_work_permits.clone().acquire_owned().await;
        let done = tokio::task::spawn_blocking(move || {
            // The work holds the permit, because it runs on if the caller hangs up.
            let _permit = permit;
            work()
        })
        .await;
        done.map_err(|error| Problem::new(500, codes::INTERNAL, error))?
    }
}
