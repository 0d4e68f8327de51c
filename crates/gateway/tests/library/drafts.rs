//! Amending a whole response, and what happens when a hook makes something unusable.

use std::sync::Arc;
use std::time::Duration;

use samlgate_federation::{HookContext, Hooks};
use samlgate_protocol::response::ResponseDraft;
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{AuthnRequest, Timestamp};
use serde_json::json;

use crate::pair::*;

type Change = fn(&mut ResponseDraft);

struct Drafting(Change);

impl Hooks for Drafting {
    fn response_drafted(&self, _: HookContext<'_>, response: &mut ResponseDraft) {
        self.0(response);
    }
}

fn drafting(change: Change) -> Pair {
    let mut pair =
        Setup { corp: json!({ "want_assertion_signed": true }), ..Setup::default() }.pair();
    pair.idp.parts().hooks = Some(Arc::new(Drafting(change)));
    pair
}

#[tokio::test]
async fn audiences_conditions_times_and_xml_values_are_amended_before_signing() {
    let pair = drafting(|ResponseDraft { assertion, .. }| {
        assertion.audiences.push("urn:second".into());
        assertion.conditions.push(XmlBuilder::new("saml:OneTimeUse"));
        assertion.not_before = None;
        assertion.not_on_or_after = Timestamp::from_unix_seconds(4_102_444_800);
        let address = XmlBuilder::new("a:City").attribute("xmlns:a", "urn:address").text("Delft");
        assertion.xml_attributes.insert("address".into(), vec![address]);
    });
    let response = pair.answer(&pair.request().await).await.unwrap();
    for expected in [
        "<saml:Conditions NotOnOrAfter=\"2100-01-01T00:00:00Z\">",
        "<saml:Audience>urn:second</saml:Audience></saml:AudienceRestriction><saml:OneTimeUse/>",
        "<saml:AttributeValue><a:City xmlns:a=\"urn:address\">Delft</a:City></saml:AttributeValue>",
    ] {
        assert!(xml_of(&response).contains(expected), "{expected}");
    }
    assert_eq!(pair.consume(&response).await.unwrap().identity.attributes["address"], ["Delft"]);
}

#[tokio::test]
async fn an_unusable_draft_is_refused_by_its_field() {
    let cases: [(Change, &str); 9] = [
        (|draft| draft.header.id = "1 2".into(), "header.id"),
        (|draft| draft.header.extensions.push(XmlBuilder::new("x:Unbound")), "header.extensions"),
        (|draft| draft.assertion.id = draft.header.id.clone(), "assertion.id"),
        (|draft| draft.assertion.audiences.clear(), "assertion.audiences"),
        (|draft| draft.assertion.issuer.clear(), "assertion.issuer"),
        (
            |draft| {
                draft.assertion.not_on_or_after =
                    draft.assertion.issue_instant - Duration::from_secs(3600)
            },
            "assertion.not_on_or_after",
        ),
        (
            |draft| draft.assertion.conditions.push(XmlBuilder::new("not a name")),
            "assertion.conditions",
        ),
        (
            |draft| {
                drop(draft.assertion.statements.attributes.insert("a".into(), vec!["\0".into()]))
            },
            "assertion.statements.attributes[\"a\"]",
        ),
        (
            |draft| {
                drop(
                    draft
                        .assertion
                        .xml_attributes
                        .insert("a".into(), vec![XmlBuilder::new("b").danger_markup("<")]),
                )
            },
            "assertion.xml_attributes[\"a\"]",
        ),
    ];
    for (change, field) in cases {
        let flaw = flaw(drafting(change).log_in().await);
        assert!(flaw.starts_with(&format!("response_drafted: {field}: ")), "{flaw}");
    }
}

#[tokio::test]
async fn an_unusable_request_url_or_text_is_refused_by_its_field() {
    struct Spoiling(&'static str);
    impl Hooks for Spoiling {
        fn authn_request_created(&self, _: HookContext<'_>, request: &mut AuthnRequest) {
            request.provider_name = (self.0 == "name").then(|| "\u{1}".into());
        }

        fn destination_url(&self, _: HookContext<'_>, url: &mut String) {
            if self.0 == "url" {
                *url = "javascript:alert(1)".into();
            }
        }

        fn outgoing_xml(&self, _: HookContext<'_>, xml: &mut String) {
            if self.0 == "signature" {
                *xml =
                    xml.replace("ds:Signature ", "ds:Gone ").replace("ds:Signature>", "ds:Gone>");
            }
        }
    }
    for (spoilt, expected) in [
        ("name", "authn_request_created: provider_name: "),
        ("url", "destination_url: url: "),
        ("signature", "outgoing_xml: Signature: "),
    ] {
        let mut pair = Pair::new();
        let hooks = Arc::new(Spoiling(spoilt));
        pair.sp.parts().hooks = Some(hooks.clone());
        pair.idp.parts().hooks = Some(hooks);
        let flaw = match pair.request_with(Default::default()).await {
            Ok(request) => flaw(pair.answer(&follow(&request)).await),
            failed => flaw(failed),
        };
        assert!(flaw.starts_with(expected), "{flaw}");
    }
}
