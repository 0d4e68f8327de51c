use samlgate_xmlsec::DigestAlgorithm::{Sha1, Sha256, Sha512};
use samlgate_xmlsec::*;

use crate::programs::{RSA, Scratch, key_pair};

const LEGACY: AlgorithmPolicy = AlgorithmPolicy {
    allow_legacy_crypto: true,
    signatures: Vec::new(),
    digests: Vec::new(),
    ciphers: Vec::new(),
};

fn secret() -> XmlBuilder {
    XmlBuilder::new("t:Secret").attribute("xmlns:t", "urn:test").text("Zoë")
}

fn ours(encrypter: Encrypter<'_>) -> String {
    XmlBuilder::new("Box").child(encrypter.encrypt(&secret()).unwrap()).to_xml().unwrap()
}

fn open_with(xml: &str, keys: &[KeyPair], policy: &AlgorithmPolicy) -> Result<String, Error> {
    let document = Document::parse_str(xml, &Limits::default())?;
    let decrypted = decrypt(document.root(), document.root(), keys, policy, &Limits::default())?;
    assert!(decrypted.element().is("urn:test", "Secret"));
    Ok(decrypted.element().text())
}

fn open(xml: &str) -> Result<String, Error> {
    open_with(xml, std::slice::from_ref(&RSA), &AlgorithmPolicy::default())
}

