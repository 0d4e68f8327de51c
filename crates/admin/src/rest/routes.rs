//! Every route of the API, with the operation behind it.

use samlgate_config::{
    ApiKeySettings, AppSettings, IdentityProviderRole, PartnerRole, PartnerSettings,
    ServiceProviderRole, TokenKeySettings, WebhookSettings,
};
use samlgate_federation::{
    ApplicationUser, LoginChallenge, LogoutChallenge, RevokedSessions, SessionSummary,
};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::table::{Route, Schemas, Table, View};
use crate::operations::*;

macro_rules! views {
    ($($view:ty),*) => {$(
        impl View for $view {
            fn schema(schemas: &mut Schemas) -> Value {
                schemas.of::<Self>()
            }
        }
    )*};
}

views!(
    TenantView,
    CertificateView,
    AppView,
    ApiKeyView,
    TokenKeyView,
    Expiring,
    StoredMetadata,
    MappingPreview
);
views!(SessionSummary, EndedSessions, RevokedSessions, LoginChallenge, LogoutChallenge, NextStep);

views!(LoginView, Erased, AuditView, WebhookView, DeliveryView, SetupLinkView);

impl View for CreatedTenant {
    fn schema(schemas: &mut Schemas) -> Value {
        schemas.of::<Self>()
    }
}

impl<R: PartnerRole + ToSchema> View for PartnerView<R> {
    fn schema(schemas: &mut Schemas) -> Value {
        json!({ "allOf": [schemas.of::<PartnerSettings>(), schemas.of::<R>(), schemas.of::<PartnerFacts>()] })
    }
}

pub(super) fn added_to(mut api: Table) -> Table {
    tenants(&mut api);
    partners::<IdentityProviderRole>(&mut api, "Identity providers");
    partners::<ServiceProviderRole>(&mut api, "Service providers");
    certificates(&mut api);
    setup_links(&mut api);
    sessions(&mut api);
    challenges(&mut api);
    history(&mut api);
    webhooks(&mut api);
    apps(&mut api);
    api_keys(&mut api);
    token_keys(&mut api);
    api
}

fn tenants(api: &mut Table) {
    api.tag = "Tenants";
    api.route("GET /tenants", "list_tenants", "List tenants")
        .paged()
        .query("search", "The start of an ID, or an email domain or host name")
        .to(|call| async move {
            call.operations.search_tenants(call.query.get("search"), &call.paging()).await
        });
    api.route("POST /tenants", "create_tenant", "Create a tenant with its key pair")
        .creates(Schemas::of::<NewTenant>)
        .to(|call| async move { call.operations.create_tenant_with_warnings(&call.input).await });
    api.route("GET /tenants/{tenant}", "get_tenant", "Read a tenant")
        .to(|call| async move { call.operations.get_tenant(&call.tenant).await });
    api.route("PATCH /tenants/{tenant}", "update_tenant", "Change a tenant")
        .patches()
        .to(|call| async move { call.operations.update_tenant(&call.tenant, &call.input).await });
    api.route("DELETE /tenants/{tenant}", "delete_tenant", "Delete a tenant and all that it has")
        .deletes()
        .to(|call| async move { call.operations.delete_tenant(&call.tenant, &call.input).await });
    api.route(
        "POST /tenants/{tenant}/mapping-preview",
        "preview_mapping",
        "Apply mapping rules to a sample user",
    )
    .body(Schemas::of::<MappingSample>)
    .to(|call| async move { call.operations.preview_mapping(&call.tenant, &call.input).await });
}

fn partners<R: PartnerRole + ToSchema>(api: &mut Table, tag: &'static str) {
    api.tag = tag;
    let plural = tag.to_lowercase();
    let all = format!("/tenants/{{tenant}}/{}", plural.replace(' ', "-"));
    let id = plural.trim_end_matches('s').replace(' ', "_");
    let new = |schemas: &mut Schemas| json!({ "allOf": [schemas.of::<PartnerSettings>(), schemas.of::<R>(), schemas.of::<PartnerSource>()] });
    api.route(&format!("GET {all}"), &format!("list_{id}s"), &format!("List {plural}")).paged()
        .to(|call| async move { call.operations.list_partners::<R>(&call.tenant, &call.paging()).await });
    api.route(
        &format!("POST {all}"),
        &format!("create_{id}"),
        "Add a partner from metadata or explicit fields",
    )
    .creates(new)
    .query("name", "The partner's name, when the body is its metadata file as it is")
    .to(|call| async move {
        call.operations.create_partner::<R>(&call.tenant, call.query.get("name"), &call.input).await
    });
    api.route(&format!("GET {all}/{{name}}"), &format!("get_{id}"), "Read a partner")
        .to(|call| async move { call.operations.get_partner::<R>(&call.tenant, &call.id).await });
    api.route(
        &format!("PATCH {all}/{{name}}"),
        &format!("update_{id}"),
        "Change a partner, or import its metadata again",
    )
    .patches()
    .to(|call| async move {
        call.operations.update_partner::<R>(&call.tenant, &call.id, &call.input).await
    });
    api.route(&format!("DELETE {all}/{{name}}"), &format!("delete_{id}"), "Delete a partner")
        .deletes()
        .to(|call| async move {
            call.operations.delete_partner::<R>(&call.tenant, &call.id, &call.input).await
        });
    api.route(
        &format!("GET {all}/{{name}}/metadata"),
        &format!("get_{id}_metadata"),
        "Read the XML that a partner was imported from",
    )
    .to(|call| async move {
        call.operations.get_partner_metadata::<R>(&call.tenant, &call.id).await
    });
    api.route(
        &format!("POST {all}/{{name}}/refresh"),
        &format!("refresh_{id}"),
        "Fetch a partner's metadata URL now",
    )
    .to(|call| async move { call.operations.refresh_partner::<R>(&call.tenant, &call.id).await });
}

