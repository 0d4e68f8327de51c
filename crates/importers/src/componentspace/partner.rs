//! The options that both kinds of partner have.

use samlgate_config::{CertificateUse, PartnerSettings};
use samlgate_protocol::binding::Binding;
use samlgate_protocol::xmlsec::KeyKind;
use serde_json::{Value, json};

use super::algorithms;
use super::certificates::Found;
use super::report::Outcome;
use super::section::Section;
use crate::Failure;

const CHECKS: [(&str, &str); 4] = [
    ("UseEmbeddedCertificate", "only the partner's configured certificates are trusted"),
    ("DisableDestinationCheck", "Destination is always checked"),
    ("DisableInResponseToCheck", "InResponseTo is always checked"),
    ("DisablePendingLogoutCheck", "a logout response must always answer a pending request"),
];

pub(super) fn convert(partner: &mut Section) -> Result<(), Failure> {
    partner.text("Description", "display_name")?;
    let most_skew = PartnerSettings::MAX_CLOCK_SKEW_SECONDS.into();
    partner.duration("ClockSkew", "clock_skew_seconds", [0, most_skew])?;
    partner.leave_on(&CHECKS)?;
    for (option, reason) in [
        ("IssuerFormat", "Issuer is sent with no Format, which means entity"),
        ("IssuerQualifier", "Issuer is sent with no qualifier"),
        ("NameIDQualifier", "the qualifiers of a NameID cannot be set"),
    ] {
        if let Some(item) = partner.get(option) {
            partner.report.note(&item, Outcome::NotCarried, reason);
        }
    }
    algorithms::convert(partner)?;
    mapping_rules(partner)?;
    logout(partner)?;
    artifact(partner)
}

/// The caller puts it into `setting`.
pub(super) fn binding(
    partner: &mut Section,
    option: &str,
    setting: &str,
    default: Binding,
) -> Result<Binding, Failure> {
    let Some(item) = partner.get_or(option, default.uri()) else { return Ok(default) };
    let binding = serde_json::from_value(item.text()?.into()).map_err(|_| {
        item.error(format!("must be the URI of a binding, such as {}", default.uri()))
    })?;
    partner.carried(&item, setting);
    Ok(binding)
}

/// Whether the partner has a certificate to verify its signatures with.
pub(super) fn certificates<'a>(
    partner: &mut Section<'a>,
    list: &[Found<'a>],
) -> Result<bool, Failure> {
    for Found { item, certificate, usage, .. } in list {
        if *usage == Some(CertificateUse::Client) {
            let reason = "a partner is known by its signature, and not by a client certificate";
            partner.report.note(item, Outcome::NotCarried, reason);
        } else if certificate.key_kind() == KeyKind::Rsa && certificate.key_bits() < 2048 {
            let reason = format!("the key is short, which {}", algorithms::LEGACY);
            partner.change(item, "allow_legacy_crypto", true.into(), &reason);
        }
    }
    let serving = |usage| {
        let found = list.iter().filter(|found| found.serves(usage));
        found.map(|found| found.certificate.to_pem()).collect::<Result<Vec<_>, _>>()
    };
    let signing = serving(CertificateUse::Signature)?;
    let encrypting = serving(CertificateUse::Encryption)?;
    if encrypting != signing {
        partner.set("encryption_certificates", encrypting);
    }
    let can_verify = !signing.is_empty();
    partner.set("certificates", signing);
    Ok(can_verify)
}

fn mapping_rules(partner: &mut Section) -> Result<(), Failure> {
    let mut rules = Vec::new();
    for item in partner.list("MappingRules")? {
        let mut rule = Section::new(&item, partner.report)?;
        let setting = format!("mapping_rules[{}]", rules.len());
        let kind = rule.required("Rule")?;
        let name = kind.text()?.to_ascii_lowercase();
        let taken: &[&str] = match name.as_str() {
            "clear" => &[],
            "keep" | "remove" => &["Name"],
            "constant" | "copy" | "rename" => &["Name", "Value"],
            _ => return Err(kind.error("must be Clear, Constant, Copy, Rename, Keep or Remove")),
        };
        if name == "constant" {
            rule.required("Value")?;
        }
        rule.set("rule", name);
        partner.carried(&kind, &setting);
        for option in ["Name", "Value"] {
            let Some(item) = rule.get(option) else { continue };
            if taken.contains(&option) {
                rule.set(&option.to_lowercase(), item.text()?);
                partner.carried(&item, &setting);
            } else {
                partner.report.note(&item, Outcome::NotCarried, "has no effect in this rule");
            }
        }
        rules.push(rule.settings);
    }
    partner.set("mapping_rules", rules);
    Ok(())
}

