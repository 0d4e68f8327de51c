//! Each replaceable part, swapped.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use axum::http::Request;
use samlgate_config::{
    App, Clock, ConfigurationSource, Identity, Resolver, SystemClock, Tenant, TenantName,
};
use samlgate_federation::embedded::{Saml, SloProgress};
use samlgate_federation::{
    ClaimFactory, Federation, HookContext, Observer, Outcome, PostForm, PostFormRenderer, Report,
    Response, SoapClient,
};
use samlgate_protocol::xmlsec::{
    Error as XmlError, KeyOperations, KeyPair, OaepParameters, SignatureAlgorithm,
};
use samlgate_protocol::{Fault, Timestamp};
use samlgate_store::flow::{FlowStore, MemoryStore};
use serde_json::{Map, Value, json};

use crate::pair::*;

fn fresh_store() -> Option<Arc<dyn FlowStore>> {
    Some(Arc::new(MemoryStore::default()))
}

#[tokio::test]
async fn the_configuration_resolver_is_swapped() {
    struct Directory(Tenant);
    #[async_trait]
    impl ConfigurationSource for Directory {
        async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault> {
            Ok((id == self.0.id()).then(|| self.0.clone()))
        }
        async fn tenant_id(&self, name: &TenantName) -> Result<Option<String>, Fault> {
            Ok(matches!(name, TenantName::Only).then(|| self.0.id().to_owned()))
        }
        async fn app(&self, _: &str) -> Result<Option<App>, Fault> {
            Ok(None)
        }
    }
    let mut pair = Pair { sp: Site::new(SP_URL, []), ..Pair::new() };
    assert_eq!(code(pair.request_with(Default::default()).await), "tenant_required");
    pair.sp.parts().resolver = Resolver::new(Arc::new(Directory(Setup::default().tenants().0)), 10);
    assert_eq!(pair.log_in().await.unwrap().identity.tenant, "sp");
}

#[tokio::test]
async fn the_session_store_is_swapped() {
    let mut pair = Pair::new();
    pair.sp.parts().special_stores.sessions = fresh_store();
    let id = pair.log_in().await.unwrap().session_id;
    pair.sp.parts().flows = fresh_store().unwrap();
    assert!(pair.sp.federation.is_signed_on("sp", &id).await.unwrap());
    pair.sp.parts().special_stores.sessions = fresh_store();
    assert!(!pair.sp.federation.is_signed_on("sp", &id).await.unwrap());
}

#[tokio::test]
async fn the_id_cache_is_swapped() {
    let mut pair =
        Setup { corp: json!({ "allow_idp_initiated": true }), ..Setup::default() }.pair();
    pair.sp.parts().special_stores.seen_ids = fresh_store();
    let launch = async |saml: &mut Saml<'_>| {
        saml.identity_provider().initiate_sso(alice(), None, None).await
    };
    let response = follow(&pair.idp.at(&get("/"), launch).await.unwrap());
    assert!(!pair.consume(&response).await.unwrap().solicited);
    pair.sp.parts().flows = fresh_store().unwrap();
    assert_eq!(code(pair.consume(&response).await), "replayed");
    pair.sp.parts().special_stores.seen_ids = fresh_store();
    pair.consume(&response).await.unwrap();
}

/// Hands an envelope to a partner in this process, and keeps what went each way.
pub(crate) struct Direct(Arc<Federation>, Mutex<Vec<String>>);

#[async_trait]
impl SoapClient for Direct {
    async fn post(
        &self,
        _: HookContext<'_>,
        url: &str,
        envelope: String,
    ) -> Result<(u16, Vec<u8>), Fault> {
        let request = Request::post(url).header("content-type", "text/xml").body(envelope).unwrap();
        let mut saml = Saml::new(&self.0, &request, None).await.unwrap();
        let response = if url.contains("ArtifactResolutionService") {
            saml.resolve_artifact().await.unwrap()
        } else {
            match saml.identity_provider().receive_slo().await.unwrap() {
                SloProgress::Respond(response) => response,
                other => panic!("{other:?}"),
            }
        };
        self.1.lock().unwrap().extend([request.into_body(), response.body().clone()]);
        Ok((response.status().as_u16(), response.into_body().into_bytes()))
    }
}

pub(crate) fn connect(pair: &mut Pair) -> Arc<Direct> {
    let client = Arc::new(Direct(pair.idp.federation.clone(), Mutex::default()));
    pair.sp.parts().soap_client = Some(client.clone());
    client
}

fn by_artifact() -> Pair {
    let extension = r#"<Mark xmlns="urn:test"/>"#;
    let corp = json!({ "response_binding": "artifact", "extensions_xml": extension });
    Setup { corp, ..Setup::default() }.pair()
}

#[tokio::test]
async fn outbound_http_for_bindings_is_swapped() {
    let mut pair = by_artifact();
    assert_eq!(code(pair.log_in().await), "outbound_blocked");
    let client = connect(&mut pair);
    assert_eq!(pair.log_in().await.unwrap().identity.subject, "alice");
    assert!(client.1.lock().unwrap()[0].contains("urn:test"));
}