fn certificates(api: &mut Table) {
    api.tag = "Certificates";
    api.route(
        "GET /tenants/{tenant}/certificates",
        "list_certificates",
        "List or find a tenant's certificates",
    )
    .paged()
    .query("thumbprint", "SHA-1 or SHA-256, with or without colons")
    .query("serial_number", "Hexadecimal")
    .query("subject", "Any part of it")
    .to(|call| async move {
        let filters = ["thumbprint", "serial_number", "subject"].map(|name| call.query.get(name));
        call.operations.list_certificates(&call.tenant, filters, &call.paging()).await
    });
    api.route(
        "POST /tenants/{tenant}/certificates",
        "create_certificate",
        "Generate or upload a key pair",
    )
    .creates(Schemas::of::<NewCertificate>)
    .to(|call| async move { call.operations.create_certificate(&call.tenant, &call.input).await });
    api.route("GET /tenants/{tenant}/certificates/{id}", "get_certificate", "Read a certificate")
        .to(|call| async move { call.operations.get_certificate(&call.tenant, &call.id).await });
    api.route(
        "PATCH /tenants/{tenant}/certificates/{id}",
        "update_certificate",
        "Schedule or retire a certificate",
    )
    .patches()
    .to(|call| async move {
        call.operations.update_certificate(&call.tenant, &call.id, &call.input).await
    });
    api.route(
        "DELETE /tenants/{tenant}/certificates/{id}",
        "delete_certificate",
        "Delete a certificate and its key",
    )
    .deletes()
    .to(|call| async move {
        call.operations.delete_certificate(&call.tenant, &call.id, &call.input).await
    });
    api.route("GET /expiring", "list_expiring", "List what expires soon, across tenants")
        .paged()
        .query("within_days", "30 by default")
        .to(|call| async move {
            call.operations.list_expiring(call.query.get("within_days"), &call.paging()).await
        });
}

fn sessions(api: &mut Table) {
    api.tag = "SSO sessions";
    let user = "Required: a subject, a NameID or an email address";
    api.route("GET /tenants/{tenant}/sessions", "list_sessions", "List a user's SSO sessions")
        .paged()
        .query("user", user)
        .to(|call| async move {
            call.operations
                .list_sessions(&call.tenant, call.query.get("user"), &call.paging())
                .await
        });
    api.route("DELETE /tenants/{tenant}/sessions", "end_sessions", "Log a user out everywhere")
        .query("user", user)
        .to(|call| async move {
            call.operations.end_sessions_of(&call.tenant, call.query.get("user")).await
        });
    api.route(
        "DELETE /tenants/{tenant}/sessions/{id}",
        "end_session",
        "End one SSO session everywhere",
    )
    .to(|call| async move { call.operations.end_session(&call.tenant, &call.id).await });
    api.route(
        "POST /tenants/{tenant}/revoke-sessions",
        "revoke_tenant_sessions",
        "End all SSO sessions of a tenant",
    )
    .to(|call| async move { call.operations.revoke_tenant_sessions(&call.tenant).await });
    api.route(
        "POST /tenants/{tenant}/identity-providers/{name}/revoke-sessions",
        "revoke_identity_provider_sessions",
        "End all SSO sessions that an identity provider opened",
    )
    .to(|call| async move {
        call.operations
            .revoke_partner_sessions::<IdentityProviderRole>(&call.tenant, &call.id)
            .await
    });
    api.route(
        "POST /tenants/{tenant}/service-providers/{name}/revoke-sessions",
        "revoke_service_provider_sessions",
        "End all SSO sessions that a service provider takes part in",
    )
    .to(|call| async move {
        call.operations.revoke_partner_sessions::<ServiceProviderRole>(&call.tenant, &call.id).await
    });
}

