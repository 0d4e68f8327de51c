//! Refreshes a partner from its metadata URL, and notes how that went.

use samlgate_config::{
    IdentityProviderRole, MetadataValidity, PartnerDocument, PartnerRole, PartnerSettings,
    ServiceProviderRole,
};
use samlgate_store::{Edit, Kind, Resource, Scope};
use serde_json::Map;
use utoipa::ToSchema;

use super::Operations;
use super::metadata_import::{Imported, Reading, refuse_expired};
use super::metadata_status::{MetadataStatus, save_deadline};
use super::partner_fields::combine;
use super::partners::{PartnerView, save_partner};
use crate::caller::Access;
use crate::{Input, Problem, Tagged};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fetch {
    Always,
    IfChanged,
}

impl Operations {
    /// Fetches the metadata URL now, whatever its ETag. A failure is an error here, and is also
    /// noted at the partner.
    pub async fn refresh_partner<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        name: &str,
    ) -> Result<Tagged<PartnerView<R>>, Problem> {
        self.enter(Access::Write, Scope::Tenant(tenant)).await?;
        self.refresh::<R>(tenant, name, Fetch::Always).await?;
        self.get_partner(tenant, name).await
    }

    /// Refreshes the partner that a due row belongs to.
    pub(crate) async fn refresh_due(&self, due: &Resource) -> Result<(), Problem> {
        match self
            .admin
            .database
            .resources(Scope::Tenant(&due.owner))
            .get(Kind::IdentityProvider, &due.id)
            .await?
        {
            Some(_) => {
                self.refresh::<IdentityProviderRole>(&due.owner, &due.id, Fetch::IfChanged).await
            }
            None => {
                self.refresh::<ServiceProviderRole>(&due.owner, &due.id, Fetch::IfChanged).await
            }
        }
    }

    async fn refresh<R: PartnerRole>(
        &self,
        tenant: &str,
        name: &str,
        fetch: Fetch,
    ) -> Result<(), Problem> {
        let scope = Scope::Tenant(tenant);
        let seen = self.find(scope, R::KIND.into(), name).await?;
        let refresh = self.admin.database.resources(scope).get(Kind::MetadataRefresh, name).await?;
        let refresh =
            refresh.ok_or_else(|| Problem::conflict("metadata_url", "the partner has none"))?;
        let mut status = MetadataStatus::of(&refresh)?;
        let settings: PartnerSettings = seen.settings()?;
        let validity: MetadataValidity = seen.state()?;
        let may_skip = fetch == Fetch::IfChanged && !needs_whole_copy(&settings, validity);
        let etag = status.etag.as_deref().filter(|_| may_skip);

        let reading = self.fetch_metadata::<R>(settings, etag).await;
        let is_withdrawn = matches!(reading, Ok(Reading::Withdrawn(_)));
        let failure = match reading {
            Ok(Reading::Imported(imported)) => match self.adopt::<R>(&seen, *imported).await {
                Ok(()) => return Ok(()),
                Err(problem) => Some(problem),
            },
            Ok(Reading::Unchanged) => refuse_expired(validity.valid_until, self.now()).err(),
            Ok(Reading::Withdrawn(problem)) | Err(problem) => Some(problem),
        };
        // Neither a store that is down nor a concurrent change is the URL's fault, so the refresh
        // stays due.
        if let Some(problem) =
            failure.as_ref().filter(|found| found.status >= 500 || found.status == 412)
        {
            return Err(problem.clone());
        }

        let (mut edit, mut row) =
            self.edit_one(scope, Kind::MetadataRefresh, name, &Input::default()).await?;
        if row.uid != refresh.uid {
            // A newer import has its own status.
            return failure.map_or(Ok(()), Err);
        }
        if is_withdrawn {
            mark_withdrawn::<R>(&mut edit, scope, name).await?;
        }
        status.last_error = failure.as_ref().map(|problem| problem.detail.clone());
        if failure.is_none() {
            status.refreshed_at = edit.now();
        }
        status.schedule(&mut edit, &mut row, validity.valid_until).await?;
        self.commit(edit).await?;
        failure.map_or(Ok(()), Err)
    }

    /// Gives the partner the keys and endpoints of a newly fetched copy.
    async fn adopt<R: PartnerRole>(
        &self,
        seen: &Resource,
        imported: Imported,
    ) -> Result<(), Problem> {
        refuse_expired(imported.import.valid_until, self.now())?;
        // If someone has changed the partner meanwhile, this may be the old URL's metadata.
        let unchanged = Input { if_match: Some(Tagged::new(seen, ()).etag), ..Input::default() };
        let (mut edit, mut row) =
            self.edit_one(Scope::Tenant(&seen.owner), R::KIND.into(), &seen.id, &unchanged).await?;
        let document: PartnerDocument<R> = combine(row.settings()?, Some(&imported), Map::new())?;
        save_partner(&mut edit, &mut row, &document, Some(imported)).await?;
        self.commit(edit).await
    }
}

/// Whether "not modified" would not do as an answer. Only a copy that is read can end a
/// withdrawal, or give the time from which a warning is reckoned.
fn needs_whole_copy(settings: &PartnerSettings, validity: MetadataValidity) -> bool {
    let is_pinned = !settings.metadata_signing_certificates.is_empty();
    validity.withdrawn_at.is_some() || (is_pinned && validity.first_seen_at.is_none())
}

async fn mark_withdrawn<R: PartnerRole>(
    edit: &mut Edit,
    scope: Scope<'_>,
    name: &str,
) -> Result<(), Problem> {
    let Some(mut partner) = edit.resources(scope).get(R::KIND.into(), name).await? else {
        return Ok(());
    };
    let mut validity: MetadataValidity = partner.state()?;
    validity.withdrawn_at.get_or_insert(edit.now());
    partner.set_state(&validity)?;
    edit.save(&mut partner).await?;
    Ok(save_deadline(edit, &partner).await?)
}
