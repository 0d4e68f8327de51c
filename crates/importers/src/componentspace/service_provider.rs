//! The options of a partner service provider.

use samlgate_config::NameIdFormat;
use samlgate_protocol::binding::Binding;
use serde_json::json;

use super::partner::binding;
use super::report::Outcome;
use super::section::Section;
use crate::Failure;

/// Returns what keeps the partner from being imported, if anything does.
pub(super) fn convert(
    partner: &mut Section,
    can_verify: bool,
) -> Result<Option<&'static str>, Failure> {
    let has_service = services(partner)?;
    let must_verify = partner.flag("WantAuthnRequestSigned", "want_requests_signed")?;
    partner.flag("EncryptAssertion", "encrypt_assertion")?;
    partner.flag("EncryptNameID", "encrypt_name_id")?;
    partner.duration("AssertionLifeTime", "assertion_lifetime_seconds", [1, 86_400])?;
    partner.text("AuthnContext", "authn_context")?;
    partner.text("RelayState", "default_relay_state")?;
    signatures(partner)?;
    name_id_format(partner)?;
    Ok(if !has_service {
        Some("give its AssertionConsumerServiceUrl")
    } else if must_verify && !can_verify {
        Some("add its signing certificate to PartnerCertificates")
    } else {
        None
    })
}

/// Whether there is any.
fn services(partner: &mut Section) -> Result<bool, Failure> {
    let setting = "assertion_consumer_services";
    let patterns = "ValidAssertionConsumerServiceUrls";
    let first = format!("{setting}[0].binding");
    let binding = binding(partner, "AssertionConsumerServiceBinding", &first, Binding::Post)?;
    let mut urls = Vec::new();
    if let Some(item) = partner.get("AssertionConsumerServiceUrl") {
        partner.carried(&item, &format!("{setting}[0].url"));
        urls.push(item.text()?.to_owned());
    }
    let reason = "responses go only to exact URLs; list any others in assertion_consumer_services";
    let list = partner.list(patterns)?;
    if list.is_empty() {
        partner.report.absent(&partner.item, patterns, Outcome::LeftOn, reason);
    }
    for item in list {
        let Some(url) = literal_url(item.text()?) else {
            partner.report.note(&item, Outcome::LeftOn, reason);
            continue;
        };
        let reason = format!("in {setting} as exactly {url}, and not as a pattern");
        partner.report.note(&item, Outcome::Changed, reason);
        if !urls.contains(&url) {
            urls.push(url);
        }
    }
    let services: Vec<_> =
        urls.iter().map(|url| json!({ "url": url, "binding": binding })).collect();
    partner.set(setting, services);
    Ok(!urls.is_empty())
}

/// The URL that a regular expression spells out, if it does no more. A bare dot is taken as meant.
fn literal_url(pattern: &str) -> Option<String> {
    let pattern = pattern.strip_prefix('^').unwrap_or(pattern);
    let mut characters = pattern.strip_suffix('$').unwrap_or(pattern).chars();
    let mut url = String::new();
    while let Some(character) = characters.next() {
        url.push(match character {
            '\\' => characters.next().filter(char::is_ascii_punctuation)?,
            _ if "^$*+?()[]{}|".contains(character) => return None,
            _ => character,
        });
    }
    (url.starts_with("https://") || url.starts_with("http://")).then_some(url)
}

fn signatures(partner: &mut Section) -> Result<(), Failure> {
    if partner.flag("SignSamlResponse", "sign_response")? {
        return partner.flag("SignAssertion", "sign_assertion").map(drop);
    }
    let reason = "the assertion is signed, since the response is not";
    partner.set("sign_assertion", true);
    match partner.get("SignAssertion") {
        Some(item) if item.flag()? => partner.carried(&item, "sign_assertion"),
        Some(item) => partner.report.note(&item, Outcome::Changed, reason),
        None => partner.report.absent(&partner.item, "SignAssertion", Outcome::Changed, reason),
    }
    Ok(())
}

fn name_id_format(partner: &mut Section) -> Result<(), Failure> {
    let Some(item) = partner.get_or("NameIDFormat", "unspecified") else { return Ok(()) };
    let setting = "default_name_id_format";
    match NameIdFormat::from_uri(item.text()?) {
        Some(format @ (NameIdFormat::Persistent | NameIdFormat::Transient)) => {
            let reason = "the gateway makes names of this format itself, so users get new ones; \
                          unspecified keeps the application's value";
            partner.change(&item, setting, json!(format), reason);
        }
        Some(format) => partner.carry(&item, setting, json!(format)),
        None => {
            let reason = "this format is not issued; the name is sent as unspecified";
            partner.report.note(&item, Outcome::NotCarried, reason);
        }
    }
    Ok(())
}
