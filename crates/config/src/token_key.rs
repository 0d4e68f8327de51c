//! The gateway's keys for signing tokens, and which of them signs at a given time.

use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::PrivateKey;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, TokenAlgorithm};

/// The algorithm of a key that signs the tokens of apps, and when it signs and retires.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct TokenKeySettings {
    /// Never changed.
    pub algorithm: TokenAlgorithm,
    /// Of the keys whose time has come, the latest signs. Null only publishes it.
    pub sign_from: Option<Timestamp>,
    /// From then on it is neither published nor used.
    pub retire_at: Option<Timestamp>,
}

impl Settings for TokenKeySettings {
    fn check(&mut self) -> Result<(), Invalid> {
        match (self.sign_from, self.retire_at) {
            (Some(start), Some(end)) if end < start => {
                Err(Invalid::new("retire_at", "is before sign_from"))
            }
            _ => Ok(()),
        }
    }
}

impl TokenKeySettings {
    /// Whether the JWKS lists it at `now`: until `retire_at`, even before it signs.
    pub fn is_published(&self, now: Timestamp) -> bool {
        self.retire_at.is_none_or(|end| now < end)
    }

    /// Whether it is a candidate for signing at `now`.
    pub fn signs_at(&self, now: Timestamp) -> bool {
        self.is_published(now) && self.sign_from.is_some_and(|start| start <= now)
    }
}

/// One key of the JWKS.
#[derive(Clone, Debug)]
pub struct TokenKey {
    /// The `kid`.
    pub id: String,
    /// Its algorithm, and when it signs and retires.
    pub settings: TokenKeySettings,
    /// The private key, of the kind that `settings.algorithm` needs.
    pub key: PrivateKey,
}
