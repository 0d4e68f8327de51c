//! How the fields of a call, its short forms and metadata add up to a partner's settings.

use samlgate_config::{PartnerDocument, PartnerRole, Settings};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::metadata_import::Imported;
use crate::Problem;

pub(super) type Fields = Map<String, Value>;

/// Fields that are given but not kept as they are.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PartnerSource {
    /// The partner's metadata. Other fields of the same call win over what it says.
    pub metadata_xml: Option<String>,
    /// Short for `certificates` with one item.
    pub certificate: Option<String>,
    /// Short for `assertion_consumer_services` with one HTTP-POST item.
    pub acs_url: Option<String>,
    /// Short for `logout.url`.
    pub slo_url: Option<String>,
}

/// Writes out the short forms, and takes out the metadata.
pub(super) fn expand(mut given: Fields) -> Result<(Fields, Option<Vec<u8>>), Problem> {
    let fields = ["metadata_xml", "certificate", "acs_url", "slo_url"];
    let source: PartnerSource = samlgate_config::parse_json(
        &fields.iter().filter_map(|name| given.remove_entry(*name)).collect(),
    )?;
    let twice = [
        ("certificate", &source.certificate, "certificates", given.get("certificates")),
        (
            "acs_url",
            &source.acs_url,
            "assertion_consumer_services",
            given.get("assertion_consumer_services"),
        ),
        (
            "slo_url",
            &source.slo_url,
            "logout.url",
            given.get("logout").and_then(|logout| logout.get("url")),
        ),
    ];
    for (short_name, short, long_name, long) in twice {
        if short.is_some() && long.is_some_and(|long| !long.is_null() && *long != json!([])) {
            return Err(Problem::invalid(
                short_name,
                format_args!("cannot be given together with {long_name}"),
            ));
        }
    }
    let mut long = json!({});
    let forms = [
        source.certificate.map(|pem| json!({ "certificates": [pem] })),
        source.acs_url.map(|url| json!({ "assertion_consumer_services": [{ "url": url }] })),
        source.slo_url.map(|url| json!({ "logout": { "url": url } })),
    ];
    forms.iter().flatten().for_each(|form| json_patch::merge(&mut long, form));
    for (name, value) in long.as_object().into_iter().flatten() {
        json_patch::merge(given.entry(name).or_insert(Value::Null), value);
    }
    // The text has been decoded already, so the encoding that it declares no longer holds.
    Ok((
        given,
        source
            .metadata_xml
            .map(|xml| format!("\u{feff}{}", xml.trim_start_matches('\u{feff}')).into_bytes()),
    ))
}

/// The stored settings, then what the metadata says, then what the call says.
pub(super) fn combine<R: PartnerRole>(
    mut json: Value,
    imported: Option<&Imported>,
    given: Fields,
) -> Result<PartnerDocument<R>, Problem> {
    let given = Value::Object(given);
    if let Some(imported) = imported {
        let mut chosen = json.clone();
        // A binding that the call chooses decides which of the endpoints is taken.
        json_patch::merge(
            &mut chosen,
            &json!({ "sso_binding": given.get("sso_binding").or(json.get("sso_binding")) }),
        );
        if let Some(binding) = given.pointer("/logout/binding") {
            json_patch::merge(&mut chosen, &json!({ "logout": { "binding": binding } }));
        }
        json_patch::merge(
            &mut json,
            &imported
                .import
                .patch(&chosen)
                .map_err(|fault| Problem::from(fault).at(imported.field))?,
        );
    }
    json_patch::merge(&mut json, &given);
    Ok(PartnerDocument::from_json(&json)?)
}
