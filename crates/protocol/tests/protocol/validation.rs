use samlgate_protocol::binding::Received;
use samlgate_protocol::response::*;
use samlgate_protocol::xmlsec::{DigestAlgorithm, SignatureAlgorithm, Signer};
use samlgate_protocol::*;

use crate::fixture::*;
use crate::response::*;

const ANSWERS: &str = r#" InResponseTo="_request""#;
const LAST_CONDITION: &str = "</saml:Conditions>";

fn with_condition(condition: &str) -> Case {
    valid().assertion(LAST_CONDITION, &format!("{condition}{LAST_CONDITION}"))
}

#[test]
fn yields_what_the_assertion_says() {
    let assertion = valid().receive(&Received::from_xml(valid().xml())).unwrap();
    assert_eq!((assertion.id(), assertion.issue_instant()), ("_assertion", time(NOW)));
    assert_eq!(assertion.usable_until(), time("2030-01-01T12:05:00Z"));
    let expected = Statements {
        name_id: Some(NameId::new("alice@example.com")),
        attributes: [("role".into(), vec!["user".into()])].into(),
        attribute_labels: AttributeLabels::new(),
        authn_instant: time("2030-01-01T11:00:00Z"),
        authn_context: Some("urn:password".into()),
        authenticating_authorities: Vec::new(),
        session_index: Some("_session".into()),
        session_not_on_or_after: Some(time("2030-01-01T20:00:00Z")),
        proxy_restriction: None,
    };
    assert_eq!(assertion.statements(), &expected);
}

#[test]
fn refuses_another_type_of_message() {
    let xml = valid().xml();
    assert_eq!(
        code(valid().check(&xml.replace("samlp:Response", "samlp:LogoutResponse"))),
        "message_unexpected"
    );
    assert_eq!(code(valid().check(&xml.replace(PROTOCOL, "urn:other"))), "message_unexpected");
    assert_eq!(code(valid().check(cut(&xml, "saml:Assertion"))), "message_unexpected");
}

#[test]
fn refuses_what_the_parser_refuses() {
    let xml = valid().xml();
    assert_eq!(code(valid().check(&format!("<!DOCTYPE a>{xml}"))), "xml_doctype");
    assert_eq!(code(valid().check(&format!("{xml}<a/>"))), "xml_malformed");
    assert_eq!(code(valid().check(&(xml + &" ".repeat(1 << 20)))), "limit_exceeded");
}

