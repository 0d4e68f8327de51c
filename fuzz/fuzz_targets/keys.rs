//! Certificates, private keys and PKCS#12 files. What is read can be shown, stored and used.
#![no_main]

use openssl::pkcs12::Pkcs12;
use openssl::pkey::PKey;
use openssl::symm::Cipher;
use openssl::x509::X509;
use samlgate_fuzz::{EC_KEY, RSA_KEY, pem, seed, seed_text};
use samlgate_protocol::xmlsec::{Certificate, KeyPair, PrivateKey, Signer, encode_base64};

const PASSWORD: &str = "password";

libfuzzer_sys::fuzz_target!(init: seeds(), |bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    for certificate in Certificate::read_all(bytes).unwrap_or_default() {
        let _ = (certificate.subject(), certificate.serial_number(), certificate.key_bits());
        let _ = (certificate.not_before(), certificate.not_after());
        let stored = Certificate::read_all(certificate.to_pem().unwrap().as_bytes()).unwrap();
        assert_eq!(stored, [certificate]);
    }
    if let Ok(leaves) = Certificate::read_leaves(bytes) {
        assert!(!leaves.is_empty());
    }
    if let Ok(key) = PrivateKey::read(bytes, Some(PASSWORD)) {
        let _ = (key.public_numbers(), key.danger_to_der());
        KeyPair::read(bytes, bytes, Some(PASSWORD)).iter().for_each(sign);
    }
    KeyPair::read_pkcs12(bytes, PASSWORD).iter().for_each(sign);
}

fn sign(pair: &KeyPair) {
    let _ = pair.operations().sign(Signer::new(pair).algorithm, b"message");
}

fn seeds() {
    seed([&*EC_KEY, &*RSA_KEY].map(|pair| pair.certificate().to_pem().unwrap()).concat());
    let cipher = Cipher::aes_128_cbc();
    let password = PASSWORD.as_bytes();
    for pair in [&*EC_KEY, &*RSA_KEY] {
        let certificate = pair.certificate().der();
        let der = pair.key().unwrap().danger_to_der();
        let key = PKey::private_key_from_der(&der.unwrap()).unwrap();
        // One round of key derivation, so that the time goes to the parsers.
        let mut archive = Pkcs12::builder();
        let x509 = X509::from_der(certificate).unwrap();
        archive.pkey(&key).cert(&x509).key_iter(1).mac_iter(1);
        let archive = archive.build2(PASSWORD).unwrap().to_der().unwrap();
        assert!(KeyPair::read_pkcs12(&archive, PASSWORD).is_ok());
        for binary in [certificate.to_vec(), key.private_key_to_pkcs8().unwrap(), archive] {
            seed(encode_base64(&binary));
            seed(binary);
        }
        seed(key.private_key_to_pem_pkcs8_passphrase(cipher, password).unwrap());
        seed(key.ec_key().map_or_else(
            |_| key.private_key_to_der().unwrap(),
            |key| key.private_key_to_pem_passphrase(cipher, password).unwrap(),
        ));
        seed_text(&String::from_utf8(pem(pair)).unwrap());
    }
}
