//! A logout in progress, as it is kept between requests.

use std::time::Duration;

use samlgate_config::{Partner, Tenant};
use samlgate_protocol::NameId;
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::context::Context;

/// How long a browser has to finish a logout.
pub(crate) const LOGOUT_LIFETIME: Duration = Duration::from_secs(10 * 60);

pub(crate) const APPLICATION: &str = "the application";

/// A logout in progress.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Logout {
    /// The reference that all its steps are reported under.
    pub(super) id: String,
    pub(super) first_span: Option<String>,
    pub(super) initiator: Initiator,
    pub(super) reason: Option<String>,
    /// The hash of the browser's flow cookie, if its cookies were seen to work.
    pub(super) browser: Option<String>,
    /// What the application's page is to be asked, until it has been.
    pub(super) challenge: Option<LogoutChallenge>,
    /// The challenge that it has been given.
    pub(super) challenge_id: Option<String>,
    pub(super) frames: Vec<Leg>,
    pub(super) visits: Vec<Leg>,
    /// How many of `visits` have been begun.
    pub(super) visited: usize,
    /// The names of those who are known not to have been reached.
    pub(super) unreached: Vec<String>,
    /// Whether its initiator is told that it named nobody. Such a logout ends at once.
    #[serde(skip)]
    pub(super) is_principal_unknown: bool,
}

impl Record for Logout {
    const KIND: &'static str = "logout";
}

/// Who started it, and so where it ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Initiator {
    Partner {
        uid: String,
        request_id: String,
        relay_state: Option<String>,
    },
    /// An app or a link. `url` is registered, and has its `state` or RelayState already.
    Browser {
        url: Option<String>,
        client_id: Option<String>,
    },
    Administrator,
    /// The application that the flow runs inside.
    Embedded {
        relay_state: Option<String>,
    },
}

/// One request to one partner.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Leg {
    pub(super) partner_uid: String,
    pub(super) label: String,
    pub(super) name_id: NameId,
    pub(super) session_indexes: Vec<String>,
    pub(super) request_id: String,
}

impl Leg {
    /// Adds one more login. A request without indexes covers them all, and so stays that way.
    pub(super) fn cover(&mut self, session_index: Option<&str>) {
        let indexes = &mut self.session_indexes;
        match session_index {
            None => indexes.clear(),
            Some(index) if indexes.is_empty() || indexes.iter().any(|known| known == index) => {}
            Some(index) => indexes.push(index.to_owned()),
        }
    }
}

impl Initiator {
    pub(super) fn partner<'a>(&self, tenant: &'a Tenant) -> Option<&'a Partner> {
        let Self::Partner { uid, .. } = self else { return None };
        tenant.partners().find(|partner| partner.uid == *uid)
    }
}

/// A logout that waits for the application to end its own session.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct LogoutChallenge {
    /// The ID of the tenant that the session belonged to.
    pub tenant: String,
    /// The name of the partner that started the logout.
    pub partner: Option<String>,
    /// The subject of the session that has ended.
    pub user_id: String,
    /// Whether that session came from the application's own login page.
    pub own_login: bool,
    /// The ID of the SSO session that has ended, as in the `sid` claim.
    pub session_id: String,
    /// The SAML logout reason, usually a URI; null when none was given.
    pub reason: Option<String>,
}

pub(crate) fn new_logout(
    context: &Context<'_>,
    initiator: Initiator,
    reason: Option<String>,
) -> Logout {
    Logout {
        id: context.reference.clone(),
        first_span: context.current_span(),
        initiator,
        reason,
        browser: None,
        challenge: None,
        challenge_id: None,
        frames: Vec::new(),
        visits: Vec::new(),
        visited: 0,
        unreached: Vec::new(),
        is_principal_unknown: false,
    }
}
