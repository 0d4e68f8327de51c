//! A tenant's certificates and the gateway's token keys, with their rollover.

use samlgate_admin::operations::CertificateView;
use samlgate_admin::{Input, Problem};
use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::encode_base64;
use serde_json::{Value, json};

use super::{Context, Shown, tenant_frame};
use crate::view::{Button, Card, Cell, Control, Field, Page, Tone, fields_of};

const ROLLOVER: [&str; 3] = [
    "Add the next key. It is published, and signs nothing yet.",
    "When everyone who verifies has picked it up, let it sign.",
    "Retire the old key once nothing that it signed or that was encrypted for it is in use.",
];

/// A key's part in a rollover. `signer` is when the key that signs now began to.
fn stage(
    sign_from: Option<Timestamp>,
    retire_at: Option<Timestamp>,
    signer: Option<Timestamp>,
    now: Timestamp,
) -> Cell {
    match sign_from {
        _ if retire_at.is_some_and(|end| end <= now) => Cell::badge(Tone::Plain, "Retired"),
        None => Cell::badge(Tone::Warn, "Next"),
        Some(start) if start > now => Cell::badge(Tone::Warn, "Scheduled"),
        _ if sign_from == signer => Cell::badge(Tone::Good, "Signing"),
        _ => Cell::badge(Tone::Plain, "Previous"),
    }
}

/// The one step that a key can take next.
fn next_step(context: &Context, id: &str, stage: &Cell) -> Cell {
    match stage {
        Cell::Badge(Tone::Good, _) => Cell::text(""),
        Cell::Badge(Tone::Warn, _) => context.row_button(Button {
            confirm: Some("Sign with this key from now on?".into()),
            ..Button::new(format!("sign:{id}"), "Sign with it now")
        }),
        Cell::Badge(_, text) if text == "Retired" => context.row_button(Button::danger(
            format!("delete:{id}"),
            "Delete",
            "Delete this key for good?",
        )),
        _ => context.row_button(Button::danger(
            format!("retire:{id}"),
            "Retire",
            "Stop publishing and using this key?",
        )),
    }
}

/// The key that a row's button is for, and the patch that it stands for; none to delete it.
fn row_action(context: &Context) -> Option<(&str, Option<Input>)> {
    let now = context.ui.admin.federation.now();
    match context.action.split_once(':')? {
        ("sign", id) => Some((id, Some(json!({ "sign_from": now }).into()))),
        ("retire", id) => Some((id, Some(json!({ "retire_at": now }).into()))),
        ("delete", id) => Some((id, None)),
        _ => None,
    }
}

