//! The gateway's own HTTP requests, to URLs that tenants choose.

mod address;
#[cfg_attr(not(feature = "http-client"), path = "without_client.rs")]
mod client;
mod exchange;

pub use address::OutboundPolicy;
pub use client::Outbound;
pub use exchange::{Fetched, TlsOptions};
