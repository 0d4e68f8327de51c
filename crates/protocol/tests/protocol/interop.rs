//! Harmless habits of real identity providers.

use samlgate_protocol::ASSERTION;
use samlgate_protocol::xmlsec::{
    Canonicalization, DSIG, Document, Limits, SignatureAlgorithm, encode_base64, sha256,
};

use crate::fixture::*;
use crate::response::*;

fn values_of(values: &str) -> Vec<String> {
    let case = valid().assertion("<saml:AttributeValue>user</saml:AttributeValue>", values);
    case.accepted().attributes["role"].clone()
}

#[test]
fn accepts_a_byte_order_mark_crlf_and_wrapped_base64() {
    let xml = valid().xml();
    let value = cut(&xml, "ds:SignatureValue");
    let (start, end) = value.split_at(60);
    let xml = replace(&xml, value, &format!("{start}&#13;\n{end}")).replace('\n', "\r\n");
    assert_eq!(valid().check(&format!("\u{feff}{xml}")), Ok(valid().accepted()));
}

#[test]
fn accepts_namespaces_declared_only_on_the_root() {
    let ds = format!(r#" xmlns:ds="{DSIG}""#);
    let saml = format!(r#" xmlns:saml="{ASSERTION}""#);
    let xml = valid().xml().replace(&ds, "").replace(&saml, "");
    assert_eq!(
        valid().check(&replace(&xml, " ID=", &format!("{ds}{saml} ID="))),
        Ok(valid().accepted())
    );
}

#[test]
fn accepts_any_prefix() {
    for (prefix, declaration) in [("", "xmlns="), ("x:", "xmlns:x=")] {
        let assertion =
            valid().assertion.replace("xmlns:saml=", declaration).replace("saml:", prefix);
        Case { assertion, ..valid() }.assert_same_identity();
    }
}

#[test]
fn honours_a_prefix_list() {
    let canonical = |xml: &str| {
        let document = Document::parse_str(xml, &Limits::default()).unwrap();
        Canonicalization::INCLUSIVE.apply(document.root(), None).unwrap()
    };
    let exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#";
    let algorithm = SignatureAlgorithm::RsaSha256;
    let covered = canonical(&replace(&valid().assertion, " ID=", r#" xmlns:xs="urn:xs" ID="#));
    let info = format!(
        r##"<SignedInfo xmlns="{DSIG}"><CanonicalizationMethod Algorithm="{exclusive}"/><SignatureMethod Algorithm="{}"/>
<Reference URI="#_assertion"><Transforms><Transform Algorithm="{DSIG}enveloped-signature"/>
<Transform Algorithm="{exclusive}"><InclusiveNamespaces xmlns="{exclusive}" PrefixList="xs"/></Transform></Transforms>
<DigestMethod Algorithm="{}"/><DigestValue>{}</DigestValue></Reference></SignedInfo>"##,
        algorithm.uri(),
        algorithm.digest().uri(),
        encode_base64(&sha256(covered.as_bytes()))
    );
    let value = encode_base64(
        &PARTNER_KEY.operations().sign(algorithm, canonical(&info).as_bytes()).unwrap(),
    );
    let signature = format!(
        r#"<Signature xmlns="{DSIG}">{info}<SignatureValue>{value}</SignatureValue></Signature>"#
    );
    let case = valid()
        .signing(false, false)
        .assertion("<saml:Subject>", &format!("{signature}<saml:Subject>"))
        .envelope(" ID=", r#" xmlns:xs="urn:xs" ID="#);
    case.assert_same_identity();
    case.envelope("urn:xs", "urn:other").assert_refused("signature_invalid", "assertion_signature");
}

#[test]
fn accepts_long_fractions_digit_ids_and_entity_ids_that_are_no_uri() {
    valid()
        .assertion("12:05:00Z", "12:05:00.1234567Z")
        .assertion("_assertion", "1a")
        .envelope("_response", "2b")
        .assertion(PARTNER, "Our IdP")
        .envelope(PARTNER, "Our IdP")
        .with(|case| case.receiver.issuer = "Our IdP".into())
        .assert_same_identity();
}

#[test]
fn trims_xml_space_from_issuer_audience_and_name() {
    let padded = |case: Case, value: &str| {
        case.assertion(&format!(">{value}<"), &format!(">\n\t {value} &#13;<"))
    };
    [PARTNER, US, "alice@example.com"].into_iter().fold(valid(), padded).assert_same_identity();
    let name = valid().assertion(">alice", ">\u{a0}alice").accepted().name_id.unwrap();
    assert_eq!(name.value, "\u{a0}alice@example.com");
}

#[test]
fn keeps_attribute_values_exact() {
    assert_eq!(values_of("<saml:AttributeValue> a&#13;\n</saml:AttributeValue>"), [" a\r\n"]);
}

#[test]
fn reads_empty_nil_and_name_id_values() {
    let nil = r#"<saml:AttributeValue xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/>"#;
    let values = format!(
        "<saml:AttributeValue/>{nil}<saml:AttributeValue> {NAME_ID} </saml:AttributeValue>"
    );
    assert_eq!(values_of(&values), ["", "", "alice@example.com"]);
    assert!(values_of("").is_empty());
}

#[test]
fn merges_repeated_names_and_keeps_their_case() {
    let case = valid()
        .repeating("saml:AttributeStatement", 3)
        .assertion(r#""role""#, r#""Role""#)
        .assertion(ROLE, &ROLE.replace("user", "first"));
    let attributes = case.accepted().attributes;
    assert_eq!(attributes.keys().collect::<Vec<_>>(), ["Role", "role"]);
    assert_eq!(attributes["role"], ["first", "user"]);
}

#[test]
fn reads_no_attributes_or_thousands_of_values() {
    assert!(valid().repeating("saml:AttributeStatement", 0).accepted().attributes.is_empty());
    assert_eq!(
        valid().repeating("saml:AttributeValue", 10_000).accepted().attributes["role"].len(),
        10_000
    );
}
