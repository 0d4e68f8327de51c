//! A query string or form body, parsed once, with the raw bytes kept for signatures.

use std::collections::HashSet;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Fault, codes};

const MAX_PARAMETERS: usize = 100;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Parameters whose names match in any letter case. No name stands twice.
#[derive(Clone, Debug, Default)]
pub struct Parameters(Vec<Parameter>);

#[derive(Clone, Debug)]
struct Parameter {
    name: String,
    value: String,
    raw: String,
}

impl Parameters {
    /// Takes a query without its `?`, or a form body. Fails on a repeated name, on text that is
    /// not UTF-8, and on more than 100 parameters.
    pub fn parse(encoded: &str) -> Result<Self, Fault> {
        let mut parameters = Self::default();
        let mut names = HashSet::new();
        for raw in encoded.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = raw.split_once('=').unwrap_or((raw, ""));
            let name = decode(name)?;
            if !names.insert(name.to_ascii_lowercase()) {
                return Err(Fault::new(
                    codes::PARAMETER_INVALID,
                    format_args!("the parameter {name} is repeated"),
                ));
            }
            if parameters.0.len() == MAX_PARAMETERS {
                return Err(Fault::new(
                    codes::LIMIT_EXCEEDED,
                    format_args!("more than {MAX_PARAMETERS} parameters"),
                ));
            }
            parameters.0.push(Parameter { name, value: decode(value)?, raw: raw.to_owned() });
        }
        Ok(parameters)
    }

    /// An empty value counts as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.find(name).map(|found| found.value.as_str()).filter(|value| !value.is_empty())
    }

    /// A copy of the decoded value. An empty value counts as absent.
    pub fn owned(&self, name: &str) -> Option<String> {
        self.get(name).map(str::to_owned)
    }

    /// Each name with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|parameter| (parameter.name.as_str(), parameter.value.as_str()))
    }

    /// The parameters as they were sent, less those called `names`.
    pub fn raw_without(&self, names: &[&str]) -> String {
        let kept = self
            .0
            .iter()
            .filter(|found| !names.iter().any(|name| found.name.eq_ignore_ascii_case(name)));
        kept.map(|found| found.raw.as_str()).collect::<Vec<_>>().join("&")
    }

    /// `name=value` as it was sent.
    pub(super) fn raw(&self, name: &str) -> Option<&str> {
        self.find(name).map(|found| found.raw.as_str())
    }

    fn find(&self, name: &str) -> Option<&Parameter> {
        self.0.iter().find(|found| found.name.eq_ignore_ascii_case(name))
    }
}

fn decode(encoded: &str) -> Result<String, Fault> {
    let mut bytes = Vec::with_capacity(encoded.len());
    let mut rest = encoded.as_bytes();
    // A message is mostly long runs of plain bytes, which are copied whole.
    while let Some(position) = memchr::memchr2(b'%', b'+', rest) {
        let (plain, special) = rest.split_at(position);
        let mut escaped = [0];
        let (byte, length) = match special {
            [b'+', ..] => (b' ', 1),
            [_, high, low, ..] if hex::decode_to_slice([*high, *low], &mut escaped).is_ok() => {
                (escaped[0], 3)
            }
            _ => (b'%', 1),
        };
        bytes.extend_from_slice(plain);
        bytes.push(byte);
        rest = special.get(length..).unwrap_or_default();
    }
    bytes.extend_from_slice(rest);
    String::from_utf8(bytes)
        .map_err(|_| Fault::new(codes::PARAMETER_INVALID, "a parameter is not UTF-8"))
}

/// Escapes a value for a query. A space becomes `+`, because verifiers that wrongly encode the
/// query again before checking its signature write it that way.
pub fn encode_parameter(value: &str) -> String {
    let mut encoded = String::with_capacity(value.len() + value.len() / 4);
    let pieces = utf8_percent_encode(value, RESERVED);
    encoded.extend(pieces.map(|piece| if piece == "%20" { "+" } else { piece }));
    encoded
}

/// Adds parameters to a URL, keeping its own query and fragment. Absent values are left out.
pub fn with_query<'a>(
    url: &str,
    parameters: impl IntoIterator<Item = (&'a str, Option<&'a str>)>,
) -> String {
    let pairs = parameters.into_iter().filter_map(|(name, value)| {
        Some(format!("{}={}", encode_parameter(name), encode_parameter(value?)))
    });
    with_raw_query(url, &pairs.collect::<Vec<_>>().join("&"))
}

pub(super) fn with_raw_query(url: &str, query: &str) -> String {
    let (base, fragment) = url.split_at(url.find('#').unwrap_or(url.len()));
    let separator = match base.split_once('?') {
        _ if query.is_empty() || base.ends_with(['?', '&']) => "",
        Some(_) => "&",
        None => "?",
    };
    format!("{base}{separator}{query}{fragment}")
}
