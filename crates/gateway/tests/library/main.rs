//! The crates as a library: an embedded service provider and identity provider face each other.
#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing)]

#[cfg(feature = "tower-sessions")]
mod application;
mod calls;
mod dependencies;
mod drafts;
mod hook_context;
mod hooks;
mod housekeeping;
#[cfg(feature = "tower-sessions")]
mod middleware;
#[cfg(feature = "tower-sessions")]
mod mount;
mod pair;
mod parts;
mod request_details;
mod transport_parts;
