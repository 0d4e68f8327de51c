//! The ways into login records and the audit log. Whose they are is settled when the handle is
//! made, so a query cannot reach every tenant by leaving something out.

use samlgate_protocol::{Fault, Timestamp};

use super::logins::Reach;
use super::{AuditEntry, LoginQuery, LoginRecord, id_prefix, subject_hash};
use crate::{Database, Resource};

/// The history of one tenant. No call of it can reach another's, or that of an earlier tenant with
/// the same ID.
#[doc(hidden)]
#[derive(Clone)]
pub struct TenantHistory<'a> {
    database: &'a Database,
    id: String,
    uid: String,
    created_at: Timestamp,
}

/// The history of all tenants together, for the operator and for background jobs.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct GatewayHistory<'a> {
    database: &'a Database,
}

/// Either of the two, for reading only.
#[doc(hidden)]
pub enum HistoryReader<'a> {
    Tenant(TenantHistory<'a>),
    Gateway(GatewayHistory<'a>),
}

impl Database {
    #[doc(hidden)]
    pub fn tenant_history(&self, tenant: &Resource) -> TenantHistory<'_> {
        TenantHistory {
            database: self,
            id: tenant.id.clone(),
            uid: tenant.uid.clone(),
            created_at: tenant.created_at,
        }
    }

    #[doc(hidden)]
    pub fn gateway_history(&self) -> GatewayHistory<'_> {
        GatewayHistory { database: self }
    }
}

impl TenantHistory<'_> {
    /// For [`LoginQuery::subject_hash`].
    pub fn subject_hash(&self, subject: &str) -> String {
        subject_hash(&self.uid, subject)
    }

    /// Deletes one subject's records, and the webhook deliveries that name them.
    pub async fn erase_subject(&self, subject: &str) -> Result<u64, Fault> {
        self.database.erase_subject(&self.uid, subject).await
    }

    pub async fn delete_all_logins(&self) -> Result<u64, Fault> {
        let reach = Reach::Tenant { uid: &self.uid };
        self.database.delete_matching_logins(reach, &LoginQuery::default()).await
    }
}

impl GatewayHistory<'_> {
    /// Age is the only reason to delete across tenants.
    pub async fn delete_logins_before(&self, time: Timestamp) -> Result<u64, Fault> {
        let older = LoginQuery { before: Some(id_prefix(time)), ..LoginQuery::default() };
        self.database.delete_matching_logins(Reach::AllTenants, &older).await
    }
}

impl HistoryReader<'_> {
    /// The newest first. Only a look-up by ID reads the kept XML.
    pub async fn logins(
        &self,
        query: &LoginQuery<'_>,
        limit: u64,
    ) -> Result<Vec<LoginRecord>, Fault> {
        self.database().find_logins(self.reach(), query, limit).await
    }

    pub async fn count_logins(&self, query: &LoginQuery<'_>) -> Result<u64, Fault> {
        self.database().count_matching_logins(self.reach(), query).await
    }

    /// The newest first, of the entries whose ID is less than `before`.
    pub async fn audit(&self, before: Option<&str>, limit: u64) -> Result<Vec<AuditEntry>, Fault> {
        let tenant = match self {
            Self::Tenant(tenant) => Some((tenant.id.as_str(), tenant.created_at)),
            Self::Gateway(_) => None,
        };
        self.database().audit_entries(tenant, before, limit).await
    }

    fn database(&self) -> &Database {
        match self {
            Self::Tenant(tenant) => tenant.database,
            Self::Gateway(gateway) => gateway.database,
        }
    }

    fn reach(&self) -> Reach<'_> {
        match self {
            Self::Tenant(tenant) => Reach::Tenant { uid: &tenant.uid },
            Self::Gateway(_) => Reach::AllTenants,
        }
    }
}
