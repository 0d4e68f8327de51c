//! What a source makes of the request in which the browser comes back.

use crate::login::progress::Login;
use crate::refusal::Refusal;
use crate::session::active::Authentication;

pub(crate) enum Returned {
    Answer(Box<SourceAnswer>),
    /// The browser has yet to show its cookies, and comes back to the source through this URL.
    Redirect(String),
}

pub(crate) struct SourceAnswer {
    pub(crate) login: Login,
    pub(crate) verdict: Result<Authentication, Refusal>,
    /// Where the user can start afresh if the rest of the login fails.
    pub(crate) restart_url: Option<String>,
}

impl From<SourceAnswer> for Returned {
    fn from(answer: SourceAnswer) -> Self {
        Self::Answer(Box::new(answer))
    }
}
