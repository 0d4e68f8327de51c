//! One logout: it ends the gateway's own sessions, tells every other participant, and says whom
//! it did not reach.
//!
//! `start`, `request` and `administrator` are the ways in. `fan_out` tells those who can be told directly, and
//! `progress` leads the browser past the rest: first frames, which cannot strand it, then the
//! application's page, then top-level visits, the identity provider last. `finish` ends it.

pub(crate) mod administrator;
pub(crate) mod application;
mod back_channel;
mod fan_out;
mod finish;
mod leg;
mod matching;
mod messages;
mod plan;
pub(crate) mod progress;
pub(crate) mod request;
pub(crate) mod response;
pub(crate) mod start;
pub(crate) mod state;
