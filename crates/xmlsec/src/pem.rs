//! Finds certificates and keys in what people paste and upload.

use std::borrow::Cow;

use crate::ber::{Ber, SEQUENCE};
use crate::{Error, decode_base64, decode_text};

const MAX_FILE_BYTES: usize = 1 << 20;

pub(crate) fn check_file_size(bytes: &[u8]) -> Result<(), Error> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Error::Limit { name: "bytes in a certificate or key", limit: MAX_FILE_BYTES });
    }
    Ok(())
}

/// The DER of each certificate in DER, bare base64 or PEM. `None` if it is none of these.
pub(crate) fn certificates_in(bytes: &[u8]) -> Option<Vec<Vec<u8>>> {
    let starts_value = |bytes: &[u8]| matches!(bytes, [SEQUENCE, 0x81..=0x83, ..]);
    if starts_value(bytes) {
        let mut all = Vec::new();
        let mut rest = bytes;
        while starts_value(rest) {
            let (certificate, after) = Ber::split(rest)?;
            all.push(certificate.encoded.to_vec());
            rest = after;
        }
        return Some(all);
    }
    let text = pasted_text(bytes);
    let mut bodies = pem_bodies(&text, "CERTIFICATE").peekable();
    if bodies.peek().is_some() {
        return bodies.map(decode_pasted_base64).collect();
    }
    // Without its armour, a chain has padding in its middle.
    let pieces: Option<Vec<_>> = text.split('=').map(decode_pasted_base64).collect();
    let decoded = pieces?.concat();
    // People also put whole PEM files through base64.
    let is_shorter = decoded.len() < bytes.len();
    is_shorter.then(|| certificates_in(&decoded))?
}

/// Only ASCII matters in PEM, so the notes around it may be in any code page.
pub(crate) fn pasted_text(bytes: &[u8]) -> Cow<'_, str> {
    decode_text(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes))
}

/// The text between each pair of PEM armour lines whose label ends in `label`.
pub(crate) fn pem_bodies<'a>(text: &'a str, label: &'a str) -> impl Iterator<Item = &'a str> {
    text.split("-----BEGIN").skip(1).filter_map(move |block| {
        let (found, rest) = block.split_once("-----")?;
        let found = found.split_whitespace().collect::<Vec<_>>().join(" ");
        found.ends_with(label).then(|| rest.split("-----END").next())?
    })
}

/// Pasted text brings no-break spaces and invisible marks, and `\n` as two characters when it
/// came out of JSON.
pub(crate) fn decode_pasted_base64(text: &str) -> Option<Vec<u8>> {
    let is_filler = |found: char| {
        found.is_whitespace() || matches!(found, '\u{200b}'..='\u{200f}' | '\u{feff}')
    };
    decode_base64(&text.replace("\\n", "").replace("\\r", "").replace(is_filler, ""))
}

/// A thumbprint or serial number as tools show it, in plain lower-case hexadecimal. It may have
/// colons, spaces, the invisible mark of Windows, or the label that OpenSSL prints.
pub fn plain_hex(text: &str) -> String {
    let digits = text.rsplit('=').next().unwrap_or(text).chars();
    digits.filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}
