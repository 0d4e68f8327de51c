//! What the middleware adds to the explicit calls: the application's session and its choices.

use std::sync::Arc;

use samlgate_config::RequestOptions;
use samlgate_federation::ApplicationUser;
use samlgate_federation::embedded::SsoOptions;
use samlgate_gateway::middleware::{Callbacks, Middleware, TowerSessions};
use samlgate_protocol::Timestamp;
use tower_sessions::{MemoryStore, Session};

use crate::application::{Application, location};
use crate::pair::*;

#[tokio::test]
async fn a_user_of_one_configuration_gets_no_assertion_from_another() {
    let site =
        Site::new(IDP_URL, [Setup::default().tenants().1, tenant(IDP_URL, "other", &IDP_KEY)]);
    let app = Application::new(&site, Callbacks::default(), Middleware::identity_provider);
    let launch = || app.open(get("/t/idp/SAML/InitiateSingleSignOn"));

    TowerSessions::sign_in_own_user(&app.1, "other", alice()).await.unwrap();
    assert!(location(&launch().await).starts_with("/login?"));
    TowerSessions::sign_in_own_user(&app.1, "idp", alice()).await.unwrap();
    assert!(launch().await.body().contains("SAMLResponse"));
}

#[tokio::test]
async fn force_authn_is_not_met_by_skipping_the_login_page() {
    let pair = Pair::new();
    let app = Application::new(&pair.idp, Callbacks::default(), Middleware::identity_provider);
    let earlier =
        ApplicationUser { authn_instant: Some(Timestamp::from_unix_seconds(1)), ..alice() };
    TowerSessions::sign_in_own_user(&app.1, "idp", earlier).await.unwrap();
    let request = RequestOptions { force_authn: true, ..RequestOptions::default() };
    let request = pair.request_with(SsoOptions { request, ..SsoOptions::default() }).await.unwrap();

    let return_url = app.open(follow(&app.open(follow(&request)).await)).await.into_body();
    let error = pair.consume(&follow(&app.open(get(&return_url)).await)).await.unwrap_err();
    assert!(error.status.unwrap().has("AuthnFailed"));
}

#[tokio::test]
async fn the_next_user_inherits_nothing_from_the_session() {
    let session = Session::new(None, Arc::new(MemoryStore::default()), None);
    let bob = ApplicationUser { user_id: "bob".into(), ..alice() };
    for (user, expected) in [(alice(), Some(1)), (alice(), Some(1)), (bob, None)] {
        session.insert("basket", 1).await.unwrap();
        TowerSessions::sign_in_own_user(&session, "idp", user).await.unwrap();
        assert_eq!(session.get::<u8>("basket").await.unwrap(), expected);
    }
}

#[tokio::test]
async fn a_return_url_stays_on_the_site() {
    let pair = Pair::new();
    let app = Application::new(&pair.sp, Callbacks::default(), Middleware::service_provider);
    for (given, expected) in [
        ("/page", "/page"),
        ("/reports/caf%C3%A9%2042", "/reports/caf%C3%A9%2042"),
        ("/%09/evil.example", "/"),
        ("//evil.example", "/"),
        ("/%5Cevil.example", "/"),
        ("https://evil.example", "/"),
    ] {
        assert_eq!(app.open(get(&format!("/login?ReturnUrl={given}"))).await.body(), expected);
        let start = app.open(get(&format!("/SAML/InitiateSingleSignOn?ReturnUrl={given}"))).await;
        let end = app.open(pair.answer(&follow(&start)).await.unwrap()).await;
        assert_eq!(location(&end), expected);
    }
}

#[tokio::test]
async fn the_closures_choose_configuration_partner_relay_state_and_urls() {
    let site = Site::new(SP_URL, [Setup::default().tenants().0, tenant(SP_URL, "other", &SP_KEY)]);
    let pair = Pair { sp: site, ..Pair::new() };
    let callbacks = Callbacks::default()
        .configuration_id(|_| Some("sp".into()))
        .partner(|request| {
            request.uri.query().filter(|query| *query == "nobody").map(str::to_owned)
        })
        .relay_state(|_| Some("kept".into()))
        .login_completion_url(|state| format!("/welcome/{}", state.unwrap()))
        .logout_completion_url(|state| format!("/goodbye/{}", state.unwrap()))
        .error_url(|error| Some(format!("/sorry/{}", error.fault.public_code().name)));
    let app = Application::new(&pair.sp, callbacks, Middleware::service_provider);

    let logout = axum::http::Request::post("/SAML/InitiateSingleLogout").header("origin", SP_URL);
    assert_eq!(location(&app.open(logout.body(String::new()).unwrap()).await), "/goodbye/kept");
    let start = app.open(follow(&app.open(get("/private")).await)).await;
    let end = app.open(pair.answer(&follow(&start)).await.unwrap()).await;
    assert_eq!(location(&end), "/welcome/kept");
    assert_eq!(app.open(get("/private")).await.body(), "alice");
    for (url, expected) in [
        ("/SAML/InitiateSingleSignOn?nobody", "/sorry/partner_unknown"),
        ("/t/other/SAML/InitiateSingleSignOn", "/sorry/tenant_conflict"),
        ("/SAML/InitiateSingleLogout", "/sorry/method_wrong"),
    ] {
        assert_eq!(location(&app.open(get(url)).await), expected);
    }
}

#[tokio::test]
async fn a_cross_site_post_is_posted_again_to_bring_the_session_cookie() {
    let corp = serde_json::json!({ "sso_binding": "post" });
    let pair = Setup { corp, ..Setup::default() }.pair();
    let app = Application::new(&pair.idp, Callbacks::default(), Middleware::identity_provider);
    TowerSessions::sign_in_own_user(&app.1, "idp", alice()).await.unwrap();
    let request = pair.request().await;
    let url = request.uri().clone();

    let page =
        app.open(request).await.map(|page| page.replace("action=\"?", &format!("action=\"{url}")));
    assert!(page.body().contains("name=\"SAMLRequest\""));
    let response = app.open(follow(&page)).await;
    assert_eq!(pair.consume(&follow(&response)).await.unwrap().identity.subject, "alice");
}

#[tokio::test]
async fn another_users_logout_does_not_sign_this_one_out() {
    let pair = Pair::new();
    pair.log_in().await.unwrap();
    let app = Application::new(&pair.idp, Callbacks::default(), Middleware::identity_provider);
    let bob = ApplicationUser { user_id: "bob".into(), ..alice() };
    TowerSessions::sign_in_own_user(&app.1, "idp", bob).await.unwrap();

    let answer = app.open(pair.logout_request().await).await;
    assert!(location(&answer).contains("SAMLResponse="));
    let launch = app.open(get("/SAML/InitiateSingleSignOn")).await;
    assert!(launch.body().contains("SAMLResponse"));
}