/// The plaintext uses a prefix that only the box declares.
fn encrypted_by_xmlsec1(cipher: DataEncryption, transport: &str) -> String {
    let scratch = Scratch::with(&RSA);
    let empty = "<e:CipherData><e:CipherValue/></e:CipherData>";
    scratch.write("in.xml", r#"<Box xmlns:t="urn:test"><t:Secret>Zoë</t:Secret></Box>"#);
    scratch.write(
        "template.xml",
        format!(
            r#"<e:EncryptedData xmlns:e="{XENC}" Type="{XENC}Element"><e:EncryptionMethod Algorithm="{}"/><KeyInfo xmlns="{DSIG}"><e:EncryptedKey><e:EncryptionMethod Algorithm="{XENC}{transport}"/>{empty}</e:EncryptedKey></KeyInfo>{empty}</e:EncryptedData>"#,
            cipher.uri()
        ),
    );
    let key = cipher
        .name()
        .split('-')
        .next()
        .unwrap()
        .replace("aes", "aes-")
        .replace("tripledes", "des-192");
    scratch.text(&format!(
        "xmlsec1 encrypt --pubkey-cert-pem cert.pem --session-key {key} --xml-data in.xml --node-name urn:test:Secret template.xml"
    ))
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0
}

#[test]
fn xmlsec1_decrypts_ours() {
    let scratch = Scratch::with(&RSA);
    for &cipher in DataEncryption::ALL {
        scratch.write("in.xml", ours(Encrypter { cipher, ..Encrypter::new(RSA.certificate()) }));
        let xml = scratch
            .text("xmlsec1 decrypt --privkey-pem key.pem,cert.pem --trusted-pem cert.pem in.xml");
        assert_eq!(Document::parse_str(&xml, &Limits::default()).unwrap().root().text(), "Zoë");
    }
}

#[test]
fn decrypts_xmlsec1s_with_inherited_namespaces() {
    for &cipher in DataEncryption::ALL {
        let xml = encrypted_by_xmlsec1(cipher, "rsa-oaep-mgf1p");
        assert_eq!(
            open_with(&xml, std::slice::from_ref(&RSA), &LEGACY).unwrap(),
            "Zoë",
            "{cipher:?}"
        );
    }
}

/// xmlsec1 has these variants only from version 1.3, so openssl unwraps and wraps the key.
#[test]
fn agrees_with_openssl_on_each_oaep_digest_and_mask() {
    let scratch = Scratch::with(&RSA);
    for (transport, oaep_digest, oaep_mask) in [
        (KeyTransport::RsaOaepMgf1p, Sha256, Sha1),
        (KeyTransport::RsaOaep, Sha1, Sha1),
        (KeyTransport::RsaOaep, Sha256, Sha1),
        (KeyTransport::RsaOaep, Sha256, Sha256),
        (KeyTransport::RsaOaep, Sha512, Sha256),
    ] {
        let xml = ours(Encrypter {
            transport,
            oaep_digest,
            oaep_mask,
            ..Encrypter::new(RSA.certificate())
        });
        let wrapped = between(&xml, "<xenc:CipherValue>", "<");
        let oaep = format!(
            "openssl pkeyutl -inkey key.pem -pkeyopt rsa_padding_mode:oaep -pkeyopt rsa_oaep_md:{} -pkeyopt rsa_mgf1_md:{}",
            oaep_digest.name(),
            oaep_mask.name()
        );
        scratch.write("wrapped.bin", decode_base64(wrapped).unwrap());
        scratch.run(&format!("{oaep} -decrypt -in wrapped.bin -out content.key"));
        let theirs = encode_base64(&scratch.run(&format!("{oaep} -encrypt -in content.key")));
        assert_eq!(open(&xml.replace(wrapped, &theirs)).unwrap(), "Zoë");
    }
}

#[test]
fn finds_the_key_beside_the_data() {
    let xml = encrypted_by_xmlsec1(DataEncryption::Aes128Cbc, "rsa-oaep-mgf1p");
    let inside = between(&xml, "<e:EncryptedKey>", "</e:EncryptedKey>");
    let beside = xml
        .replace(
            &format!("<e:EncryptedKey>{inside}</e:EncryptedKey>"),
            "<RetrievalMethod URI=\"#k\"/>",
        )
        .replace(
            "</Box>",
            &format!(r#"<e:EncryptedKey xmlns:e="{XENC}" Id="k">{inside}</e:EncryptedKey></Box>"#),
        );
    assert_eq!(open(&beside).unwrap(), "Zoë");
}

#[test]
fn tries_each_own_key() {
    let other = key_pair(KeyKind::Rsa, 2048);
    let xml = ours(Encrypter::new(other.certificate()));
    assert!(matches!(open(&xml), Err(Error::Decryption(_))));
    let keys = [key_pair(KeyKind::Ec, 256), RSA.clone(), other];
    let policy = AlgorithmPolicy::default();
    let limits = Limits::default();
    assert_eq!(open_with(&xml, &keys, &policy).unwrap(), "Zoë");
    let document = Document::parse_str(&xml, &limits).unwrap();
    let opened = decrypt(document.root(), document.root(), &keys, &policy, &limits);
    assert_eq!(opened.unwrap().key_index(), 2);
}

#[test]
fn refuses_rsa_1_5_always_and_3des_by_default() {
    let xml = encrypted_by_xmlsec1(DataEncryption::Aes128Cbc, "rsa-1_5");
    assert_eq!(open_with(&xml, std::slice::from_ref(&RSA), &LEGACY), Err(Error::Rsa15));
    let xml = encrypted_by_xmlsec1(DataEncryption::TripleDesCbc, "rsa-oaep-mgf1p");
    assert_eq!(open(&xml), Err(Error::LegacyCrypto("tripledes-cbc".into())));
}

#[test]
fn a_cut_or_damaged_ciphertext_is_one_kind_of_error() {
    for cipher in [DataEncryption::Aes128Cbc, DataEncryption::Aes128Gcm] {
        let xml = ours(Encrypter { cipher, ..Encrypter::new(RSA.certificate()) });
        let value = xml.rsplit_once("<xenc:CipherValue>").unwrap().1.split('<').next().unwrap();
        let bytes = decode_base64(value).unwrap();
        let mut flipped = bytes.clone();
        flipped[0] ^= 1;
        for damaged in [&bytes[..0], &bytes[..16], &bytes[..17], &bytes[..32], &flipped] {
            assert!(matches!(
                open(&xml.replace(value, &encode_base64(damaged))),
                Err(Error::Decryption(_))
            ));
        }
    }
}