fn challenges(api: &mut Table) {
    api.tag = "Challenges";
    api.route(
        "GET /tenants/{tenant}/login-challenges/{id}",
        "get_login_challenge",
        "Read what a login asks for",
    )
    .to(|call| async move { call.operations.get_login_challenge(&call.tenant, &call.id).await });
    api.route(
        "POST /tenants/{tenant}/login-challenges/{id}/accept",
        "accept_login",
        "Say who logged in",
    )
    .body(Schemas::of::<ApplicationUser>)
    .to(|call| async move {
        call.operations.accept_login(&call.tenant, &call.id, &call.input).await
    });
    api.route(
        "POST /tenants/{tenant}/login-challenges/{id}/reject",
        "reject_login",
        "Refuse a login",
    )
    .body(Schemas::of::<LoginRejection>)
    .to(|call| async move {
        call.operations.reject_login(&call.tenant, &call.id, &call.input).await
    });
    api.route(
        "GET /tenants/{tenant}/logout-challenges/{id}",
        "get_logout_challenge",
        "Read who is logging out",
    )
    .to(|call| async move { call.operations.get_logout_challenge(&call.tenant, &call.id).await });
    api.route(
        "POST /tenants/{tenant}/logout-challenges/{id}/accept",
        "accept_logout",
        "Say that the user is logged out",
    )
    .to(|call| async move { call.operations.decide_logout(&call.tenant, &call.id, None).await });
    api.route(
        "POST /tenants/{tenant}/logout-challenges/{id}/reject",
        "reject_logout",
        "Say why the user is not",
    )
    .body(Schemas::of::<LogoutRejection>)
    .to(|call| async move {
        call.operations.decide_logout(&call.tenant, &call.id, Some(&call.input)).await
    });
}

fn apps(api: &mut Table) {
    api.tag = "Apps";
    api.route("GET /apps", "list_apps", "List apps")
        .paged()
        .to(|call| async move { call.operations.list_apps(&call.paging()).await });
    api.route("POST /apps", "create_app", "Register an OpenID Connect client")
        .creates(Schemas::of::<AppSettings>)
        .to(|call| async move { call.operations.create_app(&call.input).await });
    api.route("GET /apps/{client_id}", "get_app", "Read an app")
        .to(|call| async move { call.operations.get_app(&call.id).await });
    api.route("PATCH /apps/{client_id}", "update_app", "Change an app")
        .patches()
        .to(|call| async move { call.operations.update_app(&call.id, &call.input).await });
    api.route("DELETE /apps/{client_id}", "delete_app", "Delete an app")
        .deletes()
        .to(|call| async move { call.operations.delete_app(&call.id, &call.input).await });
    api.route("POST /apps/{client_id}/secrets", "rotate_client_secret", "Make a new client secret")
        .creates(Schemas::of::<SecretRotation>)
        .to(
            |call| async move { call.operations.rotate_client_secret(&call.id, &call.input).await },
        );
}

fn api_keys(api: &mut Table) {
    api.tag = "API keys";
    api.route("GET /api-keys", "list_api_keys", "List API keys")
        .paged()
        .to(|call| async move { call.operations.list_api_keys(&call.paging()).await });
    api.route("POST /api-keys", "create_api_key", "Make an API key")
        .creates(Schemas::of::<ApiKeySettings>)
        .to(|call| async move { call.operations.create_api_key(&call.input).await });
    api.route("GET /api-keys/{id}", "get_api_key", "Read an API key")
        .to(|call| async move { call.operations.get_api_key(&call.id).await });
    api.route("PATCH /api-keys/{id}", "update_api_key", "Rename an API key")
        .patches()
        .to(|call| async move { call.operations.update_api_key(&call.id, &call.input).await });
    api.route("DELETE /api-keys/{id}", "delete_api_key", "Revoke an API key")
        .deletes()
        .to(|call| async move { call.operations.delete_api_key(&call.id, &call.input).await });
}

fn token_keys(api: &mut Table) {
    api.tag = "Token keys";
    api.route("GET /token-keys", "list_token_keys", "List the keys that sign tokens")
        .paged()
        .to(|call| async move { call.operations.list_token_keys(&call.paging()).await });
    api.route("POST /token-keys", "create_token_key", "Generate and publish a token key")
        .creates(Schemas::of::<TokenKeySettings>)
        .to(|call| async move { call.operations.create_token_key(&call.input).await });
    api.route("GET /token-keys/{id}", "get_token_key", "Read a token key")
        .to(|call| async move { call.operations.get_token_key(&call.id).await });
    api.route("PATCH /token-keys/{id}", "update_token_key", "Schedule or retire a token key")
        .patches()
        .to(|call| async move { call.operations.update_token_key(&call.id, &call.input).await });
    api.route("DELETE /token-keys/{id}", "delete_token_key", "Delete a token key")
        .deletes()
        .to(|call| async move { call.operations.delete_token_key(&call.id, &call.input).await });
}

