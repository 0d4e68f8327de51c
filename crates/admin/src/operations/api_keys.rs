//! Keys to the admin API. Only a hash of each is kept.

use samlgate_config::{ApiKeySettings, Role, Settings};
use samlgate_protocol::{Timestamp, random_hex};
use samlgate_store::{Edit, Kind, Name, Resource, Scope};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Operations, claim};
use crate::caller::Access;
use crate::input::patched;
use crate::{Input, Page, Paging, Problem, Tagged};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct ApiKeyView {
    pub id: String,
    #[serde(flatten)]
    pub settings: ApiKeySettings,
    /// Only in the answer that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    pub created_at: Timestamp,
}

fn view(row: &Resource, key: Option<String>) -> Result<Tagged<ApiKeyView>, Problem> {
    Ok(Tagged::new(
        row,
        ApiKeyView {
            id: row.id.clone(),
            settings: row.settings()?,
            key,
            created_at: row.created_at,
        },
    ))
}

impl Operations {
    pub async fn list_api_keys(&self, paging: &Paging) -> Result<Page<ApiKeyView>, Problem> {
        self.list(Scope::Gateway, Kind::ApiKey, paging, |row| Ok(view(row, None)?.view)).await
    }

    pub async fn get_api_key(&self, id: &str) -> Result<Tagged<ApiKeyView>, Problem> {
        view(&self.read(Scope::Gateway, Kind::ApiKey, id).await?, None)
    }

    pub async fn create_api_key(&self, input: &Input) -> Result<Tagged<ApiKeyView>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let settings = ApiKeySettings::from_json(&Value::Object(input.object()?))?;
        self.store_api_key(self.edit(Scope::Gateway).await?, &settings).await
    }

    /// Makes an operator key if there is no way in, and returns it. Of nodes that start together, one does.
    pub async fn ensure_operator_key(&self) -> Result<Option<String>, Problem> {
        if self.admin.options.admin_key.is_some() {
            return Ok(None);
        }
        let edit = self.edit(Scope::Gateway).await?;
        for row in edit.resources(Scope::Gateway).all(Kind::ApiKey).await? {
            if row.settings::<ApiKeySettings>()?.role == Role::Operator {
                return Ok(None);
            }
        }
        let settings =
            ApiKeySettings { name: Some("first key".into()), role: Role::Operator, tenant: None };
        Ok(self.store_api_key(edit, &settings).await?.view.key)
    }

    /// Only the name can change. For other rights, make another key.
    pub async fn update_api_key(
        &self,
        id: &str,
        input: &Input,
    ) -> Result<Tagged<ApiKeyView>, Problem> {
        let (mut edit, mut row) = self.edit_one(Scope::Gateway, Kind::ApiKey, id, input).await?;
        let before = view(&row, None)?.view;
        row.set_settings(&patched(
            &before.settings,
            &before,
            input.object()?,
            &["role", "tenant"],
        )?)?;
        edit.save(&mut row).await?;
        self.commit(edit).await?;
        view(&row, None)
    }

    pub async fn delete_api_key(&self, id: &str, input: &Input) -> Result<(), Problem> {
        self.delete(Scope::Gateway, Kind::ApiKey, id, input).await
    }

    async fn store_api_key(
        &self,
        mut edit: Edit,
        settings: &ApiKeySettings,
    ) -> Result<Tagged<ApiKeyView>, Problem> {
        let mut row = Resource::new(Kind::ApiKey, Scope::Gateway, &random_hex::<8>());
        super::bind_to_tenant(&edit, &mut row, settings.tenant.as_deref()).await?;
        let key = format!("sgk_{}", random_hex::<24>());
        row.set_settings(settings)?;
        row.mark_secret_changed();
        edit.save(&mut row).await?;
        claim(&mut edit, &row, &[(String::new(), Name::ApiKey(&key))], "key").await?;
        self.commit(edit).await?;
        view(&row, Some(key))
    }
}
