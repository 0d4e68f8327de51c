//! The filters of version 0.1.0, in which leaving the tenant out reaches every tenant. They are
//! kept for programs that use them. The gateway itself goes through the handles.

use samlgate_protocol::{Fault, Timestamp};

use super::logins::Reach;
use super::{AuditEntry, LoginQuery, LoginStep, LoginSummary};
use crate::Database;

/// Which records are wanted. What is `None` does not narrow them.
#[derive(Clone, Debug, Default)]
pub struct LoginFilter<'a> {
    /// None reaches every tenant, and is for the operator.
    pub tenant_uid: Option<&'a str>,
    /// The reference of one flow. Only with it is the kept XML read.
    pub id: Option<&'a str>,
    /// `login` or `logout`.
    pub kind: Option<&'a str>,
    /// `pending`, `success` or `failure`.
    pub outcome: Option<&'a str>,
    /// The name of the code that the flow failed with.
    pub error_code: Option<&'a str>,
    /// The partner's name, not its entity ID.
    pub partner: Option<&'a str>,
    /// What `subject_hash` makes of the tenant's UID and the subject.
    pub subject_hash: Option<String>,
    /// Only flows that started at this time or later.
    pub since: Option<Timestamp>,
    /// Only records whose ID is less.
    pub before: Option<String>,
}

impl LoginFilter<'_> {
    fn reach(&self) -> Reach<'_> {
        self.tenant_uid.map_or(Reach::AllTenants, |uid| Reach::Tenant { uid })
    }

    fn query(&self) -> LoginQuery<'_> {
        LoginQuery {
            id: self.id,
            kind: self.kind,
            outcome: self.outcome,
            error_code: self.error_code,
            partner: self.partner,
            subject_hash: self.subject_hash.clone(),
            since: self.since,
            before: self.before.clone(),
        }
    }
}

/// Which entries are wanted.
#[derive(Clone, Debug, Default)]
pub struct AuditFilter<'a> {
    /// A tenant's ID with the time that it was made, since an earlier tenant may have had the ID.
    /// None reaches every entry, and is for the operator.
    pub tenant: Option<(&'a str, Timestamp)>,
    /// Only entries whose ID is less.
    pub before: Option<String>,
}

impl Database {
    /// The newest first, each with its steps in order. Only a look-up by ID reads the kept XML.
    pub async fn logins(
        &self,
        filter: &LoginFilter<'_>,
        limit: u64,
    ) -> Result<Vec<(LoginSummary, Vec<LoginStep>)>, Fault> {
        self.find_logins(filter.reach(), &filter.query(), limit).await
    }

    /// How many records the filter finds.
    pub async fn count_logins(&self, filter: &LoginFilter<'_>) -> Result<u64, Fault> {
        self.count_matching_logins(filter.reach(), &filter.query()).await
    }

    /// Deletes what the filter finds, and returns how many.
    pub async fn delete_logins(&self, filter: &LoginFilter<'_>) -> Result<u64, Fault> {
        self.delete_matching_logins(filter.reach(), &filter.query()).await
    }

    /// The newest first.
    pub async fn audit(
        &self,
        filter: &AuditFilter<'_>,
        limit: u64,
    ) -> Result<Vec<AuditEntry>, Fault> {
        self.audit_entries(filter.tenant, filter.before.as_deref(), limit).await
    }
}
