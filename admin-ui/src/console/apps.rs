//! Apps: the OpenID Connect clients.

use samlgate_admin::Problem;
use samlgate_admin::operations::AppView;
use serde_json::json;

use super::access::shown_once;
use super::{Context, Shown};
use crate::view::{Button, Card, Cell, Page, Tone, fields_of, notice};

const SECTIONS: [(&str, &[&str]); 2] = [
    ("Logins that the app did not start, and logout", &["initiate", "logout"]),
    ("Tokens and access", &["token", "pkce", "tenants"]),
];

fn below_apps(context: &Context, title: &str) -> Page {
    Page { crumbs: vec![context.link("Apps", "/apps")], ..Page::new(title) }
}

fn connection(context: &Context, app: &AppView) -> Card {
    let issuer = context.ui.admin.federation.options.public_url.to_string();
    let discovery = format!("{issuer}/.well-known/openid-configuration");
    Card::new("For the app's OpenID Connect library").facts(
        [
            ("Issuer", issuer),
            ("Discovery URL", discovery),
            ("Client ID", app.settings.client_id.clone()),
        ]
        .map(|(label, value)| (label, Cell::Copy(value))),
    )
}

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let apps = context.operations.list_apps(&context.paging()).await?;
    let rows = apps.items.iter().map(|AppView { settings, .. }| {
        let link =
            Cell::Link(context.link(&settings.name, &format!("/apps/{}", settings.client_id)));
        [
            link,
            Cell::Code(settings.client_id.clone()),
            match settings.tenants.as_deref() {
                None => Cell::text("All"),
                Some([]) => Cell::badge(Tone::Warn, "None"),
                Some(tenants) => Cell::Text(tenants.join(", ")),
            },
            Cell::enabled(settings.enabled),
        ]
    });
    let card = Card::new("OpenID Connect clients").table(
        ["Name", "Client ID", "Tenants", "Status"],
        rows,
        "No apps yet. Register yours once, and it serves every tenant.",
    );
    let page = Page {
        actions: context.action_link("Register an app", "/new-app").into_iter().collect(),
        ..Page::new("Apps")
    };
    Ok(page.with(card.links(context.next_page(apps.next_cursor.as_deref()))).into())
}

pub(super) async fn create(context: Context) -> Result<Shown, Problem> {
    let mut fields = fields_of(&["AppSettings"], &[], &[]);
    fields.retain(|field| matches!(field.name.as_str(), "name" | "redirect_uris" | "public"));
    let mut form = context.form(fields, [Button::primary("create", "Register the app")]);
    let mut page = below_apps(&context, "Register an app");
    if context.action == "create" {
        match async { context.operations.create_app(&form.take(&context.form)?.into()).await }.await
        {
            Ok(app) => {
                let settings = context
                    .link("Go to its settings", &format!("/apps/{}", app.view.settings.client_id));
                let secret = app
                    .view
                    .client_secret
                    .clone()
                    .map(|secret| shown_once("Client secret", Some(secret)));
                return Ok(below_apps(&context, &app.view.settings.name)
                    .with_all(secret)
                    .with(connection(&context, &app.view).links([settings]))
                    .into());
            }
            Err(problem) => page = page.refusing(&mut form, &problem),
        }
    }
    Ok(page.with(Card::new("App").with(form)).into())
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let id = &context.id;
    let mut secret = None;
    if context.action == "rotate" {
        secret = operations.rotate_client_secret(id, &json!({}).into()).await?.view.client_secret;
    }
    let app = operations.get_app(id).await?;
    let delete = Button::danger(
        "delete",
        "Delete the app",
        "Delete this app? Nobody can log in to it any more.",
    );
    // An empty field stands for all tenants, so the form alone cannot show or undo an empty list.
    let serves_nobody = app.view.settings.tenants.as_ref().is_some_and(Vec::is_empty);
    let serve_all = serves_nobody.then(|| Button {
        confirm: Some("Let the users of every tenant log in to this app?".into()),
        ..Button::new("serve-all", "Serve all tenants")
    });
    let mut form = context.editor(
        fields_of(&["AppSettings"], &["client_id", "public"], &SECTIONS),
        &app.view,
        &app.etag,
        serve_all.into_iter().chain([delete]),
    );
    let mut page = below_apps(&context, &app.view.settings.name)
        .with_all(secret.map(|secret| shown_once("Client secret", Some(secret))))
        .with_all(serves_nobody.then(|| {
            notice(
                Tone::Warn,
                "This app serves no tenant. List some under Tenants, or let it serve all.",
            )
        }));
    match context.action.as_str() {
        "serve-all" => {
            operations.update_app(id, &context.input(json!({ "tenants": null }))).await?;
            return Ok(context.again("saved"));
        }
        "delete" => {
            return operations
                .delete_app(id, &context.input(json!({})))
                .await
                .map(|()| Shown::Next("/apps".into(), "deleted"));
        }
        "save" => match async {
            operations.update_app(id, &context.input(form.take(&context.form)?)).await
        }
        .await
        {
            Ok(_) => return Ok(context.again("saved")),
            Err(problem) => page = page.refusing(&mut form, &problem),
        },
        _ => {}
    }
    let rotate = Button {
        confirm: Some("Make a new secret? The present one keeps working for a day.".into()),
        ..Button::new("rotate", "Make a new client secret")
    };
    let connection = connection(&context, &app.view)
        .with(context.form([], (!app.view.settings.public).then_some(rotate)));
    Ok(page.with(connection).with(Card::new("Settings").with(form)).into())
}
