use samlgate_protocol::binding::soap::FaultCode;
use samlgate_protocol::binding::*;
use samlgate_protocol::xmlsec::*;
use samlgate_protocol::*;

use crate::fixture::*;
use crate::programs::*;

fn message() -> XmlBuilder {
    let header = Header { id: "_1".into(), ..header() };
    LogoutResponse { header, status: Status::success() }.to_element()
}

fn query(xml: &str, relay_state: Option<&str>, signer: Option<&Signer<'_>>) -> String {
    let url = redirect::encode(HERE, "SAMLResponse", xml, relay_state, signer).unwrap();
    url.split_once('?').unwrap().1.to_owned()
}

fn signed_query(relay_state: Option<&str>) -> String {
    query(&message().to_xml().unwrap(), relay_state, Some(&partner()))
}

fn redirected(query: &str) -> Result<Received, Fault> {
    redirect::decode(&Parameters::parse(query)?, &Limits::default())
}

fn posted(form: &str) -> Result<Received, Fault> {
    post::decode(&Parameters::parse(form)?, &Limits::default())
}

fn verified_id(query: &str) -> Result<String, Fault> {
    Ok(Receiver::new().signed_header(&redirected(query)?)?.id)
}

#[test]
fn a_signed_redirect_arrives_with_a_long_relay_state() {
    let state = "a b+&=%20/é".repeat(50);
    let query = signed_query(Some(&state));
    let received = redirected(&query).unwrap();
    assert_eq!((received.binding(), received.relay_state), (Binding::Redirect, Some(state)));
    assert_eq!(verified_id(&query).unwrap(), "_1");
}

#[test]
fn an_empty_relay_state_is_not_sent() {
    assert_eq!(signed_query(Some("")), signed_query(None));
}

#[test]
fn verifies_the_raw_bytes_of_a_query() {
    let query = signed_query(Some("a/b"));
    let lower =
        replace(query.split_once("&Signature=").unwrap().0, "a%2Fb", "a%2fb").replace("%3A", "%3a");
    let value =
        PARTNER_KEY.operations().sign(SignatureAlgorithm::RsaSha256, lower.as_bytes()).unwrap();
    let signed = format!("{lower}&Signature={}", encode_parameter(&encode_base64(&value)));
    assert_eq!(verified_id(&signed).unwrap(), "_1");
    assert_eq!(code(verified_id(&replace(&query, "a%2Fb", "a%2fb"))), "signature_untrusted");
}

#[test]
fn the_order_of_parameters_and_further_ones_do_not_matter() {
    let query = signed_query(Some("a"));
    let reversed = query.rsplit('&').collect::<Vec<_>>().join("&");
    assert_eq!(verified_id(&format!("ConfigurationID=t&{reversed}")).unwrap(), "_1");
}

#[test]
fn refuses_a_changed_query() {
    let signed = signed_query(Some("a"));
    for changed in [
        replace(&signed, "RelayState=a", "RelayState=b"),
        replace(&signed, "&RelayState=a", ""),
        replace(&signed, "SAMLResponse", "SAMLRequest"),
        replace(&signed, "rsa-sha256", "rsa-sha512"),
        signed_query(None) + "&relaystate=b",
        query(&message().to_xml().unwrap(), None, Some(&Signer::new(&STRANGER_KEY))),
    ] {
        assert_eq!(code(verified_id(&changed)), "signature_untrusted");
    }
    assert_eq!(code(verified_id(signed.split_once("&SigAlg").unwrap().0)), "signature_missing");
    assert_eq!(code(verified_id(signed.split_once("&Signature").unwrap().0)), "parameter_invalid");
    assert_eq!(
        code(verified_id(&replace(&signed, "rsa-sha256", "hmac-sha256"))),
        "algorithm_unsupported"
    );
}

#[test]
fn a_query_signature_is_subject_to_policy_and_needs_a_destination() {
    let xml = message().to_xml().unwrap();
    let sha1 = Signer { algorithm: SignatureAlgorithm::RsaSha1, ..partner() };
    assert_eq!(code(verified_id(&query(&xml, None, Some(&sha1)))), "legacy_crypto");
    let nowhere = replace(&xml, "Destination", "Other");
    assert_eq!(code(verified_id(&query(&nowhere, None, Some(&partner())))), "destination_mismatch");
}

#[test]
fn refuses_a_repeated_parameter_in_any_spelling() {
    for again in [
        "RelayState=a",
        "relaystate=b",
        "Relay%53tate=b",
        "SAMLResponse=",
        "SigAlg",
        "SAMLRequest=AAAA",
    ] {
        assert_eq!(
            code(redirected(&format!("{}&{again}", signed_query(Some("a"))))),
            "parameter_invalid"
        );
    }
}

#[test]
fn refuses_unreadable_or_too_many_parameters() {
    for query in ["", "SAMLRequest=*", "SAMLRequest=%2F%2F%2F%2F", "a=%ff"] {
        assert_eq!(code(redirected(query)), "parameter_invalid", "{query}");
    }
    let many = |count| {
        Parameters::parse(&(0..count).map(|index| format!("p{index}=1&")).collect::<String>())
    };
    assert_eq!(many(100).unwrap().iter().count(), 100);
    assert_eq!(code(many(101)), "limit_exceeded");
}

