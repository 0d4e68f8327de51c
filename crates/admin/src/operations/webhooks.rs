//! Webhooks, and their delivery logs.

use samlgate_config::{Settings, WebhookSettings};
use samlgate_protocol::xmlsec::encode_base64;
use samlgate_protocol::{Timestamp, random_bytes, random_hex};
use samlgate_store::history::Delivery;
use samlgate_store::{Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Operations, bind_to_tenant};
use crate::caller::Access;
use crate::input::patched;
use crate::{Input, Page, Paging, Problem, Tagged};

/// Every change and every batch of records reads them all.
const MAX_WEBHOOKS: usize = 100;

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct WebhookView {
    pub id: String,
    #[serde(flatten)]
    pub settings: WebhookSettings,
    /// Verifies deliveries. Only in the answer that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct DeliveryView {
    /// The `webhook-id` header, which is the same at every attempt.
    pub id: String,
    pub event: String,
    /// `pending`, `delivered` or `failed`.
    pub state: String,
    pub payload: Value,
    pub attempts: Vec<Attempt>,
    pub next_attempt_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Attempt {
    pub at: Timestamp,
    /// The receiver's HTTP status.
    pub status: Option<u16>,
    /// Why there was none.
    pub error: Option<String>,
}

fn view(row: &Resource, secret: Option<String>) -> Result<Tagged<WebhookView>, Problem> {
    Ok(Tagged::new(
        row,
        WebhookView {
            id: row.id.clone(),
            settings: row.settings()?,
            secret,
            created_at: row.created_at,
        },
    ))
}

fn delivery_view(row: &Delivery) -> Result<DeliveryView, Problem> {
    Ok(DeliveryView {
        id: format!("msg_{}", row.id),
        event: row.event.clone(),
        state: row.state.clone(),
        payload: serde_json::from_str(&row.payload).unwrap_or_default(),
        attempts: serde_json::from_str(&row.attempts).unwrap_or_default(),
        next_attempt_at: row.due_at.map(Timestamp::from_unix_millis),
        created_at: Timestamp::from_unix_millis(row.created_at),
    })
}

impl Operations {
    pub async fn list_webhooks(&self, paging: &Paging) -> Result<Page<WebhookView>, Problem> {
        self.list(Scope::Gateway, Kind::Webhook, paging, |row| Ok(view(row, None)?.view)).await
    }

    pub async fn get_webhook(&self, id: &str) -> Result<Tagged<WebhookView>, Problem> {
        view(&self.read(Scope::Gateway, Kind::Webhook, id).await?, None)
    }

    pub async fn create_webhook(&self, input: &Input) -> Result<Tagged<WebhookView>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let settings = WebhookSettings::from_json(&Value::Object(input.object()?))?;
        let mut edit = self.edit(Scope::Gateway).await?;
        if edit.resources(Scope::Gateway).all(Kind::Webhook).await?.len() >= MAX_WEBHOOKS {
            return Err(Problem::conflict(
                "",
                format_args!("there can be at most {MAX_WEBHOOKS} webhooks"),
            ));
        }
        let mut row = Resource::new(Kind::Webhook, Scope::Gateway, &random_hex::<8>());
        let secret = random_bytes::<32>();
        bind_to_tenant(&edit, &mut row, settings.tenant.as_deref()).await?;
        row.set_settings(&settings)?;
        row.set_secret(self.admin.database.keyring(), &secret)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, Some(format!("whsec_{}", encode_base64(&secret))))
    }

    pub async fn update_webhook(
        &self,
        id: &str,
        input: &Input,
    ) -> Result<Tagged<WebhookView>, Problem> {
        let (mut edit, mut row) = self.edit_one(Scope::Gateway, Kind::Webhook, id, input).await?;
        let before = view(&row, None)?.view;
        row.set_settings(&patched(&before.settings, &before, input.object()?, &["tenant"])?)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, None)
    }

    pub async fn delete_webhook(&self, id: &str, input: &Input) -> Result<(), Problem> {
        let (mut edit, row) = self.edit_one(Scope::Gateway, Kind::Webhook, id, input).await?;
        edit.delete(&row).await?;
        self.commit(edit).await?;
        Ok(self.admin.database.delete_deliveries(Some(&row.uid), self.now()).await?)
    }

    /// The newest first.
    pub async fn list_deliveries(
        &self,
        id: &str,
        paging: &Paging,
    ) -> Result<Page<DeliveryView>, Problem> {
        let webhook = self.read(Scope::Gateway, Kind::Webhook, id).await?;
        let after = paging.after()?;
        let rows = self
            .admin
            .database
            .deliveries(
                &webhook.uid,
                Some(after.as_str()).filter(|after| !after.is_empty()),
                paging.fetch()?,
            )
            .await?;
        paging.page(rows, |row| row.id.clone(), delivery_view)
    }
}