fn logout(partner: &mut Section) -> Result<(), Failure> {
    match binding(partner, "SingleLogoutServiceBinding", "logout.binding", Binding::Redirect)? {
        Binding::Soap => partner.text("SingleLogoutServiceUrl", "logout.soap_url")?,
        binding => {
            partner.set("logout.binding", json!(binding));
            partner.text("SingleLogoutServiceUrl", "logout.url")?;
        }
    }
    partner.text("SingleLogoutServiceResponseUrl", "logout.response_url")?;
    partner.duration("LogoutRequestLifeTime", "logout.lifetime_seconds", [1, 3600])?;
    partner.flag("EncryptLogoutNameID", "logout.encrypt_name_id")?;
    partner.flag("DisableOutboundLogout", "logout.outbound")?;
    partner.flag("DisableInboundLogout", "logout.inbound")?;
    logout_signatures(partner)?;
    for (option, reason) in [
        ("DisableLogoutResponseStatusCheck", "a failure status makes the logout a partial one"),
        ("DisableClearAllSessionsOnLogout", "a logout ends the whole SSO session"),
    ] {
        partner.fixed_flag(option, false, Outcome::NotCarried, reason)?;
    }
    Ok(())
}

fn logout_signatures(partner: &mut Section) -> Result<(), Failure> {
    let flags = [partner.read_flag("SignLogoutRequest")?, partner.read_flag("SignLogoutResponse")?];
    let signs = flags.iter().any(|(_, is_set)| *is_set);
    partner.set("logout.sign", signs);
    for (item, is_set) in flags {
        match item {
            Some(item) if is_set == signs => partner.carried(&item, "logout.sign"),
            Some(item) => {
                let reason = "logout.sign covers requests and responses, so both are signed";
                partner.report.note(&item, Outcome::Changed, reason);
            }
            None => {}
        }
    }
    let has_logout = ["SingleLogoutServiceUrl", "SingleLogoutServiceResponseUrl"]
        .iter()
        .any(|option| partner.get(option).is_some());
    let reason = "logout messages must be signed; if this partner cannot, unset logout.want_signed";
    for option in ["WantLogoutRequestSigned", "WantLogoutResponseSigned"] {
        if has_logout && partner.get(option).is_none() {
            partner.report.absent(&partner.item, option, Outcome::LeftOn, reason);
        } else {
            partner.fixed_flag(option, true, Outcome::LeftOn, reason)?;
        }
    }
    Ok(())
}

fn artifact(partner: &mut Section) -> Result<(), Failure> {
    if let Some(item) = partner.get("ArtifactResolutionServiceUrl") {
        partner.carry(&item, "artifact.resolution_services", json!([{ "url": item.text()? }]));
    }
    if let Some(item) = partner.get_or("ArtifactEncoding", "Url") {
        let encoding = item.text()?.to_ascii_lowercase();
        if !["url", "form"].contains(&encoding.as_str()) {
            return Err(item.error("must be Url or Form"));
        }
        partner.carry(&item, "artifact.encoding", Value::from(encoding));
    }
    partner.flag("WantArtifactResponseSigned", "artifact.want_response_signed")?;
    for (option, outcome, reason) in [
        ("SignArtifactResolve", Outcome::Changed, "ArtifactResolve is always signed"),
        ("SignArtifactResponse", Outcome::Changed, "ArtifactResponse is always signed"),
        ("WantArtifactResolveSigned", Outcome::LeftOn, "ArtifactResolve must always be signed"),
    ] {
        partner.fixed_flag(option, true, outcome, reason)?;
    }
    Ok(())
}
