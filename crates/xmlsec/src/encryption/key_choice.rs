//! Chooses which private key to try on which `EncryptedKey`. A try is the costliest thing that a
//! stranger can ask for, so the likeliest pairs come first and the caller tries only a few.

use super::oaep::Oaep;
use crate::{DSIG, Element, KeyKind, KeyPair, decode_base64, trim_xml_space};

/// Enough for a chain of certificates with the other forms beside it.
const MAX_HINTS: usize = 8;
/// Some senders drop the leading zero bytes of a ciphertext.
const MAX_DROPPED_ZEROS: usize = 8;

/// One `EncryptedKey`.
pub(super) struct WrappedKey<'a> {
    pub(super) element: Element<'a>,
    pub(super) oaep: Oaep,
    pub(super) ciphertext: Vec<u8>,
}

/// A private key that may open a wrapped key.
pub(super) struct Candidate<'a> {
    pub(super) wrapped: &'a WrappedKey<'a>,
    pub(super) key: &'a KeyPair,
    pub(super) key_index: usize,
}

/// What the sender says about a pair, from the most promising to the least. It only orders the
/// tries: a renewed certificate may have the key of the one that is named.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    NamesThisCertificate,
    NamesThisRecipient,
    Nothing,
    NamesAnother,
}

/// The pairs whose sizes fit, the likeliest first. `recipient` is our own entity ID.
pub(super) fn candidates<'a>(
    wrapped_keys: &'a [WrappedKey<'a>],
    keys: &'a [KeyPair],
    recipient: Option<&str>,
) -> Vec<Candidate<'a>> {
    let hints: Vec<_> = wrapped_keys.iter().map(|wrapped| hints(wrapped.element)).collect();
    let needs_identifiers =
        keys.len() * wrapped_keys.len() > 1 && hints.iter().any(|hints| !hints.is_empty());
    let mut ranked = Vec::new();
    for (key_index, key) in keys.iter().enumerate() {
        let identifiers = if needs_identifiers { key.certificate().identifiers() } else { vec![] };
        for (wrapped, hints) in wrapped_keys.iter().zip(&hints) {
            if fits(key, &wrapped.ciphertext) {
                let evidence = evidence(wrapped.element, hints, &identifiers, recipient);
                ranked.push((evidence, Candidate { wrapped, key, key_index }));
            }
        }
    }
    ranked.sort_by(|(first, _), (second, _)| first.cmp(second));
    ranked.into_iter().map(|(_, candidate)| candidate).collect()
}

fn fits(key: &KeyPair, ciphertext: &[u8]) -> bool {
    let key_bytes = key.certificate().key_bits().div_ceil(8) as usize;
    let dropped_zeros = key_bytes.checked_sub(ciphertext.len());
    key.kind() == KeyKind::Rsa && dropped_zeros.is_some_and(|zeros| zeros <= MAX_DROPPED_ZEROS)
}

fn evidence(
    encrypted_key: Element<'_>,
    hints: &[Vec<u8>],
    identifiers: &[Vec<u8>],
    recipient: Option<&str>,
) -> Evidence {
    if hints.iter().any(|hint| identifiers.contains(hint)) {
        return Evidence::NamesThisCertificate;
    }
    match encrypted_key.attribute("Recipient").zip(recipient) {
        Some((named, own)) if named == own => Evidence::NamesThisRecipient,
        None if hints.is_empty() => Evidence::Nothing,
        _ => Evidence::NamesAnother,
    }
}

/// The values in the `KeyInfo` that can single out a certificate. `KeyIdentifier` is WS-Security's.
fn hints(encrypted_key: Element<'_>) -> Vec<Vec<u8>> {
    let read = |element: Element<'_>| match element.name() {
        _ if element.children().next().is_some() => None,
        "X509Certificate" | "X509SKI" | "X509Digest" | "KeyIdentifier" | "Modulus" => {
            decode_base64(&element.text())
        }
        "X509SerialNumber" => Some(trim_xml_space(&element.text()).into()),
        _ => None,
    };
    let elements = encrypted_key.child(DSIG, "KeyInfo").into_iter().flat_map(Element::subtree);
    elements.filter_map(read).take(MAX_HINTS).collect()
}
