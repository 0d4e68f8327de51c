//! Carries messages to and from partners, whatever the binding. It never calls a flow.

pub(crate) mod artifact;
pub(crate) mod handle;
pub(crate) mod outgoing;
pub(crate) mod read;
pub(crate) mod receive;
pub(crate) mod send;
pub(crate) mod soap;
