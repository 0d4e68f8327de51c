//! An OpenID Connect app as the destination of a login.

pub(crate) mod grant;
pub(crate) mod launch;
pub(crate) mod request;