/// The body of the call that adds a key: the uploaded files, or else what to generate.
fn new_key(context: &Context) -> Value {
    let file = |name| context.form.file(name).map(encode_base64);
    let password = Some(context.form.raw("password")).filter(|password| !password.is_empty());
    let is_upload = password.is_some()
        || ["certificate", "private_key", "pkcs12"]
            .into_iter()
            .any(|name| context.form.file(name).is_some());
    match context.form.text("key_type") {
        Some(key_type) if !is_upload => json!({ "generate": { "key_type": key_type } }),
        _ => json!({
            "certificate": file("certificate"),
            "private_key": file("private_key"),
            "pkcs12": file("pkcs12"),
            "password": password,
        }),
    }
}

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let (mut page, _) = tenant_frame::tab(&context).await?;
    let operations = &context.operations;
    let tenant = &context.tenant;
    let file = |name, label| Field::new(name, label, Control::Input("file"), "");
    let files = [
        file("pkcs12", "PKCS#12 (PFX) file"),
        file("certificate", "Or a certificate"),
        file("private_key", "With its private key"),
        Field::new("password", "Password", Control::Input("password"), ""),
    ];
    let fields = [Field::select(
        "key_type",
        "Key to generate",
        &["rsa2048", "rsa3072", "rsa4096", "p256", "p384"],
    )]
    .into_iter()
    .chain(files.map(|field| field.under("Or upload a key pair")));
    let mut form = context.form(fields, [Button::primary("create", "Add the next key")]);
    let acted = match row_action(&context) {
        Some((id, Some(patch))) => {
            operations.update_certificate(tenant, id, &patch).await.map(|_| Some("saved"))
        }
        Some((id, None)) => operations
            .delete_certificate(tenant, id, &Input::default())
            .await
            .map(|()| Some("deleted")),
        None if context.action == "create" => {
            form.take(&context.form)?;
            operations
                .create_certificate(tenant, &new_key(&context).into())
                .await
                .map(|_| Some("created"))
        }
        None => Ok(None),
    };
    match acted {
        Ok(Some(done)) => return Ok(context.again(done)),
        Ok(None) => {}
        Err(problem) => page = page.refusing(&mut form, &problem),
    }
    let mut keys = operations.list_certificates(tenant, [None; 3], &context.paging()).await?.items;
    let now = context.ui.admin.federation.now();
    keys.sort_by_key(|key| std::cmp::Reverse(key.created_at));
    let signer = keys
        .iter()
        .filter(|key| key.settings.signs_at(now))
        .filter_map(|key| key.settings.sign_from)
        .max();
    let rows = keys.iter().map(|CertificateView { id, settings, details, .. }| {
        let link = context.link(id.get(..16).unwrap_or(id), &format!("{}/{id}", context.path));
        let stage = stage(settings.sign_from, settings.retire_at, signer, now);
        let step = next_step(&context, id, &stage);
        [
            Cell::Link(link),
            stage,
            Cell::text(&details.subject),
            Cell::text(&details.key),
            Cell::Time(details.not_after),
            step,
        ]
    });
    let mut rollover = Card::new("Roll over with no failed login").with(form);
    rollover.steps = ROLLOVER.map(String::from).into();
    Ok(page
        .with(Card::new("Certificates").table(
            ["SHA-256", "Stage", "Subject", "Key", "Valid until", ""],
            rows,
            "",
        ))
        .with_all(context.may_write().then_some(rollover))
        .into())
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    let key = context.operations.get_certificate(&context.tenant, &context.id).await?;
    let mut form =
        context.editor(fields_of(&["CertificateSettings"], &[], &[]), &key.view, &key.etag, []);
    let mut page = tenant_frame::below(
        &context,
        &key.view.details.subject,
        Some(("Certificates", "/certificates")),
    );
    if context.action == "save" {
        match async {
            context
                .operations
                .update_certificate(
                    &context.tenant,
                    &context.id,
                    &context.input(form.take(&context.form)?),
                )
                .await
        }
        .await
        {
            Ok(_) => return Ok(context.again("saved")),
            Err(problem) => page = page.refusing(&mut form, &problem),
        }
    }
    let CertificateView { details, pem, .. } = key.view;
    let facts = [
        ("SHA-256", Cell::Copy(details.sha256)),
        ("SHA-1", Cell::Copy(details.sha1)),
        ("Serial number", Cell::Copy(details.serial_number)),
        ("Valid until", Cell::Time(details.not_after)),
        ("PEM", Cell::Copy(pem)),
    ];
    Ok(page
        .with(Card::new("Schedule").with(form))
        .with(Card::new("Certificate").facts(facts))
        .into())
}

pub(super) async fn token_keys(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let mut page = Page::new("Token keys");
    let mut form = context.form(
        [Field::select("algorithm", "Algorithm", &["RS256", "ES256"])],
        [Button::primary("create", "Add the next key")],
    );
    let acted = match row_action(&context) {
        Some((id, Some(patch))) => {
            operations.update_token_key(id, &patch).await.map(|_| Some("saved"))
        }
        Some((id, None)) => {
            operations.delete_token_key(id, &Input::default()).await.map(|()| Some("deleted"))
        }
        None if context.action == "create" => operations
            .create_token_key(&json!({ "algorithm": context.form.text("algorithm") }).into())
            .await
            .map(|_| Some("created")),
        None => Ok(None),
    };
    match acted {
        Ok(Some(done)) => return Ok(context.again(done)),
        Ok(None) => {}
        Err(problem) => page = page.refusing(&mut form, &problem),
    }
    let keys = operations.list_token_keys(&context.paging()).await?;
    let now = context.ui.admin.federation.now();
    let rows = keys.items.iter().map(|key| {
        let rivals = keys
            .items
            .iter()
            .map(|other| &other.settings)
            .filter(|other| other.algorithm == key.settings.algorithm && other.signs_at(now));
        let stage = stage(
            key.settings.sign_from,
            key.settings.retire_at,
            rivals.filter_map(|other| other.sign_from).max(),
            now,
        );
        let step = next_step(&context, &key.id, &stage);
        [
            Cell::Code(key.id.clone()),
            Cell::text(format!("{:?}", key.settings.algorithm).to_uppercase()),
            stage,
            Cell::Time(key.created_at),
            step,
        ]
    });
    let mut rollover = Card::new("Roll over with no failed login").with(form);
    rollover.steps = ROLLOVER.map(String::from).into();
    let table = Card::new("Keys that sign OpenID Connect tokens").table(
        ["Key ID", "Algorithm", "Stage", "Created", ""],
        rows,
        "",
    );
    Ok(page
        .with(table.links(context.next_page(keys.next_cursor.as_deref())))
        .with_all(context.may_write().then_some(rollover))
        .into())
}
