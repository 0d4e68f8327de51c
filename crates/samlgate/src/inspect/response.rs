//! Inspects a response with the validator that the ACS uses.

use std::time::Duration;

use samlgate_config::{Clock, PartnerSettings, SystemClock};
use samlgate_protocol::binding::{Parameters, Received, post, redirect};
use samlgate_protocol::response::{
    Expectations, Outcome, Request, ResponsePolicy, Statements, validate,
};
use samlgate_protocol::xmlsec::{
    AlgorithmPolicy, Certificate, KeyPair, Limits, PrivateKey, Verifier, decode_text,
};
use samlgate_protocol::{Checks, Exchange, Fault, Message, NameId, Timestamp, codes};
use serde_json::json;

use super::{Finding, printable, read};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// XML, base64, a form body or a redirect URL; - is standard input
    #[arg(default_value = "-")]
    file: String,
    /// The identity provider's signing certificates; may be repeated
    #[arg(long, value_name = "PEM", required = true, allow_hyphen_values = true)]
    idp_cert: Vec<String>,
    /// The issuer that the response must name
    #[arg(long, value_name = "ID")]
    idp_entity_id: String,
    /// The audience that it must name
    #[arg(long, value_name = "ID")]
    sp_entity_id: String,
    /// The destination and recipient that it must name
    #[arg(long, value_name = "URL")]
    acs_url: String,
    /// The time to judge by, such as 2030-01-31T12:00:00Z; by default now
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    /// The ID of the request; without it, the one that the response names is taken as right
    #[arg(long, value_name = "ID")]
    in_response_to: Option<String>,
    /// Allow SHA-1, 3DES and RSA keys under 2048 bits
    #[arg(long)]
    allow_legacy_crypto: bool,
    /// The private key that opens an encrypted assertion
    #[arg(long, value_name = "PEM")]
    sp_key: Option<String>,
    /// How far the two clocks may differ
    #[arg(long, value_name = "SECONDS", default_value_t = 180)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(PartnerSettings::MAX_CLOCK_SKEW_SECONDS)))]
    clock_skew: u32,
}

pub(super) fn inspect(arguments: &Arguments) -> Result<Finding, String> {
    let files = arguments.idp_cert.iter().chain(&arguments.sp_key).chain([&arguments.file]);
    if files.filter(|file| *file == "-").count() > 1 {
        return Err("only one input can come from standard input".into());
    }
    let certificates = arguments.idp_cert.iter().map(|given| {
        let bytes =
            if given.contains("-----BEGIN") { given.clone().into_bytes() } else { read(given)? };
        Certificate::read_leaves(&bytes).map_err(|error| format!("--idp-cert: {error}"))
    });
    let certificates = certificates.collect::<Result<Vec<_>, _>>()?.concat();
    let key = arguments
        .sp_key
        .as_deref()
        .map(read)
        .transpose()?
        .map(|bytes| KeyPair::self_signed(PrivateKey::read(&bytes, None)?, "inspect", 0, 0));
    let keys: Vec<_> =
        key.transpose().map_err(|error| format!("--sp-key: {error}"))?.into_iter().collect();

    let mut checks = Checks::recording();
    let result = check(&read(&arguments.file)?, arguments, &certificates, &keys, &mut checks);
    let mut text = String::new();
    for check in checks.recorded() {
        let verdict = if check.passed { "ok  " } else { "FAIL" };
        let expected = printable(&check.expected);
        let found = printable(&check.found);
        text += &format!(
            "{verdict} {:<24} expected {expected}\n{:29} found    {found}\n",
            check.name, ""
        );
    }
    let (statements, solicited) = match result {
        Ok(valid) => valid,
        Err(fault) => {
            return Ok(Finding {
                text,
                json: json!({ "checks": checks.recorded() }),
                fault: Some(fault),
            });
        }
    };
    let name_id = statements.name_id.as_ref();
    text += &format!(
        "\nVALID\nNameID: {}\n",
        printable(name_id.map_or("none", |name_id| &name_id.value))
    );
    for (name, values) in &statements.attributes {
        text += &format!("{}: {values:?}\n", printable(name));
    }
    let warnings = [
        (
            name_id.is_some_and(|name_id| name_id.format() == NameId::TRANSIENT),
            "The NameID is transient: set the partner's subject_attribute.",
        ),
        (name_id.is_none(), "There is no NameID: set the partner's subject_attribute."),
        (
            solicited && arguments.in_response_to.is_none(),
            "InResponseTo was not compared with a request: give --in-response-to.",
        ),
    ];
    let warnings: Vec<_> =
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect();
    warnings.iter().for_each(|warning| text += &format!("Note: {warning}\n"));
    let json = json!({
        "name_id": name_id.map(|name_id| &name_id.value),
        "name_id_format": name_id.map(NameId::format),
        "attributes": statements.attributes,
        "authn_context": statements.authn_context,
        "session_index": statements.session_index,
        "solicited": solicited,
        "warnings": warnings,
        "checks": checks.recorded(),
    });
    Ok(Finding { text, json, fault: None })
}

