//! Partners of both kinds: adding one, and all its settings.

use samlgate_admin::operations::PartnerView;
use samlgate_admin::{Paging, Problem};
use samlgate_config::{PartnerKind, PartnerRole};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::context::CREATED_AGAIN;
use super::{Context, Shown, tenant_frame};
use crate::form_data::at_upload_field;
use crate::view::{Button, Card, Cell, Control, Field, Form, Lines, Page, Tone, fields_of, notice};

const SECTIONS: [(&str, &[&str]); 4] = [
    (
        "IdP-initiated login",
        &["idp_initiated", "default_app", "default_service_provider", "default_relay_state"],
    ),
    ("Signing and encryption", &["sign", "encrypt", "certificates", "legacy", "skew", "stale"]),
    (
        "Endpoints",
        &["_url", "_binding", "consumer_services", "entity_id", "user_name_hint", "scoping"],
    ),
    ("The user", &["name_id", "attribute", "context", "lifetime"]),
];

pub(super) fn segment(kind: PartnerKind) -> &'static str {
    if kind == PartnerKind::IdentityProvider { "identity-providers" } else { "service-providers" }
}

pub(crate) fn metadata_fields() -> [Field; 3] {
    [
        Field::text(
            "metadata_url",
            "Metadata URL",
            "Best, if there is one: new certificates are then picked up by themselves.",
        ),
        Field::new("metadata_file", "Or a metadata file", Control::Input("file"), ""),
        Field::new("metadata_xml", "Or paste the XML", Control::Area(Lines::Text), ""),
    ]
}

pub(super) async fn table<R: PartnerRole + ToSchema>(context: &Context) -> Result<Card, Problem> {
    let all = context.in_tenant(&format!("/{}", segment(R::KIND)));
    let cursor =
        context.query.owned("cursor").filter(|_| context.query.get("of") == Some(segment(R::KIND)));
    let found = context
        .operations
        .list_partners::<R>(&context.tenant, &Paging { cursor, limit: None })
        .await?;
    let rows = found.items.iter().map(|PartnerView { settings, facts, .. }| {
        let status = if facts.warnings.is_empty() || !settings.enabled {
            Cell::enabled(settings.enabled)
        } else {
            Cell::badge(Tone::Warn, "Needs attention")
        };
        [
            Cell::Link(context.link(&settings.name, &format!("{all}/{}", settings.name))),
            Cell::Code(settings.entity_id.clone()),
            status,
        ]
    });
    let (title, add, empty) = match R::KIND {
        PartnerKind::IdentityProvider => (
            "Identity providers",
            "Add an identity provider",
            "None yet. This is where the tenant's users log in.",
        ),
        PartnerKind::ServiceProvider => (
            "Service providers",
            "Add a service provider",
            "None. Add one for each SAML application that these users log in to.",
        ),
    };
    let more = found.next_cursor.map(|cursor| {
        context
            .link("Next page", &format!("{}?of={}&cursor={cursor}", context.path, segment(R::KIND)))
    });
    Ok(Card::new(title)
        .table(["Name", "Entity ID", "Status"], rows, empty)
        .links(context.action_link(add, &all))
        .links(more))
}

/// What the form says, with an uploaded file as the metadata, and the field that the XML came from.
fn with_upload(
    context: &Context,
    form: &mut Form,
) -> Result<(Value, Option<&'static str>), Problem> {
    let mut body = form.take(&context.form)?;
    let metadata = context.form.metadata()?;
    let source = metadata.as_ref().map(|(field, _)| *field);
    if let (Some(body), Some((_, xml))) = (body.as_object_mut(), metadata) {
        body.insert("metadata_xml".into(), json!(xml));
    }
    Ok((body, source))
}

