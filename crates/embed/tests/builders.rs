//! The builders, and configuration that follows its files.

#![allow(clippy::unwrap_used, clippy::indexing_slicing)]

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use samlgate_embed::config::{ConfigurationFile, ConfigurationSource};
use samlgate_embed::protocol::xmlsec::{KeyKind, PrivateKey};
use samlgate_embed::*;

const URL: &str = "https://app.example";

fn new_key() -> KeyPair {
    KeyPair::self_signed(PrivateKey::generate(KeyKind::Ec, 256).unwrap(), "test", 0, 1 << 32)
        .unwrap()
}

fn write_key(path: &Path) -> KeyPair {
    let pair = new_key();
    let key = String::from_utf8(pair.key().unwrap().danger_to_pem().unwrap()).unwrap();
    std::fs::write(path, pair.certificate().to_pem().unwrap() + &key).unwrap();
    pair
}

fn by_hand() -> IdentityProviderBuilder {
    IdentityProviderBuilder::new("corp")
        .entity_id("urn:corp")
        .sso_url("https://idp.example/sso")
        .certificate(new_key().certificate().to_pem().unwrap())
}

fn acme() -> TenantBuilder {
    TenantBuilder::new("acme").key(new_key())
}

#[tokio::test]
async fn a_login_starts_with_a_partner_that_is_given_by_hand() {
    let federation =
        FederationBuilder::new(URL).tenant(acme().identity_provider(by_hand())).build().unwrap();
    assert_eq!(federation.options.login_starts_per_second, 20);
    assert_eq!(federation.options.sweep_interval, Some(Duration::from_secs(60)));
    let request = http::Request::get("/").body("").unwrap();
    let mut saml = Saml::new(&federation, &request, None).await.unwrap();
    let response = saml.service_provider().initiate_sso(SsoOptions::default()).await.unwrap();
    assert!(
        response.headers()["location"]
            .to_str()
            .unwrap()
            .starts_with("https://idp.example/sso?SAMLRequest=")
    );
}

#[test]
fn what_is_set_wins_over_the_metadata_and_adds_to_its_lists() {
    let url = URL.parse().unwrap();
    let partner = TenantBuilder::new("other").key(new_key()).key(new_key()).build(&url).unwrap();
    let metadata = partner.sp_metadata(protocol::Timestamp::from_unix_seconds(1)).unwrap();
    let wiki = ServiceProviderBuilder::new("wiki")
        .logout_url("https://wiki.example/bye")
        .acs_url("https://wiki.example/acs")
        .role(|role| role.sign_response = false)
        .metadata(metadata);
    let tenant = acme().service_provider(wiki).build(&url).unwrap();
    let wiki = tenant.service_provider("wiki").unwrap();
    assert_eq!(wiki.partner.entity_id(), partner.urls.sp_entity_id);
    assert_eq!(wiki.partner.settings.certificates.len(), 2);
    assert_eq!(wiki.partner.settings.logout.url.as_deref(), Some("https://wiki.example/bye"));
    let services = &wiki.role.assertion_consumer_services;
    assert_eq!(services[0].url, partner.urls.of(Endpoint::AssertionConsumerService));
    assert_eq!(services.last().unwrap().url, "https://wiki.example/acs");
    assert!(!wiki.role.sign_response);
}

#[test]
fn a_chosen_binding_gets_its_own_url_from_the_metadata() {
    let url = URL.parse().unwrap();
    let metadata =
        acme().build(&url).unwrap().idp_metadata(protocol::Timestamp::from_unix_seconds(1));
    let metadata = metadata
        .unwrap()
        .replace("HTTP-POST\" Location=\"https://app", "HTTP-POST\" Location=\"https://post");
    let corp = IdentityProviderBuilder::new("corp")
        .metadata(metadata)
        .role(|role| role.sso_binding = protocol::binding::Binding::Post)
        .settings(|settings| settings.logout.binding = protocol::binding::Binding::Post);
    let tenant = acme().identity_provider(corp).build(&url).unwrap();
    let corp = tenant.identity_provider("corp").unwrap();
    assert!(corp.role.sso_url.starts_with("https://post."));
    assert!(corp.partner.settings.logout.url.as_ref().unwrap().starts_with("https://post."));
}

