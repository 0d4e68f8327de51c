//! Every type of message, from a stranger and from a partner. A stranger gets no identity but
//! the one that the seeds were signed with.
#![no_main]

use std::slice::from_ref;
use std::time::Duration;

use samlgate_fuzz::{EC_KEY, HERE, PARTNER, RSA_KEY, now, seed, seed_text};
use samlgate_protocol::binding::{Parameters, Received, redirect};
use samlgate_protocol::response::*;
use samlgate_protocol::xmlsec::{AlgorithmPolicy, Encrypter, Limits, Signer, Verifier, XmlBuilder};
use samlgate_protocol::*;

const REQUEST: &str = "_request";

libfuzzer_sys::fuzz_target!(init: seeds(), |bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    if let Ok(Some(found)) = read(&Received::from_xml(bytes)) {
        assert_eq!(found, statements());
    }
    // A signed query vouches for any XML, and so leads past the signature checks.
    let Ok(xml) = str::from_utf8(bytes) else { return };
    if Message::parse(&Received::from_xml(xml), &Limits::default()).is_ok() {
        let url = redirect::encode("", "SAMLRequest", xml, None, Some(&Signer::new(&EC_KEY)));
        let query = Parameters::parse(url.unwrap().trim_start_matches('?')).unwrap();
        let _ = read(&redirect::decode(&query, &Limits::default()).unwrap());
    }
}

fn read(received: &Received) -> Result<Option<Statements>, Fault> {
    let policy = AlgorithmPolicy::default();
    let limits = Limits::default();
    let exchange = Exchange {
        issuer: PARTNER,
        verifier: Verifier { certificates: from_ref(EC_KEY.certificate()), policy: &policy },
        decryption_keys: from_ref(&RSA_KEY),
        locations: &[HERE.into()],
        now: now(),
        skew: Duration::from_secs(180),
        limits: &limits,
    };
    let message = Message::parse(received, &limits)?;
    let checks = &mut Checks::recording();
    let _ = (message.claimed_id(), message.claimed_issuer(), message.claimed_request());
    let kind = message.message_type();
    if kind == MessageType::Response {
        let policy = &ResponsePolicy::default();
        let request = Request::Id(REQUEST);
        let expected = Expectations { exchange, policy, audience: HERE, request };
        return Ok(match validate(&message, &expected, checks)? {
            Outcome::Success(assertion) => Some(assertion.into_statements()),
            Outcome::Failure(_) => None,
        });
    }
    let message = message.authenticate(kind, false, &exchange, checks)?;
    match kind {
        MessageType::AuthnRequest => drop(AuthnRequest::read(&message, &exchange)?),
        MessageType::LogoutRequest => drop(LogoutRequest::read(&message, &exchange, checks)?),
        MessageType::LogoutResponse => drop(LogoutResponse::read(&message, REQUEST, checks)?),
        MessageType::ArtifactResolve => drop(ArtifactResolve::read(&message)?),
        _ => {
            let inner = ArtifactResponse::open(&message, REQUEST, checks)?;
            return inner.map_or(Ok(None), |inner| read(&inner));
        }
    }
    Ok(None)
}

fn statements() -> Statements {
    Statements {
        name_id: Some(NameId { format: Some(NameId::EMAIL.into()), ..NameId::new("a@b.example") }),
        attributes: [("role".to_owned(), vec!["reader".to_owned(), "é".to_owned()])].into(),
        attribute_labels: AttributeLabels::new(),
        authn_instant: now(),
        authn_context: Some("urn:password".into()),
        authenticating_authorities: vec!["urn:upstream".into()],
        session_index: Some("_session".into()),
        session_not_on_or_after: Some(now() + Duration::from_secs(3600)),
        proxy_restriction: Some(ProxyRestriction { count: Some(1), audiences: vec![HERE.into()] }),
    }
}

fn seeds() {
    let header = || Header::new(PARTNER, Some(HERE), now()).answering(Some(REQUEST));
    let signer = Signer::new(&EC_KEY);
    let encrypter = Encrypter::new(RSA_KEY.certificate());
    let lifetime = Duration::from_secs(300);
    let to = Addressee {
        issuer: PARTNER,
        audience: HERE,
        acs_url: HERE,
        in_response_to: Some(REQUEST),
        now: now(),
        lifetime,
        skew: lifetime,
    };
    let signed = Protection { sign_assertion: Some(signer.clone()), ..Protection::default() };
    for protection in [
        Protection { sign_response: Some(signer.clone()), ..Protection::default() },
        Protection { encrypt_assertion: Some(encrypter), ..signed.clone() },
        Protection { encrypt_name_id: Some(encrypter), ..signed.clone() },
        Protection { encrypt_attributes: Some(encrypter), ..signed.clone() },
        signed,
    ] {
        let response = issue_assertion(&header(), &to, &statements(), &protection).unwrap();
        let xml = response.to_xml().unwrap();
        assert_eq!(read(&Received::from_xml(xml.as_str())).unwrap(), Some(statements()));
        seed(xml);
    }
    let plain = issue_assertion(&header(), &to, &statements(), &Protection::default()).unwrap();
    let logout = LogoutRequest {
        header: header(),
        name_id: NameId::new("alice"),
        session_indexes: vec!["_session".into()],
        reason: Some(LogoutRequest::REASON_USER.into()),
        not_on_or_after: Some(now() + lifetime),
    };
    let status = Status::responder("NoPassive", "why");
    let inner = logout.to_element(None).unwrap();
    let message = Some(inner.to_xml().unwrap());
    for message in [
        plain,
        inner,
        authn_request(),
        logout.to_element(Some(&encrypter)).unwrap(),
        issue_status(&header(), &status, None).unwrap(),
        LogoutResponse { header: header(), status }.to_element(),
        ArtifactResolve { header: header(), artifact: "AAQA".into() }.to_element(),
        ArtifactResponse { header: header(), status: Status::success(), message }.to_element(),
    ] {
        seed(message.to_xml().unwrap());
    }
    let xml = signer.sign(authn_request()).unwrap().to_xml().unwrap();
    seed_text(&format!("<?xml version='1.0' encoding='latin1'?><!-- a --><?b c?>{xml}"));
}

fn authn_request() -> XmlBuilder {
    XmlBuilder::parse(&format!(
        r#"<AuthnRequest xmlns="{PROTOCOL}" xmlns:s="{ASSERTION}" ID="_a" Version="2.0"
 IssueInstant="2030-03-17T18:46:40.5+01:00" Destination="{HERE}" ForceAuthn="1" IsPassive="false"
 AssertionConsumerServiceIndex="1" ProviderName="p"><s:Issuer>{PARTNER}</s:Issuer>
<Extensions><e xmlns="urn:e"><![CDATA[<]]></e></Extensions>
<s:Subject><s:NameID>alice</s:NameID></s:Subject><NameIDPolicy Format="urn:f" AllowCreate="true"/>
<RequestedAuthnContext Comparison="minimum">
<s:AuthnContextClassRef>urn:c</s:AuthnContextClassRef></RequestedAuthnContext>
<Scoping ProxyCount="1"><IDPList><IDPEntry ProviderID="urn:i"/></IDPList>
<RequesterID>urn:r</RequesterID></Scoping></AuthnRequest>"#
    ))
    .unwrap()
}