#[tokio::test]
async fn a_swapped_client_keeps_the_time_limit() {
    struct Silent;
    #[async_trait]
    impl SoapClient for Silent {
        async fn post(
            &self,
            _: HookContext<'_>,
            _: &str,
            _: String,
        ) -> Result<(u16, Vec<u8>), Fault> {
            std::future::pending().await
        }
    }
    let mut pair = by_artifact();
    pair.sp.parts().soap_client = Some(Arc::new(Silent));
    assert_eq!(code(pair.log_in().await), "outbound_unreachable");
}

#[tokio::test]
async fn a_soap_logout_is_partial_while_the_identity_providers_own_session_lives() {
    let logout = json!({ "needs_cookie": false });
    let mut pair = Setup { corp: json!({ "logout": logout }), ..Setup::default() }.pair();
    let client = connect(&mut pair);
    pair.log_in().await.unwrap();
    pair.logout_request().await;
    assert!(client.1.lock().unwrap()[1].contains("PartialLogout"));
}

#[tokio::test]
async fn the_artifact_cache_is_swapped() {
    let mut pair = by_artifact();
    pair.idp.parts().special_stores.artifacts = fresh_store();
    let artifact = pair.answer(&pair.request().await).await.unwrap();
    pair.idp.parts().flows = fresh_store().unwrap();
    connect(&mut pair);
    assert_eq!(pair.consume(&artifact).await.unwrap().identity.subject, "alice");
}

#[tokio::test]
async fn the_observer_is_swapped() {
    #[derive(Default)]
    struct Outcomes(Mutex<Vec<(Outcome, Option<String>)>>);
    impl Observer for Outcomes {
        fn observe(&self, _: &Tenant, report: &Report) {
            self.0.lock().unwrap().push((report.outcome, report.subject.clone()));
        }
    }
    let (mut pair, outcomes) = (Pair::new(), Arc::new(Outcomes::default()));
    pair.sp.parts().observers.push(outcomes.clone());
    pair.log_in().await.unwrap();
    assert_eq!(
        *outcomes.0.lock().unwrap(),
        [(Outcome::Pending, None), (Outcome::Success, Some("alice".into()))]
    );
}

#[tokio::test]
async fn the_claim_factory_is_swapped_but_cannot_change_the_tenant() {
    struct Roles;
    impl ClaimFactory for Roles {
        fn amend(&self, _: &Tenant, identity: &Identity, claims: &mut Map<String, Value>) {
            claims.insert("home".into(), json!(format!("/home/{}", identity.subject)));
            claims.insert("tenant".into(), json!("other"));
        }
    }
    let mut pair = Pair::new();
    pair.sp.parts().claim_factory = Some(Arc::new(Roles));
    let claims = pair.log_in().await.unwrap().claims;
    assert_eq!([&claims["home"], &claims["tenant"]], ["/home/alice", "sp"]);
}

#[tokio::test]
async fn the_post_form_is_swapped() {
    struct Names;
    impl PostFormRenderer for Names {
        fn render(&self, _: &Tenant, form: PostForm) -> Response {
            Response::new(form.fields.into_iter().map(|(name, _)| name + ";").collect())
        }
    }
    let mut pair = Setup { corp: json!({ "sso_binding": "post" }), ..Setup::default() }.pair();
    pair.sp.parts().post_form = Arc::new(Names);
    let page = pair.request_with(Default::default()).await.unwrap();
    assert_eq!(page.body(), "SAMLRequest;RelayState;");
}

#[tokio::test]
async fn the_clock_is_swapped() {
    struct Ahead;
    impl Clock for Ahead {
        fn now(&self) -> Timestamp {
            SystemClock.now() + Duration::from_secs(600)
        }
    }
    let mut pair = Pair::new();
    let response = pair.answer(&pair.request().await).await.unwrap();
    pair.sp.parts().clock = Arc::new(Ahead);
    assert_eq!(code(pair.consume(&response).await), "expired");
}

#[tokio::test]
async fn the_private_key_operations_are_swapped() {
    #[derive(Default)]
    struct Module {
        signed: AtomicUsize,
        decrypted: AtomicUsize,
    }
    impl KeyOperations for Module {
        fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>, XmlError> {
            self.signed.fetch_add(1, Relaxed);
            SP_KEY.operations().sign(algorithm, message)
        }
        fn decrypt(
            &self,
            parameters: OaepParameters<'_>,
            ciphertext: &[u8],
        ) -> Result<Vec<u8>, XmlError> {
            self.decrypted.fetch_add(1, Relaxed);
            SP_KEY.operations().decrypt(parameters, ciphertext)
        }
    }
    for binding in ["redirect", "post"] {
        let module = Arc::new(Module::default());
        let setup = Setup {
            corp: json!({ "sso_binding": binding, "want_assertion_encrypted": true }),
            wiki: json!({ "encrypt_assertion": true }),
            sp_key: KeyPair::external(SP_KEY.certificate().clone(), module.clone()),
        };
        assert_eq!(setup.pair().log_in().await.unwrap().identity.subject, "alice");
        assert_eq!((module.signed.load(Relaxed), module.decrypted.load(Relaxed)), (1, 1));
    }
}