#[test]
fn refuses_an_invalid_header() {
    for (from, to) in
        [(r#"Version="2.0""#, r#"Version="2.1""#), ("IssueInstant", "Other"), (NOW, "noon")]
    {
        valid().envelope(from, to).assert_refused("message_invalid", "header");
        valid().assertion(from, to).assert_refused("message_invalid", "assertion_header");
    }
    valid().envelope("_response", "").assert_refused("message_invalid", "header");
    valid().envelope("_response", &"a".repeat(1024)).assert_same_identity();
    valid().envelope("_response", &"a".repeat(1025)).assert_refused("message_invalid", "header");
}

#[test]
fn either_signature_is_enough_and_neither_is_not() {
    valid().signing(true, false).assert_same_identity();
    valid().signing(true, true).assert_same_identity();
    valid().signing(false, false).assert_refused("signature_missing", "assertion_signature");
}

#[test]
fn requires_the_signatures_that_policy_wants() {
    let case = valid().with(|case| case.policy.want_response_signed = true);
    case.assert_refused("signature_missing", "response_signed");
    case.signing(true, false).assert_same_identity();
    let case = valid().with(|case| case.policy.want_assertion_signed = true);
    case.assert_same_identity();
    case.signing(true, false).assert_refused("signature_missing", "assertion_signature");
}

#[test]
fn one_good_signature_does_not_excuse_a_strangers() {
    let both = valid().signing(true, true);
    let stranger = Some(Signer::new(&STRANGER_KEY));
    Case { sign_response: stranger.clone(), ..both.clone() }
        .assert_refused("signature_untrusted", "signature");
    Case { sign_assertion: stranger, ..both }
        .assert_refused("signature_untrusted", "assertion_signature");
}

#[test]
fn trusts_each_configured_certificate() {
    valid()
        .with(|case| case.receiver.certificates.insert(0, STRANGER_KEY.certificate().clone()))
        .assert_same_identity();
    valid()
        .with(|case| case.receiver.certificates.clear())
        .assert_refused("signature_untrusted", "assertion_signature");
}

#[test]
fn refuses_a_change_after_signing() {
    for case in [valid(), valid().signing(true, false)] {
        let xml = case.xml();
        assert_eq!(code(case.check(&replace(&xml, "alice", "admin"))), "signature_invalid");
        assert_eq!(
            code(case.check(&replace(&xml, "<ds:SignedInfo>", "<ds:SignedInfo> "))),
            "signature_invalid"
        );
    }
}

#[test]
fn applies_the_partners_algorithm_policy() {
    let sha1 = Signer { algorithm: SignatureAlgorithm::RsaSha1, ..partner() };
    let case = Case { sign_assertion: Some(sha1), ..valid() };
    case.assert_refused("legacy_crypto", "assertion_signature");
    case.with(|case| case.receiver.algorithms.allow_legacy_crypto = true).assert_same_identity();
    valid()
        .with(|case| case.receiver.algorithms.digests = vec![DigestAlgorithm::Sha512])
        .assert_refused("algorithm_not_allowed", "assertion_signature");
}

#[test]
fn refuses_another_issuer() {
    valid().envelope(PARTNER, "urn:other").assert_refused("issuer_mismatch", "issuer");
    valid().assertion(PARTNER, "urn:other").assert_refused("issuer_mismatch", "assertion_issuer");
}

#[test]
fn only_the_envelope_may_leave_out_the_issuer() {
    let case = valid()
        .envelope(&format!("<saml:Issuer>{PARTNER}</saml:Issuer>"), "")
        .envelope(ANSWERS, "");
    case.assert_same_identity();
    let received = Received::from_xml(case.xml());
    let message = Message::parse(&received, &case.receiver.limits).unwrap();
    assert_eq!(message.claimed_issuer().as_deref(), Some(PARTNER));
    assert_eq!(message.claimed_request().as_deref(), Some("_request"));
    valid().repeating("saml:Issuer", 0).assert_refused("issuer_mismatch", "assertion_issuer");
}

#[test]
fn refuses_another_destination_or_recipient() {
    for other in [format!("{HERE}/"), format!("{HERE}?a"), HERE.replace("https", "http"), US.into()]
    {
        valid().envelope(HERE, &other).assert_refused("destination_mismatch", "destination");
        valid().assertion(HERE, &other).assert_refused("recipient_mismatch", "recipient");
    }
    valid().assertion("Recipient", "Other").assert_refused("recipient_mismatch", "recipient");
    valid().with(|case| case.receiver.locations.insert(0, US.into())).assert_same_identity();
}

#[test]
fn only_a_signed_response_needs_a_destination() {
    let case = valid().envelope("Destination", "Other");
    case.assert_same_identity();
    case.signing(true, true).assert_refused("destination_mismatch", "destination");
}

#[test]
fn refuses_an_answer_to_another_request() {
    valid().envelope("_request", "_other").assert_refused("request_mismatch", "in_response_to");
    let case = valid().assertion("_request", "_other");
    case.assert_refused("request_mismatch", "bearer_in_response_to");
    case.signing(true, true).assert_refused("request_mismatch", "bearer_in_response_to");
}

#[test]
fn a_signature_must_cover_the_request_id() {
    let case = valid().assertion(ANSWERS, "");
    case.assert_refused("request_mismatch", "bearer_in_response_to");
    let case = case.signing(true, false);
    case.assert_same_identity();
    case.envelope(ANSWERS, "").assert_refused("request_mismatch", "bearer_in_response_to");
}

#[test]
fn a_solicited_response_cannot_pass_as_unsolicited() {
    let case = Case { request: None, ..valid() };
    case.assert_refused("request_mismatch", "in_response_to");
    let case = case.envelope(ANSWERS, "");
    case.assert_refused("request_mismatch", "bearer_in_response_to");
    case.assertion(ANSWERS, "").assert_same_identity();
}

#[test]
fn an_error_status_wins_over_an_assertion_and_keeps_its_parts() {
    let status = r#"<samlp:StatusCode Value="urn:a"><samlp:StatusCode Value="urn:b"/></samlp:StatusCode><samlp:StatusMessage> No </samlp:StatusMessage>"#;
    let case = valid().envelope(SUCCESS, status);
    let outcome = case.outcome(&Received::from_xml(case.xml()), &mut Checks::default()).unwrap();
    let Outcome::Failure(status) = outcome else { panic!("logged in") };
    assert_eq!(status, Status::new("urn:a", Some("urn:b"), Some("No")));
    case.envelope("_request", "_other").assert_refused("request_mismatch", "in_response_to");
}

#[test]
fn requires_one_status_code() {
    valid().envelope(SUCCESS, "").assert_refused("message_invalid", "status");
    valid().envelope(SUCCESS, &SUCCESS.repeat(2)).assert_refused("message_invalid", "status");
}

#[test]
fn requires_one_assertion_as_a_child_of_the_response() {
    for content in [
        "",
        "<assertion/><saml:Assertion/>",
        "<assertion/><saml:EncryptedAssertion/>",
        "<samlp:Extensions><assertion/></samlp:Extensions>",
        "<saml:Advice><saml:Assertion/></saml:Advice><assertion/>",
    ] {
        valid().envelope("<assertion/>", content).assert_refused("assertion_count", "assertions");
    }
}

#[test]
fn reads_nothing_from_advice() {
    let cited = valid().assertion("_assertion", "_cited").assertion("alice", "admin").assertion;
    let advice = format!("{LAST_CONDITION}<saml:Advice>{cited}</saml:Advice>");
    valid().assertion(LAST_CONDITION, &advice).assert_same_identity();
}

#[test]
fn refuses_a_missing_or_doubled_part() {
    for (name, times, code, check) in [
        ("saml:Issuer", 2, "message_invalid", "assertion_header"),
        ("saml:Subject", 0, "message_invalid", "subject"),
        ("saml:Subject", 2, "message_invalid", "subject"),
        ("saml:NameID", 2, "message_invalid", "name_id"),
        ("saml:SubjectConfirmation", 0, "bearer_missing", "bearer"),
        ("saml:Conditions", 0, "audience_mismatch", "audience"),
        ("saml:Conditions", 2, "message_invalid", "conditions"),
        ("saml:AudienceRestriction", 0, "audience_mismatch", "audience"),
        ("saml:Audience", 0, "audience_mismatch", "audience"),
        ("saml:AuthnStatement", 0, "message_invalid", "authn_statement"),
        ("saml:AuthnContext", 2, "message_invalid", "readable"),
    ] {
        valid().repeating(name, times).assert_refused(code, check);
    }
    valid().assertion(r#" Name="role""#, "").assert_refused("message_invalid", "attributes");
    valid().assertion("AuthnInstant", "Other").assert_refused("message_invalid", "readable");
}

#[test]
fn an_unreadable_time_is_not_taken_for_an_absent_one() {
    for clock in ["T12:05", "T11:59", "T13:00", "T20:00"] {
        valid().assertion(clock, "T99:99").assert_refused("message_invalid", "readable");
    }
}

#[test]
fn an_empty_name_is_no_name() {
    assert_eq!(valid().assertion("alice@example.com", " ").accepted().name_id, None);
    assert_eq!(valid().repeating("saml:NameID", 0).accepted().name_id, None);
}

#[test]
fn requires_a_bearer_confirmation_that_expires() {
    valid().assertion("cm:bearer", "cm:holder-of-key").assert_refused("bearer_missing", "bearer");
    valid().assertion(BEARER_END, "").assert_refused("bearer_missing", "bearer");
}

#[test]
fn one_bearer_must_hold_whole_and_the_latest_bounds_replay() {
    let two = valid()
        .repeating("saml:SubjectConfirmation", 2)
        .assertion(HERE, US)
        .assertion("T12:05", "T12:30");
    let assertion = two.receive(&Received::from_xml(two.xml())).unwrap();
    assert_eq!(assertion.usable_until(), time("2030-01-01T12:30:00Z"));
    two.assertion("T12:05", "T11:00").assert_refused("recipient_mismatch", "recipient");
}

#[test]
fn a_start_may_be_ahead_by_the_skew_and_no_more() {
    type Build = fn(&str) -> Case;
    let cases: [(&str, Build); 4] = [
        ("issue_instant", |at| valid().envelope(NOW, at)),
        ("assertion_issue_instant", |at| valid().assertion(NOW, at)),
        ("not_before", |at| valid().assertion("2030-01-01T11:59:00Z", at)),
        ("bearer_not_before", |at| {
            valid().assertion(BEARER_END, &format!(r#"{BEARER_END} NotBefore="{at}""#))
        }),
    ];
    for (check, build) in cases {
        build("2030-01-01T12:03:00Z").assert_same_identity();
        build("2030-01-01T12:03:00.001Z").assert_refused("not_yet_valid", check);
    }
}

#[test]
fn an_end_must_be_behind_by_less_than_the_skew() {
    for (check, end) in [
        ("bearer_not_on_or_after", "12:05:00"),
        ("not_on_or_after", "13:00:00"),
        ("session_not_on_or_after", "20:00:00"),
    ] {
        assert!(valid().assertion(end, "11:57:00.001").accepted().name_id.is_some());
        valid().assertion(end, "11:57:00").assert_refused("expired", check);
    }
}

#[test]
fn the_earliest_session_end_holds() {
    let case = valid().repeating("saml:AuthnStatement", 2).assertion("T20:00", "T21:00");
    assert_eq!(case.accepted().session_not_on_or_after, Some(time("2030-01-01T20:00:00Z")));
}

#[test]
fn every_audience_restriction_must_name_us() {
    let ours = format!("<saml:Audience>{US}<");
    let other = "<saml:Audience>urn:other<";
    valid().assertion(&ours, other).assert_refused("audience_mismatch", "audience");
    valid().repeating("saml:Audience", 2).assertion(&ours, other).assert_same_identity();
    with_condition(&format!(
        "<saml:AudienceRestriction>{other}/saml:Audience></saml:AudienceRestriction>"
    ))
    .assert_refused("audience_mismatch", "audience");
}

#[test]
fn refuses_an_unknown_condition() {
    with_condition("<saml:OneTimeUse/>").assert_same_identity();
    for unknown in ["<saml:Condition/>", r#"<OneTimeUse xmlns="urn:other"/>"#] {
        with_condition(unknown).assert_refused("condition_unknown", "unknown_conditions");
    }
}

#[test]
fn a_proxy_restriction_counts_down_and_bounds_audiences() {
    let case = with_condition(
        r#"<saml:ProxyRestriction Count="1"><saml:Audience>urn:a</saml:Audience></saml:ProxyRestriction>"#,
    );
    let restriction = case.accepted().proxy_restriction.unwrap();
    assert_eq!(restriction.passed_on_to("urn:b"), None);
    let next = restriction.passed_on_to("urn:a").unwrap();
    assert_eq!(next, ProxyRestriction { count: Some(0), audiences: vec!["urn:a".into()] });
    assert_eq!(next.passed_on_to("urn:a"), None);
    case.clone()
        .assertion(r#"Count="1""#, r#"Count="-1""#)
        .assert_refused("message_invalid", "readable");
    case.repeating("saml:ProxyRestriction", 2).assert_refused("message_invalid", "readable");
}

#[test]
fn requires_an_expected_context() {
    let case = valid()
        .with(|case| case.policy.expected_contexts = vec!["urn:key".into(), "urn:password".into()]);
    case.assert_same_identity();
    case.clone()
        .assertion("urn:password", "urn:other")
        .assert_refused("authn_context_mismatch", "authn_context");
    case.repeating("saml:AuthnContext", 0)
        .assert_refused("authn_context_mismatch", "authn_context");
}

#[test]
fn a_fault_gives_both_values_and_cannot_flood_a_log() {
    let case = valid().envelope(PARTNER, &"é".repeat(5000));
    let fault = case.check(&case.xml()).unwrap_err();
    assert_eq!(fault.expected(), Some(PARTNER));
    assert_eq!(fault.found(), Some(&*("é".repeat(1000) + "…")));
}
