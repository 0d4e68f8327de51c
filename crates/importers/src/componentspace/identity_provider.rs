//! The options of a partner identity provider.

use samlgate_protocol::binding::Binding;
use serde_json::json;

use super::partner::binding;
use super::report::Outcome;
use super::section::Section;
use crate::Failure;

const CHECKS: [(&str, &str); 4] = [
    ("DisableAssertionReplayCheck", "an assertion is always accepted only once"),
    ("DisableRecipientCheck", "Recipient is always checked"),
    ("DisableTimePeriodCheck", "times are always checked; clock_skew_seconds widens them"),
    ("DisableAudienceRestrictionCheck", "the audience is always checked"),
];

/// Returns what keeps the partner from being imported, if anything does.
pub(super) fn convert(
    partner: &mut Section,
    can_verify: bool,
) -> Result<Option<&'static str>, Failure> {
    partner.text("SingleSignOnServiceUrl", "sso_url")?;
    for (option, setting, default) in [
        ("SingleSignOnServiceBinding", "sso_binding", Binding::Redirect),
        ("AssertionConsumerServiceBinding", "response_binding", Binding::Post),
    ] {
        let binding = binding(partner, option, setting, default)?;
        partner.set(setting, json!(binding));
    }
    partner.text("ProviderName", "request.provider_name")?;
    partner.text("NameIDFormat", "request.name_id_format")?;
    for (option, setting) in [
        ("SignAuthnRequest", "sign_requests"),
        ("ForceAuthn", "request.force_authn"),
        ("WantSamlResponseSigned", "want_response_signed"),
        ("WantAssertionSigned", "want_assertion_signed"),
        ("WantAssertionEncrypted", "want_assertion_encrypted"),
        ("WantNameIDEncrypted", "want_name_id_encrypted"),
        ("DisableIdPInitiatedSso", "allow_idp_initiated"),
    ] {
        partner.flag(option, setting)?;
    }
    if let Some(item) = partner.get_or("WantAssertionOrResponseSigned", "true") {
        let outcome = if item.flag()? { Outcome::Carried } else { Outcome::LeftOn };
        partner.report.note(&item, outcome, "the response or the assertion must always be signed");
    }
    partner.leave_on(&CHECKS)?;
    let reason = "each response is judged by its own InResponseTo, whatever else is pending";
    partner.fixed_flag("OverridePendingAuthnRequest", true, Outcome::Changed, reason)?;
    requested_contexts(partner)?;
    expected_context(partner)?;
    Ok((!can_verify).then_some("add its signing certificate to PartnerCertificates"))
}

fn requested_contexts(partner: &mut Section) -> Result<(), Failure> {
    let mut classes = Vec::new();
    for item in partner.list("RequestedAuthnContexts")? {
        partner.carried(&item, &format!("request.authn_context.classes[{}]", classes.len()));
        classes.push(item.text()?);
    }
    let option = "RequestedAuthnContextComparison";
    if classes.is_empty() {
        if let Some(item) = partner.get(option) {
            partner.report.note(&item, Outcome::NotCarried, "no context is requested");
        }
        return Ok(());
    }
    partner.set("request.authn_context.classes", classes);
    if let Some(item) = partner.get_or(option, "exact") {
        partner.carry(&item, "request.authn_context.comparison", item.text()?.to_lowercase());
    }
    Ok(())
}

fn expected_context(partner: &mut Section) -> Result<(), Failure> {
    let (switch, is_off) = partner.read_flag("DisableAuthnContextCheck")?;
    switch.inspect(|item| partner.carried(item, "an empty or filled expected_authn_contexts"));
    match partner.get("ExpectedAuthnContext") {
        Some(item) if is_off => {
            partner.report.note(&item, Outcome::NotCarried, "DisableAuthnContextCheck is set")
        }
        Some(item) => partner.carry(&item, "expected_authn_contexts", json!([item.text()?])),
        None => {}
    }
    Ok(())
}
