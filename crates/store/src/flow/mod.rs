//! Flow state: pending requests, SSO sessions, seen assertion IDs, artifacts and codes. Every
//! backend keeps one contract, [`FlowStore`], and is reached through [`TenantFlows`].

mod memory;
#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "database")]
mod open;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "database")]
mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;
mod tenant_flows;

use async_trait::async_trait;
pub use memory::MemoryStore;
#[cfg(feature = "database")]
pub use open::open;
use samlgate_protocol::{Fault, Timestamp};
pub use tenant_flows::{Class, Record, SpecialStores, Stored, TenantFlows};

/// The time of a write, and the time from which what it wrote no longer exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lifetime {
    /// The caller's time, by which a value that is already there counts as expired or not.
    pub now: Timestamp,
    /// The first instant at which the value or item is gone.
    pub expires_at: Timestamp,
}

/// Expiring values and sets. Each call is atomic across all nodes. Keys and items are at most 128
/// characters of ASCII, and no key names both a value and a set.
#[async_trait]
pub trait FlowStore: Send + Sync {
    /// `None` when the key has no value, or it has expired by `now`.
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault>;

    /// Stores `value` unless the key has one. Of callers that race, exactly one gets true.
    async fn insert(&self, key: &str, value: &[u8], lifetime: Lifetime) -> Result<bool, Fault>;

    /// Stores `new` if the key still has `old`. Of callers that race, exactly one gets true.
    async fn replace(
        &self,
        key: &str,
        old: &[u8],
        new: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault>;

    /// Removes the value. Of callers that race, exactly one gets it.
    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault>;

    /// Adds an item to a set, or gives it a new lifetime.
    async fn add_item(&self, set: &str, item: &str, lifetime: Lifetime) -> Result<(), Fault>;

    /// The items that have not expired by `now`, in any order; empty for an unknown set.
    async fn items(&self, set: &str, now: Timestamp) -> Result<Vec<String>, Fault>;

    /// Frees some of what has expired, and says how much. Zero means that nothing is left.
    async fn sweep(&self, now: Timestamp) -> Result<u64, Fault>;

    /// Whether other nodes see the same state.
    fn is_shared(&self) -> bool {
        true
    }
}
