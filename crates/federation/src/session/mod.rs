//! The SSO session: one login that serves further apps and service providers of its tenant.

pub(crate) mod active;
mod cookie_store;
pub(crate) mod end;
pub(crate) mod find;
pub(crate) mod listing;
pub(crate) mod record;
