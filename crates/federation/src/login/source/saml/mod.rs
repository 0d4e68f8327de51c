//! A partner SAML identity provider as the source of a login.

mod authentication;
mod options;
pub(crate) mod request;
pub(crate) mod response;
mod unsolicited;
mod validate;
