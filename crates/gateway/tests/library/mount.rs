//! Both roles in one router, at the paths and with the parameters that the gateway takes.

use axum::http::Request;
use axum::http::request::Parts;
use axum::{Router, routing};
use samlgate_config::{Clock, Endpoint, PartnerDocument, SystemClock, Tenant, TenantUrls};
use samlgate_federation::embedded::Saml;
use samlgate_gateway::middleware::{Callbacks, TowerSessions};
use serde_json::json;

use crate::application::{Application, location};
use crate::pair::*;

fn mounted(site: &Site) -> Application {
    Application::new(site, Callbacks::default(), |saml| {
        let middleware = saml.clone();
        let choose = async move |request: Parts| {
            let id = request.uri.query().unwrap().to_owned();
            middleware.remember_configuration(&request, &id, "Chosen").await.unwrap()
        };
        let app = Router::new().route("/choose", routing::get(choose));
        saml.mount(app.fallback(async |body: String| format!("Own page {body}")))
    })
}

fn as_form(mut hop: Hop) -> Hop {
    let length = hop.body().len().into();
    hop.headers_mut().insert("content-length", length);
    hop.headers_mut().insert("content-type", "application/x-www-form-urlencoded".parse().unwrap());
    hop
}

#[tokio::test]
async fn paths_and_parameters_are_taken_in_any_letter_case() {
    let pair = Pair::new();
    let app = mounted(&pair.sp);
    let start = "/t/sp/saml/initiatesinglesignon/?partnername=corp&returnurl=/reports/42&forceauthn=true&nameidformat=urn:x";
    let request = follow(&app.open(get(start)).await);
    assert!(xml_of(&request).contains("ForceAuthn=\"true\""));
    assert!(!xml_of(&request).contains("urn:x"));
    assert_eq!(location(&app.open(pair.answer(&request).await.unwrap()).await), "/reports/42");
    assert!(app.open(get("/saml/STATUS")).await.body().contains("\"can_single_logout\":true"));
}

#[tokio::test]
async fn a_tenants_own_paths_and_names_are_taken_and_other_requests_pass() {
    let mut sp = tenant(SP_URL, "sp", &SP_KEY);
    sp.settings.endpoint_urls.insert(Endpoint::AssertionConsumerService, "/sso/acs".into());
    sp.settings.endpoint_paths.insert(Endpoint::InitiateSingleSignOn, "/go".into());
    sp.settings.parameter_names.return_url = "next".into();
    sp.urls = TenantUrls::new(&SP_URL.parse().unwrap(), &sp.settings);
    let (sp, idp) = trusting(sp, tenant(IDP_URL, "idp", &IDP_KEY));
    // With two tenants and no state, only the posted RelayState says whose path it is.
    let pair = Pair {
        sp: Site::new(SP_URL, [sp, tenant(SP_URL, "other", &SP_KEY)]),
        idp: Site::new(IDP_URL, [idp]),
    };
    let app = mounted(&pair.sp);

    let response = pair.answer(&follow(&app.open(get("/t/sp/GO?next=/done")).await)).await.unwrap();
    assert_eq!(response.uri().path(), "/sso/acs");
    let resume = mounted(&pair.sp).open(as_form(response)).await;
    assert_eq!(location(&app.open(follow(&resume)).await), "/done");

    let own = as_form(Request::post("/t/sp/elsewhere").body("a=b".into()).unwrap());
    assert_eq!(app.open(own).await.body(), "Own page a=b");
    assert_eq!(app.open(get("/t/other/go")).await.body(), "Own page ");
}

fn trusting(sp: Tenant, idp: Tenant) -> (Tenant, Tenant) {
    let now = SystemClock.now();
    let corp = PartnerDocument::from_metadata(
        idp.idp_metadata(now).unwrap().as_bytes(),
        &json!({ "name": "corp" }),
    );
    let wiki = PartnerDocument::from_metadata(
        sp.sp_metadata(now).unwrap().as_bytes(),
        &json!({ "name": "wiki" }),
    );
    (
        sp.with_identity_provider(corp.unwrap()).unwrap(),
        idp.with_service_provider(wiki.unwrap()).unwrap(),
    )
}

