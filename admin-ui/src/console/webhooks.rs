//! Webhooks, and their delivery logs.

use samlgate_admin::Problem;
use serde_json::json;

use super::access::shown_once;
use super::{Context, Shown};
use crate::view::{Button, Card, Cell, Page, Tone, capitalized, fields_of};

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let mut page = Page::new("Webhooks");
    let mut form = context.form(
        fields_of(&["WebhookSettings"], &["enabled"], &[]),
        [Button::primary("create", "Add the webhook")],
    );
    if context.action == "create" {
        page = match async { operations.create_webhook(&form.take(&context.form)?.into()).await }
            .await
        {
            Ok(webhook) => page.with(shown_once("Signing secret", webhook.view.secret)),
            Err(problem) => page.refusing(&mut form, &problem),
        };
    }
    let webhooks = operations.list_webhooks(&context.paging()).await?;
    let rows = webhooks.items.iter().map(|webhook| {
        let settings = &webhook.settings;
        let path = format!("/webhooks/{}", webhook.id);
        let events = if settings.events.is_empty() {
            "All".to_owned()
        } else {
            settings.events.len().to_string()
        };
        [
            Cell::Link(context.link(settings.name.as_ref().unwrap_or(&settings.url), &path)),
            Cell::Text(events),
            Cell::text(settings.tenant.as_deref().unwrap_or("All")),
            Cell::enabled(settings.enabled),
        ]
    });
    let table = Card::new("Receivers").table(
        ["Webhook", "Events", "Tenants", "Status"],
        rows,
        "No webhooks yet. Add one to hear of logins, changes and expiring certificates.",
    );
    Ok(page
        .with(table.links(context.next_page(webhooks.next_cursor.as_deref())))
        .with_all(context.may_write().then(|| Card::new("New webhook").with(form)))
        .into())
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let id = &context.id;
    let webhook = operations.get_webhook(id).await?;
    let delete = Button::danger(
        "delete",
        "Delete the webhook",
        "Delete this webhook, and what is queued for it?",
    );
    let mut form = context.editor(
        fields_of(&["WebhookSettings"], &["tenant"], &[]),
        &webhook.view,
        &webhook.etag,
        [delete],
    );
    let mut page = Page {
        crumbs: vec![context.link("Webhooks", "/webhooks")],
        ..Page::new(webhook.view.settings.name.as_deref().unwrap_or("Webhook"))
    };
    match context.action.as_str() {
        "delete" => {
            return operations
                .delete_webhook(id, &context.input(json!({})))
                .await
                .map(|()| Shown::Next("/webhooks".into(), "deleted"));
        }
        "save" => match async {
            operations.update_webhook(id, &context.input(form.take(&context.form)?)).await
        }
        .await
        {
            Ok(_) => return Ok(context.again("saved")),
            Err(problem) => page = page.refusing(&mut form, &problem),
        },
        _ => {}
    }
    let deliveries = operations.list_deliveries(id, &context.paging()).await?;
    let rows = deliveries.items.iter().map(|delivery| {
        let tone = [("delivered", Tone::Good), ("failed", Tone::Bad)]
            .into_iter()
            .find(|(state, _)| *state == delivery.state)
            .map_or(Tone::Warn, |(_, tone)| tone);
        let last = delivery.attempts.last().and_then(|attempt| {
            attempt.status.map(|status| format!("HTTP {status}")).or(attempt.error.clone())
        });
        let event = Cell::Folded(delivery.event.clone(), format!("{:#}", delivery.payload));
        [
            Cell::Time(delivery.created_at),
            event,
            Cell::Badge(tone, capitalized(&delivery.state)),
            Cell::text(delivery.attempts.len()),
            Cell::optional(last),
        ]
    });
    let log = Card::new("Deliveries").table(
        ["Queued", "Event", "State", "Attempts", "Last answer"],
        rows,
        "Nothing has been sent yet.",
    );
    Ok(page
        .with(Card::new("Settings").with(form))
        .with(log.links(context.next_page(deliveries.next_cursor.as_deref())))
        .into())
}
