//! The partners of a tenant in a file.

use samlgate_config::{
    MetadataValidity, PartnerDocument, PartnerEntry, PartnerKind, PartnerRole, PartnerSettings,
};
use samlgate_store::{Edit, Resource, Scope};
use serde_json::json;

use super::stored_or_new;
use crate::Problem;
use crate::operations::Operations;
use crate::operations::certificates::check_keys_of;
use crate::operations::metadata_import::{Imported, refuse_expired};
use crate::operations::metadata_status::schedule_first_refresh;
use crate::operations::partner_fields::combine;
use crate::operations::partners::{check_partner_count, remove, save_partner};
use crate::operations::reused_names::inherited_subs_warning;

pub(super) struct PreparedPartner<R> {
    document: PartnerDocument<R>,
    imported: Option<Imported>,
}

fn list_of(kind: PartnerKind) -> &'static str {
    match kind {
        PartnerKind::IdentityProvider => "identity_providers",
        PartnerKind::ServiceProvider => "service_providers",
    }
}

fn at_item<R: PartnerRole>(index: usize) -> impl Fn(Problem) -> Problem {
    move |problem| problem.within(&format!("{}[{index}]", list_of(R::KIND)))
}

impl Operations {
    pub(super) async fn prepare_partners<R: PartnerRole>(
        &self,
        entries: Vec<PartnerEntry<R>>,
    ) -> Result<Vec<PreparedPartner<R>>, Problem> {
        let mut partners = Vec::new();
        for (index, entry) in entries.into_iter().enumerate() {
            partners.push(match entry {
                PartnerEntry::Complete(document) => {
                    PreparedPartner { document: *document, imported: None }
                }
                PartnerEntry::AtUrl(mut given) => {
                    let imported = self.import_if_given::<R>(&json!({}), &mut given, None).await;
                    let imported = imported.map_err(at_item::<R>(index))?;
                    let document = combine(json!({}), imported.as_ref(), given);
                    PreparedPartner { document: document.map_err(at_item::<R>(index))?, imported }
                }
            });
        }
        Ok(partners)
    }
}

pub(super) async fn apply<R: PartnerRole>(
    edit: &mut Edit,
    tenant: &str,
    partners: Vec<PreparedPartner<R>>,
) -> Result<(), Problem> {
    for (index, partner) in partners.into_iter().enumerate() {
        apply_one(edit, tenant, partner).await.map_err(at_item::<R>(index))?;
    }
    check_partner_count(edit, tenant, R::KIND, list_of(R::KIND)).await
}

async fn apply_one<R: PartnerRole>(
    edit: &mut Edit,
    tenant: &str,
    PreparedPartner { document, imported }: PreparedPartner<R>,
) -> Result<(), Problem> {
    let settings = &document.shared;
    let mut row =
        stored_or_new(edit, Scope::Tenant(tenant), R::KIND.into(), &settings.name).await?;
    let version_before = row.version;
    let is_fetched = imported.is_some();
    let is_renewed = take_validity_of_file(edit, &mut row, settings)?;
    save_partner(edit, &mut row, &document, imported).await?;
    // Checked here so that the error names this entry of the file.
    check_keys_of(edit, tenant, settings).await?;

    if version_before == 0
        && let Some(warning) = inherited_subs_warning(edit, &row).await?
    {
        edit.warn(&row, warning);
    }
    let has_changed = row.version != version_before;
    if is_renewed && !has_changed {
        edit.note_update(&row);
    }
    if settings.metadata_url.is_some() && !is_fetched && has_changed {
        schedule_first_refresh(edit, tenant, &row.id).await?;
    }
    Ok(())
}

/// Keeps the `validUntil` of a pinned `metadata_file`, and returns whether that is news. A partner
/// with a URL goes by what its refreshes find.
fn take_validity_of_file(
    edit: &Edit,
    row: &mut Resource,
    settings: &PartnerSettings,
) -> Result<bool, Problem> {
    let Some(given) = settings.metadata_validity.filter(|_| settings.metadata_url.is_none()) else {
        return Ok(false);
    };
    if !settings.allow_stale_metadata {
        refuse_expired(given.valid_until, edit.now())
            .map_err(|problem| problem.at("metadata_file"))?;
    }
    let stored: MetadataValidity = row.state()?;
    row.set_state(&stored.renewed(given.valid_until, edit.now()))?;
    Ok(stored.valid_until != given.valid_until || stored.withdrawn_at.is_some())
}

pub(super) async fn prune<R: PartnerRole>(
    edit: &mut Edit,
    tenant: &str,
    kept: &[PreparedPartner<R>],
) -> Result<(), Problem> {
    let rows = edit.resources(Scope::Tenant(tenant)).all(R::KIND.into()).await?;
    for row in rows {
        if !kept.iter().any(|partner| partner.document.shared.name == row.id) {
            remove(edit, &row).await?;
        }
    }
    Ok(())
}
