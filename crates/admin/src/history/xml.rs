//! Keeps the XML of a message: made unusable for replay, and encrypted.

use samlgate_config::Tenant;
use samlgate_protocol::xmlsec::{Canonicalization, Document, Limits, encode_base64, sha256};
use samlgate_store::Keyring;

const MAX_KEPT_BYTES: usize = 256 << 10;
/// Without these no signature verifies and nothing decrypts, and an artifact cannot be resolved.
const REMOVED: [&str; 3] = ["SignatureValue", "CipherValue", "Artifact"];

/// The key follows from the tenant's secret, which the master key seals. So a rotation of the
/// master key need not touch the records, and deleting the tenant destroys the key.
fn keyring(tenant: &Tenant) -> Option<Keyring> {
    let key = sha256(&[b"samlgate-kept-xml\0", tenant.pairwise_secret.0.as_slice()].concat());
    Some(Keyring { current: encode_base64(&key).parse().ok()?, others: Vec::new() })
}

/// `None` for what does not parse: nobody could say what it holds.
pub(super) fn seal_xml(tenant: &Tenant, login_id: &str, xml: &[u8]) -> Option<String> {
    let limits = Limits { max_bytes: MAX_KEPT_BYTES, ..Limits::default() };
    let document = Document::parse_message(xml, &limits).ok()?;
    let canonical = Canonicalization::INCLUSIVE.apply(document.root(), None).ok()?;
    keyring(tenant)?.seal(login_id, defused(&canonical).as_bytes()).ok()
}

pub(crate) fn open_xml(tenant: &Tenant, login_id: &str, sealed: &str) -> Option<String> {
    String::from_utf8(keyring(tenant)?.open(login_id, sealed).ok()?).ok()
}

/// In canonical XML there are no comments, no CDATA and no empty tags, and a `<` is always markup.
fn defused(canonical: &str) -> String {
    let mut kept = String::with_capacity(canonical.len());
    let mut depth = 0_usize;
    for markup in canonical.split('<').skip(1) {
        let name = markup.split([' ', '>']).next().unwrap_or_default();
        let is_removed = REMOVED.contains(&name.rsplit([':', '/']).next().unwrap_or_default());
        match (is_removed, name.starts_with('/')) {
            (true, false) => {
                kept.extend((depth == 0).then(|| format!("<{name}>removed")));
                depth += 1;
                continue;
            }
            (true, true) => depth = depth.saturating_sub(1),
            (false, _) => {}
        }
        if depth == 0 {
            kept.extend(["<", markup]);
        }
    }
    kept
}
