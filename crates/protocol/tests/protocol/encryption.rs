use samlgate_protocol::xmlsec::*;
use samlgate_protocol::{ASSERTION, codes};

use crate::fixture::*;
use crate::response::*;

fn with_encrypted_name() -> Case {
    valid().assertion(NAME_ID, &encrypt("EncryptedID", NAME_ID, &for_us()))
}

#[track_caller]
fn assert_concealed(xml: &str, cause: &str) {
    let fault = valid().check(xml).unwrap_err();
    assert_eq!((fault.code().name, fault.public_code()), (cause, codes::DECRYPTION_FAILED));
}

#[test]
fn accepts_an_encrypted_assertion_under_either_signature() {
    for (response, assertion) in [(true, true), (true, false), (false, true)] {
        valid().encrypted().signing(response, assertion).assert_same_identity();
    }
}

#[test]
fn requires_the_encryption_that_policy_wants() {
    let case = valid().with(|case| case.policy.want_assertion_encrypted = true);
    case.assert_refused("encryption_missing", "assertion_encrypted");
    case.encrypted().assert_same_identity();
    let want = |case: &mut Case| case.policy.want_name_id_encrypted = true;
    valid().with(want).assert_refused("encryption_missing", "name_id_encrypted");
    with_encrypted_name().with(want).assert_same_identity();
}

#[test]
fn conceals_every_failure_up_to_the_inner_signature() {
    let encrypted = |case: Case| case.encrypted().xml();
    let holding = |plaintext: &str| {
        encrypted(Case { assertion: plaintext.into(), sign_assertion: None, ..valid() })
    };
    let signed = sign(&valid().assertion, &partner());
    let changed = |from: &str, to: &str| holding(&replace(&signed, from, to));
    assert_concealed(&encrypted(valid().signing(false, false)), "signature_missing");
    assert_concealed(
        &holding(&sign(&valid().assertion, &Signer::new(&STRANGER_KEY))),
        "signature_untrusted",
    );
    assert_concealed(&changed("alice", "admin"), "signature_invalid");
    assert_concealed(&changed("#_assertion", "#_other"), "signature_malformed");
    assert_concealed(&changed("rsa-sha256", "hmac-sha256"), "algorithm_unsupported");
    assert_concealed(&changed("alice", "<"), "decryption_failed");
    assert_concealed(&changed("alice", "<!DOCTYPE a>"), "decryption_failed");
    assert_concealed(&changed("alice", &"<a>".repeat(70)), "decryption_failed");
    for count in [1, 2] {
        let hidden = "<saml:Assertion/>".repeat(count) + "</ds:Signature>";
        assert_concealed(&changed("</ds:Signature>", &hidden), "assertion_count");
    }
    assert_concealed(&holding(NAME_ID), "message_invalid");
    assert_concealed(&encrypted(valid().envelope("_response", "_assertion")), "duplicate_id");
    let for_another = Some(Encrypter::new(STRANGER_KEY.certificate()));
    assert_concealed(&Case { encrypter: for_another, ..valid() }.xml(), "decryption_failed");
}

#[test]
fn damaged_cbc_ciphertext_looks_the_same_wherever_it_is_damaged() {
    let encrypter = Some(Encrypter { cipher: DataEncryption::Aes128Cbc, ..for_us() });
    let case = Case { encrypter, ..valid() };
    let xml = case.xml();
    let value = xml.rsplit_once("<xenc:CipherValue>").unwrap().1.split('<').next().unwrap();
    let bytes = decode_base64(value).unwrap();
    for at in (0..16).chain(bytes.len() - 32..bytes.len() - 16) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1;
        let fault = case.check(&replace(&xml, value, &encode_base64(&damaged))).unwrap_err();
        assert_eq!(fault.public_code(), codes::DECRYPTION_FAILED, "byte {at}");
    }
}

#[test]
fn names_a_failure_after_the_inner_signature() {
    let case = valid().encrypted().assertion("T13:00", "T11:00");
    assert_eq!(case.check(&case.xml()).unwrap_err().public_code(), codes::EXPIRED);
}

#[test]
fn verifies_the_outer_signature_before_decrypting() {
    let xml = valid().encrypted().signing(true, true).xml();
    let damaged = replace(&xml, "<xenc:CipherValue>", "<xenc:CipherValue>AAAA");
    assert_eq!(valid().check(&damaged).unwrap_err().public_code(), codes::SIGNATURE_INVALID);
}

