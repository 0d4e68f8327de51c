//! A partner's algorithm options.

use samlgate_protocol::xmlsec::{
    DataEncryption, DigestAlgorithm, KeyTransport, SignatureAlgorithm,
};
use serde_json::json;

use super::report::Outcome;
use super::section::Section;
use crate::Failure;

/// The short name for a URI.
type Lookup = fn(&str) -> Option<&'static str>;

const DIGEST: Lookup = |uri| DigestAlgorithm::from_uri(uri).ok().map(DigestAlgorithm::name);
const SIGNATURE: Lookup =
    |uri| SignatureAlgorithm::from_uri(uri).ok().map(SignatureAlgorithm::name);
const TRANSPORT: Lookup = |uri| KeyTransport::from_uri(uri).ok().map(KeyTransport::name);
const CIPHER: Lookup = |uri| DataEncryption::from_uri(uri).ok().map(DataEncryption::name);
const MASK: Lookup = |uri| {
    let hash = uri.strip_prefix("http://www.w3.org/2009/xmlenc11#mgf1")?;
    DigestAlgorithm::ALL.iter().map(|known| known.name()).find(|name| *name == hash)
};

/// The option, its default, and the setting.
const OPTIONS: [(&str, &str, &str, Lookup); 8] = [
    ("DigestAlgorithm", "SHA-256", "digest", DIGEST),
    ("SignatureAlgorithm", "RSA-SHA256", "signature", SIGNATURE),
    ("WantDigestAlgorithm", "any", "want_digests", DIGEST),
    ("WantSignatureAlgorithm", "any", "want_signatures", SIGNATURE),
    ("KeyEncryptionAlgorithm", "RSA-OAEP-MGF1P", "key_transport", TRANSPORT),
    ("DataEncryptionAlgorithm", "AES-256-CBC", "encryption", CIPHER),
    ("KeyEncryptionDigestAlgorithm", "SHA-1", "oaep_digest", DIGEST),
    ("KeyEncryptionMaskGenerationFunction", "MGF1 with SHA-1", "oaep_mask", MASK),
];

pub(super) const LEGACY: &str =
    "sets allow_legacy_crypto, which allows SHA-1, 3DES and RSA keys from 1024 bits";

pub(super) fn convert(partner: &mut Section) -> Result<(), Failure> {
    let sha1 = "false; a partner that signs with SHA-1 needs allow_legacy_crypto";
    match partner.get_or("EnableSha1Support", sha1) {
        Some(item) if item.flag()? => {
            partner.change(&item, "allow_legacy_crypto", true.into(), LEGACY)
        }
        Some(item) => partner.carried(&item, "allow_legacy_crypto"),
        None => {}
    }
    for (option, default, field, lookup) in OPTIONS {
        let Some(item) = partner.get_or(option, default) else { continue };
        let uri = item.text()?;
        let setting = format!("algorithms.{field}");
        let Some(name) = lookup(uri) else {
            if !uri.starts_with("http://www.w3.org/") {
                return Err(item.error("must be the full URI of an algorithm"));
            }
            let reason = format!("{uri} is not supported; the default applies: {default}");
            partner.report.note(&item, Outcome::NotCarried, reason);
            continue;
        };
        let value = if field.starts_with("want_") { json!([name]) } else { json!(name) };
        // SHA-1 is safe in OAEP.
        if name == "tripledes-cbc" || (name.ends_with("sha1") && !field.starts_with("oaep_")) {
            partner.set("allow_legacy_crypto", true);
            partner.change(&item, &setting, value, &format!("as {setting}; also {LEGACY}"));
        } else {
            partner.carry(&item, &setting, value);
        }
    }
    Ok(())
}
