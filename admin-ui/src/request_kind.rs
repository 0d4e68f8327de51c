//! Tells a server which requests to the pages need a rate limit, so that it need not know their paths.

use axum::http::Method;

/// What a request to the console or the setup pages may do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RequestKind {
    /// It tries an API key, and a wrong one is answered with 401.
    SignInWithKey,
    /// It may start a login at an identity provider.
    LoginStart,
    /// Any other page, or a path that is not one of ours.
    Other,
}

impl RequestKind {
    pub fn of(method: &Method, path: &str) -> Self {
        match path {
            "/admin/sign-in" => Self::SignInWithKey,
            "/setup/console/sign-in" => Self::LoginStart,
            // A setup link's test login starts with a post to the link.
            _ if method == Method::POST && path.starts_with("/setup/") => Self::LoginStart,
            _ => Self::Other,
        }
    }
}
