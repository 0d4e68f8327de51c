//! The sources of a login. Each has one function that asks for a login, and one that takes the
//! answer and returns a [`answer::Returned`].

pub(crate) mod answer;
pub(crate) mod own_login;
pub(crate) mod route;
pub(crate) mod saml;
