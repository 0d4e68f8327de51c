//! The audit log.

use samlgate_protocol::Timestamp;
use samlgate_store::history::AuditEntry;
use samlgate_store::{Kind, Scope};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Operations, hook_secrecy};
use crate::{Page, Paging, Problem};

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct AuditView {
    pub id: String,
    pub at: Timestamp,
    /// Such as `key:ID` or `system:metadata-refresh`.
    pub actor: String,
    /// `create`, `update` or `delete`; `erase` for records; `end` and `revoke` for sessions.
    pub action: String,
    pub tenant: Option<String>,
    pub kind: String,
    pub resource_id: String,
    /// The settings. A secret that was set shows as `"secret": "********"`.
    pub before: Option<Value>,
    pub after: Option<Value>,
}

fn view(entry: &AuditEntry) -> Result<AuditView, Problem> {
    let json = |settings: &Option<String>| {
        settings.as_deref().and_then(|settings| serde_json::from_str(settings).ok())
    };
    Ok(AuditView {
        id: entry.id.clone(),
        at: Timestamp::from_unix_millis(entry.made_at),
        actor: entry.actor.clone(),
        action: entry.action.clone(),
        tenant: Some(entry.tenant.clone()).filter(|tenant| !tenant.is_empty()),
        kind: entry.kind.clone(),
        resource_id: entry.resource_id.clone(),
        before: json(&entry.old_settings),
        after: json(&entry.new_settings),
    })
}

impl Operations {
    /// The newest first: of one tenant, or for the operator of everything.
    pub async fn list_audit(
        &self,
        tenant: Option<&str>,
        paging: &Paging,
    ) -> Result<Page<AuditView>, Problem> {
        let history = self.read_history(tenant).await?;
        let before = Some(paging.after()?).filter(|after| !after.is_empty());
        let entries = history.audit(before.as_deref(), paging.fetch()?).await?;
        let mut page = paging.page(entries, |entry| entry.id.clone(), view)?;
        if self.caller.is_limited_to_a_tenant() {
            for entry in &mut page.items {
                entry
                    .before
                    .iter_mut()
                    .chain(&mut entry.after)
                    .for_each(hook_secrecy::hide_in_json);
            }
            // Keys and webhooks are the operator's, even those that are limited to this tenant.
            page.items.retain(|entry| {
                ![Kind::ApiKey.name(), Kind::Webhook.name()].contains(&entry.kind.as_str())
            });
        }
        Ok(page)
    }

    /// Logs an act on a tenant that changes no settings.
    pub(super) async fn note(
        &self,
        tenant: &str,
        kind: &str,
        action: &'static str,
    ) -> Result<(), Problem> {
        let mut edit = self.edit(Scope::Tenant(tenant)).await?;
        edit.note(tenant, kind, action);
        self.commit(edit).await
    }
}
