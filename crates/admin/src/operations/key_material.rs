//! Where a tenant's key pair comes from: generated, uploaded, or read from the operator's files.

use std::io::Read;
use std::time::Duration;

use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::{
    Certificate, Error as XmlError, KeyKind, KeyPair, PrivateKey, decode_base64, decode_text,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::Problem;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// Bytes, with the field that gave them.
type Content = (&'static str, Vec<u8>);

/// One of: `generate`; `certificate` with `private_key`; `pkcs12`; or the same as files. With
/// none, an RSA key is generated.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct KeyMaterial {
    pub generate: Option<Generate>,
    /// PEM, or DER as base64. It may be a chain, and may hold the private key too.
    pub certificate: Option<String>,
    /// PEM, or DER as base64.
    pub private_key: Option<String>,
    /// A PKCS#12 (PFX) file as base64.
    pub pkcs12: Option<String>,
    /// Opens `pkcs12` or an encrypted private key.
    pub password: Option<String>,
    /// A path on the gateway's machine, for the operator only.
    pub certificate_file: Option<String>,
    pub private_key_file: Option<String>,
    pub pkcs12_file: Option<String>,
    /// Reads the files again when they change, and rolls over to what they hold.
    pub reload: bool,
}

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Generate {
    pub key_type: KeyType,
    /// By default `samlgate` and the tenant's ID.
    pub common_name: Option<String>,
    /// By default ten years.
    pub validity_days: Option<u16>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum KeyType {
    #[default]
    Rsa2048,
    Rsa3072,
    Rsa4096,
    P256,
    P384,
}

impl KeyMaterial {
    pub(super) fn names_files(&self) -> bool {
        self.certificate_file.is_some()
            || self.private_key_file.is_some()
            || self.pkcs12_file.is_some()
    }

    /// Slow: it may generate a key, or derive one from a password.
    pub(super) fn key_pair(&self, tenant: &str, now: Timestamp) -> Result<KeyPair, Problem> {
        let [certificate, key, pkcs12] = self.contents()?;
        if self.generate.as_ref().is_some_and(|generate| generate.validity_days == Some(0)) {
            return Err(Problem::invalid("generate.validity_days", "must be at least 1"));
        }
        if let Some((field, _)) =
            [&certificate, &key, &pkcs12].into_iter().flatten().find(|(_, bytes)| is_blank(bytes))
        {
            return Err(Problem::invalid(field, "is empty"));
        }
        let password = self.password.as_deref();
        let (field, pair) = match (&self.generate, certificate, key, pkcs12) {
            (generate, None, None, None) => {
                ("generate", generate.clone().unwrap_or_default().key_pair(tenant, now))
            }
            (None, None, None, Some((field, file))) => {
                (field, KeyPair::read_pkcs12(&file, password.unwrap_or_default()))
            }
            (None, Some((field, certificate)), key, None) => {
                let (key_field, key) = key.unwrap_or(("private_key", certificate.clone()));
                let pair = KeyPair::read(&certificate, &key, password);
                if pair.is_err() {
                    Certificate::read_all(&certificate)
                        .map_err(|error| Problem::invalid(field, error))?;
                }
                (key_field, pair)
            }
            (None, None, Some(_), None) => {
                return Err(Problem::invalid("certificate", "is required with a private key"));
            }
            _ => {
                return Err(Problem::invalid(
                    "",
                    "give only one of generate, certificate and pkcs12",
                ));
            }
        };
        let pair = pair.map_err(|error| Problem::invalid(field, error))?;
        require_strength(field, pair.certificate()).map(|()| pair)
    }

    /// The certificate, the key and the PKCS#12 file.
    pub(super) fn contents(&self) -> Result<[Option<Content>; 3], Problem> {
        let content =
            |field, text: &Option<String>, file_field, path: &Option<String>| match (text, path) {
                (Some(_), Some(_)) => Err(Problem::invalid(
                    file_field,
                    format_args!("cannot be given together with {field}"),
                )),
                (Some(text), None) => Ok(Some((field, file_bytes(text)))),
                (None, Some(path)) => read(path)
                    .map(|bytes| Some((file_field, bytes)))
                    .map_err(|error| Problem::invalid(file_field, format_args!("{path}: {error}"))),
                (None, None) => Ok(None),
            };
        Ok([
            content("certificate", &self.certificate, "certificate_file", &self.certificate_file)?,
            content("private_key", &self.private_key, "private_key_file", &self.private_key_file)?,
            content("pkcs12", &self.pkcs12, "pkcs12_file", &self.pkcs12_file)?,
        ])
    }
}

/// Whether a file holds nothing but white space and byte-order marks.
pub(super) fn is_blank(bytes: &[u8]) -> bool {
    let is_filler = |character: char| character.is_whitespace() || character == '\u{feff}';
    decode_text(bytes).is_ok_and(|text| text.chars().all(is_filler))
}

/// Refuses a body that was meant as an upload and brings no file, such as a script makes from a
/// variable that is not set. It would otherwise have a key generated and published.
pub(super) fn refuse_empty_upload(body: &Value) -> Result<(), Problem> {
    let sources = [
        "certificate",
        "private_key",
        "pkcs12",
        "certificate_file",
        "private_key_file",
        "pkcs12_file",
    ];
    let has_value = |field: &str| body.get(field).is_some_and(|value| !value.is_null());
    if has_value("generate") || sources.into_iter().any(has_value) {
        return Ok(());
    }
    if has_value("password") {
        return Err(Problem::invalid("password", "needs a pkcs12 or a private_key to open"));
    }
    // A client that writes out every field, `generate` too, has not singled out an upload.
    match sources.into_iter().find(|field| body.get(field).is_some()) {
        Some(field) if body.get("generate").is_none() => Err(Problem::invalid(field, "is empty")),
        _ => Ok(()),
    }
}

pub(super) fn require_strength(field: &str, certificate: &Certificate) -> Result<(), Problem> {
    match (certificate.key_kind(), certificate.key_bits()) {
        (KeyKind::Rsa, 2048..=8192) | (KeyKind::Ec, 256..=521) => Ok(()),
        (_, bits) => Err(Problem::invalid(
            field,
            format_args!(
                "the key has {bits} bits; RSA needs 2048 to 8192, and a curve 256 or more"
            ),
        )),
    }
}

/// To get into JSON, a file of any kind goes through base64: also PEM, and also in UTF-16.
fn file_bytes(text: &str) -> Vec<u8> {
    decode_base64(text).unwrap_or_else(|| text.into())
}

fn read(path: &str) -> std::io::Result<Vec<u8>> {
    if !std::fs::metadata(path)?.is_file() {
        return Err(std::io::Error::other("not a regular file"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map(|_| bytes)
}

impl Generate {
    fn key_pair(&self, tenant: &str, now: Timestamp) -> Result<KeyPair, XmlError> {
        let key = match self.key_type {
            KeyType::Rsa2048 => PrivateKey::generate(KeyKind::Rsa, 2048),
            KeyType::Rsa3072 => PrivateKey::generate(KeyKind::Rsa, 3072),
            KeyType::Rsa4096 => PrivateKey::generate(KeyKind::Rsa, 4096),
            KeyType::P256 => PrivateKey::generate(KeyKind::Ec, 256),
            KeyType::P384 => PrivateKey::generate(KeyKind::Ec, 384),
        };
        let day = Duration::from_secs(86_400);
        let name = self
            .common_name
            .clone()
            .unwrap_or_else(|| format!("samlgate {tenant}").chars().take(64).collect());
        let end = now + day * self.validity_days.unwrap_or(3650).into();
        KeyPair::self_signed(key?, &name, (now - day).unix_seconds(), end.unix_seconds())
    }
}