#[test]
fn inflates_up_to_the_limit_and_no_further() {
    let deflated = |bytes| query(&" ".repeat(bytes), None, None);
    assert_eq!(redirected(&deflated(1 << 20)).unwrap().xml().len(), 1 << 20);
    for bomb in [deflated((1 << 20) + 1), deflated(8 << 20)] {
        assert_eq!(code(redirected(&bomb)), "limit_exceeded");
        assert_eq!(code(posted(&bomb)), "limit_exceeded");
    }
}

#[test]
fn keeps_the_query_and_fragment_of_an_endpoint() {
    let with = |url| with_query(url, [("a", Some("1 &")), ("b", None)]);
    assert_eq!(with("https://a.example/p"), "https://a.example/p?a=1+%26");
    assert_eq!(with("https://a.example/p?"), "https://a.example/p?a=1+%26");
    assert_eq!(with("https://a.example/p?x=y#f?"), "https://a.example/p?x=y&a=1+%26#f?");
}

#[test]
fn a_form_carries_unwrapped_base64_and_takes_sloppy_kinds() {
    let xml = format!("<a>{}</a>", "~".repeat(200));
    let base64 = encode_base64(xml.as_bytes());
    let fields = post::encode("SAMLRequest", &xml, Some("state"));
    assert_eq!(
        fields,
        [("SAMLRequest".into(), base64.clone()), ("RelayState".into(), "state".into())]
    );
    assert!(base64.ends_with('+') && !base64.contains('\n'));
    let (start, end) = base64.split_at(76);
    for value in [
        encode_parameter(&base64),
        encode_parameter(&format!("{start}\r\n {end}\n")),
        base64.clone(),
        encode_parameter(&format!(" {base64}")),
    ] {
        let received = posted(&format!("SAMLRequest={value}&RelayState=state")).unwrap();
        assert_eq!(
            (received.xml(), received.relay_state.as_deref()),
            (xml.as_bytes(), Some("state"))
        );
    }
    assert_eq!(posted(&query(&xml, None, None)).unwrap().xml(), xml.as_bytes());
}

#[test]
fn a_form_is_bounded_and_has_no_query_signature() {
    let large = encode_base64(&vec![b' '; (1 << 20) + 1]);
    assert_eq!(code(posted(&format!("SAMLResponse={large}"))), "limit_exceeded");
    let received = posted(&signed_query(None)).unwrap();
    assert_eq!(code(Receiver::new().signed_header(&received)), "signature_missing");
}

#[test]
fn a_signature_survives_soap_even_with_namespaces_on_the_envelope() {
    let xml = soap::encode(partner().sign(message()).unwrap()).unwrap();
    assert_schema_valid(&xml);
    assert_signed(&xml, "LogoutResponse", &PARTNER_KEY);
    let saml = format!(r#" xmlns:saml="{ASSERTION}""#);
    let hoisted = replace(&replace(&xml, &saml, ""), " xmlns:soap", &format!("{saml} xmlns:soap"));
    for xml in [xml, hoisted] {
        let received = soap::decode(xml.as_bytes(), &Limits::default()).unwrap();
        assert_eq!(received.binding(), Binding::Soap);
        assert_eq!(Receiver::new().signed_header(&received).unwrap().id, "_1");
    }
}

#[test]
fn refuses_an_envelope_with_the_fault_code_of_soap() {
    let xml = soap::encode(message()).unwrap();
    let header = r#"<soap:Header><a soap:mustUnderstand="1"/></soap:Header><soap:Body>"#;
    for (xml, soap_code, name) in [
        (
            replace(&xml, "schemas.xmlsoap.org", "other.example"),
            FaultCode::VersionMismatch,
            "soap_fault",
        ),
        (replace(&xml, "<soap:Body>", header), FaultCode::MustUnderstand, "soap_fault"),
        (replace(&xml, "</soap:Body>", "<a/></soap:Body>"), FaultCode::Client, "soap_fault"),
        (
            replace(&xml, "</soap:Body>", "</soap:Body><soap:Body/>"),
            FaultCode::Client,
            "message_invalid",
        ),
        (format!("<!DOCTYPE a>{xml}"), FaultCode::Client, "xml_doctype"),
        ("<html/>".into(), FaultCode::Client, "soap_fault"),
    ] {
        let unopened = soap::decode(xml.as_bytes(), &Limits::default()).unwrap_err();
        assert_eq!((unopened.code, unopened.fault.code().name), (soap_code, name));
    }
}

#[test]
fn writes_and_reads_a_soap_fault() {
    let xml = soap::encode_fault(FaultCode::Server, "<down>").unwrap();
    assert_schema_valid(&xml);
    let fault = soap::decode(xml.as_bytes(), &Limits::default()).unwrap_err().fault;
    assert_eq!(
        (fault.code().name, fault.detail()),
        ("soap_fault", "SOAP fault: soap:Server: <down>")
    );
}

#[test]
fn deflate_data_may_not_be_much_longer_than_what_it_holds() {
    let empty_block = [0, 0, 0, 0xff, 0xff];
    let last_block = b"\x01\x04\x00\xfb\xff<a/>";
    let decode = |deflated: &[u8]| {
        let query = format!("SAMLRequest={}", encode_parameter(&encode_base64(deflated)));
        redirect::decode(&Parameters::parse(&query).unwrap(), &Limits::default())
    };
    let after = |blocks: usize| [&empty_block.repeat(blocks)[..], last_block].concat();
    assert_eq!(decode(&after(203)).unwrap().xml(), b"<a/>");
    assert_eq!(code(decode(&after(204))), "limit_exceeded");
    assert_eq!(code(decode(&last_block[..8])), "parameter_invalid");
}
