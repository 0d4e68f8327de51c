//! Rules for the kinds of value that many settings share.

use std::ops::RangeInclusive;

use samlgate_protocol::xmlsec::{Certificate, Error as XmlError, trim_xml_space};
use url::Url;

use crate::Invalid;

const MAX_ITEMS: usize = 1000;
pub(crate) const MAX_CERTIFICATES: usize = 32;

/// A rule may bring its value into the usual form. Its error says what is wrong with it.
pub(crate) type Rule = fn(&mut String) -> Result<(), String>;

pub(crate) fn one(field: &str, value: &mut String, rule: Rule) -> Result<(), Invalid> {
    if value.is_empty() {
        return Err(Invalid::new(field, "is required, and cannot be empty"));
    }
    rule(value).map_err(|message| Invalid::new(field, message))
}

pub(crate) fn optional(field: &str, value: &mut Option<String>, rule: Rule) -> Result<(), Invalid> {
    value.take_if(|value| value.is_empty());
    value.iter_mut().try_for_each(|value| one(field, value, rule))
}

pub(crate) fn each(field: &str, values: &mut Vec<String>, rule: Rule) -> Result<(), Invalid> {
    at_most(field, values.len(), MAX_ITEMS)?;
    for (index, value) in values.iter_mut().enumerate() {
        one(&format!("{field}[{index}]"), value, rule)?;
    }
    let mut seen = std::collections::HashSet::new();
    values.retain(|value| seen.insert(value.clone()));
    Ok(())
}

pub(crate) fn at_most(field: &str, count: usize, limit: usize) -> Result<(), Invalid> {
    if count > limit {
        Err(Invalid::new(field, format!("has more than {limit} items")))
    } else {
        Ok(())
    }
}

pub(crate) fn in_range(field: &str, value: u32, range: RangeInclusive<u32>) -> Result<(), Invalid> {
    let message = || format!("must be from {} to {}", range.start(), range.end());
    if range.contains(&value) { Ok(()) } else { Err(Invalid::new(field, message())) }
}

/// Whether `value` can be a tenant's ID, a partner's name or a client ID. At 63 characters, a
/// tenant's ID still fits into the 80 bytes of a RelayState beside a request's handle.
pub fn is_identifier(value: &str) -> bool {
    value.len() <= 63
        && value.starts_with(|first: char| first.is_ascii_alphanumeric())
        && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

#[allow(clippy::ptr_arg)]
pub(crate) fn identifier(value: &mut String) -> Result<(), String> {
    let form = "must be up to 63 letters, digits, dots, hyphens and underscores, starting with a letter or digit";
    if is_identifier(value) { Ok(()) } else { Err(form.into()) }
}

/// One line that XML and headers can hold. SAML Core 8.3.6 sets the length for entity IDs.
pub(crate) fn line(value: &mut String) -> Result<(), String> {
    *value = trim_xml_space(value).to_owned();
    if !(1..=1024).contains(&value.chars().count()) {
        return Err("must have 1 to 1024 characters".into());
    }
    if value.chars().any(|found| found.is_control() || matches!(found, '\u{fffe}' | '\u{ffff}')) {
        return Err("cannot hold control characters".into());
    }
    Ok(())
}

/// Whether a browser reads `text` as a path on the same host. It takes a backslash for a slash,
/// and skips tabs and line breaks.
#[doc(hidden)]
pub fn is_local_path(text: &str) -> bool {
    text.starts_with('/')
        && !text.starts_with("//")
        && !text.contains(|found: char| found == '\\' || found.is_control())
}

/// The text is kept as it was written, because partners compare URLs exactly.
pub(crate) fn http_url(value: &mut String) -> Result<(), String> {
    *value = value.trim().to_owned();
    let has_scheme =
        ["http://", "https://"].iter().any(|scheme| value.to_ascii_lowercase().starts_with(scheme));
    let url = Url::parse(value)
        .ok()
        .filter(|_| has_scheme)
        .ok_or("must be an absolute http or https URL")?;
    if value.len() > 4096 || !value.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\') {
        return Err(
            "must be at most 4096 characters of ASCII; percent-encode spaces and the rest".into()
        );
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err("cannot hold a user name or password".into());
    }
    Ok(())
}

pub(crate) fn domain(value: &mut String) -> Result<(), String> {
    *value = normal_domain(value).ok_or("must be a domain name such as example.com")?;
    Ok(())
}

fn normal_domain(text: &str) -> Option<String> {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    // The URL parser would decode an escape, and so read a domain that was never written.
    let text = Some(text.trim().trim_end_matches('.')).filter(|text| !text.contains('%'))?;
    match url::Host::parse(text) {
        Ok(url::Host::Domain(name)) if name.len() <= 253 && name.split('.').all(is_label) => {
            Some(name)
        }
        _ => None,
    }
}

/// The domain of an email address, in the form that domains are stored in.
pub fn email_domain(address: &str) -> Option<String> {
    let (local, domain) = address.split_once('@')?;
    let is_plain = !local.is_empty()
        && !address.contains(|found: char| found.is_whitespace() || found.is_control());
    normal_domain(domain).filter(|_| is_plain)
}

/// Brings pinned certificates in any form into PEM, one to an item. Of a chain, only the leaf counts.
pub(crate) fn certificates(field: &str, values: &mut Vec<String>) -> Result<(), Invalid> {
    as_pem(field, values, Certificate::read_leaves)
}

/// As [`certificates`], for a list that is meant to hold authorities.
pub(crate) fn authorities(field: &str, values: &mut Vec<String>) -> Result<(), Invalid> {
    as_pem(field, values, Certificate::read_all)
}

fn as_pem(
    field: &str,
    values: &mut Vec<String>,
    read: fn(&[u8]) -> Result<Vec<Certificate>, XmlError>,
) -> Result<(), Invalid> {
    at_most(field, values.len(), MAX_CERTIFICATES)?;
    let mut all = Vec::new();
    for (index, value) in values.iter().enumerate() {
        let invalid = |error| Invalid::new(format!("{field}[{index}]"), error);
        // Counted first, since parsing is what costs.
        let count = Certificate::split(value.as_bytes()).map_err(invalid)?.len();
        at_most(field, count, MAX_CERTIFICATES)?;
        for certificate in read(value.as_bytes()).map_err(invalid)? {
            let pem = certificate.to_pem().map_err(invalid)?;
            if !all.contains(&pem) {
                all.push(pem);
            }
            at_most(field, all.len(), MAX_CERTIFICATES)?;
        }
    }
    *values = all;
    Ok(())
}

/// Names and values that travel beside those of a binding.
pub(crate) fn extra_parameters(
    field: &str,
    parameters: &mut indexmap::IndexMap<String, String>,
) -> Result<(), Invalid> {
    at_most(field, parameters.len(), 20)?;
    for (name, value) in parameters {
        let field = format!("{field}.{name}");
        one(&field, &mut name.clone(), line)?;
        one(&field, value, line)?;
        let reserved =
            ["SAMLRequest", "SAMLResponse", "SAMLart", "RelayState", "SigAlg", "Signature"];
        if reserved.iter().any(|reserved| reserved.eq_ignore_ascii_case(name.trim())) {
            return Err(Invalid::new(field, "is a field of SAML itself"));
        }
    }
    Ok(())
}
