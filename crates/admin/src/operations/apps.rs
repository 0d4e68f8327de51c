//! Apps, and the rollover of their secrets.

use std::time::Duration;

use samlgate_config::{AppSettings, ClientSecret, ClientSecrets, Settings, secret_hash};
use samlgate_protocol::{Timestamp, random_hex};
use samlgate_store::{Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{Operations, new_resource};
use crate::caller::Access;
use crate::input::patched;
use crate::{Input, Page, Paging, Problem, Tagged};

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct AppView {
    #[serde(flatten)]
    pub settings: AppSettings,
    /// Only in the answer that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret: Option<String>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SecretRotation {
    /// How long earlier secrets keep working. Zero ends them at once.
    pub overlap_seconds: u32,
}

impl Default for SecretRotation {
    fn default() -> Self {
        Self { overlap_seconds: 86_400 }
    }
}

fn view(row: &Resource, client_secret: Option<String>) -> Result<Tagged<AppView>, Problem> {
    Ok(Tagged::new(
        row,
        AppView {
            settings: row.settings()?,
            client_secret,
            created_at: row.created_at,
            updated_at: row.updated_at,
        },
    ))
}

/// Adds a fresh secret to `earlier`, stores the hashes, and returns it.
fn add_secret(row: &mut Resource, mut earlier: Vec<ClientSecret>) -> Result<String, Problem> {
    let secret = format!("sgs_{}", random_hex::<24>());
    earlier.push(ClientSecret { hash: secret_hash(&secret), expires_at: None });
    row.set_state(&ClientSecrets { secrets: earlier })?;
    row.mark_secret_changed();
    Ok(secret)
}

impl Operations {
    pub async fn list_apps(&self, paging: &Paging) -> Result<Page<AppView>, Problem> {
        self.list(Scope::Gateway, Kind::App, paging, |row| Ok(view(row, None)?.view)).await
    }

    pub async fn get_app(&self, client_id: &str) -> Result<Tagged<AppView>, Problem> {
        view(&self.read(Scope::Gateway, Kind::App, client_id).await?, None)
    }

    pub async fn create_app(&self, input: &Input) -> Result<Tagged<AppView>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let mut json = input.object()?;
        if json.get("client_id").is_none_or(Value::is_null) {
            json.insert("client_id".into(), json!(format!("app_{}", random_hex::<10>())));
        }
        let settings = AppSettings::from_json(&Value::Object(json))?;
        let mut edit = self.edit(Scope::Gateway).await?;
        let mut row =
            new_resource(&edit, Scope::Gateway, Kind::App, &settings.client_id, "client_id")
                .await?;
        let secret = (!settings.public).then(|| add_secret(&mut row, Vec::new())).transpose()?;
        row.set_settings(&settings)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, secret)
    }

    pub async fn update_app(
        &self,
        client_id: &str,
        input: &Input,
    ) -> Result<Tagged<AppView>, Problem> {
        let (mut edit, mut row) =
            self.edit_one(Scope::Gateway, Kind::App, client_id, input).await?;
        let before = view(&row, None)?.view;
        row.set_settings(&patched(
            &before.settings,
            &before,
            input.object()?,
            &["client_id", "public"],
        )?)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, None)
    }

    pub async fn rotate_client_secret(
        &self,
        client_id: &str,
        input: &Input,
    ) -> Result<Tagged<AppView>, Problem> {
        let (mut edit, mut row) =
            self.edit_one(Scope::Gateway, Kind::App, client_id, input).await?;
        if row.settings::<AppSettings>()?.public {
            return Err(Problem::conflict("", "a public client has no secret"));
        }
        let now = edit.now();
        let rotation = input.parse::<SecretRotation>()?;
        let end = now + Duration::from_secs(rotation.overlap_seconds.into());
        let mut earlier = row.state::<ClientSecrets>()?.secrets;
        earlier.iter_mut().for_each(|secret| {
            secret.expires_at = Some(secret.expires_at.map_or(end, |own| own.min(end)))
        });
        earlier.retain(|secret| secret.expires_at > Some(now));
        let secret = add_secret(&mut row, earlier)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, Some(secret))
    }

    pub async fn delete_app(&self, client_id: &str, input: &Input) -> Result<(), Problem> {
        self.delete(Scope::Gateway, Kind::App, client_id, input).await
    }
}