fn history(api: &mut Table) {
    fn filtered(route: Route<'_>) -> Route<'_> {
        let filters = [
            ("reference", "The ID from an error page or the log"),
            ("kind", "login or logout"),
            ("outcome", "pending, success or failure"),
            ("error_code", "See docs/errors.md"),
            ("partner", "A name"),
            ("since", "A time"),
            ("until", "A time"),
        ];
        filters
            .into_iter()
            .fold(route.paged(), |route, (name, description)| route.query(name, description))
    }
    api.tag = "History";
    filtered(api.route(
        "GET /tenants/{tenant}/logins",
        "list_logins",
        "List a tenant's logins and logouts",
    ))
    .query("subject", "Exactly")
    .to(|call| async move {
        call.operations.list_logins(Some(&call.tenant), &call.query, &call.paging()).await
    });
    api.route(
        "GET /tenants/{tenant}/logins/{id}",
        "get_login",
        "Read a record by its reference ID",
    )
    .to(|call| async move { call.operations.get_login(Some(&call.tenant), &call.id).await });
    api.route("DELETE /tenants/{tenant}/logins", "erase_subject", "Erase one subject's records")
        .query("subject", "Required")
        .to(|call| async move {
            call.operations.erase_subject(&call.tenant, call.query.get("subject")).await
        });
    filtered(api.route("GET /logins", "list_all_logins", "List logins and logouts across tenants"))
        .to(|call| async move { call.operations.list_logins(None, &call.query, &call.paging()).await });
    api.route("GET /logins/{id}", "find_login", "Find a record of any tenant by its reference ID")
        .to(|call| async move { call.operations.get_login(None, &call.id).await });
    api.route("GET /tenants/{tenant}/audit", "list_audit", "List the changes of a tenant").paged()
        .to(|call| async move { call.operations.list_audit(Some(&call.tenant), &call.paging()).await });
    api.route("GET /audit", "list_all_audit", "List all changes")
        .paged()
        .to(|call| async move { call.operations.list_audit(None, &call.paging()).await });
}

fn webhooks(api: &mut Table) {
    api.tag = "Webhooks";
    api.route("GET /webhooks", "list_webhooks", "List webhooks")
        .paged()
        .to(|call| async move { call.operations.list_webhooks(&call.paging()).await });
    api.route("POST /webhooks", "create_webhook", "Add a webhook")
        .creates(Schemas::of::<WebhookSettings>)
        .to(|call| async move { call.operations.create_webhook(&call.input).await });
    api.route("GET /webhooks/{id}", "get_webhook", "Read a webhook")
        .to(|call| async move { call.operations.get_webhook(&call.id).await });
    api.route("PATCH /webhooks/{id}", "update_webhook", "Change a webhook")
        .patches()
        .to(|call| async move { call.operations.update_webhook(&call.id, &call.input).await });
    api.route("DELETE /webhooks/{id}", "delete_webhook", "Delete a webhook and its queue")
        .deletes()
        .to(|call| async move { call.operations.delete_webhook(&call.id, &call.input).await });
    api.route("GET /webhooks/{id}/deliveries", "list_deliveries", "Read a webhook's delivery log")
        .paged()
        .to(|call| async move { call.operations.list_deliveries(&call.id, &call.paging()).await });
}

fn setup_links(api: &mut Table) {
    api.tag = "Setup links";
    api.route("GET /tenants/{tenant}/setup-links", "list_setup_links", "List setup links").paged()
        .to(|call| async move { call.operations.list_setup_links(&call.tenant, &call.paging()).await });
    api.route("POST /tenants/{tenant}/setup-links", "create_setup_link", "Make a setup link").creates(Schemas::of::<NewSetupLink>)
        .to(|call| async move { call.operations.create_setup_link(&call.tenant, &call.input).await });
    api.route("GET /tenants/{tenant}/setup-links/{id}", "get_setup_link", "Read a setup link")
        .to(|call| async move { call.operations.get_setup_link(&call.tenant, &call.id).await });
    api.route(
        "DELETE /tenants/{tenant}/setup-links/{id}",
        "delete_setup_link",
        "Revoke a setup link",
    )
    .deletes()
    .to(|call| async move {
        call.operations.delete_setup_link(&call.tenant, &call.id, &call.input).await
    });
}
