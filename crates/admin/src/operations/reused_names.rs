//! Tenant IDs and partner names that come back. A user's `sub` is made from them, so whoever gets
//! the name of a deleted tenant or partner can log in as its users.

use samlgate_config::AppSettings;
use samlgate_store::{Edit, Kind, Resource, Scope};

use crate::Problem;

pub(super) const PARTNER_KINDS: [Kind; 2] = [Kind::IdentityProvider, Kind::ServiceProvider];

/// For a partner that is being made.
pub(super) async fn inherited_subs_warning(
    edit: &Edit,
    partner: &Resource,
) -> Result<Option<String>, Problem> {
    if !partner.is(Kind::IdentityProvider) {
        return Ok(None);
    }
    let used_names = edit.used_names(&partner.owner);
    let is_reused = used_names.times_made(&[Kind::IdentityProvider], &partner.id).await? > 0;
    Ok(is_reused.then(|| {
        format!(
            "An identity provider named {} was deleted earlier. This one inherits its users' sub \
             values, so apps will take its users for the same people.",
            partner.id
        )
    }))
}

/// For a name that no partner has now.
pub(super) async fn refuse_used_name(
    edit: &Edit,
    tenant: &str,
    name: &str,
    field: &str,
) -> Result<(), Problem> {
    if edit.used_names(tenant).times_made(&PARTNER_KINDS, name).await? > 0 {
        let message = "a deleted partner had this name, and a setup link may not inherit its users";
        return Err(Problem::conflict(field, message));
    }
    Ok(())
}

/// For a tenant that is being made. Returns the warnings for whoever makes it.
pub(super) async fn settle_inheritance(
    edit: &mut Edit,
    tenant: &str,
) -> Result<Vec<String>, Problem> {
    let Some(deleted_at) = edit.used_names(tenant).tenant_deleted_at().await? else {
        return Ok(Vec::new());
    };
    let mut warnings = vec![format!(
        "A tenant with the ID {tenant} was deleted earlier. This one inherits its users' sub \
         values, so apps will take its users for the same people."
    )];
    for app in apps_listing(edit, tenant).await? {
        // Version 0.1.0 left a deleted tenant on the lists. An app that has been changed since may
        // list the ID on purpose.
        if app.updated_at <= deleted_at {
            unlist(edit, app, tenant).await?;
        } else {
            warnings.push(format!("The app {} lists this ID, and will serve this tenant.", app.id));
        }
    }
    Ok(warnings)
}

/// For a tenant that is being deleted. A list that becomes empty stays a list, and serves nobody.
pub(super) async fn remove_from_apps(edit: &mut Edit, tenant: &str) -> Result<(), Problem> {
    for app in apps_listing(edit, tenant).await? {
        unlist(edit, app, tenant).await?;
    }
    Ok(())
}

async fn apps_listing(edit: &Edit, tenant: &str) -> Result<Vec<Resource>, Problem> {
    let mut listing = Vec::new();
    for app in edit.resources(Scope::Gateway).all(Kind::App).await? {
        if app.settings::<AppSettings>()?.tenants.iter().flatten().any(|id| id == tenant) {
            listing.push(app);
        }
    }
    Ok(listing)
}

async fn unlist(edit: &mut Edit, mut app: Resource, tenant: &str) -> Result<(), Problem> {
    let mut settings: AppSettings = app.settings()?;
    if let Some(tenants) = &mut settings.tenants {
        tenants.retain(|id| id != tenant);
    }
    app.set_settings(&settings)?;
    Ok(edit.save(&mut app).await?)
}
