//! The tenants and apps of a configuration file.

use std::path::Path;

use samlgate_protocol::Timestamp;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{SecretRef, require_unique};
use crate::{
    AppSettings, CertificateSettings, CertificateUse, ClientSecret, IdentityProviderRole, Invalid,
    PartnerDocument, PartnerRole, PartnerSettings, ServiceProviderRole, Settings, TenantSettings,
};

type Fields = Map<String, Value>;

/// A tenant with all that it owns.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TenantEntry {
    /// The entry's fields other than its secret, certificates and partners.
    pub settings: TenantSettings,
    /// The secret behind persistent NameIDs: 24 or more random bytes as base64.
    pub pairwise_secret: Option<SecretRef>,
    /// If none has a `sign_from`, `from_json` makes the first one for signatures sign at once.
    pub certificates: Vec<CertificateEntry>,
    /// The partners that users log in at, in the file's order.
    pub identity_providers: Vec<PartnerEntry<IdentityProviderRole>>,
    /// The partners that are sent assertions, in the file's order.
    pub service_providers: Vec<PartnerEntry<ServiceProviderRole>>,
}

/// One of a tenant's own certificates.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CertificateEntry {
    /// Its uses, and when it signs and retires.
    pub settings: CertificateSettings,
    /// PEM or base64.
    pub certificate: Option<String>,
    /// The key of `certificate`. Without that field, this secret must hold the certificate too.
    pub private_key: Option<SecretRef>,
    /// A PKCS #12 file, in place of `certificate` and `private_key`.
    pub pkcs12: Option<SecretRef>,
    /// Opens `pkcs12` or an encrypted `private_key`. Line breaks at its end are dropped.
    pub password: Option<SecretRef>,
}

/// A partner in a configuration file. `R` holds the settings of its kind.
#[derive(Clone, Debug)]
pub enum PartnerEntry<R> {
    /// Checked settings, written out in full or completed from a `metadata_file`.
    Complete(Box<PartnerDocument<R>>),
    /// Settings that the metadata at their `metadata_url` has yet to complete.
    AtUrl(Fields),
}

/// An app in a configuration file, with its secret in at most one of two forms.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AppEntry {
    /// The entry's fields other than its secrets.
    pub settings: AppSettings,
    /// Where the secret itself is. A public client cannot have one.
    pub client_secret: Option<SecretRef>,
    /// What an export has in place of `client_secret`. The list cannot be empty.
    pub client_secret_hashes: Option<Vec<ClientSecret>>,
}

impl TenantEntry {
    /// A partner's `metadata_file` is relative to `folder`.
    pub fn from_json(json: &Value, folder: &Path) -> Result<Self, Invalid> {
        let mut fields = object(json)?;
        let mut entry = Self {
            pairwise_secret: take_secret(&mut fields, "pairwise_secret")?,
            certificates: take_list(&mut fields, "certificates", CertificateEntry::from_json)?
                .unwrap_or_default(),
            identity_providers: take_partners(&mut fields, "identity_providers", folder)?,
            service_providers: take_partners(&mut fields, "service_providers", folder)?,
            settings: TenantSettings::from_json(&Value::Object(fields))?,
        };
        let mut keys = entry.certificates.iter_mut().map(|certificate| &mut certificate.settings);
        if let Some(first) = keys.find(|key| key.uses.contains(&CertificateUse::Signature))
            && first.sign_from.is_none()
            && keys.all(|other| other.sign_from.is_none())
        {
            first.sign_from = Some(Timestamp::from_unix_millis(0));
        }
        Ok(entry)
    }

    /// Leaves out what is at its default.
    pub fn to_json(&self) -> Value {
        let certificates: Vec<_> =
            self.certificates.iter().map(CertificateEntry::to_json).collect();
        let owned = json!({
            "pairwise_secret": self.pairwise_secret,
            "certificates": certificates,
            "identity_providers": Vec::from_iter(self.identity_providers.iter().map(PartnerEntry::to_json)),
            "service_providers": Vec::from_iter(self.service_providers.iter().map(PartnerEntry::to_json)),
        });
        brief(&self.settings, &owned)
    }
}

impl CertificateEntry {
    fn from_json(json: &Value) -> Result<Self, Invalid> {
        let mut fields = object(json)?;
        Ok(Self {
            certificate: take(&mut fields, "certificate")?,
            private_key: take_secret(&mut fields, "private_key")?,
            pkcs12: take_secret(&mut fields, "pkcs12")?,
            password: take_secret(&mut fields, "password")?,
            settings: CertificateSettings::from_json(&Value::Object(fields))?,
        })
    }

    fn to_json(&self) -> Value {
        let Self { settings, certificate, private_key, pkcs12, password } = self;
        brief(
            settings,
            &json!({ "certificate": certificate, "private_key": private_key, "pkcs12": pkcs12, "password": password }),
        )
    }
}

impl<R: PartnerRole + Default> PartnerEntry<R> {
    fn from_json(json: &Value, folder: &Path) -> Result<Self, Invalid> {
        let mut fields = object(json)?;
        let file: Option<String> = take(&mut fields, "metadata_file")?;
        let is_at_url = fields.get("metadata_url").is_some_and(Value::is_string)
            && !["certificates", "assertion_consumer_services"]
                .iter()
                .any(|field| fields.contains_key(*field));
        let json = Value::Object(fields.clone());
        let document = match file.map(|file| folder.join(file)) {
            Some(path) => {
                let xml = std::fs::read(&path).map_err(|error| {
                    Invalid::new("metadata_file", format_args!("{}: {error}", path.display()))
                })?;
                PartnerDocument::from_metadata(&xml, &json).map_err(|invalid| Invalid {
                    field: invalid.field.replace("metadata_xml", "metadata_file"),
                    ..invalid
                })?
            }
            None if is_at_url => {
                return PartnerSettings::for_import(&json).map(|_| Self::AtUrl(fields));
            }
            None => PartnerDocument::from_json(&json)?,
        };
        Ok(Self::Complete(Box::new(document)))
    }

