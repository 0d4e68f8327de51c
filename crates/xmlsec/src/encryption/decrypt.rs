//! Decrypts an `EncryptedAssertion`, `EncryptedID` or `EncryptedAttribute`.

use std::collections::HashSet;

use super::key_choice::{WrappedKey, candidates};
use super::oaep::Oaep;
use crate::{
    AlgorithmPolicy, DSIG, DataEncryption, Document, Element, Error, KeyPair, Limits, XENC,
    XmlBuilder, decode_base64,
};

const MAX_ENCRYPTED_KEYS: usize = 4;
/// They are spent before anything about the sender is known. Three serve a key rollover with a
/// partner that does not say which certificate it used.
const MAX_PRIVATE_KEY_OPERATIONS: usize = 3;

/// Whom an element must be encrypted for.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Recipient<'a> {
    pub keys: &'a [KeyPair],
    pub entity_id: Option<&'a str>,
}

/// A decrypted element. Anyone can encrypt, so it says nothing about who wrote it.
pub struct Decrypted {
    document: Document,
    key_index: usize,
}

impl Decrypted {
    /// Which of the given keys opened it.
    pub fn key_index(&self) -> usize {
        self.key_index
    }

    /// The plaintext's one element, with the namespaces that were in scope where it stood.
    pub fn element(&self) -> Element<'_> {
        let wrapper = self.document.root();
        wrapper.children().next().unwrap_or(wrapper)
    }
}

/// Decrypts the `EncryptedData` in `container`, whose key stands inside it or beside it.
///
/// The plaintext may use the prefixes in scope at `container`. Where `container` comes from
/// verified bytes, `received` is the same element as it arrived: exclusive canonicalization drops
/// the declarations that only the plaintext uses.
///
/// At most three private-key operations are made: first with the keys that the sender names, then
/// with the others of the right size, in the order of `keys`.
pub fn decrypt(
    container: Element<'_>,
    received: Element<'_>,
    keys: &[KeyPair],
    policy: &AlgorithmPolicy,
    limits: &Limits,
) -> Result<Decrypted, Error> {
    decrypt_as(Recipient { keys, entity_id: None }, container, received, policy, limits)
}

/// As [`decrypt`], and prefers an `EncryptedKey` whose `Recipient` is the given entity.
#[doc(hidden)]
pub fn decrypt_as(
    recipient: Recipient<'_>,
    container: Element<'_>,
    received: Element<'_>,
    policy: &AlgorithmPolicy,
    limits: &Limits,
) -> Result<Decrypted, Error> {
    let mut all_data = container.children_named(XENC, "EncryptedData");
    let (Some(data), None) = (all_data.next(), all_data.next()) else {
        return Err(form("expected exactly one EncryptedData"));
    };
    let cipher =
        DataEncryption::from_uri(method_of(data)?.attribute("Algorithm").unwrap_or_default())?;
    policy.check_cipher(cipher)?;
    let value = cipher_value(data)?;
    let wrapped_keys = wrapped_keys(container, data)?;

    let (key_index, key) = unwrap_key(&wrapped_keys, recipient, cipher)?;
    let plaintext =
        cipher.decrypt(&key, &value).ok_or_else(|| failed("the ciphertext is damaged"))?;
    let plaintext =
        String::from_utf8(plaintext).map_err(|_| failed("the plaintext is not UTF-8"))?;
    let document = parse_in_context(&plaintext, [container, received], limits)
        .map_err(|error| failed(&error.to_string()))?;
    if document.root().children().count() != 1 {
        return Err(failed("the plaintext is not one element"));
    }
    Ok(Decrypted { document, key_index })
}

/// The content key, and the index of the private key that opened it.
fn unwrap_key(
    wrapped_keys: &[WrappedKey<'_>],
    recipient: Recipient<'_>,
    cipher: DataEncryption,
) -> Result<(usize, Vec<u8>), Error> {
    let candidates = candidates(wrapped_keys, recipient.keys, recipient.entity_id);
    for candidate in candidates.iter().take(MAX_PRIVATE_KEY_OPERATIONS) {
        let WrappedKey { oaep, ciphertext, .. } = candidate.wrapped;
        if let Ok(key) = candidate.key.operations().decrypt(oaep.parameters(), ciphertext)
            && key.len() == cipher.key_bytes()
        {
            return Ok((candidate.key_index, key));
        }
    }
    if candidates.len() > MAX_PRIVATE_KEY_OPERATIONS {
        return Err(failed(&format!(
            "the {MAX_PRIVATE_KEY_OPERATIONS} likeliest keys do not open it, and no more are \
             tried; have the partner name the certificate in KeyInfo, or retire unused certificates"
        )));
    }
    Err(failed("it was encrypted for a certificate that is not configured here"))
}

fn wrapped_keys<'a>(
    container: Element<'a>,
    data: Element<'a>,
) -> Result<Vec<WrappedKey<'a>>, Error> {
    let holders = data.child(DSIG, "KeyInfo").into_iter().chain([container]);
    let found: Vec<_> =
        holders.flat_map(|holder| holder.children_named(XENC, "EncryptedKey")).collect();
    if !(1..=MAX_ENCRYPTED_KEYS).contains(&found.len()) {
        return Err(form(&format!("expected 1 to {MAX_ENCRYPTED_KEYS} EncryptedKey elements")));
    }
    let read = |element| {
        let oaep = Oaep::read(method_of(element)?)?;
        Ok(WrappedKey { element, oaep, ciphertext: cipher_value(element)? })
    };
    found.into_iter().map(read).collect()
}

fn parse_in_context(
    plaintext: &str,
    scopes: [Element<'_>; 2],
    limits: &Limits,
) -> Result<Document, Error> {
    let mut wrapper = XmlBuilder::new("plaintext");
    let mut declared = HashSet::new();
    for (prefix, uri) in scopes.into_iter().flat_map(Element::namespaces_in_scope) {
        if declared.insert(prefix) {
            wrapper = wrapper.declare(prefix, uri);
        }
    }
    let plaintext = plaintext.trim_start_matches('\u{feff}');
    let plaintext = match plaintext.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>")) {
        Some((_declaration, rest)) => rest,
        None => plaintext,
    };
    let wrapped = wrapper.danger_markup(plaintext).to_xml()?;
    Document::parse_decoded_message(&wrapped, wrapped.len(), limits)
}

fn method_of(encrypted: Element<'_>) -> Result<Element<'_>, Error> {
    encrypted.child(XENC, "EncryptionMethod").ok_or_else(|| form("an EncryptionMethod is missing"))
}

/// A `CipherReference` is never followed.
fn cipher_value(encrypted: Element<'_>) -> Result<Vec<u8>, Error> {
    let value =
        encrypted.child(XENC, "CipherData").and_then(|data| data.child(XENC, "CipherValue"));
    let value = value.and_then(|value| decode_base64(&value.text()));
    value.ok_or_else(|| form("a CipherValue is missing or is not base64"))
}

fn form(cause: &str) -> Error {
    Error::EncryptionForm(cause.to_owned())
}

fn failed(cause: &str) -> Error {
    Error::Decryption(cause.to_owned())
}
