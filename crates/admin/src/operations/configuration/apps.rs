//! The apps of a file.

use samlgate_config::{
    AppEntry, AppSettings, CertificateLoader, ClientSecret, ClientSecrets, secret_hash,
};
use samlgate_store::history::Change;
use samlgate_store::{Kind, Scope};

use super::{Apply, stored_or_new};
use crate::Problem;
use crate::operations::{Operations, set_if_changed};

/// Only a plain hash is kept, so the secret must be too long to guess.
const MIN_SECRET_CHARACTERS: usize = 24;

/// An app with its secret loaded.
pub struct PreparedApp {
    settings: AppSettings,
    secrets: Option<Vec<ClientSecret>>,
}

impl PreparedApp {
    pub fn new(entry: AppEntry, loader: &dyn CertificateLoader) -> Result<Self, Problem> {
        let Some(reference) = &entry.client_secret else {
            return Ok(Self { settings: entry.settings, secrets: entry.client_secret_hashes });
        };
        let secret = loader.text(reference).map_err(|invalid| invalid.within("client_secret"))?;
        if secret.chars().count() < MIN_SECRET_CHARACTERS {
            let message = format!("must have {MIN_SECRET_CHARACTERS} characters or more");
            return Err(Problem::invalid("client_secret", message));
        }
        let secrets = vec![ClientSecret { hash: secret_hash(&secret), expires_at: None }];
        Ok(Self { settings: entry.settings, secrets: Some(secrets) })
    }
}

impl Operations {
    /// An app that comes without a secret keeps those that it has.
    pub async fn apply_app(&self, app: PreparedApp, how: Apply) -> Result<Vec<Change>, Problem> {
        let PreparedApp { settings, secrets } = app;
        let mut edit = self.edit(Scope::Gateway).await?;
        let mut row = stored_or_new(&edit, Scope::Gateway, Kind::App, &settings.client_id).await?;
        let is_new = row.version == 0;
        if !is_new && row.settings::<AppSettings>()?.public != settings.public {
            return Err(Problem::invalid("public", "cannot be changed"));
        }
        match secrets {
            Some(secrets) if secrets != row.state::<ClientSecrets>()?.secrets => {
                row.set_state(&ClientSecrets { secrets })?;
                row.mark_secret_changed();
            }
            None if is_new && !settings.public => {
                return Err(Problem::invalid("client_secret", "is required for a new app"));
            }
            _ => {}
        }
        set_if_changed(&mut row, &settings)?;
        edit.save(&mut row).await?;
        self.conclude(edit, how).await
    }
}