#[test]
fn names_a_refused_form_or_algorithm() {
    let xml = valid().encrypted().xml();
    for (from, to, expected) in [
        ("rsa-oaep-mgf1p", "rsa-1_5", codes::RSA15_REFUSED),
        (DataEncryption::Aes256Gcm.uri(), DataEncryption::TripleDesCbc.uri(), codes::LEGACY_CRYPTO),
        (cut(&xml, "xenc:EncryptedKey"), "", codes::ENCRYPTION_MALFORMED),
    ] {
        assert_eq!(valid().check(&replace(&xml, from, to)).unwrap_err().public_code(), expected);
    }
}

#[test]
fn merges_encrypted_attributes_with_plain_ones_in_order() {
    let secret = encrypt("EncryptedAttribute", &ROLE.replace("user", "secret"), &for_us());
    let case = valid().assertion(ROLE, &format!("{ROLE}{secret}{ROLE}"));
    assert_eq!(case.accepted().attributes["role"], ["user", "secret", "user"]);
}

#[test]
fn bounds_the_encrypted_attributes() {
    let secret = encrypt("EncryptedAttribute", ROLE, &for_us());
    assert_eq!(
        valid().assertion(ROLE, &secret.repeat(128)).accepted().attributes["role"].len(),
        128
    );
    valid().assertion(ROLE, &secret.repeat(129)).assert_refused("limit_exceeded", "attributes");
}

#[test]
fn refuses_an_encrypted_part_that_is_ambiguous_or_of_another_kind() {
    with_encrypted_name()
        .assertion("<saml:Subject>", &format!("<saml:Subject>{NAME_ID}"))
        .assert_refused("message_invalid", "name_id");
    valid()
        .assertion(NAME_ID, &encrypt("EncryptedID", ROLE, &for_us()))
        .assert_refused("message_invalid", "name_id");
    valid()
        .assertion(ROLE, &encrypt("EncryptedAttribute", NAME_ID, &for_us()))
        .assert_refused("message_invalid", "attributes");
}

#[test]
fn a_plaintext_inherits_prefixes_that_the_signed_bytes_drop() {
    let outer = |xml: &str| xml.replace("saml:", "outer:");
    let declared = valid().envelope(" ID=", &format!(r#" xmlns:outer="{ASSERTION}" ID="#));
    Case { assertion: outer(&declared.assertion), ..declared.clone() }
        .encrypted()
        .signing(true, false)
        .assert_same_identity();
    declared
        .assertion(NAME_ID, &encrypt("EncryptedID", &outer(NAME_ID), &for_us()))
        .assertion(ROLE, &encrypt("EncryptedAttribute", &outer(ROLE), &for_us()))
        .assert_same_identity();
}

#[test]
fn finds_the_key_beside_the_data() {
    let xml = valid().encrypted().xml();
    let key = cut(&xml, "xenc:EncryptedKey");
    let beside = key.replacen('>', &format!(r#" xmlns:xenc="{XENC}" xmlns:ds="{DSIG}">"#), 1);
    let end = "</xenc:EncryptedData>";
    let moved = replace(&replace(&xml, key, ""), end, &format!("{end}{beside}"));
    assert_eq!(valid().check(&moved), Ok(valid().accepted()));
}

#[test]
fn takes_the_oaep_digest_and_mask_separately() {
    for (transport, oaep_mask) in [
        (KeyTransport::RsaOaepMgf1p, DigestAlgorithm::Sha1),
        (KeyTransport::RsaOaep, DigestAlgorithm::Sha1),
        (KeyTransport::RsaOaep, DigestAlgorithm::Sha512),
    ] {
        let encrypter =
            Encrypter { transport, oaep_mask, oaep_digest: DigestAlgorithm::Sha256, ..for_us() };
        Case { encrypter: Some(encrypter), ..valid() }.assert_same_identity();
    }
}

#[test]
fn finds_its_own_key_among_four_by_the_recipient() {
    let without_hint = |xml: &str, recipient: &str| {
        let key = cut(xml, "xenc:EncryptedKey");
        let key = replace(key, cut(key, "ds:KeyInfo"), "");
        replace(&key, ">", &format!(r#" Recipient="{recipient}">"#))
    };
    let xml = valid().encrypted().xml();
    let foreign = encrypt("EncryptedID", NAME_ID, &Encrypter::new(STRANGER_KEY.certificate()));
    let with_last_for = |recipient: &str| {
        let keys = without_hint(&foreign, "urn:other").repeat(3) + &without_hint(&xml, recipient);
        valid().check(&replace(&xml, cut(&xml, "xenc:EncryptedKey"), &keys))
    };
    assert_eq!(with_last_for(US), Ok(valid().accepted()));
    assert_eq!(code(with_last_for("urn:other")), "decryption_failed");
}
