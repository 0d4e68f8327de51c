//! The files of ComponentSpace, as `samlgate import componentspace --dry-run` converts them.
#![no_main]

use samlgate_config::SourceFile;
use samlgate_fuzz::{EC_KEY, RSA_KEY, names_a_path, pem, seed, seed_text, write};
use samlgate_importers::Failure;
use samlgate_importers::componentspace::{Files, Report};
use serde_json::json;

libfuzzer_sys::fuzz_target!(init: seeds(), |bytes: &[u8]| drop(check(bytes)));

fn check(bytes: &[u8]) -> Result<(), Failure> {
    let input = write("input.json", bytes);
    if names_a_path(&SourceFile::read(&input)?.json, "filename") {
        return Ok(());
    }
    let files = Files::read(&[input], None)?.with_stand_in(RSA_KEY.certificate().clone());
    let report = Report::default();
    files.document(&files.convert(None, &report)?)?;
    drop(report.to_json());
    drop(report.to_text());
    Ok(())
}

fn seeds() {
    write("own.pem", pem(&EC_KEY));
    let certificates = json!([{ "Thumbprint": "ab:cd", "Use": "Signature" }]);
    let as_service_provider = json!({
        "Name": "acme",
        "LocalServiceProviderConfiguration": {
            "Name": "urn:sp",
            "AssertionConsumerServiceUrl": "https://sp.example/SAML/AssertionConsumerService",
            "LocalCertificates": [{ "FileName": "OWN.pem" }],
        },
        "PartnerIdentityProviderConfigurations": [{
            "Name": "https://idp.example/saml",
            "SingleSignOnServiceUrl": "https://idp.example/sso",
            "SingleLogoutServiceUrl": "https://idp.example/slo",
            "SignAuthnRequest": "False",
            "ClockSkew": "0.00:03:00.5",
            "PartnerCertificates": certificates,
        }],
    });
    let as_identity_provider = json!({
        "LocalIdentityProviderConfiguration:Name": "urn:idp",
        "LocalIdentityProviderConfiguration:LocalCertificates:0": { "SubjectName": "CN=a" },
        "PartnerServiceProviderConfigurations": [{
            "Name": "urn:wiki",
            "AssertionConsumerServiceUrl": "https://wiki.example/acs",
            "AssertionLifeTime": "00:05",
            "SignAssertion": true,
            "DigestAlgorithm": "http://www.w3.org/2001/04/xmlenc#sha256",
            "MappingRules": [{ "Rule": "Copy", "Name": "a", "Value": "b" }],
            "PartnerCertificates": certificates,
        }],
    });
    for configuration in [as_service_provider, as_identity_provider] {
        let text = json!({ "SAML": { "Configurations": [configuration] } }).to_string();
        check(text.as_bytes()).unwrap();
        seed(format!("/* a comment */{text}"));
        seed_text(&text);
    }
}