pub(super) async fn create<R: PartnerRole + ToSchema>(context: Context) -> Result<Shown, Problem> {
    context.operations.get_tenant(&context.tenant).await?;
    let (title, endpoint) = match R::KIND {
        PartnerKind::IdentityProvider => {
            ("Add an identity provider", Field::text("sso_url", "Sign-on URL", ""))
        }
        PartnerKind::ServiceProvider => {
            ("Add a service provider", Field::text("acs_url", "ACS URL", ""))
        }
    };
    let by_hand = [
        Field::text("entity_id", "Entity ID", "With an aggregate, this picks the partner."),
        endpoint,
        Field::new("certificates", "Signing certificates", Control::Area(Lines::Certificates), ""),
    ];
    let name = Field::text(
        "name",
        "Name",
        "Such as okta. Users' IDs depend on it, so it is never changed.",
    );
    let fields = [name]
        .into_iter()
        .chain(metadata_fields())
        .chain(by_hand.map(|field| field.under("Or enter it by hand")));
    let mut form = context.form(fields, [Button::primary("create", "Add the partner")]);
    let mut page = tenant_frame::below(&context, title, None);
    if context.action == "create" {
        let created = async {
            let (body, source) = with_upload(&context, &mut form)?;
            context
                .operations
                .create_partner::<R>(&context.tenant, None, &body.into())
                .await
                .map_err(|problem| at_upload_field(problem, source))
        };
        match created.await {
            Ok(partner) => {
                let done = if partner.view.facts.inherits_subs { CREATED_AGAIN } else { "created" };
                return Ok(Shown::Next(
                    format!("{}/{}", context.path, partner.view.settings.name),
                    done,
                ));
            }
            Err(problem) => page = page.refusing(&mut form, &problem),
        }
    }
    Ok(page.with(Card::new("Partner").with(form)).into())
}

/// One of the two tabs of the path's partner.
pub(super) fn tab(context: &Context, kind: PartnerKind) -> Page {
    let own = context.in_tenant(&format!("/{}/{}", segment(kind), context.id));
    let logins =
        context.link("Logins", &context.in_tenant(&format!("/logins?partner={}", context.id)));
    let tabs = [context.link("Settings", &own), context.link("Mapping", &format!("{own}/mapping"))];
    Page {
        tabs: tabs
            .into_iter()
            .chain((kind == PartnerKind::IdentityProvider).then_some(logins))
            .collect(),
        ..tenant_frame::below(context, &context.id, None)
    }
}

pub(super) async fn show<R: PartnerRole + ToSchema>(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let tenant = &context.tenant;
    let name = &context.id;
    let partner = operations.get_partner::<R>(tenant, name).await?;
    let settings = &partner.view.settings;
    let facts = &partner.view.facts;
    let mut fields =
        fields_of(&["PartnerSettings", &R::name()], &["name", "mapping_rules"], &SECTIONS);
    fields.extend(metadata_fields().into_iter().skip(1).map(|field| {
        Field { label: field.label.replace("Or a", "A"), ..field }.under("Import metadata again")
    }));
    let refresh =
        settings.metadata_url.as_ref().map(|_| Button::new("refresh", "Fetch the metadata now"));
    let delete = Button::danger(
        "delete",
        "Delete the partner",
        "Delete this partner? Its users' sessions stop working.",
    );
    let mut form =
        context.editor(fields, &partner.view, &partner.etag, refresh.into_iter().chain([delete]));
    let mut page = tab(&context, R::KIND);
    let acted = async {
        Ok(match context.action.as_str() {
            "save" => {
                let (patch, source) = with_upload(&context, &mut form)?;
                operations
                    .update_partner::<R>(tenant, name, &context.input(patch))
                    .await
                    .map_err(|problem| at_upload_field(problem, source))?;
                Some(context.again("saved"))
            }
            "refresh" => operations
                .refresh_partner::<R>(tenant, name)
                .await
                .map(|_| Some(context.again("refreshed")))?,
            "delete" => operations
                .delete_partner::<R>(tenant, name, &context.input(json!({})))
                .await
                .map(|()| Some(Shown::Next(context.in_tenant(""), "deleted")))?,
            _ => None,
        })
    };
    match acted.await {
        Ok(Some(next)) => return Ok(next),
        Ok(None) => {}
        Err(problem) => page = page.refusing(&mut form, &problem),
    }
    let refreshed = facts
        .metadata_status
        .as_ref()
        .map(|status| ("Metadata refreshed", Cell::Time(status.refreshed_at)));
    let certificates = facts.certificate_details.iter().map(|found| {
        [Cell::text(&found.subject), Cell::Code(found.sha256.clone()), Cell::Time(found.not_after)]
    });
    let summary = Card::new("Connection")
        .facts(
            [
                ("Status", Cell::enabled(settings.enabled)),
                ("Entity ID", Cell::Copy(settings.entity_id.clone())),
            ]
            .into_iter()
            .chain(refreshed),
        )
        .table(["Certificate", "SHA-256", "Valid until"], certificates, "");
    Ok(page
        .with_all(facts.warnings.iter().map(|warning| notice(Tone::Warn, warning)))
        .with(summary)
        .with(Card::new("Settings").with(form))
        .into())
}
