//! Partners of both kinds.

use samlgate_config::{
    MetadataValidity, PartnerDocument, PartnerKind, PartnerRole, PartnerSettings, read_certificates,
};
use samlgate_protocol::Timestamp;
use samlgate_store::{Edit, Kind, Name, Resource, Scope};
use serde::Serialize;
use serde_json::{Map, json};
use utoipa::ToSchema;

use super::certificates::check_keys_of;
use super::metadata_import::{Imported, StoredMetadata, store_import};
use super::metadata_status::{
    MetadataStatus, save_deadline, settings_with_validity, validity_warning,
};
use super::partner_fields::{combine, expand};
use super::reused_names::{inherited_subs_warning, refuse_used_name};
use super::setup_links::spend_links;
use super::{
    CertificateDetails, Operations, claim, new_resource, refuse_over_limit, set_if_changed,
};
use crate::caller::Access;
use crate::input::{to_json, without_read_only};
use crate::{Input, Page, Paging, Problem, Tagged};

const MAX_PARTNERS: usize = 1000;

/// What is shown beside a partner's settings.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct PartnerFacts {
    pub kind: PartnerKind,
    /// One for each of `certificates`.
    pub certificate_details: Vec<CertificateDetails>,
    /// For a partner with a `metadata_url`.
    pub metadata_status: Option<MetadataStatus>,
    /// What deserves a look.
    pub warnings: Vec<String>,
    /// Set only by the call that makes the partner, whose `warnings` then say so too.
    #[doc(hidden)]
    #[serde(skip)]
    pub inherits_subs: bool,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PartnerView<R: ToSchema> {
    #[serde(flatten)]
    pub settings: PartnerSettings,
    #[serde(flatten)]
    pub role: R,
    #[serde(flatten)]
    pub facts: PartnerFacts,
}

/// What to do when a new partner is to have the name of a deleted one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NameReuse {
    Warn,
    Refuse,
}

impl Operations {
    pub async fn list_partners<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<PartnerView<R>>, Problem> {
        let scope = Scope::Tenant(tenant);
        self.caller.require(Access::Read, scope)?;
        let refreshes = self.admin.database.resources(scope).all(Kind::MetadataRefresh).await?;
        self.list(scope, R::KIND.into(), paging, |row| {
            self.partner_view(row, refreshes.iter().find(|refresh| refresh.id == row.id))
        })
        .await
    }

