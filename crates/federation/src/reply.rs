//! What a flow tells the browser to do next.

use samlgate_protocol::{ErrorCode, Status};

use crate::response::Response;

/// The answer to one request.
#[derive(Clone, Debug)]
pub enum Reply {
    /// Sends the browser to this URL.
    Redirect(String),
    /// [`crate::Visit::conclude`] turns this and `Soap` into `Http`.
    Post(PostForm),
    /// A finished response, to be sent as it is.
    Http(Box<Response>),
    /// Asks which identity provider to log in with.
    Choose(Chooser),
    /// A login that has nowhere else to end.
    SignedIn {
        /// The user's email address, or else their subject.
        user: String,
    },
    /// Asks before logging out. The form posts `fields` back to `action`.
    ConfirmLogout(PostForm),
    /// Loads `frames`, each a name with a URL, then goes on to `next`.
    LogoutProgress {
        /// The name of each participant, with the URL that logs the user out of it.
        frames: Vec<(String, String)>,
        /// The URL at which the logout goes on.
        next: String,
    },
    /// Ends one frame of [`Reply::LogoutProgress`].
    LogoutFrameDone {
        /// Whether the partner of this frame confirmed the logout.
        succeeded: bool,
    },
    /// A logout that has nowhere else to end, with those whom it did not reach.
    SignedOut {
        /// Their names; empty when nobody is known to have been missed.
        unreached: Vec<String>,
        /// The application's reason, if it rejected the logout.
        message: Option<String>,
    },
    /// A SOAP envelope. A fault goes with HTTP status 500.
    Soap {
        /// The whole envelope, which is the body of the answer.
        xml: String,
        /// Whether the envelope holds a SOAP fault instead of a SAML message.
        is_fault: bool,
    },
    /// Tells the user of a failure.
    Error(ErrorPage),
}

/// A form that the browser is to post.
#[derive(Clone, Debug)]
pub struct PostForm {
    /// The URL that the form is sent to.
    pub action: String,
    /// The names and values of the hidden inputs, not yet escaped for HTML.
    pub fields: Vec<(String, String)>,
    /// Logout messages travel in frames, ours or a partner's. Nothing else may be framed.
    pub may_be_framed: bool,
}

/// The identity providers that a user can pick from.
#[derive(Clone, Debug)]
pub struct Chooser {
    /// In the order in which to show them.
    pub choices: Vec<Choice>,
    /// If an email address can decide, the form to send it with, by GET, as `login_hint`.
    pub email_form: Option<PostForm>,
}

/// One identity provider that the user can pick.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// Its display name, not yet escaped for HTML.
    pub label: String,
    /// The link that goes on with the login at this identity provider.
    pub url: String,
}

/// All that the browser is told of a failure.
#[derive(Clone, Debug)]
pub struct ErrorPage {
    /// The public code of the fault, which may say less than the one in the log.
    pub code: &'static ErrorCode,
    /// Finds the cause in the log.
    pub reference: String,
    /// The partner's own answer, if that is what failed.
    pub status: Option<Status>,
    /// Tries the same login again, or starts a fresh one.
    pub retry_url: Option<String>,
}
