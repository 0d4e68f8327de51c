//! Whether a partner's pinned metadata still vouches for its keys.

use std::time::Duration;

use samlgate_protocol::{Fault, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Partner, PartnerSettings};
use crate::codes;

const SHORTEST_NOTICE: Duration = Duration::from_secs(86_400);
const LONGEST_NOTICE: Duration = Duration::from_secs(30 * 86_400);

/// What is known of the metadata that a partner was last imported from.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MetadataValidity {
    pub valid_until: Option<Timestamp>,
    /// When a copy with this `valid_until` was first read.
    pub first_seen_at: Option<Timestamp>,
    /// When a validly signed copy was first found not to hold the partner.
    pub withdrawn_at: Option<Timestamp>,
}

/// What is wrong with pinned metadata, or soon will be.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetadataTrouble {
    Expiring { valid_until: Timestamp },
    Expired { valid_until: Timestamp },
    Withdrawn { since: Timestamp },
}

impl MetadataValidity {
    /// After a good copy has been read.
    #[must_use]
    pub fn renewed(self, valid_until: Option<Timestamp>, now: Timestamp) -> Self {
        let seen_before = self.first_seen_at.filter(|_| self.valid_until == valid_until);
        Self { valid_until, first_seen_at: seen_before.or(Some(now)), withdrawn_at: None }
    }
}

impl PartnerSettings {
    /// None for metadata that is in order, and for metadata that no pinned key has signed.
    #[doc(hidden)]
    pub fn metadata_trouble(&self, now: Timestamp) -> Option<MetadataTrouble> {
        let validity = self.pinned_validity()?;
        if let Some(since) = validity.withdrawn_at {
            return Some(MetadataTrouble::Withdrawn { since });
        }
        let valid_until = validity.valid_until?;
        if valid_until < now {
            return Some(MetadataTrouble::Expired { valid_until });
        }
        (self.metadata_trouble_from()? <= now).then_some(MetadataTrouble::Expiring { valid_until })
    }

    /// When [`Self::metadata_trouble`] begins to report something, unless a newer copy comes.
    #[doc(hidden)]
    pub fn metadata_trouble_from(&self) -> Option<Timestamp> {
        let validity = self.pinned_validity()?;
        if validity.withdrawn_at.is_some() {
            return validity.withdrawn_at;
        }
        let valid_until = validity.valid_until?;
        if self.metadata_url.is_none() {
            return Some(valid_until - LONGEST_NOTICE);
        }
        // Many feeds are valid for only days and are signed again daily. Such a feed deserves a
        // warning only once half of its time has passed without a newer copy.
        let lifetime = validity.first_seen_at.map(|seen| valid_until.since(seen));
        Some(
            valid_until - (lifetime.unwrap_or_default() / 2).clamp(SHORTEST_NOTICE, LONGEST_NOTICE),
        )
    }

    fn pinned_validity(&self) -> Option<MetadataValidity> {
        self.metadata_validity.filter(|_| !self.metadata_signing_certificates.is_empty())
    }
}

impl Partner {
    /// Refuses a login when pinned metadata has expired or has dropped the partner, unless
    /// `allow_stale_metadata` is on.
    pub fn check_metadata(&self, now: Timestamp) -> Result<(), Fault> {
        let name = self.name();
        match self.settings.metadata_trouble(now) {
            _ if self.settings.allow_stale_metadata => Ok(()),
            None | Some(MetadataTrouble::Expiring { .. }) => Ok(()),
            Some(MetadataTrouble::Expired { valid_until }) => Err(Fault::new(
                codes::METADATA_EXPIRED,
                format_args!("the metadata of the partner {name} was valid until {valid_until}"),
            )),
            Some(MetadataTrouble::Withdrawn { since }) => Err(Fault::new(
                codes::METADATA_WITHDRAWN,
                format_args!("the signed metadata has not held the partner {name} since {since}"),
            )),
        }
    }

    /// A warning for the record of a login that [`Self::check_metadata`] lets through.
    pub fn metadata_warning(&self, now: Timestamp) -> Option<&'static str> {
        match self.settings.metadata_trouble(now)? {
            MetadataTrouble::Expiring { .. } => Some("metadata_expiring"),
            MetadataTrouble::Expired { .. } | MetadataTrouble::Withdrawn { .. } => {
                self.settings.allow_stale_metadata.then_some("metadata_stale")
            }
        }
    }
}
