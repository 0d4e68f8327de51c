//! What the holder of a setup link does: import metadata, test it, and activate the partner.

use samlgate_config::{IdentityProviderRole, Role, is_identifier};
use samlgate_federation::DestinationName;
use samlgate_store::history::LoginQuery;
use samlgate_store::{Database, Kind, Name, Resource, Scope};
use serde_json::{Map, Value, json};

use super::hook_secrecy::MASK;
use super::partners::NameReuse;
use super::reused_names::PARTNER_KINDS;
use super::setup_links::SetupLinkSettings;
use super::{LoginView, Operations, PartnerView, TenantView};
use crate::{Admin, Caller, Input, Problem, Tagged, codes};

type Draft = Tagged<PartnerView<IdentityProviderRole>>;

/// All that the holder of a setup link can do. Its operations are private, so a page cannot reach
/// another partner, or any setting of the tenant.
pub struct Setup {
    operations: Operations,
    link_id: String,
    is_partner_deleted: bool,
    pub tenant: TenantView,
    pub link: SetupLinkSettings,
}

impl Setup {
    pub async fn open(admin: std::sync::Arc<Admin>, token: &str) -> Result<Self, Problem> {
        let unknown = || {
            Problem::new(
                404,
                codes::LINK_INVALID,
                "This setup link has been revoked, or was not copied whole. Ask for a new one.",
            )
        };
        let tenant = token
            .split_once('.')
            .map(|(_, tenant)| tenant)
            .filter(|tenant| is_identifier(tenant))
            .ok_or_else(unknown)?;
        let links = admin.database.resources(Scope::Tenant(tenant));
        let link_id =
            links.holder_of(Kind::SetupLink, Name::SetupLink(token)).await?.ok_or_else(unknown)?;
        let row = links.get(Kind::SetupLink, &link_id).await?.ok_or_else(unknown)?;
        let mut link: SetupLinkSettings = row.settings()?;
        if link.expires_at <= admin.federation.now() {
            return Err(Problem::new(
                410,
                codes::LINK_INVALID,
                "This setup link has expired. Ask for a new one.",
            ));
        }
        let is_partner_deleted =
            names_deleted_partner(&admin.database, &row, &link.partner).await?;
        link.activated |= is_partner_deleted;
        let caller = Caller {
            name: format!("setup-link:{link_id}"),
            role: Role::Tenant,
            tenant: Some(tenant.to_owned()),
        };
        let operations = Operations::new(admin, caller);
        Ok(Self {
            tenant: operations.get_tenant(tenant).await?.view,
            operations,
            link_id,
            is_partner_deleted,
            link,
        })
    }

    pub async fn partner(&self) -> Result<Option<PartnerView<IdentityProviderRole>>, Problem> {
        let Some(Tagged { view: mut partner, .. }) = self.tagged_partner().await? else {
            return Ok(None);
        };
        // Someone else may have set the metadata URL with a token in it, which an error can quote.
        for warning in &mut partner.facts.warnings {
            *warning = without_urls(warning);
        }
        Ok(Some(partner))
    }

    /// Refuses a link whose partner has been deleted. It may not even test a later one.
    #[doc(hidden)]
    pub fn require_partner_not_deleted(&self) -> Result<(), Problem> {
        if self.is_partner_deleted {
            return Err(Problem::conflict(
                "",
                "This connection has been removed. Ask for a new link.",
            ));
        }
        Ok(())
    }

    /// Imports metadata from `xml`, or else from `url`. The partner stays off until it is activated.
    pub async fn import(
        &self,
        display_name: Option<&str>,
        url: Option<&str>,
        xml: Option<&str>,
    ) -> Result<(), Problem> {
        let source = xml.map_or(("metadata_url", json!(url)), |xml| ("metadata_xml", json!(xml)));
        let fields = [
            source,
            ("display_name", json!(display_name)),
            ("enabled", json!(false)),
            ("entity_id", Value::Null),
        ];
        let mut body: Map<_, _> =
            fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let operations = &self.operations;
        let tenant = self.tenant_id();
        let name = self.link.partner.as_str();
        match self.draft().await? {
            Some(draft) if xml.is_none() && draft.view.settings.metadata_url.as_deref() == url => {
                operations.refresh_partner::<IdentityProviderRole>(tenant, name).await
            }
            Some(draft) => return self.update(Value::Object(body), draft).await,
            None => {
                body.insert("name".into(), json!(name));
                operations
                    .add_partner(tenant, None, &Value::Object(body).into(), NameReuse::Refuse)
                    .await
            }
        }
        .map(drop)
    }

