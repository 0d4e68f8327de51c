//! Turns bytes, as partners and editors save them, into text; and base64 in both directions.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// Bytes that are not in the encoding that they claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not {encoding}; save the text as UTF-8")]
#[non_exhaustive]
pub struct Undecodable {
    /// The line of the first bad byte, counted from 1.
    pub line: usize,
    /// The encoding that was tried, such as `UTF-8` or `UTF-16LE`.
    pub encoding: &'static str,
}

impl From<Undecodable> for Error {
    fn from(error: Undecodable) -> Self {
        Self::Malformed(error.to_string())
    }
}

/// Decodes by the byte-order mark, else by the XML declaration, else as UTF-8.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, Undecodable> {
    let (encoding, mark_bytes) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let bytes = bytes.get(mark_bytes..).unwrap_or_default();
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| Undecodable {
        line: first_bad_line(encoding, bytes),
        encoding: encoding.name(),
    })
}

fn first_bad_line(encoding: &'static Encoding, mut bytes: &[u8]) -> usize {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = [0; 1024];
    let mut line = 1;
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut text, true);
        line += text.iter().take(written).filter(|&&byte| byte == b'\n').count();
        if result != DecoderResult::OutputFull {
            return line;
        }
        bytes = bytes.get(read..).unwrap_or_default();
    }
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => UTF_16BE,
        // A declaration that can be read as ASCII and says UTF-16 is wrong; .NET writes those.
        _ => declared_encoding(bytes).map_or(UTF_8, Encoding::output_encoding),
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(rest.split(|&byte| byte == b'>').next()?).ok()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
}

/// Removes the four white space characters of XML from both ends, and no others.
pub fn trim_xml_space(text: &str) -> &str {
    text.trim_matches([' ', '\t', '\r', '\n'])
}

/// Decodes base64 that may be wrapped or lack its padding.
pub fn decode_base64(text: &str) -> Option<Vec<u8>> {
    BASE64.decode(text).ok().or_else(|| {
        let packed: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
        BASE64.decode(packed).ok()
    })
}

/// Encodes as base64 on one line.
pub fn encode_base64(bytes: &[u8]) -> String {
    BASE64.encode(bytes)
}
