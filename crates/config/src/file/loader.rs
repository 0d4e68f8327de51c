//! How a file's references become secrets and key pairs.

use std::path::PathBuf;

use samlgate_protocol::xmlsec::{KeyPair, decode_base64, decode_text};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::CertificateEntry;
use crate::Invalid;

const MIN_SECRET_BYTES: usize = 24;

/// Where a secret is. A configuration file never holds one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SecretRef {
    /// The name of an environment variable.
    Env(String),
    /// A path, relative to the configuration file.
    File(String),
    /// As `samlgate export` writes it: encrypted with the master key, and bound to its tenant and resource.
    Sealed(String),
    /// A name that an embedding application's own loader knows.
    External(String),
}

/// Fetches what a configuration file refers to: from a vault, say, or as a key in an HSM.
pub trait CertificateLoader: Send + Sync {
    /// The error says why it cannot be had.
    fn secret(&self, reference: &SecretRef) -> Result<Vec<u8>, String>;

    /// Reads the entry's `pkcs12` or its `private_key`. Fails if it has both or neither.
    fn key_pair(&self, entry: &CertificateEntry) -> Result<KeyPair, Invalid> {
        let bytes =
            |field, reference| self.secret(reference).map_err(|cause| Invalid::new(field, cause));
        let password = entry.password.as_ref().map(|reference| self.text(reference));
        let password = password.transpose().map_err(|invalid| invalid.within("password"))?;
        let (field, pair) = match (&entry.certificate, &entry.private_key, &entry.pkcs12) {
            (None, None, Some(file)) => (
                "pkcs12",
                KeyPair::read_pkcs12(&bytes("pkcs12", file)?, &password.unwrap_or_default()),
            ),
            (certificate, Some(key), None) => {
                let key = bytes("private_key", key)?;
                let certificate = certificate.as_ref().map_or(&key[..], String::as_bytes);
                ("private_key", KeyPair::read(certificate, &key, password.as_deref()))
            }
            _ => return Err(Invalid::new("", "give certificate with private_key, or pkcs12")),
        };
        pair.map_err(|error| Invalid::new(field, error))
    }

    /// A password, without the line break that an editor puts after it.
    fn text(&self, reference: &SecretRef) -> Result<String, Invalid> {
        let bytes = self.secret(reference).map_err(|cause| Invalid::new("", cause))?;
        let text = decode_text(&bytes).map_err(|_| Invalid::new("", "is not text"))?;
        Ok(text.trim_end_matches(['\r', '\n']).to_owned())
    }
}

impl dyn CertificateLoader + '_ {
    /// Random bytes that are written as base64.
    pub fn random_bytes(&self, reference: &SecretRef) -> Result<Vec<u8>, Invalid> {
        let bytes = decode_base64(&self.text(reference)?);
        bytes.filter(|bytes| bytes.len() >= MIN_SECRET_BYTES).ok_or_else(|| {
            let form = "or more random bytes as base64; `openssl rand -base64 32` makes them";
            Invalid::new("", format_args!("must be {MIN_SECRET_BYTES} {form}"))
        })
    }
}

/// Reads environment variables, and files relative to a folder.
#[derive(Clone, Debug)]
pub struct FileLoader {
    folder: PathBuf,
}

impl FileLoader {
    /// Relative paths start from `folder`. Nothing is read until a secret is asked for.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into() }
    }
}

impl CertificateLoader for FileLoader {
    fn secret(&self, reference: &SecretRef) -> Result<Vec<u8>, String> {
        match reference {
            SecretRef::Env(name) => std::env::var(name)
                .map(String::into_bytes)
                .map_err(|_| format!("the environment variable {name} is not set")),
            SecretRef::File(path) => {
                let path = self.folder.join(path);
                std::fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))
            }
            SecretRef::Sealed(_) => {
                Err("only an exported private_key or pairwise_secret can be sealed, and only the gateway opens it".into())
            }
            SecretRef::External(_) => Err("only an application's own loader knows this".into()),
        }
    }
}
