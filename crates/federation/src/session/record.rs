//! A session as it is stored.

use samlgate_config::Identity;
use samlgate_protocol::{Fault, NameId, Timestamp};
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::gate::Source;

pub(crate) const MAX_PARTICIPANTS: usize = 200;
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Session {
    /// The `sid` claim. It is no secret: the cookie holds one beside it, new at every login.
    pub(crate) id: String,
    pub(super) secret_hash: String,
    pub(crate) source: Source,
    pub(crate) subject: String,
    pub(super) email: Option<String>,
    /// `None` when it is in the cookies.
    pub(super) identity: Option<Identity>,
    pub(crate) started_at: Timestamp,
    pub(crate) expires_at: Timestamp,
    /// The identity provider, if it gave a NameID, and all who have been given this login.
    pub(crate) participants: Vec<Participant>,
    /// The session of another user that this one displaced in the browser. They end together.
    pub(crate) displaced: Option<String>,
    /// The app that an identity provider sent this login to, whose own request follows shortly.
    pub(crate) launched_app: Option<(String, Timestamp)>,
}

impl Record for Session {
    const KIND: &'static str = "session";
    const CLASS: Class = Class::Session;
}

impl Session {
    /// The NameIDs and session indexes by which the partner `uid` knows this session.
    pub(crate) fn known_to<'a>(
        &'a self,
        wanted: &str,
    ) -> impl Iterator<Item = (&'a NameId, Option<&'a str>)> {
        self.participants.iter().filter_map(move |participant| match participant {
            Participant::Partner { uid, name_id, session_index } if uid == wanted => {
                Some((name_id.as_ref()?, session_index.as_deref()))
            }
            _ => None,
        })
    }

    /// The session index that the partner `wanted` was given without a NameID.
    pub(crate) fn nameless_index(&self, wanted: &str) -> Option<&str> {
        self.participants.iter().find_map(|participant| match participant {
            Participant::Partner { uid, name_id: None, session_index } if uid == wanted => {
                session_index.as_deref()
            }
            _ => None,
        })
    }

    /// The identity of the latest login, unless it is in the cookies.
    pub(crate) fn stored_identity(&self) -> Option<&Identity> {
        self.identity.as_ref()
    }

    pub(crate) fn involves(&self, partner_uid: &str) -> bool {
        self.participants.iter().any(|participant| matches!(participant, Participant::Partner { uid, .. } if uid == partner_uid))
    }

    /// What it can be found by without a cookie.
    pub(super) fn names(&self) -> Vec<&str> {
        let name_ids = self.participants.iter().filter_map(|participant| match participant {
            Participant::Partner { name_id, .. } => {
                name_id.as_ref().map(|name_id| name_id.value.as_str())
            }
            Participant::App { .. } => None,
        });
        let mut names: Vec<_> =
            name_ids.chain([self.subject.as_str()]).chain(self.email.as_deref()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn add(&mut self, participants: &[Participant]) -> Result<(), Fault> {
        for participant in participants {
            if !self.participants.contains(participant) {
                self.participants.push(participant.clone());
            }
        }
        if self.participants.len() > MAX_PARTICIPANTS {
            let detail =
                format!("the session has over {MAX_PARTICIPANTS} participants; log out first");
            return Err(Fault::new(samlgate_protocol::codes::LIMIT_EXCEEDED, detail));
        }
        Ok(())
    }
}

/// Someone who must be told when the session ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Participant {
    Partner { uid: String, name_id: Option<NameId>, session_index: Option<String> },
    App { client_id: String, uid: String, sub: String },
}
