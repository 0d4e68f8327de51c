//! One login: it starts for a destination, is sent to a source, comes back, and is delivered.
//!
//! `entry` has the ways in. `start` and `finish` are the two halves of the flow, and `deliver` ends
//! it. A source says who the user is and never delivers; a destination knows nothing of sources.

pub(crate) mod deliver;
pub(crate) mod destination;
pub(crate) mod entry;
pub(crate) mod failure;
pub(crate) mod finish;
mod hook;
pub(crate) mod parked;
pub(crate) mod progress;
mod reuse;
pub(crate) mod source;
pub(crate) mod start;
