//! What is stored: configuration in a SQL database, and the short-lived state of logins and
//! logouts in that database, in another, in Redis or in memory.
//!
//! Each driver is a feature: `sqlite`, `mysql`, `postgres` and `redis`. Without the default feature
//! `database`, only the store in memory and the contract for other flow stores are left.

#![deny(missing_docs)]

#[cfg(feature = "database")]
mod bounded;
#[cfg(feature = "database")]
mod connect;
#[cfg(feature = "database")]
mod database;
mod faults;
pub mod flow;
#[cfg(feature = "database")]
pub mod history;
#[cfg(feature = "database")]
mod lease;
mod master_key;
#[cfg(feature = "database")]
mod resources;
#[cfg(feature = "database")]
mod rotation;
#[cfg(feature = "database")]
mod source;

#[cfg(feature = "database")]
pub use database::Database;
pub use master_key::{Keyring, MasterKey};
#[cfg(feature = "database")]
pub use resources::{Edit, Kind, Name, NameTaken, Resource, Resources, Scope};
#[cfg(feature = "database")]
pub use source::{CertificateState, DatabaseSource};

/// Why a store could not be opened. The text is for the operator, and holds no password.
#[derive(Debug)]
pub struct OpenError(String);

impl std::fmt::Display for OpenError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for OpenError {}

impl From<samlgate_protocol::Fault> for OpenError {
    fn from(fault: samlgate_protocol::Fault) -> Self {
        Self(fault.to_string())
    }
}