#[tokio::test]
async fn one_router_holds_both_roles() {
    let (own, partner) =
        trusting(tenant(SP_URL, "own", &SP_KEY), tenant(IDP_URL, "partner", &IDP_KEY));
    let (partner, own) = trusting(partner, own);
    let site = Site::new(SP_URL, [own]);
    let app = mounted(&site);
    let partner = Site::new(IDP_URL, [partner]);
    let as_idp = Pair { sp: site, idp: partner };

    let request = follow(&app.open(get("/SAML/InitiateSingleSignOn?ReturnUrl=/in")).await);
    let mut response = as_idp.answer(&request).await.unwrap();
    *response.uri_mut() = "/SAML/Endpoint".parse().unwrap();
    response.headers_mut().insert("cookie", "id=1".parse().unwrap());
    assert_eq!(location(&app.open(response).await), "/in");
    assert_eq!(app.open(get("/private")).await.body(), "alice");

    let as_sp = Pair { sp: as_idp.idp, idp: as_idp.sp };
    TowerSessions::sign_in_own_user(&app.1, "own", alice()).await.unwrap();
    let response = follow(&app.open(as_sp.request().await).await);
    assert_eq!(as_sp.consume(&response).await.unwrap().identity.subject, "alice");
    assert!(
        app.open(get("/SAML/InitiateSingleSignOn?PartnerName=wiki"))
            .await
            .body()
            .contains("SAMLResponse")
    );
}

#[tokio::test]
async fn a_configuration_is_remembered_before_any_flow() {
    let site = Site::new(SP_URL, [Setup::default().tenants().0, tenant(SP_URL, "other", &SP_KEY)]);
    let app = mounted(&site);
    let start = || app.open(get("/SAML/InitiateSingleSignOn"));
    assert!(start().await.body().contains("tenant_required"));
    assert_eq!(app.open(get("/choose?sp")).await.body(), "Chosen");
    assert!(location(&start().await).starts_with(IDP_URL));
    // The choice also wins over the login that is now pending.
    app.open(get("/choose?other")).await;
    assert!(start().await.body().contains("no_login_source"));
}

#[tokio::test]
async fn a_remembered_configuration_misdirects_neither_another_login_nor_its_logout() {
    let site = Site::new(SP_URL, [Setup::default().tenants().0, tenant(SP_URL, "other", &SP_KEY)]);
    let pair = Pair { sp: site, ..Pair::new() };
    let app = mounted(&pair.sp);
    app.open(get("/choose?other")).await;
    let request = follow(&app.open(get("/t/sp/SAML/InitiateSingleSignOn")).await);
    app.open(pair.answer(&request).await.unwrap()).await;
    assert!(app.open(get("/SAML/Status")).await.body().contains("\"signed_on\":true"));

    app.open(get("/choose?other")).await;
    let logout = Request::post("/SAML/InitiateSingleLogout").header("origin", SP_URL);
    assert!(location(&app.open(logout.body(String::new()).unwrap()).await).starts_with(IDP_URL));
}

#[tokio::test]
async fn the_explicit_calls_remember_it_in_a_cookie() {
    let site =
        Site::new(SP_URL, [tenant(SP_URL, "one", &SP_KEY), tenant(SP_URL, "other", &SP_KEY)]);
    let mut saml = Saml::new(&site.federation, &get("/"), Some("other")).await.unwrap();
    saml.remember_configuration();
    let response = saml.finish(axum::http::Response::new(()));
    let cookie = response.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let later = Request::get("/").header("cookie", cookie).body("").unwrap();
    let mut saml = Saml::new(&site.federation, &later, None).await.unwrap();
    assert_eq!(saml.tenant().id(), "other");
    saml.forget_configuration();
    assert_eq!(saml.state(), "");
}
