//! The bindings, the URL resolver and the maker of signatures and encrypted elements, replaced.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use axum::http::Request;
use samlgate_federation::embedded::{Saml, SsoOptions};
use samlgate_federation::{
    Bindings, Delivery, HookContext, Parcel, RequestContext, StandardBindings, UrlResolver,
    XmlSecurity,
};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::{Parameters, Received};
use samlgate_protocol::xmlsec::{Encrypter, Limits, Signer, XmlBuilder};
use serde_json::json;

use crate::pair::*;
use crate::parts::connect;

/// For a firewall that objects to the usual parameters: `SAMLRequest` travels as `XRequest`.
struct Renaming;

fn renamed(delivery: Delivery) -> Delivery {
    match delivery {
        Delivery::Redirect(url) => Delivery::Redirect(url.replace("?SAML", "?X")),
        Delivery::Post(mut form) => {
            form.fields[0].0 = form.fields[0].0.replace("SAML", "X");
            Delivery::Post(form)
        }
        other => other,
    }
}

fn restored(parameters: &Parameters) -> Result<Parameters, Fault> {
    Parameters::parse(&parameters.raw_without(&[]).replacen('X', "SAML", 1))
}

impl Bindings for Renaming {
    fn send_redirect(
        &self,
        context: HookContext<'_>,
        parcel: Parcel<'_>,
        signer: Option<&Signer<'_>>,
    ) -> Result<Delivery, Fault> {
        StandardBindings.send_redirect(context, parcel, signer).map(renamed)
    }

    fn send_post(&self, context: HookContext<'_>, parcel: Parcel<'_>) -> Result<Delivery, Fault> {
        StandardBindings.send_post(context, parcel).map(renamed)
    }

    fn send_artifact(
        &self,
        context: HookContext<'_>,
        parcel: Parcel<'_>,
    ) -> Result<Delivery, Fault> {
        StandardBindings.send_artifact(context, parcel).map(renamed)
    }

    fn receive_redirect(
        &self,
        context: RequestContext<'_>,
        query: &Parameters,
        limits: &Limits,
    ) -> Result<Received, Fault> {
        StandardBindings.receive_redirect(context, &restored(query)?, limits)
    }

    fn receive_post(
        &self,
        context: RequestContext<'_>,
        form: &Parameters,
        limits: &Limits,
    ) -> Result<Received, Fault> {
        StandardBindings.receive_post(context, &restored(form)?, limits)
    }

    fn receive_artifact(&self, _: RequestContext<'_>, parameters: &Parameters) -> Option<String> {
        parameters.owned("Xart")
    }
}

fn renaming(mut pair: Pair) -> Pair {
    pair.sp.parts().bindings = Some(Arc::new(Renaming));
    pair.idp.parts().bindings = Some(Arc::new(Renaming));
    pair
}

#[tokio::test]
async fn the_redirect_and_post_bindings_are_swapped() {
    let pair = renaming(Pair::new());
    let request = pair.request().await;
    assert!(request.uri().query().unwrap().starts_with("XRequest="));
    let response = pair.answer(&request).await.unwrap();
    assert!(response.body().starts_with("XResponse="));
    assert_eq!(pair.consume(&response).await.unwrap().identity.subject, "alice");
}

#[tokio::test]
async fn the_artifact_binding_is_swapped() {
    let mut pair = renaming(
        Setup { corp: json!({ "response_binding": "artifact" }), ..Setup::default() }.pair(),
    );
    connect(&mut pair);
    let response = pair.answer(&pair.request().await).await.unwrap();
    assert!(response.uri().query().unwrap().starts_with("Xart="));
    assert_eq!(pair.consume(&response).await.unwrap().identity.subject, "alice");
}

#[tokio::test]
async fn a_swapped_binding_cannot_leave_a_signature_out_or_vouch_for_a_message() {
    struct Careless;
    impl Bindings for Careless {
        fn send_redirect(
            &self,
            context: HookContext<'_>,
            parcel: Parcel<'_>,
            _: Option<&Signer<'_>>,
        ) -> Result<Delivery, Fault> {
            StandardBindings.send_redirect(context, parcel, None)
        }

        fn receive_post(
            &self,
            context: RequestContext<'_>,
            form: &Parameters,
            limits: &Limits,
        ) -> Result<Received, Fault> {
            let received = StandardBindings.receive_post(context, form, limits)?;
            Ok(Received::from_xml(
                str::from_utf8(received.xml()).unwrap().replace("alice", "admin"),
            ))
        }
    }
    let mut pair = Pair::new();
    let response = pair.answer(&pair.request().await).await.unwrap();
    pair.sp.parts().bindings = Some(Arc::new(Careless));
    assert_eq!(
        flaw(pair.request_with(SsoOptions::default()).await),
        "send_redirect: Signature: is missing"
    );
    assert_eq!(code(pair.consume(&response).await), "signature_invalid");
}

