//! A partner service provider as the destination of a login.

pub(crate) mod demands;
pub(crate) mod extensions;
mod name_id;
pub(crate) mod request;
pub(crate) mod response;
mod statements;
