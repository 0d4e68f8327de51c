//! Real files, from the folder that `SAMLGATE_CORPUS` names. Each case has a `case.json`.

use std::io::Write;
use std::path::PathBuf;

use samlgate_protocol::binding::{Parameters, Received, redirect};
use samlgate_protocol::metadata::{self, Entity};
use samlgate_protocol::xmlsec::*;
use samlgate_protocol::*;
use serde_json::{Value, json};

use crate::fixture::*;
use crate::response::{Case, valid};

struct Sample {
    folder: PathBuf,
    facts: Value,
}

fn samples(kind: &str) -> Vec<Sample> {
    let Some(root) = std::env::var_os("SAMLGATE_CORPUS") else {
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "skipped the corpus of {kind}: SAMLGATE_CORPUS is unset")
            .unwrap();
        return Vec::new();
    };
    let folders = std::fs::read_dir(PathBuf::from(root).join(kind))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let read = |folder: PathBuf| {
        let facts =
            serde_json::from_slice(&std::fs::read(folder.join("case.json")).unwrap()).unwrap();
        Sample { folder, facts }
    };
    let samples: Vec<_> = folders.filter(|folder| folder.is_dir()).map(read).collect();
    assert!(!samples.is_empty(), "the corpus has no {kind}");
    samples
}

impl Sample {
    fn file(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.folder.join(name)).unwrap()
    }

    fn fact(&self, name: &str) -> String {
        self.facts[name].as_str().expect(name).to_owned()
    }

    fn certificates(&self, name: &str) -> Vec<Certificate> {
        Certificate::read_all(&self.file(name)).unwrap()
    }

    /// The codes that the deviations call for. An issuer that differs in white space is harmless.
    fn refusals(&self) -> Vec<&'static str> {
        let xml = self.file("response.xml");
        let document = Document::parse(&xml, &Limits::default()).unwrap();
        let issuer = document.root().child(ASSERTION, "Issuer").map(Element::text);
        let other_issuer = issuer.is_some_and(|issuer| issuer.trim() != self.fact("idp_entity_id"));
        let refusal = |deviation: &Value| match deviation.as_str().unwrap() {
            text if text.starts_with("Response Issuer") && other_issuer => Some("issuer_mismatch"),
            text if text.starts_with("Destination") => Some("destination_mismatch"),
            text if text.starts_with("InResponseTo") => Some("request_mismatch"),
            _ => None,
        };
        self.facts["deviations"].as_array().unwrap().iter().filter_map(refusal).collect()
    }
}

fn legacy() -> Receiver {
    let algorithms = AlgorithmPolicy { allow_legacy_crypto: true, ..AlgorithmPolicy::default() };
    Receiver { algorithms, ..Receiver::new() }
}

#[test]
fn responses_give_their_identity_or_are_refused_by_name() {
    for sample in samples("responses") {
        println!("{}", sample.folder.display());
        let receiver = Receiver {
            issuer: sample.fact("idp_entity_id"),
            certificates: sample.certificates("idp-cert.pem"),
            locations: vec![sample.fact("acs_url")],
            now: time(&sample.fact("now")),
            ..legacy()
        };
        let request = sample.facts["in_response_to"].as_str().map(str::to_owned);
        let case = Case { receiver, request, audience: sample.fact("sp_entity_id"), ..valid() };
        let xml = sample.file("response.xml");
        let refusals = sample.refusals();
        if !refusals.is_empty() {
            let found = code(case.check(&xml));
            assert!(refusals.contains(&found), "{found}");
            continue;
        }
        let statements = case.check(&xml).unwrap();
        let expected = &sample.facts["expect"];
        let name = statements.name_id.unwrap().value;
        assert_eq!(name, trim_xml_space(expected["name_id"].as_str().unwrap()));
        assert_eq!(json!(statements.attributes), expected["attributes"]);
        let mut altered = xml.clone();
        let at = xml.windows(name.len()).position(|bytes| bytes == name.as_bytes());
        altered.insert(at.unwrap(), b'x');
        assert_eq!(code(case.check(&altered)), "signature_invalid");

        let is_weak = |name| sample.fact(name).ends_with("sha1");
        let is_small = sample.fact("signature_algorithm").contains("#rsa")
            && sample.facts["key_bits"].as_u64() < Some(2048);
        let needs_legacy =
            is_small || is_weak("signature_algorithm") || is_weak("digest_algorithm");
        let strict = case.with(|case| case.receiver.algorithms.allow_legacy_crypto = false);
        assert_eq!(
            strict.check(&xml).err().map(|fault| fault.code().name),
            needs_legacy.then_some("legacy_crypto")
        );
    }
}

