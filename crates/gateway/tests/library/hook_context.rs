//! What each hook is told of the call that it runs in.

use std::sync::{Arc, Mutex};

use axum::http::Request;
use samlgate_federation::embedded::{Saml, SloProgress, SsoOptions};
use samlgate_federation::{HookContext, Hooks, RequestContext, Response};
use samlgate_gateway::Gateway;
use samlgate_protocol::binding::with_query;
use samlgate_protocol::response::Statements;
use samlgate_protocol::{AuthnRequest, Fault, LogoutResponse};
use serde_json::json;
use tower::ServiceExt;

use crate::pair::*;

#[derive(Clone)]
struct UserName(&'static str);

struct Hinting;

impl Hooks for Hinting {
    fn destination_url(&self, context: HookContext<'_>, url: &mut String) {
        assert!(!format!("{context:?}").contains("accept-language"));
        let language = context.request.unwrap().headers.get("accept-language");
        let parameters = [
            ("user", context.values.get::<UserName>().map(|name| name.0)),
            ("language", language.map(|language| language.to_str().unwrap())),
        ];
        *url = with_query(url, parameters);
    }
}

#[derive(Default)]
struct Noting(Mutex<Vec<String>>);

impl Noting {
    fn note(&self, what: String) -> Result<(), Fault> {
        self.0.lock().unwrap().push(what);
        Ok(())
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Hooks for Noting {
    fn destination_url(&self, context: HookContext<'_>, _: &mut String) {
        self.note(format!("to {:?}", context.endpoint.unwrap())).unwrap();
    }

    fn authn_request_received(
        &self,
        context: HookContext<'_>,
        _: &AuthnRequest,
    ) -> Result<(), Fault> {
        self.note(format!("request {}", context.relay_state.unwrap()))
    }

    fn assertion_received(&self, context: HookContext<'_>, _: &Statements) -> Result<(), Fault> {
        self.note(format!(
            "assertion {:?} by {}",
            context.relay_state,
            context.request.unwrap().method
        ))
    }

    fn logout_response_received(
        &self,
        context: HookContext<'_>,
        _: &LogoutResponse,
    ) -> Result<(), Fault> {
        self.note(format!("logout response {:?}", context.relay_state))
    }
}

fn dutch(url: &str) -> Hop {
    Request::get(url).header("accept-language", "nl").body(String::new()).unwrap()
}

#[tokio::test]
async fn a_hook_learns_the_request_and_the_values_of_its_one_call() {
    let mut pair = Pair::new();
    pair.sp.parts().hooks = Some(Arc::new(Hinting));
    let start = async |saml: &mut Saml<'_>| {
        saml.attach(UserName("alice")).service_provider().initiate_sso(SsoOptions::default()).await
    };
    let request = follow(&pair.sp.at(&dutch("/"), start).await.unwrap());
    assert!(request.uri().query().unwrap().starts_with("user=alice&language=nl&SAMLRequest="));
    pair.consume(&pair.answer(&request).await.unwrap()).await.unwrap();

    assert!(pair.request().await.uri().query().unwrap().starts_with("SAMLRequest="));
}

#[tokio::test]
async fn the_gateways_hooks_learn_them_too() {
    let mut pair = Pair::new();
    pair.sp.parts().hooks = Some(Arc::new(Hinting));
    let mut request = dutch("/t/sp/SAML/InitiateSingleSignOn");
    request.extensions_mut().insert(UserName("bob"));
    let answer = Gateway::new(pair.sp.federation).router().oneshot(request).await.unwrap();
    assert!(answer.headers()["location"].to_str().unwrap().contains("?user=bob&language=nl&SAML"));
}

#[tokio::test]
async fn a_hook_learns_the_relay_state_and_the_kind_of_endpoint() {
    let mut pair = Pair::new();
    let noting = Arc::new(Noting::default());
    pair.sp.parts().hooks = Some(noting.clone());
    pair.idp.parts().hooks = Some(noting.clone());
    let options = SsoOptions { relay_state: Some("/basket".into()), ..SsoOptions::default() };
    let request = follow(&pair.request_with(options).await.unwrap());
    pair.consume(&pair.answer(&request).await.unwrap()).await.unwrap();
    let query = samlgate_protocol::binding::Parameters::parse(request.uri().query().unwrap());
    let as_sent = format!("request {}", query.unwrap().get("RelayState").unwrap());
    assert_eq!(
        noting.take(),
        [
            "to SingleSignOnService",
            &as_sent,
            "to AssertionConsumerService",
            "assertion Some(\"/basket\") by POST"
        ]
    );

    let start =
        async |saml: &mut Saml<'_>| saml.service_provider().initiate_slo(None, Some("/bye")).await;
    let answer = async |saml: &mut Saml<'_>| match saml.identity_provider().receive_slo().await? {
        SloProgress::Requested(request) => {
            saml.identity_provider().send_slo(&request.id, None).await
        }
        other => Ok(other),
    };
    let request = next_hop(pair.sp.at(&get("/"), start).await.unwrap());
    let response = next_hop(pair.idp.at(&request, answer).await.unwrap());
    pair.sp.at(&response, async |saml| saml.service_provider().receive_slo().await).await.unwrap();
    assert_eq!(
        noting.take(),
        ["to SingleLogoutService", "to SingleLogoutService", "logout response Some(\"/bye\")"]
    );
}

#[tokio::test]
async fn the_hooks_that_know_no_partner_learn_the_request() {
    struct Early(Noting);
    impl Hooks for Early {
        fn xml_received(&self, context: RequestContext<'_>, xml: &mut Vec<u8>) {
            self.0.note(format!("{:?}", context.relay_state)).unwrap();
            xml.clear();
        }

        fn request_failed(
            &self,
            context: RequestContext<'_>,
            _: &Fault,
            _: &str,
        ) -> Option<Response> {
            Some(Response::new(context.request?.uri.path().to_owned()))
        }
    }
    let mut pair =
        Setup { corp: json!({ "allow_idp_initiated": true }), ..Setup::default() }.pair();
    let early = Arc::new(Early(Noting::default()));
    pair.sp.parts().hooks = Some(early.clone());
    let launch = async |saml: &mut Saml<'_>| {
        saml.identity_provider().initiate_sso(alice(), None, Some("tile")).await
    };
    let error =
        pair.consume(&follow(&pair.idp.at(&get("/"), launch).await.unwrap())).await.unwrap_err();
    assert_eq!(early.0.take(), ["Some(\"tile\")"]);
    assert_eq!(error.response.unwrap().body(), "/t/sp/SAML/AssertionConsumerService");
}
