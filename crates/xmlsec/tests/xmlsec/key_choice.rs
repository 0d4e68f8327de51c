//! How many private-key operations an encrypted element causes, and which keys they go to.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use samlgate_xmlsec::*;

use crate::programs::{RSA, Scratch, key_pair};

static OTHER: LazyLock<KeyPair> = LazyLock::new(|| key_pair(KeyKind::Rsa, 2048));

struct CountingKey {
    key: PrivateKey,
    operations: Arc<AtomicUsize>,
}

impl KeyOperations for CountingKey {
    fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        self.key.sign(algorithm, message)
    }

    fn decrypt(&self, parameters: OaepParameters<'_>, ciphertext: &[u8]) -> Result<Vec<u8>, Error> {
        self.operations.fetch_add(1, Ordering::Relaxed);
        self.key.decrypt(parameters, ciphertext)
    }
}

/// Twenty keys: `own` at `position`, and `other` in every other place.
fn twenty(own: &KeyPair, position: usize, other: &KeyPair) -> Vec<KeyPair> {
    (0..20).map(|index| if index == position { own } else { other }.clone()).collect()
}

/// The index of the key that opens `xml`, and the private-key operations that it took.
fn open(xml: &str, keys: &[KeyPair]) -> (Result<usize, Error>, usize) {
    let operations = Arc::new(AtomicUsize::new(0));
    let counting = |pair: &KeyPair| {
        let key = CountingKey { key: pair.key().unwrap().clone(), operations: operations.clone() };
        KeyPair::external(pair.certificate().clone(), Arc::new(key))
    };
    let keys: Vec<_> = keys.iter().map(counting).collect();
    let limits = Limits::default();
    let document = Document::parse_str(xml, &limits).unwrap();
    let root = document.root();
    let opened = decrypt(root, root, &keys, &AlgorithmPolicy::default(), &limits);
    (opened.map(|opened| opened.key_index()), operations.load(Ordering::Relaxed))
}

/// An element encrypted for `pair`, with `hint` in the `KeyInfo` of its `EncryptedKey`.
fn encrypted_for(pair: &KeyPair, hint: &str) -> String {
    let data = Encrypter::new(pair.certificate()).encrypt(&XmlBuilder::new("Secret")).unwrap();
    let xml = XmlBuilder::new("Box").child(data).to_xml().unwrap();
    xml.replace(element(&xml, "ds:X509Data"), hint)
}

fn element<'a>(xml: &'a str, name: &str) -> &'a str {
    let end = format!("</{name}>");
    let start = xml.find(&format!("<{name}>")).unwrap();
    xml.get(start..xml.find(&end).unwrap() + end.len()).unwrap()
}

fn certificate_hint(pair: &KeyPair) -> String {
    let der = encode_base64(pair.certificate().der());
    format!("<ds:X509Data><ds:X509Certificate>{der}</ds:X509Certificate></ds:X509Data>")
}

#[test]
fn four_encrypted_keys_and_twenty_own_keys_cause_three_operations() {
    for hint in [String::new(), certificate_hint(&OTHER)] {
        let xml = encrypted_for(&RSA, &hint);
        let key = element(&xml, "xenc:EncryptedKey");
        let (opened, operations) =
            open(&xml.replace(key, &key.repeat(4)), &vec![OTHER.clone(); 20]);
        assert!(matches!(opened, Err(Error::Decryption(cause)) if cause.contains("3 likeliest")));
        assert_eq!(operations, 3);
    }
}

#[test]
fn without_a_hint_the_first_three_keys_are_tried() {
    let xml = encrypted_for(&RSA, "");
    for position in 0..3 {
        assert_eq!(open(&xml, &twenty(&RSA, position, &OTHER)), (Ok(position), position + 1));
    }
    assert!(matches!(open(&xml, &twenty(&RSA, 3, &OTHER)), (Err(Error::Decryption(_)), 3)));
}

#[test]
fn each_kind_of_hint_finds_the_last_of_twenty_keys_at_once() {
    let scratch = Scratch::with(&RSA);
    let pem = scratch.run(
        "openssl req -x509 -key key.pem -subj /CN=own -set_serial 1234567890123456789012 \
         -addext subjectKeyIdentifier=010203 -addext authorityKeyIdentifier=none",
    );
    let certificate = Certificate::read_all(&pem).unwrap().remove(0);
    let own = KeyPair::new(certificate.clone(), RSA.key().unwrap().clone()).unwrap();
    let from_hex = |digits: String| encode_base64(&hex::decode(digits).unwrap());
    let modulus = encode_base64(&own.key().unwrap().public_numbers().unwrap().0);
    for hint in [
        certificate_hint(&own),
        certificate_hint(&key_pair(KeyKind::Ec, 256)) + &certificate_hint(&own),
        "<ds:X509SerialNumber> 1234567890123456789012 </ds:X509SerialNumber>".into(),
        "<ds:X509SKI>AQID</ds:X509SKI>".into(),
        format!("<X509Digest>{}</X509Digest>", from_hex(certificate.sha256())),
        format!("<KeyIdentifier>{}</KeyIdentifier>", from_hex(certificate.sha1())),
        format!("<ds:RSAKeyValue><ds:Modulus>{modulus}</ds:Modulus></ds:RSAKeyValue>"),
    ] {
        let opened = open(&encrypted_for(&own, &hint), &twenty(&own, 19, &OTHER));
        assert_eq!(opened, (Ok(19), 1), "{hint}");
    }
}

#[test]
fn a_key_of_another_size_is_not_tried() {
    let smaller = key_pair(KeyKind::Rsa, 1024);
    assert_eq!(open(&encrypted_for(&RSA, ""), &twenty(&RSA, 19, &smaller)), (Ok(19), 1));
    assert_eq!(open(&encrypted_for(&smaller, ""), &twenty(&smaller, 19, &RSA)), (Ok(19), 1));
}

#[test]
fn a_renewed_certificate_opens_what_names_the_old_one() {
    let renewed = KeyPair::self_signed(RSA.key().unwrap().clone(), "new", 0, 1).unwrap();
    assert_eq!(
        open(&encrypted_for(&RSA, &certificate_hint(&RSA)), &[OTHER.clone(), renewed]),
        (Ok(1), 2)
    );
}

#[test]
fn keys_that_name_other_recipients_are_tried_last() {
    let stranger = key_pair(KeyKind::Rsa, 2048);
    let foreign = encrypted_for(&stranger, &certificate_hint(&stranger));
    let xml = encrypted_for(&RSA, "");
    let key = element(&xml, "xenc:EncryptedKey");
    let keys = element(&foreign, "xenc:EncryptedKey").repeat(3) + key;
    assert_eq!(open(&xml.replace(key, &keys), &[OTHER.clone(), RSA.clone()]), (Ok(1), 2));
}
