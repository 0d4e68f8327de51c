//! How sessions and tokens are ended for good without finding each of them.

use samlgate_protocol::Timestamp;
use serde::{Deserialize, Serialize};

/// Rises when a tenant, an identity provider or an app is disabled, enabled or has its sessions
/// ended. A session or token carries the generation that it was made in, and dies with it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Generation(i64);

impl Generation {
    /// A later generation. It is at least the time in milliseconds, so that a database which was
    /// restored from a backup does not use a number for the second time.
    #[must_use]
    pub fn next(self, now: Timestamp) -> Self {
        Self(self.0.saturating_add(1).max(now.unix_millis()))
    }
}

impl From<i64> for Generation {
    fn from(number: i64) -> Self {
        Self(number)
    }
}

impl From<Generation> for i64 {
    fn from(generation: Generation) -> Self {
        generation.0
    }
}
