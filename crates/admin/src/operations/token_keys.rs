//! The keys that sign OpenID Connect tokens, and their rollover.

use std::time::Duration;

use samlgate_config::{Settings, TokenAlgorithm, TokenKeySettings};
use samlgate_protocol::xmlsec::{KeyKind, PrivateKey};
use samlgate_protocol::{Timestamp, random_hex};
use samlgate_store::{Edit, Kind, Resource, Scope};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Operations, require_signer};
use crate::caller::Access;
use crate::input::patched;
use crate::{Input, Page, Paging, Problem, Tagged};

const ALGORITHMS: [TokenAlgorithm; 2] = [TokenAlgorithm::Rs256, TokenAlgorithm::Es256];

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct TokenKeyView {
    /// The `kid`.
    pub id: String,
    #[serde(flatten)]
    pub settings: TokenKeySettings,
    pub created_at: Timestamp,
}

fn view(row: &Resource) -> Result<Tagged<TokenKeyView>, Problem> {
    Ok(Tagged::new(
        row,
        TokenKeyView { id: row.id.clone(), settings: row.settings()?, created_at: row.created_at },
    ))
}

fn of_algorithm(
    rows: &[Resource],
    algorithm: TokenAlgorithm,
) -> Result<Vec<TokenKeySettings>, Problem> {
    let mut keys =
        rows.iter().map(Resource::settings).collect::<Result<Vec<TokenKeySettings>, _>>()?;
    keys.retain(|key| key.algorithm == algorithm);
    Ok(keys)
}

impl Operations {
    pub async fn list_token_keys(&self, paging: &Paging) -> Result<Page<TokenKeyView>, Problem> {
        self.list(Scope::Gateway, Kind::TokenKey, paging, |row| Ok(view(row)?.view)).await
    }

    pub async fn get_token_key(&self, id: &str) -> Result<Tagged<TokenKeyView>, Problem> {
        view(&self.read(Scope::Gateway, Kind::TokenKey, id).await?)
    }

    pub async fn create_token_key(&self, input: &Input) -> Result<Tagged<TokenKeyView>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let mut row = self
            .generate_token_key(&TokenKeySettings::from_json(&Value::Object(input.object()?))?)
            .await?;
        let mut edit = self.edit(Scope::Gateway).await?;
        edit.save(&mut row).await?;
        self.commit_token_keys(edit).await?;
        view(&row)
    }

    /// Makes the first key of each algorithm. Of nodes that start together, one does.
    pub async fn ensure_token_keys(&self) -> Result<(), Problem> {
        for algorithm in ALGORITHMS {
            if of_algorithm(
                &self.admin.database.resources(Scope::Gateway).all(Kind::TokenKey).await?,
                algorithm,
            )?
            .is_empty()
            {
                // A minute back, for nodes whose clocks are behind.
                let sign_from = Some(self.now() - Duration::from_secs(60));
                let mut row = self
                    .generate_token_key(&TokenKeySettings { algorithm, sign_from, retire_at: None })
                    .await?;
                let mut edit = self.edit(Scope::Gateway).await?;
                if of_algorithm(
                    &edit.resources(Scope::Gateway).all(Kind::TokenKey).await?,
                    algorithm,
                )?
                .is_empty()
                {
                    edit.save(&mut row).await?;
                }
                self.commit(edit).await?;
            }
        }
        Ok(())
    }

    pub async fn update_token_key(
        &self,
        id: &str,
        input: &Input,
    ) -> Result<Tagged<TokenKeyView>, Problem> {
        let (mut edit, mut row) = self.edit_one(Scope::Gateway, Kind::TokenKey, id, input).await?;
        let before = view(&row)?.view;
        row.set_settings(&patched(&before.settings, &before, input.object()?, &["algorithm"])?)?;
        edit.save(&mut row).await?;
        self.commit_token_keys(edit).await?;
        view(&row)
    }

    pub async fn delete_token_key(&self, id: &str, input: &Input) -> Result<(), Problem> {
        let (mut edit, row) = self.edit_one(Scope::Gateway, Kind::TokenKey, id, input).await?;
        edit.delete(&row).await?;
        self.commit_token_keys(edit).await
    }

    async fn generate_token_key(&self, settings: &TokenKeySettings) -> Result<Resource, Problem> {
        let (kind, bits) = match settings.algorithm {
            TokenAlgorithm::Rs256 => (KeyKind::Rsa, 2048),
            TokenAlgorithm::Es256 => (KeyKind::Ec, 256),
        };
        let der = self
            .admin
            .run_slow_work(move || Ok(PrivateKey::generate(kind, bits)?.danger_to_der()?))
            .await?;
        let mut row = Resource::new(Kind::TokenKey, Scope::Gateway, &random_hex::<8>());
        row.set_settings(settings)?;
        row.set_secret(self.admin.database.keyring(), &der)?;
        Ok(row)
    }

    async fn commit_token_keys(&self, edit: Edit) -> Result<(), Problem> {
        let rows = edit.resources(Scope::Gateway).all(Kind::TokenKey).await?;
        for algorithm in ALGORITHMS {
            let keys = of_algorithm(&rows, algorithm)?;
            require_signer(edit.now(), keys.iter().filter_map(|key| key.retire_at), |time| {
                keys.iter().any(|key| key.signs_at(time))
            })?;
        }
        self.commit(edit).await
    }
}
