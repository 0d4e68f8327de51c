//! Reads a partner's metadata, from a call or from its URL, and keeps it.

use std::time::Duration;

use samlgate_config::{Import, MetadataLookup, PartnerRole, PartnerSettings, look_up_partner};
use samlgate_federation::TlsOptions;
use samlgate_protocol::xmlsec::decode_text;
use samlgate_protocol::{Fault, Timestamp, codes};
use samlgate_store::{Edit, Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::Operations;
use super::metadata_status::MetadataStatus;
use crate::Problem;

const FETCH_TIME_LIMIT: Duration = Duration::from_secs(30);
/// An aggregate is not worth keeping, and MySQL refuses very large statements.
const MAX_KEPT_BYTES: usize = 4 << 20;

/// Metadata that has been read.
pub(super) struct Imported {
    pub(super) import: Import,
    /// The field that it came from.
    pub(super) field: &'static str,
    xml: Option<String>,
    etag: Option<String>,
}

/// What came of asking for a partner's metadata.
pub(super) enum Reading {
    Imported(Box<Imported>),
    /// The server says that the ETag still holds.
    Unchanged,
    /// A copy that a pinned key has signed, and that is still valid, does not hold the partner.
    Withdrawn(Problem),
}

/// The XML that a partner was last imported from.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct StoredMetadata {
    pub metadata_xml: String,
}

impl Operations {
    /// Imports `xml`, or the `metadata_url` if the call changes it or what is taken from it.
    pub(super) async fn import_if_given<R: PartnerRole>(
        &self,
        current: &Value,
        given: &mut Map<String, Value>,
        xml: Option<Vec<u8>>,
    ) -> Result<Option<Imported>, Problem> {
        let is_new = |field| {
            given
                .get(field)
                .is_some_and(|value| !value.is_null() && Some(value) != current.get(field))
        };
        // Keys from another entity, or from before a certificate was pinned, must not stay trusted.
        let keeps_url =
            given.get("metadata_url").or(current.get("metadata_url")).is_some_and(Value::is_string);
        let is_outdated =
            keeps_url && (is_new("entity_id") || is_new("metadata_signing_certificates"));
        match (&xml, is_new("metadata_url")) {
            (Some(_), true) => {
                return Err(Problem::invalid(
                    "metadata_url",
                    "cannot be given together with metadata_xml",
                ));
            }
            (Some(_), false) => drop(given.insert("metadata_url".into(), Value::Null)),
            (None, false) if !is_outdated => return Ok(None),
            (None, _) => {}
        }
        let mut merged = current.clone();
        json_patch::merge(&mut merged, &Value::Object(given.clone()));
        // A null asks for whatever entity the metadata holds.
        given.retain(|name, value| name != "entity_id" || !value.is_null());
        let settings = PartnerSettings::for_import(&merged)?;
        let reading = match xml {
            Some(xml) => self.read_metadata::<R>(xml, "metadata_xml", None, settings).await?,
            None => self.fetch_metadata::<R>(settings, None).await?,
        };
        match reading {
            Reading::Imported(imported) => Ok(Some(*imported)),
            Reading::Unchanged => Ok(None),
            Reading::Withdrawn(problem) => Err(problem),
        }
    }

    pub(super) async fn fetch_metadata<R: PartnerRole>(
        &self,
        settings: PartnerSettings,
        etag: Option<&str>,
    ) -> Result<Reading, Problem> {
        let url = settings.metadata_url.as_deref().unwrap_or_default();
        let limits = &self.admin.options.metadata_limits;
        let tls = TlsOptions { authorities: &settings.back_channel.ca_certificates, client: None };
        let fetched =
            self.admin.federation.outbound.get(url, etag, tls, FETCH_TIME_LIMIT, limits).await;
        let fetched = fetched.map_err(|fault| Problem::from(fault).at("metadata_url"))?;
        match fetched.status {
            200 => {
                self.read_metadata::<R>(fetched.body, "metadata_url", fetched.etag, settings).await
            }
            304 if etag.is_some() => Ok(Reading::Unchanged),
            status => {
                let fault = Fault::new(
                    samlgate_federation::codes::OUTBOUND_FAILED,
                    format_args!("the server answered HTTP {status}"),
                );
                Err(Problem::from(fault).at("metadata_url"))
            }
        }
    }

    async fn read_metadata<R: PartnerRole>(
        &self,
        xml: Vec<u8>,
        field: &'static str,
        etag: Option<String>,
        settings: PartnerSettings,
    ) -> Result<Reading, Problem> {
        let limits = self.admin.options.metadata_limits;
        let now = self.now();
        let work = move || {
            let unusable = |fault: Fault| Problem::from(fault).at(field);
            let is_pinned = !settings.metadata_signing_certificates.is_empty();
            let import = match look_up_partner(&xml, R::KIND, &settings, &limits)
                .map_err(unusable)?
            {
                MetadataLookup::Found(import) => *import,
                MetadataLookup::Absent { fault, valid_until } => {
                    let is_binding = is_pinned && refuse_expired(valid_until, now).is_ok();
                    let problem = unusable(fault);
                    return if is_binding { Ok(Reading::Withdrawn(problem)) } else { Err(problem) };
                }
            };
            // An old signed copy could bring back a key that has since been withdrawn.
            if is_pinned {
                refuse_expired(import.valid_until, now)?;
            }
            let xml = Some(&xml)
                .filter(|xml| xml.len() <= MAX_KEPT_BYTES)
                .and_then(|xml| decode_text(xml).ok())
                .map(String::from);
            Ok(Reading::Imported(Box::new(Imported { import, field, xml, etag })))
        };
        self.admin.run_slow_work(work).await
    }
}

/// Keeps the XML, and the schedule of a partner that has a URL.
pub(super) async fn store_import(
    edit: &mut Edit,
    tenant: &str,
    settings: &PartnerSettings,
    imported: Option<Imported>,
) -> Result<(), Problem> {
    let new_row = |kind| Resource::new(kind, Scope::Tenant(tenant), &settings.name);
    if settings.metadata_url.is_none() || imported.is_some() {
        edit.delete(&new_row(Kind::MetadataRefresh)).await?;
    }
    let Some(Imported { import, xml, etag, .. }) = imported else { return Ok(()) };
    edit.delete(&new_row(Kind::PartnerMetadata)).await?;
    if let Some(metadata_xml) = xml {
        let mut kept = new_row(Kind::PartnerMetadata);
        kept.set_state(&StoredMetadata { metadata_xml })?;
        edit.save(&mut kept).await?;
    }
    if settings.metadata_url.is_some() {
        let status = MetadataStatus::fetched(edit.now(), etag, import.cache_duration);
        status.schedule(edit, &mut new_row(Kind::MetadataRefresh), import.valid_until).await?;
    }
    Ok(())
}

pub(super) fn refuse_expired(
    valid_until: Option<Timestamp>,
    now: Timestamp,
) -> Result<(), Problem> {
    match valid_until.filter(|end| *end < now) {
        Some(end) => Err(Fault::new(
            codes::METADATA_INVALID,
            format_args!("the metadata was valid until {end}"),
        )
        .into()),
        None => Ok(()),
    }
}
