//! The `Response` of Web Browser SSO (SAML Profiles 4.1.4): validating one, and issuing one.

mod assertion;
mod conditions;
mod draft;
mod issue;
mod validate;

use serde::{Deserialize, Serialize};

pub use draft::{Addressee, AssertionDraft, Confirmation, ResponseDraft};
pub use issue::{Protection, issue_assertion, issue_status};
pub use validate::{
    Envelope, Expectations, Outcome, Request, ResponsePolicy, ValidAssertion, validate,
};

use crate::{AttributeLabels, Attributes, NameId, Timestamp};

const BEARER: &str = "urn:oasis:names:tc:SAML:2.0:cm:bearer";

/// What an assertion says of its subject.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Statements {
    /// The subject's name, in the clear. `None` when it has no `NameID` and no `EncryptedID`.
    pub name_id: Option<NameId>,
    /// The values of every `AttributeStatement`, in the clear and merged by name.
    pub attributes: Attributes,
    /// The `NameFormat` and `FriendlyName` of the attributes that have either.
    pub attribute_labels: AttributeLabels,
    /// `AuthnInstant`: when the user authenticated, which may be long before the assertion.
    pub authn_instant: Timestamp,
    /// The context class, or failing that the declaration reference.
    pub authn_context: Option<String>,
    /// The entities that took part in the authentication, other than the issuer.
    pub authenticating_authorities: Vec<String>,
    /// `SessionIndex`: the issuer's name for the session, which a logout request repeats.
    pub session_index: Option<String>,
    /// When the session must end: the earliest `SessionNotOnOrAfter`. `None` sets no end.
    pub session_not_on_or_after: Option<Timestamp>,
    /// `None` sets no bounds on the assertions that are issued on the strength of this one.
    pub proxy_restriction: Option<ProxyRestriction>,
}

/// Bounds on the assertions that may be issued on the strength of this one (SAML Core 2.5.1.6).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProxyRestriction {
    /// How many more assertions may follow in a chain. Zero allows none; `None` sets no limit.
    pub count: Option<u32>,
    /// Empty allows any audience.
    pub audiences: Vec<String>,
}

impl ProxyRestriction {
    /// The restriction that an assertion for `audience` must carry; `None` forbids issuing one.
    pub fn passed_on_to(&self, audience: &str) -> Option<Self> {
        let count = match self.count {
            Some(count) => Some(count.checked_sub(1)?),
            None => None,
        };
        (self.audiences.is_empty() || self.audiences.iter().any(|allowed| allowed == audience))
            .then(|| Self { count, audiences: self.audiences.clone() })
    }
}
