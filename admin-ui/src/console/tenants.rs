//! Tenants: the list, one tenant's overview, its settings and its setup links.

use samlgate_admin::operations::{SetupLinkView, TenantView};
use samlgate_admin::{Paging, Problem, Tagged};
use samlgate_config::{IdentityProviderRole, ServiceProviderRole};
use serde_json::json;

use super::context::CREATED_AGAIN;
use super::tenant_frame::tab;
use super::{Context, Shown, overview, partners};
use crate::view::{Button, Card, Cell, Control, Field, Form, Lines, Page, Tone, fields_of};

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let search = context.query.get("search");
    let found = context.operations.search_tenants(search, &context.paging()).await?;
    let rows = found.items.iter().map(|TenantView { settings, created_at, .. }| {
        let link = Cell::Link(context.link(&settings.id, &format!("/tenants/{}", settings.id)));
        [
            link,
            Cell::optional(settings.name.as_ref()),
            Cell::text(settings.domains.join(", ")),
            Cell::enabled(settings.enabled),
            Cell::Time(*created_at),
        ]
    });
    let empty = if search.is_some() {
        "No tenant's ID starts with that, and none has it as a domain."
    } else {
        "No tenants yet. Add one for each customer."
    };
    let mut page = Page::new("Tenants")
        .with(Form::search(
            [Field::new(
                "search",
                "Start of an ID, or an email domain",
                Control::Input("search"),
                "",
            )
            .holding(search)],
            "Search",
        ))
        .with(
            Card::new("Tenants")
                .table(["ID", "Name", "Domains", "Status", "Created"], rows, empty)
                .links(context.next_page(found.next_cursor.as_deref())),
        );
    page.actions.extend(
        context
            .action_link("Add a tenant", "/new-tenant")
            .filter(|_| context.operations.caller.is_operator()),
    );
    Ok(page.into())
}

