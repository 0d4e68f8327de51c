//! What a flow tells the browser to do next.

use samlgate_protocol::{ErrorCode, Status};

use crate::response::Response;

/// The answer to one request.
#[derive(Clone, Debug)]
pub enum Reply {
    Redirect(String),
    /// [`crate::Visit::conclude`] turns this and `Soap` into `Http`.
    Post(PostForm),
    Http(Box<Response>),
    /// Asks which identity provider to log in with.
    Choose(Chooser),
    /// A login that has nowhere else to end.
    SignedIn {
        user: String,
    },
    /// Asks before logging out. The form posts `fields` back to `action`.
    ConfirmLogout(PostForm),
    /// Loads `frames`, each a name with a URL, then goes on to `next`.
    LogoutProgress {
        frames: Vec<(String, String)>,
        next: String,
    },
    /// Ends one frame of [`Reply::LogoutProgress`].
    LogoutFrameDone {
        succeeded: bool,
    },
    /// A logout that has nowhere else to end, with those whom it did not reach.
    SignedOut {
        unreached: Vec<String>,
        message: Option<String>,
    },
    /// A SOAP envelope. A fault goes with HTTP status 500.
    Soap {
        xml: String,
        is_fault: bool,
    },
    Error(ErrorPage),
}

/// A form that the browser is to post.
#[derive(Clone, Debug)]
pub struct PostForm {
    pub action: String,
    pub fields: Vec<(String, String)>,
    /// Logout messages travel in frames, ours or a partner's. Nothing else may be framed.
    pub may_be_framed: bool,
}

/// The identity providers that a user can pick from.
#[derive(Clone, Debug)]
pub struct Chooser {
    pub choices: Vec<Choice>,
    /// If an email address can decide, the form to send it with, by GET, as `login_hint`.
    pub email_form: Option<PostForm>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    pub label: String,
    pub url: String,
}

/// All that the browser is told of a failure.
#[derive(Clone, Debug)]
pub struct ErrorPage {
    pub code: &'static ErrorCode,
    /// Finds the cause in the log.
    pub reference: String,
    /// The partner's own answer, if that is what failed.
    pub status: Option<Status>,
    /// Tries the same login again, or starts a fresh one.
    pub retry_url: Option<String>,
}