    fn to_json(&self) -> Value {
        match self {
            Self::Complete(document) => brief(&**document, &json!({})),
            Self::AtUrl(fields) => Value::Object(fields.clone()),
        }
    }

    fn name(&self) -> &str {
        match self {
            Self::Complete(document) => &document.shared.name,
            Self::AtUrl(fields) => fields.get("name").and_then(Value::as_str).unwrap_or_default(),
        }
    }

    pub(super) fn complete(&self) -> Result<PartnerDocument<R>, Invalid> {
        match self {
            Self::Complete(document) => Ok((**document).clone()),
            Self::AtUrl(_) => Err(Invalid::new(
                "metadata_url",
                "is fetched only by the gateway; give metadata_file",
            )),
        }
    }
}

impl AppEntry {
    pub(super) fn from_json(json: &Value) -> Result<Self, Invalid> {
        let mut fields = object(json)?;
        let entry = Self {
            client_secret: take_secret(&mut fields, "client_secret")?,
            client_secret_hashes: take(&mut fields, "client_secret_hashes")?,
            settings: AppSettings::from_json(&Value::Object(fields))?,
        };
        let is_hash = |secret: &ClientSecret| {
            secret.hash.len() == 64
                && secret.hash.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
        };
        match (&entry.client_secret, &entry.client_secret_hashes) {
            (None, None) => Ok(entry),
            _ if entry.settings.public => {
                Err(Invalid::new("public", "a public client has no secret"))
            }
            (Some(_), Some(_)) => Err(Invalid::new(
                "client_secret",
                "cannot be given together with client_secret_hashes",
            )),
            (_, Some(hashes)) if hashes.is_empty() || !hashes.iter().all(is_hash) => {
                Err(Invalid::new(
                    "client_secret_hashes",
                    "must be SHA-256 hashes in lower-case hexadecimal",
                ))
            }
            _ => Ok(entry),
        }
    }

    /// Leaves out what is at its default.
    pub fn to_json(&self) -> Value {
        brief(
            &self.settings,
            &json!({ "client_secret": self.client_secret, "client_secret_hashes": self.client_secret_hashes }),
        )
    }
}

fn object(json: &Value) -> Result<Fields, Invalid> {
    json.as_object().cloned().ok_or_else(|| Invalid::new("", "expected an object"))
}

fn take<T: serde::de::DeserializeOwned>(
    fields: &mut Fields,
    name: &str,
) -> Result<Option<T>, Invalid> {
    serde_json::from_value(fields.shift_remove(name).unwrap_or_default())
        .map_err(|error| Invalid::new(name, error))
}

/// The error does not quote the value, which may be the secret itself.
fn take_secret(fields: &mut Fields, name: &str) -> Result<Option<SecretRef>, Invalid> {
    take(fields, name)
        .map_err(|_| Invalid::new(name, "must be a reference, such as {env: NAME} or {file: PATH}"))
}

pub(super) fn take_list<T>(
    fields: &mut Fields,
    name: &str,
    read: impl Fn(&Value) -> Result<T, Invalid>,
) -> Result<Option<Vec<T>>, Invalid> {
    let items = match fields.shift_remove(name) {
        None | Some(Value::Null) => return Ok(None),
        Some(Value::Array(items)) => items,
        Some(_) => return Err(Invalid::new(name, "expected a list")),
    };
    let read = items.iter().enumerate().map(|(index, item)| {
        read(item).map_err(|invalid| invalid.within(&format!("{name}[{index}]")))
    });
    read.collect::<Result<_, _>>().map(Some)
}

fn take_partners<R: PartnerRole + Default>(
    fields: &mut Fields,
    name: &str,
    folder: &Path,
) -> Result<Vec<PartnerEntry<R>>, Invalid> {
    let partners =
        take_list(fields, name, |json| PartnerEntry::from_json(json, folder))?.unwrap_or_default();
    require_unique(name, "name", partners.iter().map(PartnerEntry::name)).map(|()| partners)
}

/// The settings that differ from their defaults, then the fields of `more` that hold something.
fn brief<S: Serialize + Default>(settings: &S, more: &Value) -> Value {
    let mut json = difference(&json!(settings), &json!(S::default()));
    let more = more.as_object().into_iter().flatten().filter(|(_, value)| **value != json!([]));
    if let Value::Object(fields) = &mut json {
        fields.extend(more.map(|(name, value)| (name.clone(), value.clone())));
    }
    crate::settings::without_nulls(&json)
}

fn difference(json: &Value, default: &Value) -> Value {
    let (Value::Object(fields), Value::Object(defaults)) = (json, default) else {
        return json.clone();
    };
    let changed = fields.iter().filter_map(|(name, value)| match defaults.get(name) {
        Some(default) if default == value => None,
        default => Some((name.clone(), difference(value, default.unwrap_or(&Value::Null)))),
    });
    changed.collect()
}
