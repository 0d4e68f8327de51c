//! Follows a certificate's files when they change.

use samlgate_config::{CertificateSettings, secret_hash};
use samlgate_protocol::xmlsec::encode_base64;
use samlgate_store::{Edit, Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Prepared, check_keys, save};
use crate::operations::{KeyMaterial, Operations};
use crate::{Input, Problem};

/// Where a partner's settings name one of the tenant's certificates.
const REFERENCES: [&str; 2] = ["/signing_certificate", "/back_channel/client_certificate"];

/// The state of watched files.
#[derive(Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) certificate_id: String,
    /// What the files held before. It is kept to decrypt, until they change again.
    pub(super) previous_id: Option<String>,
    pub(super) hash: String,
}

pub(super) fn hash_of_files(material: &KeyMaterial) -> Result<String, Problem> {
    let contents = material.contents()?;
    let encoded = contents.iter().flatten().map(|(_, bytes)| encode_base64(bytes));
    Ok(secret_hash(&encoded.collect::<String>()))
}

impl Operations {
    /// When watched files hold another key pair, it takes the place of the old one.
    pub(crate) async fn reload_certificate(&self, files: &Resource) -> Result<(), Problem> {
        let known_hash = files.state::<Watch>()?.hash;
        let now = self.now();
        let material: KeyMaterial =
            Input { body: files.secret(self.admin.database.keyring())?, if_match: None }.parse()?;
        let work = move || match hash_of_files(&material)? {
            hash if hash == known_hash => Ok(None),
            hash => Ok(Some((material.key_pair("", now)?, hash))),
        };
        let Some((pair, hash)) = self.admin.run_slow_work(work).await? else { return Ok(()) };

        let tenant = files.owner.as_str();
        let new_id = pair.certificate().sha256();
        let scope = Scope::Tenant(tenant);
        let (mut edit, mut files) =
            self.edit_one(scope, Kind::CertificateFiles, &files.id, &Input::default()).await?;
        let mut watch = Watch { hash, ..files.state()? };
        let old = edit.resources(scope).get(Kind::Certificate, &watch.certificate_id).await?;
        if let Some(mut old) = old.filter(|old| old.id != new_id) {
            let settings: CertificateSettings = old.settings()?;
            match edit.resources(scope).get(Kind::Certificate, &new_id).await? {
                // The files have been put back to what they held before.
                Some(mut known) => save(&mut edit, &mut known, &settings).await?,
                None => {
                    let prepared = Prepared { pair, settings: settings.clone(), watch: None };
                    self.store_certificate(&mut edit, tenant, prepared).await?;
                }
            }
            let replaced = CertificateSettings { published: false, sign_from: None, ..settings };
            save(&mut edit, &mut old, &replaced).await?;
            let named = repoint_partners(&mut edit, scope, &old.id, &new_id).await?;
            if let Some(id) = watch.previous_id.replace(old.id).filter(|id| !named.contains(id)) {
                delete_if_idle(&mut edit, scope, &id, &new_id).await?;
            }
            watch.certificate_id = new_id;
            check_keys(&edit, tenant).await?;
        }
        files.set_state(&watch)?;
        edit.save(&mut files).await?;
        self.commit(edit).await
    }
}

/// Makes the partners that name `old` name `new`, and returns all the IDs that are named then.
async fn repoint_partners(
    edit: &mut Edit,
    scope: Scope<'_>,
    old: &str,
    new: &str,
) -> Result<Vec<String>, Problem> {
    let mut named = Vec::new();
    for kind in [Kind::IdentityProvider, Kind::ServiceProvider] {
        let partners = edit.resources(scope).all(kind).await?;
        for mut partner in partners {
            let mut settings = partner.settings::<Value>()?;
            let mut is_changed = false;
            for pointer in REFERENCES {
                let Some(Value::String(id)) = settings.pointer_mut(pointer) else { continue };
                if id == old {
                    *id = new.to_owned();
                    is_changed = true;
                }
                named.push(id.clone());
            }
            if is_changed {
                partner.set_settings(&settings)?;
                edit.save(&mut partner).await?;
            }
        }
    }
    Ok(named)
}

/// Regular renewals would otherwise fill the tenant. One that someone has put to use again stays.
async fn delete_if_idle(
    edit: &mut Edit,
    scope: Scope<'_>,
    id: &str,
    current: &str,
) -> Result<(), Problem> {
    let found = edit.resources(scope).get(Kind::Certificate, id).await?;
    let Some(row) = found.filter(|row| row.id != current) else { return Ok(()) };
    let settings: CertificateSettings = row.settings()?;
    if !settings.published && settings.sign_from.is_none() {
        edit.delete(&row).await?;
    }
    Ok(())
}
