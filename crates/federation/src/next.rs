//! What a flow ends in.

use samlgate_config::Identity;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::reply::Reply;

pub(crate) enum Next {
    Reply(Reply),
    /// The application that embeds the flows goes on.
    Turn(Turn),
}

impl Next {
    pub(crate) fn redirect(url: String) -> Self {
        Self::Reply(Reply::Redirect(url))
    }
}

/// Where a flow stops for the application that it runs inside.
#[derive(Clone, Debug)]
pub(crate) enum Turn {
    SignedIn(Box<SsoResult>),
    /// With the ID of the challenge.
    Login(String),
    Logout(String),
    SignedOut {
        unreached: Vec<String>,
        relay_state: Option<String>,
    },
}

/// A user who has logged in.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SsoResult {
    /// The partner, user ID, attributes and authentication context.
    pub identity: Identity,
    /// What the claim factory made of them.
    pub claims: Map<String, Value>,
    /// When false, `relay_state` is unverified: never redirect to it unchecked.
    pub solicited: bool,
    /// What the login was started with or, if it is unsolicited, what the partner sent.
    pub relay_state: Option<String>,
    /// Give it to [`crate::Federation::is_signed_on`] to learn of a logout that came without the browser.
    pub session_id: String,
}
