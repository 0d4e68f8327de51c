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
    pub name_id: Option<NameId>,
    pub attributes: Attributes,
    pub attribute_labels: AttributeLabels,
    pub authn_instant: Timestamp,
    /// The context class, or failing that the declaration reference.
    pub authn_context: Option<String>,
    /// The entities that took part in the authentication, other than the issuer.
    pub authenticating_authorities: Vec<String>,
    pub session_index: Option<String>,
    pub session_not_on_or_after: Option<Timestamp>,
    pub proxy_restriction: Option<ProxyRestriction>,
}

/// Bounds on the assertions that may be issued on the strength of this one (SAML Core 2.5.1.6).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProxyRestriction {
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