    pub async fn set_subject_attribute(&self, attribute: Option<&str>) -> Result<(), Problem> {
        self.update(json!({ "subject_attribute": attribute }), self.imported_draft().await?).await
    }

    /// The latest test login with the settings as they are now.
    pub async fn latest_test(&self) -> Result<Option<LoginView>, Problem> {
        let Some(partner) = self.partner().await? else { return Ok(None) };
        let history = self.operations.read_history(Some(self.tenant_id())).await?;
        let wanted = LoginQuery {
            partner: Some(&self.link.partner),
            since: Some(partner.facts.updated_at),
            ..LoginQuery::default()
        };
        let rows = history.logins(&wanted, 50).await?;
        // Other records of the partner are real users', and not the link's to show.
        let own = DestinationName::Test(self.link_id.clone());
        Ok(rows.iter().map(|row| super::logins::view(row, &self.operations.caller)).find(|login| {
            login.destination.as_deref().and_then(DestinationName::parse).as_ref() == Some(&own)
        }))
    }

    /// Switches the partner on, if its last test passed.
    pub async fn activate(&self) -> Result<(), Problem> {
        let tested = self.imported_draft().await?;
        if self.latest_test().await?.is_none_or(|test| test.outcome != "success") {
            return Err(Problem::conflict("", "Run a test login that passes first."));
        }
        self.update(json!({ "enabled": true }), tested).await
    }

    /// What this link's test logins are recorded under.
    pub fn id(&self) -> &str {
        &self.link_id
    }

    fn tenant_id(&self) -> &str {
        &self.tenant.settings.id
    }

    async fn tagged_partner(&self) -> Result<Option<Draft>, Problem> {
        if self.is_partner_deleted {
            return Ok(None);
        }
        match self.operations.get_partner(self.tenant_id(), &self.link.partner).await {
            Err(problem) if problem.status == 404 => Ok(None),
            found => found.map(Some),
        }
    }

    /// The partner, if it may still be changed: users depend on one that is live.
    async fn draft(&self) -> Result<Option<Draft>, Problem> {
        self.require_partner_not_deleted()?;
        let partner = self.tagged_partner().await?;
        if self.link.activated
            || partner.as_ref().is_some_and(|partner| partner.view.settings.enabled)
        {
            return Err(Problem::conflict(
                "",
                "This connection has been activated, and this link can no longer change it.",
            ));
        }
        Ok(partner)
    }

    async fn imported_draft(&self) -> Result<Draft, Problem> {
        self.draft().await?.ok_or_else(|| Problem::conflict("", "Give the metadata first."))
    }

    /// Fails if the partner has changed since `draft` was read: it may have gone live meanwhile.
    async fn update(&self, patch: Value, draft: Draft) -> Result<(), Problem> {
        let input = Input { if_match: Some(draft.etag), ..patch.into() };
        self.operations
            .update_partner::<IdentityProviderRole>(self.tenant_id(), &self.link.partner, &input)
            .await
            .map(drop)
    }
}

/// Whether the link's name belonged to a partner that has been deleted. A partner that was made
/// again under that name counts only for the links that came after it.
async fn names_deleted_partner(
    database: &Database,
    link: &Resource,
    name: &str,
) -> Result<bool, Problem> {
    let times_made = database.used_names(&link.owner).times_made(&PARTNER_KINDS, name).await?;
    let partners = database.resources(Scope::Tenant(&link.owner));
    Ok(match partners.get(Kind::IdentityProvider, name).await? {
        Some(partner) => times_made > 1 && partner.created_at > link.created_at,
        None => times_made > 0,
    })
}

fn without_urls(text: &str) -> String {
    let words = text.split(' ').map(|word| if word.contains("://") { MASK } else { word });
    words.collect::<Vec<_>>().join(" ")
}