pub(super) async fn create(context: Context) -> Result<Shown, Problem> {
    let fields = [
        Field::text("id", "ID", "Part of the tenant's URLs, and never changed. For example: acme"),
        Field::text("name", "Name", "Shown to users."),
        Field::new(
            "domains",
            "Email domains",
            Control::Area(Lines::Items),
            "One to a line. Users with these addresses are sent to this tenant.",
        ),
    ];
    let mut form = context.form(fields, [Button::primary("create", "Add the tenant")]);
    let mut page = Page::new("Add a tenant");
    if context.action == "create" {
        match async {
            context.operations.create_tenant_with_warnings(&form.take(&context.form)?.into()).await
        }
        .await
        {
            Ok(Tagged { view: created, .. }) => {
                let done = if created.warnings.is_empty() { "created" } else { CREATED_AGAIN };
                return Ok(Shown::Next(format!("/tenants/{}", created.tenant.settings.id), done));
            }
            Err(problem) => page = page.refusing(&mut form, &problem),
        }
    }
    page.crumbs = vec![context.link("Tenants", "/tenants")];
    Ok(page.with(Card::new("Tenant").say("It gets its own key pair.").with(form)).into())
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    let (mut page, Tagged { view: TenantView { sp, idp, settings, .. }, .. }) =
        tab(&context).await?;
    page.actions.extend(
        context.action_link("Invite their administrator", &context.in_tenant("/setup-links")),
    );
    let copies = |values: [(&'static str, String); 4]| {
        values.map(|(label, value)| (label, Cell::Copy(value)))
    };
    let as_sp = copies([
        ("Entity ID", sp.entity_id),
        ("ACS URL", sp.acs_url),
        ("Logout URL", sp.slo_url),
        ("Metadata URL", sp.metadata_url),
    ]);
    let as_idp = copies([
        ("Entity ID", idp.entity_id),
        ("Sign-on URL", idp.sso_url),
        ("Logout URL", idp.slo_url),
        ("Metadata URL", idp.metadata_url),
    ]);
    let off = (!settings.enabled)
        .then(|| crate::view::notice(Tone::Warn, "This tenant is disabled. Nobody can log in."));
    Ok(page
        .with_all(off)
        .with(partners::table::<IdentityProviderRole>(&context).await?)
        .with(partners::table::<ServiceProviderRole>(&context).await?)
        .with(overview::chart(&context).await?)
        .with(Card::new("Values for an identity provider").facts(as_sp))
        .with(Card::new("Values for a service provider").facts(as_idp))
        .into())
}

pub(super) async fn settings(context: Context) -> Result<Shown, Problem> {
    let (mut page, tenant) = tab(&context).await?;
    let sections: [(&str, &[&str]); 4] = [
        ("Addresses", &["hostname", "entity_id", "endpoint_paths", "sign_metadata"]),
        (
            "The application's own pages",
            &["login_url", "logout_url", "completion_url", "return_urls"],
        ),
        ("Errors", &["error_", "retries"]),
        ("Sessions and records", &["session_", "context_order", "keep_messages"]),
    ];
    let delete = Button::danger(
        "delete",
        "Delete the tenant",
        "Delete this tenant with its partners, keys and records? This cannot be undone.",
    );
    let delete = context.operations.caller.is_operator().then_some(delete);
    let mut form = context.editor(
        fields_of(&["TenantSettings"], &["id"], &sections),
        &tenant.view,
        &tenant.etag,
        delete,
    );
    let acted = async {
        let operations = &context.operations;
        let id = &context.tenant;
        Ok(match context.action.as_str() {
            "save" => operations
                .update_tenant(id, &context.input(form.take(&context.form)?))
                .await
                .map(|_| Some(context.again("saved")))?,
            "delete" => operations
                .delete_tenant(id, &context.input(json!({})))
                .await
                .map(|()| Some(Shown::Next("/tenants".into(), "deleted")))?,
            _ => None,
        })
    };
    match acted.await {
        Ok(Some(next)) => return Ok(next),
        Ok(None) => {}
        Err(problem) => page = page.refusing(&mut form, &problem),
    }
    Ok(page.with(Card::new("Settings").with(form)).into())
}

pub(super) async fn setup_links(context: Context) -> Result<Shown, Problem> {
    let (mut page, _) = tab(&context).await?;
    let operations = &context.operations;
    let fields = [
        Field::text(
            "partner",
            "Name of the connection",
            "Optional. Users' IDs depend on it, so it is never changed.",
        ),
        Field::new("days", "Valid for (days)", Control::Input("number"), "").holding(Some(7)),
    ];
    let mut form = context.form(fields, [Button::primary("create", "Create a setup link")]);
    if let Some(id) = context.action.strip_prefix("revoke:") {
        return operations
            .delete_setup_link(&context.tenant, id, &Default::default())
            .await
            .map(|()| context.again("deleted"));
    }
    if context.action == "create" {
        let created = async {
            form.take(&context.form)?;
            let days = context
                .form
                .text("days")
                .and_then(|days| days.parse().ok())
                .filter(|days| (1..=90_u32).contains(days));
            let seconds =
                days.ok_or_else(|| Problem::invalid("days", "must be from 1 to 90"))? * 86_400;
            operations.create_setup_link(&context.tenant, &json!({ "partner": context.form.text("partner"), "expires_in_seconds": seconds }).into()).await
        };
        page = match created.await {
            Ok(link) => page.with(super::access::shown_once("Setup link", link.url).say("Send it to the customer's administrator alone: whoever has it decides who can log in.")),
            Err(problem) => page.refusing(&mut form, &problem),
        };
    }
    let links = operations
        .list_setup_links(&context.tenant, &Paging { limit: Some("500".into()), cursor: None })
        .await?;
    let now = context.ui.admin.federation.now();
    let rows = links.items.iter().map(|SetupLinkView { id, settings, created_at, .. }| {
        let status = match settings {
            _ if settings.expires_at <= now => Cell::badge(Tone::Plain, "Expired"),
            _ if settings.activated => Cell::badge(Tone::Good, "Activated"),
            _ => Cell::badge(Tone::Warn, "Open"),
        };
        let revoke = context.row_button(Button::danger(
            format!("revoke:{id}"),
            "Revoke",
            "Revoke this link?",
        ));
        [
            Cell::text(&settings.partner),
            status,
            Cell::Time(*created_at),
            Cell::Time(settings.expires_at),
            revoke,
        ]
    });
    let new = context.may_write().then(|| Card::new("New setup link").say("It guides the customer's administrator through connecting and testing their identity provider.").with(form));
    Ok(page
        .with_all(new)
        .with(Card::new("Setup links").table(
            ["Connection", "Status", "Created", "Expires", ""],
            rows,
            "No setup links yet.",
        ))
        .into())
}
