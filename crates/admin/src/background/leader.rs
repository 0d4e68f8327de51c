//! The lease that makes one node the one that runs the jobs.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use samlgate_protocol::random_hex;

use crate::{Admin, Problem};

const JOB: &str = "jobs";
/// How long the others wait for a node that has died.
const LEASE: Duration = Duration::from_secs(6);
/// The holder stops this much earlier, which allows for clocks that differ.
const MARGIN: Duration = Duration::from_secs(2);

pub(super) struct Leader {
    admin: Arc<Admin>,
    node: String,
    held_until: Mutex<Instant>,
}

impl Leader {
    pub(super) fn new(admin: Arc<Admin>) -> Self {
        Self { admin, node: random_hex::<8>(), held_until: Mutex::new(Instant::now()) }
    }

    pub(super) fn is_leading(&self) -> bool {
        Instant::now() < *self.held_until.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn renew(&self) -> Result<(), Problem> {
        let asked = Instant::now();
        let was_leading = self.is_leading();
        if self.admin.database.lease(JOB, &self.node, self.admin.federation.now(), LEASE).await? {
            *self.held_until.lock().unwrap_or_else(PoisonError::into_inner) =
                asked + LEASE - MARGIN;
            if !was_leading {
                tracing::info!("This node now runs the background jobs");
            }
        }
        Ok(())
    }

    pub(super) async fn resign(&self) {
        if self.is_leading() {
            // If this fails, the lease runs out by itself.
            let _ = self
                .admin
                .database
                .lease(JOB, &self.node, self.admin.federation.now(), Duration::ZERO)
                .await;
        }
    }
}