fn assert_entity(entity: &Entity, expected: &Value) {
    let roles =
        [("idp", "sso", &entity.identity_provider), ("sp", "acs", &entity.service_provider)];
    let mut names = Vec::new();
    let mut thumbprints = std::collections::BTreeSet::new();
    for (name, endpoints, role) in roles {
        names.extend(role.as_ref().map(|_| name));
        let role = role.clone().unwrap_or_default();
        let found = role
            .login
            .into_iter()
            .map(|place| metadata::Endpoint { response_location: None, ..place });
        assert_eq!(json!(found.collect::<Vec<_>>()), expected[endpoints]);
        thumbprints.extend(role.signing_certificates.iter().map(|der| hex::encode(sha256(der))));
    }
    assert_eq!(json!(names), expected["roles"]);
    assert_eq!(
        thumbprints,
        serde_json::from_value(expected["signing_cert_sha256"].clone()).unwrap()
    );
}

/// The verdict when the certificate in the file's own signature is the pinned one. A damaged
/// certificate pins nothing.
fn signature_verdict(xml: &[u8], limits: &Limits) -> &'static str {
    let document = Document::parse(xml, limits).unwrap();
    let inside = document.root().child(DSIG, "Signature").into_iter().flat_map(Element::subtree);
    let certificates = inside
        .filter(|element| element.is(DSIG, "X509Certificate"))
        .flat_map(|element| Certificate::read_all(element.text().as_bytes()).unwrap_or_default());
    let receiver = Receiver { certificates: certificates.collect(), ..legacy() };
    match metadata::read(xml, Some(&receiver.exchange().verifier), limits)
        .map_err(|fault| fault.code().name)
    {
        Ok(_) => "verifies",
        Err("signature_missing") => "none",
        Err("signature_invalid" | "signature_untrusted") => "does-not-verify",
        Err(other) => other,
    }
}

#[test]
fn metadata_gives_its_values_and_signature_verdict() {
    let limits = Limits { max_bytes: 256 << 20, ..Limits::default() };
    for sample in samples("metadata") {
        println!("{}", sample.folder.display());
        let xml = sample.file("metadata.xml");
        let entities = metadata::read(&xml, None, &limits).unwrap();
        let expected = sample.facts["expect"].as_array().unwrap();
        let count = sample.facts["entity_count"].as_u64().unwrap_or(expected.len() as u64);
        assert_eq!(entities.len() as u64, count);
        for expected in expected {
            let entity =
                entities.iter().find(|entity| expected["entity_id"] == *entity.entity_id).unwrap();
            assert_entity(entity, expected);
            assert_eq!(entity.valid_until, sample.facts["valid_until"].as_str().map(time));
        }
        assert_eq!(signature_verdict(&xml, &limits), sample.fact("signature"));
    }
}

#[test]
fn requests_are_read_with_their_signatures_verified() {
    for sample in samples("requests") {
        println!("{}", sample.folder.display());
        let is_signed = sample.fact("signature") != "none";
        let mut receiver = Receiver {
            issuer: sample.fact("issuer"),
            certificates: if is_signed { sample.certificates("cert.pem") } else { Vec::new() },
            locations: vec![sample.fact("destination")],
            now: time(&sample.fact("issue_instant")),
            ..legacy()
        };
        let received = if sample.fact("signature") == "redirect" {
            redirect::decode(
                &Parameters::parse(str::from_utf8(&sample.file("query.txt")).unwrap().trim())
                    .unwrap(),
                &receiver.limits,
            )
            .unwrap()
        } else {
            Received::from_xml(sample.file("message.xml"))
        };
        assert_eq!(received.relay_state.as_deref(), sample.facts["relay_state"].as_str());
        let header = receiver.read(&received, is_signed, |message, exchange, checks| {
            Ok(match &*sample.fact("type") {
                "AuthnRequest" => AuthnRequest::read(message, exchange)?.header,
                "LogoutRequest" => LogoutRequest::read(message, exchange, checks)?.header,
                "LogoutResponse" => {
                    LogoutResponse::read(
                        message,
                        message.header().in_response_to.as_ref().unwrap(),
                        checks,
                    )?
                    .header
                }
                other => panic!("{other}"),
            })
        });
        let header = header.unwrap();
        assert_eq!((header.id, header.issue_instant), (sample.fact("id"), receiver.now));
        receiver.certificates = Receiver::new().certificates;
        let expected = if is_signed { "signature_untrusted" } else { "signature_missing" };
        assert_eq!(code(receiver.signed_header(&received)), expected);
    }
}
