//! Who can change things, and who did: API keys and the audit log.

use samlgate_admin::operations::AuditView;
use samlgate_admin::{Input, Problem};
use serde_json::{Value, json};

use super::{Context, Shown, tenant_frame};
use crate::view::{Button, Card, Cell, Field, Page, Tone, capitalized, notice};

/// A secret that the gateway keeps no copy of.
pub(super) fn shown_once(label: &str, secret: Option<String>) -> Card {
    Card::new("Copy this now")
        .facts([(label, Cell::Copy(secret.unwrap_or_default()))])
        .with(notice(Tone::Warn, "It is shown only this once."))
}

pub(super) async fn api_keys(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let mut page = Page::new("API keys");
    let roles = "An operator can do everything. A tenant key manages one tenant. A logins key only decides login and logout challenges.";
    let fields = [
        Field::text("name", "Name", "What the key is for."),
        Field {
            help: roles.into(),
            ..Field::select("role", "Role", &["read_only", "tenant", "logins", "operator"])
        },
        Field::text(
            "tenant",
            "Tenant",
            "The only tenant that the key can see. Required for the role tenant.",
        ),
    ];
    let mut form = context.form(fields, [Button::primary("create", "Create the key")]);
    if let Some(id) = context.action.strip_prefix("revoke:") {
        return operations
            .delete_api_key(id, &Input::default())
            .await
            .map(|()| context.again("deleted"));
    }
    if context.action == "create" {
        page = match async { operations.create_api_key(&form.take(&context.form)?.into()).await }
            .await
        {
            Ok(key) => page.with(shown_once("API key", key.view.key)),
            Err(problem) => page.refusing(&mut form, &problem),
        };
    }
    let keys = operations.list_api_keys(&context.paging()).await?;
    let rows = keys.items.iter().map(|key| {
        let role = Cell::text(json!(key.settings.role).as_str().unwrap_or_default());
        let revoke = context.row_button(Button::danger(
            format!("revoke:{}", key.id),
            "Revoke",
            "Revoke this key? It stops working at once.",
        ));
        [
            Cell::optional(key.settings.name.as_ref()),
            Cell::Code(key.id.clone()),
            role,
            Cell::optional(key.settings.tenant.as_ref()),
            Cell::Time(key.created_at),
            revoke,
        ]
    });
    let table = Card::new("Keys").table(
        ["Name", "ID", "Role", "Tenant", "Created", ""],
        rows,
        "No stored keys. The one in SAMLGATE_ADMIN_KEY is not listed.",
    );
    Ok(page
        .with(table.links(context.next_page(keys.next_cursor.as_deref())))
        .with_all(context.may_write().then(|| Card::new("New key").with(form)))
        .into())
}

pub(super) async fn audit(context: Context) -> Result<Shown, Problem> {
    let page = if context.scope().is_some() {
        tenant_frame::tab(&context).await?.0
    } else {
        Page::new("Audit log")
    };
    let entries = context.operations.list_audit(context.scope(), &context.paging()).await?;
    let rows = entries.items.iter().map(|entry| {
        let what = format!(
            "{} {} {}",
            capitalized(&entry.action),
            entry.kind.replace('_', " ").replace("api ", "API "),
            entry.resource_id.chars().take(24).collect::<String>()
        );
        [
            Cell::Time(entry.at),
            Cell::text(&entry.actor),
            Cell::optional(entry.tenant.as_ref()),
            Cell::Folded(what, difference(entry)),
        ]
    });
    Ok(page
        .with(
            Card::new("Changes")
                .table(["Time", "Who", "Tenant", "What"], rows, "Nothing has been changed yet.")
                .links(context.next_page(entries.next_cursor.as_deref())),
        )
        .into())
}

fn difference(AuditView { before, after, .. }: &AuditView) -> String {
    let (Some(Value::Object(before)), Some(Value::Object(after))) = (before, after) else {
        return before
            .as_ref()
            .or(after.as_ref())
            .map_or("No settings changed.".into(), |settings| format!("{settings:#}"));
    };
    let changed = after.iter().filter(|(name, value)| before.get(*name) != Some(value));
    changed
        .map(|(name, value)| {
            format!("{name}\n  was {}\n  now {value}\n", before.get(name).unwrap_or(&Value::Null))
        })
        .collect()
}
