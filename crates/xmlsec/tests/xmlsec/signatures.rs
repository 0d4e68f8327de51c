use samlgate_xmlsec::SignatureAlgorithm::*;
use samlgate_xmlsec::*;

use crate::programs::{RSA, Scratch, key_pair};

const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const INCLUSIVE: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const INCLUSIVE_1_1: &str = "http://www.w3.org/2006/12/xml-c14n11";
const TEXT: &str = "Zoë\r\n漢";

fn item() -> XmlBuilder {
    let value = XmlBuilder::new("t:Value").text(TEXT);
    let item = XmlBuilder::new("t:Item").attribute("xmlns:t", "urn:test");
    item.attribute("xmlns:unused", "urn:unused").attribute("ID", "_1").child(value)
}

/// An item below a root that declares its namespaces, signed by xmlsec1.
fn signed_by_xmlsec1(
    pair: &KeyPair,
    algorithm: SignatureAlgorithm,
    method: &str,
    inside: &str,
) -> String {
    let signature = algorithm.uri();
    let digest = algorithm.digest().uri();
    let scratch = Scratch::with(pair);
    scratch.write(
        "in.xml",
        format!(
            r##"<Root xmlns:t="urn:test" xmlns:s="{DSIG}" xmlns:xs="urn:xs" xml:lang="en"><t:Item ID="_1"><s:Signature>
<s:SignedInfo><!-- note --><s:CanonicalizationMethod Algorithm="{method}"/><s:SignatureMethod Algorithm="{signature}"/>
<s:Reference URI="#_1"><s:Transforms><s:Transform Algorithm="{DSIG}enveloped-signature"/><s:Transform Algorithm="{method}">{inside}</s:Transform></s:Transforms>
<s:DigestMethod Algorithm="{digest}"/><s:DigestValue/></s:Reference></s:SignedInfo><s:SignatureValue/><s:KeyInfo><s:X509Data/></s:KeyInfo>
</s:Signature><t:Value>Zo<!-- split -->ë&#13;
漢</t:Value></t:Item></Root>"##
        ),
    );
    scratch.text("xmlsec1 sign --privkey-pem key.pem,cert.pem --id-attr:ID urn:test:Item in.xml")
}

fn verify_with(xml: &str, pair: &KeyPair, policy: &AlgorithmPolicy) -> Result<String, Error> {
    let document = Document::parse_str(xml, &Limits::default())?;
    let item = document.root().subtree().find(|element| element.is("urn:test", "Item")).unwrap();
    let certificates = [pair.certificate().clone()];
    let verified =
        Verifier { certificates: &certificates, policy }.verify(item)?.expect("unsigned");
    Ok(verified.parse()?.root().text())
}

fn verify(xml: &str, pair: &KeyPair) -> Result<String, Error> {
    verify_with(xml, pair, &AlgorithmPolicy::default())
}

fn cases() -> Vec<(KeyPair, SignatureAlgorithm)> {
    let curves = [(256, EcdsaSha256), (384, EcdsaSha384), (521, EcdsaSha512)];
    let rsa = [RsaSha256, RsaSha384, RsaSha512].map(|algorithm| (RSA.clone(), algorithm));
    curves
        .map(|(bits, algorithm)| (key_pair(KeyKind::Ec, bits), algorithm))
        .into_iter()
        .chain(rsa)
        .collect()
}

#[test]
fn xmlsec1_verifies_our_signatures() {
    for (pair, algorithm) in cases() {
        let scratch = Scratch::with(&pair);
        for canonicalization in [Canonicalization::EXCLUSIVE, Canonicalization::INCLUSIVE] {
            let signer =
                Signer { key: &pair, algorithm, digest: algorithm.digest(), canonicalization };
            scratch.write("in.xml", signer.sign(item()).unwrap().to_xml().unwrap());
            scratch.run("xmlsec1 verify --trusted-pem cert.pem --id-attr:ID urn:test:Item in.xml");
        }
    }
}