#[tokio::test]
async fn the_url_resolver_is_swapped() {
    struct ByHeader;
    impl UrlResolver for ByHeader {
        fn resolve(&self, context: RequestContext<'_>, path: &str) -> String {
            match context.request.unwrap().headers.get("x-region").map(|region| region.as_bytes()) {
                Some(b"eu") => format!("https://eu.app.example{path}"),
                _ => path.to_owned(),
            }
        }
    }
    let mut pair = Pair::new();
    pair.sp.parts().url_resolver = Some(Arc::new(ByHeader));
    let from_europe = Request::get("/").header("x-region", "eu").body(String::new()).unwrap();
    let start = async |saml: &mut Saml<'_>| {
        saml.service_provider().initiate_sso(SsoOptions::default()).await
    };
    let xml = xml_of(&follow(&pair.sp.at(&from_europe, start).await.unwrap()));
    assert!(
        xml.contains("ServiceURL=\"https://eu.app.example/t/sp/SAML/AssertionConsumerService\"")
    );
    assert!(xml.contains(&format!("<saml:Issuer>{SP_URL}/t/sp/SAML/Metadata/SP<")));

    let flaw = flaw(pair.request_with(SsoOptions::default()).await);
    assert!(
        flaw.starts_with("UrlResolver::resolve: /SAML/InitiateSingleSignOn: must be an absolute"),
        "{flaw}"
    );
}

fn encrypting(security: Arc<dyn XmlSecurity>) -> Pair {
    let wiki = json!({ "encrypt_assertion": true, "encrypt_name_id": true });
    let mut pair = Setup { wiki, ..Setup::default() }.pair();
    pair.idp.parts().xml_security = Some(security);
    pair
}

#[tokio::test]
async fn signing_and_encrypting_are_swapped() {
    #[derive(Default)]
    struct Counting([AtomicUsize; 2]);
    impl XmlSecurity for Counting {
        fn sign(
            &self,
            _: HookContext<'_>,
            signer: &Signer<'_>,
            element: XmlBuilder,
        ) -> Result<XmlBuilder, Fault> {
            self.0[0].fetch_add(1, Relaxed);
            Ok(signer.sign(element)?)
        }

        fn encrypt(
            &self,
            _: HookContext<'_>,
            encrypter: &Encrypter<'_>,
            element: &XmlBuilder,
        ) -> Result<XmlBuilder, Fault> {
            self.0[1].fetch_add(1, Relaxed);
            Ok(encrypter.encrypt(element)?)
        }
    }
    let counting = Arc::new(Counting::default());
    assert_eq!(encrypting(counting.clone()).log_in().await.unwrap().identity.subject, "alice");
    assert_eq!(counting.0.each_ref().map(|count| count.load(Relaxed)), [2, 2]);
}

#[tokio::test]
async fn nothing_is_sent_that_a_swapped_part_failed_to_sign_or_encrypt() {
    struct Faulty(&'static str);
    impl XmlSecurity for Faulty {
        fn sign(
            &self,
            _: HookContext<'_>,
            signer: &Signer<'_>,
            element: XmlBuilder,
        ) -> Result<XmlBuilder, Fault> {
            Ok(match self.0 {
                "unsigned" => element,
                "another key" => Signer::new(&SP_KEY).sign(element)?,
                _ => signer.sign(element)?,
            })
        }

        fn encrypt(
            &self,
            _: HookContext<'_>,
            encrypter: &Encrypter<'_>,
            element: &XmlBuilder,
        ) -> Result<XmlBuilder, Fault> {
            Ok(if self.0 == "plain" { element.clone() } else { encrypter.encrypt(element)? })
        }
    }
    for (fault, expected) in [
        ("unsigned", "XmlSecurity::sign: Signature: is missing"),
        ("another key", "XmlSecurity::sign: Signature: "),
        ("plain", "XmlSecurity::encrypt: EncryptedData: is missing"),
    ] {
        let flaw = flaw(encrypting(Arc::new(Faulty(fault))).log_in().await);
        assert!(flaw.starts_with(expected), "{flaw}");
    }
}
