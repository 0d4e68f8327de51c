//! What an identity provider's application learns of a request, and how it answers from claims.

use std::sync::Arc;

use samlgate_config::{Identity, RequestOptions, Tenant};
use samlgate_federation::embedded::{Error, Saml, SsoOptions, SsoResult};
use samlgate_federation::{
    ApplicationUser, ClaimFactory, HookContext, Hooks, LoginChallenge, RequestContext,
};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{AuthnRequest, Fault};
use serde_json::{Map, Value, json};

use crate::pair::*;

struct Extending(usize);

impl Hooks for Extending {
    fn authn_request_created(&self, _: HookContext<'_>, request: &mut AuthnRequest) {
        let extension = XmlBuilder::new("x:Note").attribute("xmlns:x", "urn:test");
        request.header.extensions.push(extension.text("a".repeat(self.0)));
    }
}

async fn details_of(pair: &Pair, request: &Hop) -> LoginChallenge {
    let receive = async |saml: &mut Saml<'_>| saml.identity_provider().receive_sso().await;
    pair.idp.at(request, receive).await.unwrap().unwrap().details
}

#[tokio::test]
async fn extensions_reach_the_application_whole_or_are_said_to_be_dropped() {
    for (letters, is_kept) in [(3, true), (16_000, true), (17_000, false)] {
        let mut pair = Pair::new();
        pair.sp.parts().hooks = Some(Arc::new(Extending(letters)));
        let details = details_of(&pair, &pair.request().await).await;
        assert_eq!(
            (details.extensions.len(), details.extensions_dropped),
            (is_kept.into(), !is_kept)
        );
        for extension in details.extensions {
            assert!(extension.ends_with(&format!(">{}</x:Note>", "a".repeat(letters))));
            XmlBuilder::parse(&extension).unwrap();
        }
        pair.log_in().await.unwrap();
    }
}

#[tokio::test]
async fn a_trusted_identity_provider_has_its_name_from_the_settings_or_the_call() {
    let corp = json!({ "trusted_identity_provider_names": { "urn:North": "Nord & Co" } });
    let pair = Setup { corp, ..Setup::default() }.pair();
    let trusted =
        ["urn:North", "urn:south", "urn:west", &format!("{IDP_URL}/t/idp/SAML/Metadata/IdP")];
    let request = RequestOptions {
        trusted_identity_providers: trusted.map(String::from).into(),
        ..Default::default()
    };
    let start = async |saml: &mut Saml<'_>| {
        let names = [("urn:south".into(), "Sud".into())].into();
        saml.service_provider()
            .initiate_sso_with_names(SsoOptions { request, ..Default::default() }, names)
            .await
    };
    let request = follow(&pair.sp.at(&get("/"), start).await.unwrap());
    assert!(
        xml_of(&request)
            .contains("<samlp:IDPEntry ProviderID=\"urn:North\" Name=\"Nord &amp; Co\"/>")
    );
    let names = details_of(&pair, &request).await.trusted_identity_provider_names;
    assert_eq!(json!(names), json!({ "urn:North": "Nord & Co", "urn:south": "Sud" }));
}

async fn log_in_as(pair: &Pair, claims: Value) -> Result<SsoResult, Error> {
    let answer = async |saml: &mut Saml<'_>| {
        let mut provider = saml.identity_provider();
        let request = provider.receive_sso().await?.unwrap();
        let user = provider.user_of_claims(claims.as_object().unwrap())?;
        provider.send_sso(&request.id, user).await
    };
    pair.consume(&follow(&pair.idp.at(&pair.request().await, answer).await?)).await
}

#[tokio::test]
async fn claims_become_an_assertion() {
    let pair = Pair::new();
    let claims = json!({ "sub": "u-7", "acr": "urn:mfa", "auth_time": 1000, "exp": 1, "groups": ["a", "b"], "age": 30 });
    let identity = log_in_as(&pair, claims).await.unwrap().identity;
    assert_eq!(
        (identity.subject.as_str(), identity.authn_context.as_deref()),
        ("u-7", Some("urn:mfa"))
    );
    assert_eq!(identity.authn_instant.unix_seconds(), 1000);
    assert_eq!(json!(identity.attributes), json!({ "groups": ["a", "b"], "age": ["30"] }));

    assert_eq!(flaw(log_in_as(&pair, json!({ "name": "x" })).await), "claims: sub: is required");
    assert!(
        flaw(log_in_as(&pair, json!({ "sub": "u", "address": {} })).await)
            .starts_with("claims: address: ")
    );
}

#[tokio::test]
async fn the_claim_factory_decides_which_claim_names_the_user() {
    struct ByMail;
    impl ClaimFactory for ByMail {
        fn amend(&self, _: &Tenant, _: &Identity, _: &mut Map<String, Value>) {}

        fn user_of(
            &self,
            _: RequestContext<'_>,
            claims: &Map<String, Value>,
        ) -> Result<ApplicationUser, Fault> {
            let user_id = claims["email"].as_str().unwrap().to_owned();
            Ok(ApplicationUser { user_id, ..ApplicationUser::from_claims(claims)? })
        }
    }
    let mut pair = Pair::new();
    pair.idp.parts().claim_factory = Some(Arc::new(ByMail));
    let user = log_in_as(&pair, json!({ "sub": "u-7", "email": "a@acme.example" })).await.unwrap();
    assert_eq!(user.identity.subject, "a@acme.example");
}
