//! Configuration as a YAML or JSON file.

mod entries;
mod loader;
mod schema;
mod source;

use std::collections::HashSet;
use std::path::Path;

pub use entries::{AppEntry, CertificateEntry, PartnerEntry, TenantEntry};
pub use loader::{CertificateLoader, FileLoader, SecretRef};
use serde_json::{Value, json};
pub use source::{FileError, SourceFile};

use crate::{
    Invalid, PairwiseSecret, PublicUrl, StaticSource, Tenant, TenantKey, TenantKeys, TenantUrls,
};

/// Fields whose keys are data, and so keep their case.
const FREE_KEYS: [&str; 7] = [
    "endpoint_paths",
    "endpoint_urls",
    "error_routes",
    "query_parameters",
    "attribute_labels",
    "trusted_identity_provider_names",
    "values",
];

/// A configuration file that has been read and checked. Its secrets have not been loaded.
#[derive(Debug)]
#[non_exhaustive]
pub struct ConfigurationFile {
    /// The file as it was written, for finding the line of a later error.
    pub source: SourceFile,
    /// None if the file does not speak of tenants.
    pub tenants: Option<Vec<TenantEntry>>,
    /// None if the file does not speak of apps.
    pub apps: Option<Vec<AppEntry>>,
}

impl ConfigurationFile {
    /// The version of the format.
    pub const VERSION: u64 = 1;

    /// Also reads each partner's `metadata_file`. Fails at the first thing that is wrong.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let source = SourceFile::read(path.as_ref())?;
        let mut file = Self { source, tenants: None, apps: None };
        file.parse().map_err(|invalid| file.source.error(invalid))?;
        Ok(file)
    }

    /// The JSON Schema of the format.
    pub fn schema() -> Value {
        schema::schema()
    }

    /// Reads the environment, and files beside this one.
    pub fn loader(&self) -> FileLoader {
        FileLoader::new(self.source.folder())
    }

    /// The file's tenants, for an application that has no database.
    pub fn load(
        &self,
        public_url: &PublicUrl,
        loader: &dyn CertificateLoader,
    ) -> Result<StaticSource, FileError> {
        let tenants = self.tenants.iter().flatten().enumerate().map(|(index, entry)| {
            tenant(entry, public_url, loader)
                .map_err(|invalid| self.source.error(invalid.within(&format!("tenants[{index}]"))))
        });
        Ok(StaticSource::new(tenants.collect::<Result<Vec<_>, _>>()?))
    }

    fn parse(&mut self) -> Result<(), Invalid> {
        let Value::Object(mut fields) = lower_case(&self.source.json, false)? else {
            return Err(Invalid::new("", "expected an object with version, tenants and apps"));
        };
        fields.remove("$schema");
        if fields.remove("version") != Some(json!(Self::VERSION)) {
            return Err(Invalid::new(
                "version",
                format_args!("must be {}, unquoted", Self::VERSION),
            ));
        }
        let folder = self.source.folder();
        self.tenants = entries::take_list(&mut fields, "tenants", |json| {
            TenantEntry::from_json(json, folder)
        })?;
        self.apps = entries::take_list(&mut fields, "apps", AppEntry::from_json)?;
        if let Some(name) = fields.keys().next() {
            return Err(Invalid::new(name, "is not a known field"));
        }
        let tenants = self.tenants.iter().flatten().map(|entry| entry.settings.id.as_str());
        require_unique("tenants", "id", tenants)?;
        let apps = self.apps.iter().flatten().map(|entry| entry.settings.client_id.as_str());
        require_unique("apps", "client_id", apps)
    }
}

fn require_unique<'a>(
    list: &str,
    field: &str,
    mut values: impl Iterator<Item = &'a str>,
) -> Result<(), Invalid> {
    let mut seen = HashSet::new();
    match values.position(|value| !seen.insert(value)) {
        Some(index) => {
            Err(Invalid::new(format!("{list}[{index}].{field}"), "an earlier item has this value"))
        }
        None => Ok(()),
    }
}

fn lower_case(json: &Value, keeps_keys: bool) -> Result<Value, Invalid> {
    match json {
        Value::Object(fields) => {
            let mut lowered = serde_json::Map::new();
            for (name, value) in fields {
                let name = if keeps_keys { name.clone() } else { name.to_ascii_lowercase() };
                let value = lower_case(value, !keeps_keys && FREE_KEYS.contains(&name.as_str()))
                    .map_err(|invalid| invalid.within(&name))?;
                if lowered.insert(name.clone(), value).is_some() {
                    return Err(Invalid::new(name, "stands twice"));
                }
            }
            Ok(Value::Object(lowered))
        }
        Value::Array(items) => {
            let lowered = items.iter().enumerate().map(|(index, item)| {
                lower_case(item, false).map_err(|invalid| invalid.within(&format!("[{index}]")))
            });
            lowered.collect()
        }
        other => Ok(other.clone()),
    }
}

fn tenant(
    entry: &TenantEntry,
    public_url: &PublicUrl,
    loader: &dyn CertificateLoader,
) -> Result<Tenant, Invalid> {
    let mut keys = Vec::new();
    for (index, certificate) in entry.certificates.iter().enumerate() {
        let pair = loader
            .key_pair(certificate)
            .map_err(|invalid| invalid.within(&format!("certificates[{index}]")))?;
        let settings = certificate.settings.clone();
        keys.push(TenantKey { id: pair.certificate().sha256(), settings, pair });
    }
    if keys.is_empty() {
        return Err(Invalid::new("certificates", "needs at least one"));
    }
    let secret = entry.pairwise_secret.as_ref().map(|secret| loader.random_bytes(secret));
    let secret = secret.transpose().map_err(|invalid| invalid.within("pairwise_secret"))?;
    let mut tenant = Tenant {
        uid: entry.settings.id.clone(),
        urls: TenantUrls::new(public_url, &entry.settings),
        settings: entry.settings.clone(),
        keys: TenantKeys(keys),
        pairwise_secret: PairwiseSecret(secret.unwrap_or_default()),
        identity_providers: Vec::new(),
        service_providers: Vec::new(),
    };
    for (index, partner) in entry.identity_providers.iter().enumerate() {
        let added = partner.complete().and_then(|partner| tenant.with_identity_provider(partner));
        tenant =
            added.map_err(|invalid| invalid.within(&format!("identity_providers[{index}]")))?;
    }
    for (index, partner) in entry.service_providers.iter().enumerate() {
        let added = partner.complete().and_then(|partner| tenant.with_service_provider(partner));
        tenant = added.map_err(|invalid| invalid.within(&format!("service_providers[{index}]")))?;
    }
    Ok(tenant)
}
