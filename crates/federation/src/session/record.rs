//! A session as it is stored.

use samlgate_config::Identity;
use samlgate_protocol::{Fault, NameId, Timestamp, UNSPECIFIED_CONTEXT};
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::gate::Source;
use crate::generations::Generations;

pub(crate) const MAX_PARTICIPANTS: usize = 200;
const MAX_BROWSER_HASHES: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Session {
    /// The `sid` claim. It is no secret: the cookie holds one beside it, new at every login.
    pub(crate) id: String,
    /// Empty once another session has displaced it.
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
    /// The session that this one displaced in the browser, which ends with it.
    pub(crate) displaced: Option<String>,
    /// The app that an identity provider sent this login to, whose own request follows shortly.
    pub(crate) launched_app: Option<(String, Timestamp)>,
    /// Until when the record is kept for a logout, if that is later than `expires_at`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) kept_until: Option<Timestamp>,
    /// The session in which the same user went on in this browser. They end together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) successor: Option<String>,
    #[serde(default, skip_serializing_if = "Generations::are_first")]
    pub(crate) generations: Generations,
    /// The hashes of its browser's flow cookies.
    #[serde(default)]
    pub(super) browsers: Vec<String>,
    /// Whether an app or a service provider in it can be told of a logout without the browser.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_back_channel: bool,
    /// The context of the latest login, when the identity is in the cookies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) authn_context: Option<String>,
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

    /// As [`Self::involves`], and also true of a source that is no participant.
    pub(crate) fn has_partner(&self, partner_uid: &str) -> bool {
        self.involves(partner_uid)
            || matches!(&self.source, Source::IdentityProvider(uid) if uid == partner_uid)
    }

    pub(crate) fn has_user_of(&self, other: &Self) -> bool {
        self.source == other.source && self.subject == other.subject
    }

    pub(super) fn is_displaced(&self) -> bool {
        self.secret_hash.is_empty()
    }

    /// In lower case.
    pub(crate) fn email(&self) -> Option<&str> {
        self.email.as_deref()
    }

    pub(super) fn kept_until(&self) -> Timestamp {
        self.kept_until.unwrap_or(self.expires_at)
    }

    /// `None` only for a session of version 0.1.0 whose identity is in the cookies.
    pub(super) fn authn_context(&self) -> Option<&str> {
        match &self.identity {
            Some(identity) => {
                Some(identity.authn_context.as_deref().unwrap_or(UNSPECIFIED_CONTEXT))
            }
            None => self.authn_context.as_deref(),
        }
    }

    pub(super) fn keys(&self) -> Vec<SessionKey> {
        let indexes = self.participants.iter().filter_map(|participant| match participant {
            Participant::Partner { uid, session_index, .. } => {
                SessionKey::session_index(uid, session_index.as_ref()?)
            }
            Participant::App { .. } => None,
        });
        let browsers = self.browsers.iter().map(|hash| SessionKey::browser(hash));
        // One in lower case is found among the names already.
        let has_capitals =
            |name: &&str| name.contains('@') && name.bytes().any(|byte| byte.is_ascii_uppercase());
        let addresses = self.name_ids().filter(has_capitals).map(SessionKey::folded_address);
        indexes
            .chain(browsers)
            .chain(addresses)
            .chain(self.has_back_channel.then(SessionKey::back_channel))
            .collect()
    }

    fn name_ids(&self) -> impl Iterator<Item = &str> {
        self.participants.iter().filter_map(|participant| match participant {
            Participant::Partner { name_id, .. } => Some(name_id.as_ref()?.value.as_str()),
            Participant::App { .. } => None,
        })
    }

    /// The names that it can be found by without a cookie.
    pub(super) fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> =
            self.name_ids().chain([self.subject.as_str()]).chain(self.email.as_deref()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Takes over the participants of another state of the same session.
    pub(super) fn absorb(&mut self, other: &Self) -> Result<(), Fault> {
        self.generations.add_all(&other.generations);
        self.has_back_channel |= other.has_back_channel;
        for hash in &other.browsers {
            if !self.browsers.contains(hash) {
                self.browsers.push(hash.clone());
            }
        }
        // The oldest stay, since they tie it to the sessions that were opened beside it.
        let surplus = self.browsers.len().saturating_sub(MAX_BROWSER_HASHES);
        self.browsers.drain(..surplus);
        self.add(&other.participants)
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

/// What sessions are found by, other than the names of their users.
#[derive(PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SessionKey(String);

impl Record for SessionKey {
    const KIND: &'static str = "session_key";
    const CLASS: Class = Class::Session;
}

impl SessionKey {
    /// `None` for a small number, which is made to be shared by many users (SAML Core 2.7.2).
    pub(crate) fn session_index(partner_uid: &str, index: &str) -> Option<Self> {
        let index = index.trim();
        let is_shared = index.is_empty() || index.parse::<u16>().is_ok();
        (!is_shared).then(|| Self(format!("index\0{partner_uid}\0{index}")))
    }

    /// For a NameID that looks like an email address, in any letter case.
    pub(crate) fn folded_address(address: &str) -> Self {
        Self(format!("address\0{}", address.to_ascii_lowercase()))
    }

    pub(super) fn browser(hash: &str) -> Self {
        Self(format!("browser\0{hash}"))
    }

    pub(crate) fn back_channel() -> Self {
        Self("back_channel".into())
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }
}

/// Someone who must be told when the session ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Participant {
    Partner { uid: String, name_id: Option<NameId>, session_index: Option<String> },
    App { client_id: String, uid: String, sub: String },
}