    pub async fn get_partner<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        name: &str,
    ) -> Result<Tagged<PartnerView<R>>, Problem> {
        let row = self.read(Scope::Tenant(tenant), R::KIND.into(), name).await?;
        let refresh = self
            .admin
            .database
            .resources(Scope::Tenant(tenant))
            .get(Kind::MetadataRefresh, name)
            .await?;
        Ok(Tagged::new(&row, self.partner_view(&row, refresh.as_ref())?))
    }

    pub async fn get_partner_metadata<R: PartnerRole>(
        &self,
        tenant: &str,
        name: &str,
    ) -> Result<StoredMetadata, Problem> {
        self.read(Scope::Tenant(tenant), R::KIND.into(), name).await?;
        Ok(self.find(Scope::Tenant(tenant), Kind::PartnerMetadata, name).await?.state()?)
    }

    /// The body is JSON, or with a `name` in the query, the metadata file as it is.
    pub async fn create_partner<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        name: Option<&str>,
        input: &Input,
    ) -> Result<Tagged<PartnerView<R>>, Problem> {
        self.add_partner(tenant, name, input, NameReuse::Warn).await
    }

    pub(super) async fn add_partner<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        name: Option<&str>,
        input: &Input,
        reuse: NameReuse,
    ) -> Result<Tagged<PartnerView<R>>, Problem> {
        let scope = Scope::Tenant(tenant);
        self.enter(Access::Write, scope).await?;
        let (mut given, xml) = match (input.object(), name) {
            (Err(problem), Some(_)) if problem.status == 400 => {
                (Map::new(), Some(input.body.clone()))
            }
            (object, _) => expand(object?)?,
        };
        if let Some(name) = name {
            given.entry("name").or_insert(json!(name));
        }
        let imported = self.import_if_given::<R>(&json!({}), &mut given, xml).await?;
        let document = combine::<R>(json!({}), imported.as_ref(), given)?;

        let mut edit = self.edit(scope).await?;
        let mut row =
            new_resource(&edit, scope, R::KIND.into(), &document.shared.name, "name").await?;
        if reuse == NameReuse::Refuse {
            refuse_used_name(&edit, tenant, &row.id, "").await?;
        }
        let inherited = inherited_subs_warning(&edit, &row).await?;
        save_partner(&mut edit, &mut row, &document, imported).await?;
        check_keys_of(&edit, tenant, &document.shared).await?;
        check_partner_count(&edit, tenant, R::KIND, "").await?;
        self.commit(edit).await?;
        let mut created = self.get_partner::<R>(tenant, &row.id).await?;
        created.view.facts.inherits_subs = inherited.is_some();
        created.view.facts.warnings.extend(inherited);
        Ok(created)
    }

    pub async fn update_partner<R: PartnerRole + ToSchema>(
        &self,
        tenant: &str,
        name: &str,
        input: &Input,
    ) -> Result<Tagged<PartnerView<R>>, Problem> {
        let scope = Scope::Tenant(tenant);
        self.caller.require(Access::Write, scope)?;
        let before = self.get_partner::<R>(tenant, name).await?.view;
        let seen = to_json(&PartnerDocument {
            shared: before.settings.clone(),
            role: before.role.clone(),
        });
        let (mut given, xml) = expand(without_read_only(input.object()?, &seen, &before)?)?;
        if given.get("name").is_some_and(|given| given != name) {
            return Err(Problem::invalid(
                "name",
                "cannot be changed, since each user's sub depends on it",
            ));
        }
        // Fetching is slow, so it comes before the change, which then starts from what is stored.
        let imported = self.import_if_given::<R>(&seen, &mut given, xml).await?;
        let (mut edit, mut row) = self.edit_one(scope, R::KIND.into(), name, input).await?;
        let document = combine::<R>(row.settings()?, imported.as_ref(), given)?;
        save_partner(&mut edit, &mut row, &document, imported).await?;
        check_keys_of(&edit, tenant, &document.shared).await?;
        self.commit(edit).await?;
        self.get_partner(tenant, name).await
    }

    pub async fn delete_partner<R: PartnerRole>(
        &self,
        tenant: &str,
        name: &str,
        input: &Input,
    ) -> Result<(), Problem> {
        let (mut edit, row) =
            self.edit_one(Scope::Tenant(tenant), R::KIND.into(), name, input).await?;
        remove(&mut edit, &row).await?;
        self.commit(edit).await
    }

    fn partner_view<R: PartnerRole + ToSchema>(
        &self,
        row: &Resource,
        refresh: Option<&Resource>,
    ) -> Result<PartnerView<R>, Problem> {
        let PartnerDocument::<R> { shared: settings, role } = row.settings()?;
        let now = self.now();
        let certificates = read_certificates(&settings.certificates)?;
        let certificate_details =
            certificates.iter().map(CertificateDetails::of).collect::<Result<Vec<_>, _>>()?;
        let metadata_status = refresh.map(MetadataStatus::of).transpose()?;

        let mut warnings = Vec::new();
        for (certificate, CertificateDetails { sha256, not_after, .. }) in
            certificates.iter().zip(&certificate_details)
        {
            if *not_after < now {
                warnings.push(format!("The certificate {sha256} expired at {not_after}. It is a pinned key, and is still trusted."));
            }
            let policy = samlgate_protocol::xmlsec::AlgorithmPolicy {
                allow_legacy_crypto: settings.allow_legacy_crypto,
                ..Default::default()
            };
            warnings.extend(
                policy
                    .check_key(certificate)
                    .err()
                    .map(|error| format!("The certificate {sha256} cannot be used: {error}.")),
            );
        }
        warnings.extend(validity_warning(&settings_with_validity(row)?, now));
        warnings.extend(
            metadata_status
                .as_ref()
                .and_then(|status| status.last_error.as_ref())
                .map(|error| format!("The metadata could not be refreshed: {error}")),
        );
        let facts = PartnerFacts {
            kind: R::KIND,
            certificate_details,
            metadata_status,
            warnings,
            inherits_subs: false,
            created_at: row.created_at,
            updated_at: row.updated_at,
        };
        Ok(PartnerView { settings, role, facts })
    }
}

/// The caller checks the certificates that the partner names, before it commits.
pub(super) async fn save_partner<R: PartnerRole>(
    edit: &mut Edit,
    row: &mut Resource,
    document: &PartnerDocument<R>,
    imported: Option<Imported>,
) -> Result<(), Problem> {
    let settings = &document.shared;
    let tenant = row.owner.clone();
    let details = read_certificates(&settings.certificates)?
        .iter()
        .map(CertificateDetails::of)
        .collect::<Result<Vec<_>, _>>()?;
    row.due_at = details.iter().map(|details| details.not_after).max().filter(|_| settings.enabled);
    set_if_changed(row, document)?;
    if let Some(imported) = &imported {
        let before: MetadataValidity = row.state()?;
        row.set_state(&before.renewed(imported.import.valid_until, edit.now()))?;
    }
    edit.save(row).await?;
    save_deadline(edit, row).await?;
    let names = [
        ("name".to_owned(), Name::Partner { tenant: &tenant, name: &settings.name }),
        (
            "entity_id".to_owned(),
            Name::PartnerEntity { tenant: &tenant, kind: R::KIND, entity_id: &settings.entity_id },
        ),
    ];
    claim(edit, row, &names, "partner of this tenant").await?;
    if settings.enabled {
        spend_links(edit, &tenant, &settings.name).await?;
    }
    store_import(edit, &tenant, settings, imported).await
}

pub(super) async fn check_partner_count(
    edit: &Edit,
    tenant: &str,
    kind: PartnerKind,
    field: &str,
) -> Result<(), Problem> {
    let resources = edit.resources(Scope::Tenant(tenant));
    let count = resources.page(kind.into(), "", MAX_PARTNERS as u64 + 1).await?.len();
    refuse_over_limit(field, count, MAX_PARTNERS, "partners of each kind")
}

pub(super) async fn remove(edit: &mut Edit, partner: &Resource) -> Result<(), Problem> {
    edit.delete(partner).await?;
    for kind in [Kind::PartnerMetadata, Kind::MetadataRefresh, Kind::MetadataDeadline] {
        edit.delete(&Resource::new(kind, Scope::Tenant(&partner.owner), &partner.id)).await?;
    }
    Ok(())
}