#[test]
fn verifies_signatures_by_xmlsec1() {
    for (pair, algorithm) in cases() {
        assert_eq!(
            verify(&signed_by_xmlsec1(&pair, algorithm, EXCLUSIVE, ""), &pair).unwrap(),
            TEXT
        );
    }
    let prefixes =
        format!(r#"<InclusiveNamespaces xmlns="{EXCLUSIVE}" PrefixList="xs #default"/>"#);
    for (method, inside) in [
        (INCLUSIVE, ""),
        (&format!("{INCLUSIVE}#WithComments"), ""),
        (&format!("{EXCLUSIVE}WithComments"), ""),
        (INCLUSIVE_1_1, ""),
        (EXCLUSIVE, prefixes.as_str()),
    ] {
        assert_eq!(
            verify(&signed_by_xmlsec1(&RSA, RsaSha256, method, inside), &RSA).unwrap(),
            TEXT
        );
    }
}

/// xmlsec1 has RSA-PSS only from version 1.3, so xmllint canonicalizes and openssl signs.
#[test]
fn agrees_with_openssl_on_rsa_pss() {
    let scratch = Scratch::with(&RSA);
    for algorithm in [RsaPssSha256, RsaPssSha384, RsaPssSha512] {
        let xml = Signer { algorithm, ..Signer::new(&RSA) }.sign(item()).unwrap().to_xml().unwrap();
        let inside = |name: &str| {
            xml.split(&format!("<ds:{name}>"))
                .nth(1)
                .unwrap()
                .split(&format!("</ds:{name}>"))
                .next()
                .unwrap()
        };
        let signed_info = inside("SignedInfo");
        scratch.write(
            "info.xml",
            format!(r#"<ds:SignedInfo xmlns:ds="{DSIG}">{signed_info}</ds:SignedInfo>"#),
        );
        scratch.write("info.c14n", scratch.run("xmllint --exc-c14n info.xml"));
        scratch.write("ours.bin", decode_base64(inside("SignatureValue")).unwrap());
        let digest = algorithm.digest().name();
        let pss = format!(
            "openssl dgst -{digest} -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest"
        );
        scratch.run(&format!("{pss} -prverify key.pem -signature ours.bin info.c14n"));
        let theirs = encode_base64(&scratch.run(&format!("{pss} -sign key.pem info.c14n")));
        assert_eq!(verify(&xml.replace(inside("SignatureValue"), &theirs), &RSA).unwrap(), TEXT);
    }
}

#[test]
fn refuses_changed_content() {
    let xml = signed_by_xmlsec1(&RSA, RsaSha256, EXCLUSIVE, "");
    assert_eq!(verify(&xml.replace(">Zo<", ">Jo<"), &RSA), Err(Error::DigestMismatch));
}

#[test]
fn never_trusts_the_key_in_the_message() {
    let stranger = key_pair(KeyKind::Rsa, 2048);
    let xml = signed_by_xmlsec1(&stranger, RsaSha256, EXCLUSIVE, "");
    let claimed = Some(stranger.certificate().sha256());
    assert_eq!(verify(&xml, &RSA), Err(Error::SignatureMismatch { claimed }));
}

#[test]
fn verified_bytes_hold_nothing_from_inside_the_signature() {
    let xml = signed_by_xmlsec1(&RSA, RsaSha256, EXCLUSIVE, "");
    let stuffed = xml
        .replace("</s:Signature>", "<s:Object><t:Value>other</t:Value></s:Object></s:Signature>");
    assert_eq!(verify(&stuffed, &RSA).unwrap(), TEXT);
}

#[test]
fn refuses_any_other_form_of_signature() {
    let xml = signed_by_xmlsec1(&RSA, RsaSha256, EXCLUSIVE, "");
    let second_transform = format!(r#"<s:Transform Algorithm="{EXCLUSIVE}""#);
    for (from, to) in [
        ("URI=\"#_1\"", "URI=\"\""),
        ("URI=\"#_1\"", "URI=\"#_2\""),
        (" ID=\"_1\"", ""),
        ("</s:SignedInfo>", "<s:Reference URI=\"#_1\"/></s:SignedInfo>"),
        ("</s:SignedInfo>", "</s:SignedInfo><s:SignedInfo/>"),
        ("</t:Item>", "<s:Signature/></t:Item>"),
        ("</s:Transforms>", "<s:Transform Algorithm=\"urn:other\"/></s:Transforms>"),
        (
            &second_transform,
            "<s:Transform Algorithm=\"http://www.w3.org/TR/1999/REC-xslt-19991116\"",
        ),
        ("enveloped-signature", "base64"),
    ] {
        assert!(
            matches!(verify(&xml.replace(from, to), &RSA), Err(Error::SignatureForm(_))),
            "{to}"
        );
    }
    for name in ["ID", "Id", "xml:id"] {
        let twice = xml.replace("</Root>", &format!("<Other {name}=\"_1\"/></Root>"));
        assert_eq!(verify(&twice, &RSA), Err(Error::DuplicateId("_1".into())));
    }
    let hmac = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256";
    let result = verify(&xml.replace(RsaSha256.uri(), hmac), &RSA);
    assert_eq!(result, Err(Error::UnsupportedAlgorithm(hmac.into())));
}

#[test]
fn a_lone_transform_must_be_the_enveloped_one_and_implies_inclusive_canonicalization() {
    let xml = signed_by_xmlsec1(&RSA, RsaSha256, INCLUSIVE, "");
    let second = format!(r#"<s:Transform Algorithm="{INCLUSIVE}"/>"#);
    let (start, key_info) = xml.split_once("<s:KeyInfo>").unwrap();
    assert!(start.contains(&second));
    let scratch = Scratch::with(&RSA);
    let end = key_info.split_once("</s:KeyInfo>").unwrap().1;
    scratch.write("in.xml", start.replace(&second, "") + end);
    let xml = scratch.text("xmlsec1 sign --privkey-pem key.pem --id-attr:ID urn:test:Item in.xml");
    assert_eq!(verify(&xml, &RSA).unwrap(), TEXT);
    let other = xml.replace("enveloped-signature", "base64");
    assert!(matches!(verify(&other, &RSA), Err(Error::SignatureForm(_))));
}

#[test]
fn weak_algorithms_and_keys_need_legacy_crypto() {
    let legacy = AlgorithmPolicy { allow_legacy_crypto: true, ..AlgorithmPolicy::default() };
    let small = key_pair(KeyKind::Rsa, 1024);
    for (pair, algorithm, digest, cause) in [
        (&*RSA, RsaSha1, DigestAlgorithm::Sha256, "rsa-sha1"),
        (&*RSA, RsaSha256, DigestAlgorithm::Sha1, "sha1"),
        (&small, RsaSha256, DigestAlgorithm::Sha256, "a 1024-bit RSA key"),
    ] {
        let xml = Signer { algorithm, digest, ..Signer::new(pair) }
            .sign(item())
            .unwrap()
            .to_xml()
            .unwrap();
        assert_eq!(verify(&xml, pair), Err(Error::LegacyCrypto(cause.into())));
        assert_eq!(verify_with(&xml, pair, &legacy).unwrap(), TEXT);
    }
}

#[test]
fn refuses_an_algorithm_outside_the_wanted_list() {
    let xml = Signer::new(&RSA).sign(item()).unwrap().to_xml().unwrap();
    let policy = AlgorithmPolicy { signatures: vec![RsaSha512], ..AlgorithmPolicy::default() };
    assert_eq!(
        verify_with(&xml, &RSA, &policy),
        Err(Error::UnwantedAlgorithm("rsa-sha256".into()))
    );
}

/// Signs `xml` again, over whatever a test has changed in it.
fn signed_again(xml: &str) -> String {
    let scratch = Scratch::with(&RSA);
    let (start, key_info) = xml.split_once("<s:KeyInfo>").unwrap();
    scratch.write("in.xml", [start, key_info.split_once("</s:KeyInfo>").unwrap().1].concat());
    scratch.text("xmlsec1 sign --privkey-pem key.pem --id-attr:ID urn:test:Item in.xml")
}

#[test]
fn signed_info_holds_only_listed_elements_and_attributes_and_few_of_them() {
    let xml = signed_by_xmlsec1(&RSA, RsaSha256, EXCLUSIVE, "");
    let start = "<s:SignedInfo>";
    let declarations: String = (0..64).map(|index| format!(" xmlns:p{index}='u:1'")).collect();
    for (from, to, cause) in [
        (start, "<s:SignedInfo xml:base='a/'>", "SignedInfo may not have the attribute base"),
        (start, "<s:SignedInfo t:Id='a'>", "SignedInfo may not have the attribute Id"),
        ("<s:Transforms>", "<s:Transforms Id='a'>", "Transforms may not have the attribute Id"),
        (start, "<s:SignedInfo><s:Object/>", "SignedInfo may not hold the element Object"),
        (start, "<s:SignedInfo><t:Reference/>", "SignedInfo may not hold the element Reference"),
        ("<s:DigestValue>", "<s:DigestValue><a/>", "DigestValue may not hold the element a"),
        (start, &format!("{start}{}", "<!---->".repeat(64)), "SignedInfo has more than 64 nodes"),
        (start, &format!("<s:SignedInfo{declarations}>"), "SignedInfo has more than 64 nodes"),
        (start, &format!("{start}{}", " ".repeat(8192)), "SignedInfo has more than 8192 bytes"),
        (start, &format!("{start}<?{}?>", "p".repeat(8192)), "SignedInfo has more than 8192 bytes"),
    ] {
        assert_eq!(verify(&xml.replace(from, to), &RSA), Err(Error::SignatureForm(cause.into())));
    }
    let named = xml
        .replace(start, "<s:SignedInfo Id='info'>")
        .replace("<s:Reference ", "<s:Reference Id='reference' Type='urn:type' ");
    assert_eq!(verify(&signed_again(&named), &RSA).unwrap(), TEXT);
}

#[test]
fn an_inclusive_signed_info_inherits_at_most_64_namespaces() {
    let declaring = |method: &str, count: usize| {
        let more: String = (3..count).map(|index| format!(" xmlns:p{index}='u:1'")).collect();
        let xml = signed_by_xmlsec1(&RSA, RsaSha256, method, "");
        verify(&signed_again(&xml.replace("<Root", &format!("<Root{more}"))), &RSA)
    };
    let refusal = Error::SignatureForm("SignedInfo inherits more than 64 namespaces".into());
    assert_eq!(declaring(INCLUSIVE, 64).unwrap(), TEXT);
    assert_eq!(declaring(INCLUSIVE, 65), Err(refusal));
    assert_eq!(declaring(EXCLUSIVE, 65).unwrap(), TEXT);
}

#[test]
fn agrees_with_xmlsec1_on_inherited_xml_attributes() {
    for method in [INCLUSIVE, INCLUSIVE_1_1, EXCLUSIVE] {
        let xml = signed_by_xmlsec1(&RSA, RsaSha256, method, "")
            .replace("<Root", "<Root xml:base='http://a/b/' xml:space='preserve' xml:id='root'")
            .replace("<t:Item", "<Before/><t:Item xml:base='../c/'")
            .replace("</t:Item>", "</t:Item><After/>");
        assert_eq!(verify(&signed_again(&xml), &RSA).unwrap(), TEXT, "{method}");
    }
}

#[test]
fn inherited_xml_attributes_are_listed_and_short() {
    let too_long = "the xml: attributes in scope have over 512 bytes";
    let long_base = format!(" xml:base='{}{}x'", "a/".repeat(200), "../".repeat(200));
    for method in [INCLUSIVE, INCLUSIVE_1_1] {
        let xml = signed_by_xmlsec1(&RSA, RsaSha256, method, "");
        // A genuine SignedInfo that inherits nothing, with a Reference that does.
        let replayed = signed_again(&xml.replacen(method, EXCLUSIVE, 1));
        for (xml, tag, attribute, cause) in [
            (&xml, "<s:Signature", long_base.as_str(), too_long),
            (&xml, "<Root", &long_base, too_long),
            (&xml, "<Root", " xml:other='1'", "the attribute xml:other is not known"),
            (&replayed, "<t:Item", &long_base, too_long),
            (&replayed, "<Root", &long_base, too_long),
        ] {
            let changed = xml.replacen(tag, &format!("{tag}{attribute}"), 1);
            assert_eq!(verify(&changed, &RSA), Err(Error::Canonicalization(cause.into())));
        }
    }
}