/// What the assertion says, and whether it answers a request.
fn check(
    input: &[u8],
    arguments: &Arguments,
    certificates: &[Certificate],
    keys: &[KeyPair],
    checks: &mut Checks,
) -> Result<(Statements, bool), Fault> {
    let limits = Limits::default();
    let received = unwrap(input, &limits)?;
    let message = Message::parse(&received, &limits)?;
    let request_id = arguments.in_response_to.clone().or_else(|| message.claimed_request());
    let algorithms = AlgorithmPolicy {
        allow_legacy_crypto: arguments.allow_legacy_crypto,
        ..AlgorithmPolicy::default()
    };
    let expected = Expectations {
        exchange: Exchange {
            issuer: arguments.idp_entity_id.trim(),
            verifier: Verifier { certificates, policy: &algorithms },
            decryption_keys: keys,
            locations: &[arguments.acs_url.trim().to_owned()],
            now: arguments.at.unwrap_or_else(|| SystemClock.now()),
            skew: Duration::from_secs(arguments.clock_skew.into()),
            limits: &limits,
        },
        policy: &ResponsePolicy::default(),
        audience: arguments.sp_entity_id.trim(),
        request: request_id
            .as_deref()
            .filter(|id| !id.is_empty())
            .map_or(Request::Unsolicited, Request::Id),
    };
    match validate(&message, &expected, checks)? {
        Outcome::Success(assertion) => {
            Ok((assertion.into_statements(), expected.request != Request::Unsolicited))
        }
        Outcome::Failure(status) => Err(Fault::mismatch(codes::ERROR_STATUS, "Success", status)),
    }
}

/// Tells the forms of input apart, as they are copied from a browser's tools.
fn unwrap(input: &[u8], limits: &Limits) -> Result<Received, Fault> {
    let text = decode_text(input)?;
    let text = text.trim();
    if text.starts_with('<') || text.is_empty() {
        return Ok(Received::from_xml(input));
    }
    let is_form = ["SAMLResponse=", "SAMLRequest="].iter().any(|name| text.contains(name));
    let query = text
        .split_once('?')
        .filter(|(before, _)| is_form && !before.contains('='))
        .map(|(_, query)| query);
    let parameters = match query {
        Some(query) => Parameters::parse(query.split('#').next().unwrap_or(query))?,
        None if is_form => Parameters::parse(text)?,
        None => Parameters::parse(&format!(
            "SAMLResponse={}",
            text.replace('+', "%2B").replace(char::is_whitespace, "")
        ))?,
    };
    // The decoder for forms inflates too, so only a signed query needs the other.
    let decoded = if parameters.get("Signature").is_some() {
        redirect::decode(&parameters, limits)
    } else {
        post::decode(&parameters, limits)
    };
    decoded.map_err(|fault| match fault {
        _ if is_form || !fault.is(codes::PARAMETER_INVALID) => fault,
        _ => Fault::new(
            codes::PARAMETER_INVALID,
            "the input is not XML, base64, a form body or a redirect URL",
        ),
    })
}
