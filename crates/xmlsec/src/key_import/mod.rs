//! Reads key pairs in the forms that people export them: PEM, DER, base64 and PKCS#12.

#[allow(unsafe_code)]
mod password;
mod pkcs12;

use openssl::hash::MessageDigest;
use openssl::symm::{self, Cipher};
use password::Password;

use crate::ber::{Ber, INTEGER, OCTET_STRING, SEQUENCE};
use crate::pem::{check_file_size, decode_pasted_base64, pasted_text, pem_bodies};
use crate::{Certificate, Error, KeyPair, PrivateKey};

/// 1.2.840.113549.1.1.1 and 1.2.840.10045.2.1.
const RSA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01";
const ELLIPTIC_CURVE: &[u8] = b"\x2a\x86\x48\xce\x3d\x02\x01";
/// Room for RSA 16384.
const MAX_KEY_BYTES: usize = 10 << 10;

impl KeyPair {
    /// Reads a key and finds its certificate among `certificates`, which may be a chain in any
    /// order. Both arguments may be the same combined PEM file.
    pub fn read(certificates: &[u8], key: &[u8], password: Option<&str>) -> Result<Self, Error> {
        let key = PrivateKey::read(key, password)?;
        Self::among(Certificate::read_all(certificates)?, &key)
    }

    /// Reads a PKCS#12 (PFX) file, as it is or as base64.
    pub fn read_pkcs12(bytes: &[u8], password: &str) -> Result<Self, Error> {
        check_file_size(bytes)?;
        let decoded = decode_pasted_base64(&pasted_text(bytes));
        let file = decoded.as_deref().unwrap_or(bytes);
        // Exporters differ on whether a file without a password has an empty one or none.
        for text in [Some(password)].into_iter().chain(password.is_empty().then_some(None)) {
            let mut password = Password::new(text);
            let Some(contents) = pkcs12::open(file, &mut password)? else { continue };
            let Some(key) = contents.key.filter(|_| !contents.certificates.is_empty()) else {
                let cause = "the PKCS#12 file lacks its private key or its certificate";
                return Err(Error::Key(cause.into()));
            };
            if let Some(key) = open_key(&key, &mut password)? {
                let certificates = contents.certificates.iter();
                return Self::among(certificates.flat_map(|der| Certificate::from_der(der)), &key);
            }
        }
        Err(Error::Key("the password does not open the PKCS#12 file".into()))
    }

    fn among(
        certificates: impl IntoIterator<Item = Certificate>,
        key: &PrivateKey,
    ) -> Result<Self, Error> {
        let mut pairs = certificates.into_iter().map(|found| Self::new(found, key.clone()));
        let first = pairs.next().ok_or_else(|| Error::Key("no certificate was given".into()))?;
        first.or_else(|error| pairs.find_map(Result::ok).ok_or(error))
    }
}

impl PrivateKey {
    /// Reads PEM, base64 or DER, encrypted or not.
    pub fn read(bytes: &[u8], password: Option<&str>) -> Result<Self, Error> {
        check_file_size(bytes)?;
        let text = pasted_text(bytes);
        let password = password.unwrap_or_default();
        let body = pem_bodies(&text, "PRIVATE KEY").next().unwrap_or(&text);
        let key = match body.split_once("DEK-Info:") {
            Some((_, encrypted)) => {
                decrypt_traditional(encrypted, password)?.and_then(|der| plain_key(&der).ok())
            }
            None => {
                let decoded = decode_pasted_base64(body);
                open_key(decoded.as_deref().unwrap_or(bytes), &mut Password::new(Some(password)))?
            }
        };
        key.ok_or_else(|| {
            Error::Key("the private key is encrypted; give its right password".into())
        })
    }
}

/// `None` for an `EncryptedPrivateKeyInfo` that the password does not open.
fn open_key(der: &[u8], password: &mut Password<'_>) -> Result<Option<PrivateKey>, Error> {
    let members = Ber::sequence(der).ok_or_else(unreadable)?;
    match *members {
        [algorithm, ciphertext] if algorithm.tag == SEQUENCE => {
            let der = password.decrypt(algorithm, &ciphertext.octets().ok_or_else(unreadable)?)?;
            der.filter(|der| Ber::sequence(der).is_some()).map(|der| plain_key(&der)).transpose()
        }
        _ => plain_key(der).map(Some),
    }
}

/// The kind is checked before OpenSSL sees the key: for DSA and Diffie-Hellman it would compute
/// the public half, with numbers of any size.
fn plain_key(der: &[u8]) -> Result<PrivateKey, Error> {
    let members = Ber::sequence(der).filter(|_| der.len() <= MAX_KEY_BYTES);
    let second = members.and_then(|members| members.get(1).copied()).ok_or_else(unreadable)?;
    // PKCS#1 has its modulus there, SEC 1 its secret, and PKCS#8 its algorithm.
    if !matches!(second.tag, INTEGER | OCTET_STRING) {
        let algorithm = second.inner().and_then(Ber::object_id).ok_or_else(unreadable)?;
        if ![RSA, ELLIPTIC_CURVE].contains(&algorithm) {
            return Err(Error::Key("only RSA and elliptic-curve keys are supported".into()));
        }
    }
    PrivateKey::from_der(der)
}

/// OpenSSL's own PEM encryption: a cipher's name, a comma, the IV, then the body.
fn decrypt_traditional(encrypted: &str, password: &str) -> Result<Option<Vec<u8>>, Error> {
    let (name, rest) = encrypted.split_once(',').ok_or_else(unreadable)?;
    let cipher = match name.trim() {
        "AES-128-CBC" => Cipher::aes_128_cbc(),
        "AES-192-CBC" => Cipher::aes_192_cbc(),
        "AES-256-CBC" => Cipher::aes_256_cbc(),
        "DES-EDE3-CBC" => Cipher::des_ede3_cbc(),
        _ => return Err(Error::Key("the private key must be encrypted with AES or 3DES".into())),
    };
    let (iv, body) = rest.split_at_checked(2 * cipher.block_size()).ok_or_else(unreadable)?;
    let (iv, body) = hex::decode(iv).ok().zip(decode_pasted_base64(body)).ok_or_else(unreadable)?;
    let password = password.as_bytes();
    let salt = iv.get(..8);
    let derived = openssl::pkcs5::bytes_to_key(cipher, MessageDigest::md5(), password, salt, 1)?;
    Ok(symm::decrypt(cipher, &derived.key, Some(&iv), &body).ok())
}

fn unreadable() -> Error {
    Error::Key("expected a private key as PEM, base64 or DER".into())
}
