//! What has happened: records of logins and logouts, the audit log, and the outbox of webhooks.

mod audit;
mod compat;
mod handles;
mod logins;
mod outbox;
mod tables;
mod used_names;

pub use audit::{AuditEntry, Change};
pub use compat::{AuditFilter, LoginFilter};
pub use handles::{GatewayHistory, HistoryReader, TenantHistory};
pub use logins::{LoginQuery, LoginRecord, LoginStep, LoginSummary, NewStep};
pub use outbox::{Delivery, Event};
use samlgate_config::secret_hash;
use samlgate_protocol::Timestamp;
pub use used_names::UsedNames;

/// The start of the IDs that are made at `time`. IDs of records sort by age.
pub fn id_prefix(time: Timestamp) -> String {
    format!("{:012x}", time.unix_millis().max(0))
}

/// When a record's ID was made.
pub fn time_of_id(id: &str) -> Option<Timestamp> {
    i64::from_str_radix(id.get(..12)?, 16).ok().map(Timestamp::from_unix_millis)
}

/// Subjects are found by a hash, so that those of any length and case compare exactly.
pub fn subject_hash(tenant_uid: &str, subject: &str) -> String {
    secret_hash(&format!("{tenant_uid}\0{subject}"))
}