#[test]
fn an_unusable_value_is_refused_by_its_field() {
    let with = |tenant| FederationBuilder::new(URL).tenant(tenant);
    let partner = |partner| with(acme().identity_provider(partner));
    let hosted = |id| {
        TenantBuilder::new(id)
            .key(new_key())
            .settings(|settings| settings.hostname = Some("sso.example".into()))
    };
    let corp = "tenants[acme].identity_providers[corp]";
    for (builder, field) in [
        (FederationBuilder::new("app.example").tenant(acme()), "public_url".to_owned()),
        (FederationBuilder::new(URL), "tenants".into()),
        (with(acme()).tenant(acme()), "tenants[acme].id".into()),
        (with(TenantBuilder::new("a b").key(new_key())), "tenants[a b].id".into()),
        (with(hosted("one")).tenant(hosted("two")), "tenants[two].hostname".into()),
        (with(TenantBuilder::new("acme")), "tenants[acme].keys".into()),
        (with(acme().key_file("/no/such.pem", None)), "tenants[acme].keys[1]".into()),
        (with(acme().pairwise_secret("short")), "tenants[acme].pairwise_secret".into()),
        (partner(IdentityProviderBuilder::new("corp")), format!("{corp}.entity_id")),
        (partner(by_hand().sso_url("ftp://idp.example")), format!("{corp}.sso_url")),
        (partner(by_hand().certificate("banana")), format!("{corp}.certificates[1]")),
        (partner(by_hand().certificate_file("/no/such.pem")), format!("{corp}.certificate_file")),
        (partner(by_hand().metadata("<html/>")), format!("{corp}.metadata_xml")),
        (partner(by_hand().metadata_file("/no/such.xml")), format!("{corp}.metadata_file")),
        (
            partner(by_hand().settings(|settings| settings.clock_skew_seconds = 86_400)),
            format!("{corp}.clock_skew_seconds"),
        ),
    ] {
        assert_eq!(builder.build().err().unwrap().field, field);
    }
}

#[tokio::test]
async fn a_changed_key_file_is_picked_up_and_a_broken_one_holds_back_only_its_tenant() {
    let folder = tempfile::tempdir().unwrap();
    let path = |id: &str| folder.path().join(id);
    let renew = |id| write_key(&path(id)).certificate().sha256();
    let first = renew("one");
    renew("two");
    let tenant = |id| TenantBuilder::new(id).key_file(path(id), None);
    let federation =
        FederationBuilder::new(URL).tenant(tenant("one")).tenant(tenant("two")).build().unwrap();
    let key_of = async |id| federation.tenant(id).await.unwrap().keys.0[0].id.clone();

    std::fs::write(path("one"), "-----BEGIN CERT").unwrap();
    let other = renew("two");
    assert_eq!([key_of("one").await, key_of("two").await], [first, other]);
    let mended = renew("one");
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert_eq!(key_of("one").await, mended);
}

#[tokio::test]
async fn a_configuration_file_follows_the_key_that_it_names() {
    let folder = tempfile::tempdir().unwrap();
    write_key(&folder.path().join("sp.pem"));
    let yaml = "version: 1\ntenants:\n- id: acme\n  certificates:\n  - {private_key: {file: sp.pem}, uses: [signature]}";
    std::fs::write(folder.path().join("saml.yaml"), yaml).unwrap();
    let source = ReloadingSource::new(folder.path(), |files| {
        ConfigurationFile::read(files.watch("saml.yaml"))?.load(&URL.parse().unwrap(), files)
    });
    let source = Arc::new(source.unwrap());
    assert_eq!(source.changes_after(0).await.unwrap().stale, []);

    let next = write_key(&folder.path().join("sp.pem"));
    assert_eq!(source.changes_after(0).await.unwrap().revision, 1);
    let federation = FederationBuilder::new(URL).source(source).build().unwrap();
    assert_eq!(federation.tenant("acme").await.unwrap().keys.0[0].id, next.certificate().sha256());
}
