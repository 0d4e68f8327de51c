//! Tenants from the JSON configuration of ComponentSpace SAML for ASP.NET Core, with a report of
//! what became of every option.

mod algorithms;
mod certificates;
mod identity_provider;
mod keys;
mod local;
mod partner;
mod report;
mod section;
mod service_provider;
mod tenant;
mod tree;

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::PathBuf;

use certificates::Finder;
pub use certificates::Uploaded;
pub use report::Report;
use samlgate_protocol::xmlsec::Certificate;
use serde_json::{Value, json};
pub use tenant::Converted;
use tree::Node;

use crate::Failure;

/// The settings files of one application, merged.
pub struct Files {
    root: Node,
    certificate_folder: Option<PathBuf>,
    stand_in: OnceCell<Certificate>,
}

impl Files {
    /// A later file wins. `certificate_folder` takes the place of the Windows certificate store.
    pub fn read(paths: &[PathBuf], certificate_folder: Option<PathBuf>) -> Result<Self, Failure> {
        Ok(Self { root: Node::read(paths)?, certificate_folder, stand_in: OnceCell::new() })
    }

    /// Sets the certificate that stands in for those that only the database may have. Otherwise one
    /// is generated when it is needed, which is too slow for a fuzzer.
    pub fn with_stand_in(self, certificate: Certificate) -> Self {
        Self { stand_in: certificate.into(), ..self }
    }

    /// `uploaded` has the certificates that each tenant has already. Without it, a certificate that
    /// is not found is reported as unresolved, and the rest is still checked.
    pub fn convert<'a>(
        &'a self,
        uploaded: Option<HashMap<String, Vec<Uploaded>>>,
        report: &'a Report,
    ) -> Result<Vec<Converted<'a>>, Failure> {
        let finder = Finder {
            root: self.root.item(),
            folder: self.certificate_folder.as_deref(),
            uploaded,
            stand_in: &self.stand_in,
        };
        tenant::convert_all(&finder, report)
    }

    /// The tenants as a configuration file, without the stand-in certificate.
    pub fn document(&self, tenants: &[Converted]) -> Result<Value, Failure> {
        let mut entries =
            tenants.iter().map(Converted::to_json).collect::<Result<Value, Failure>>()?;
        if let Some(certificate) = self.stand_in.get() {
            remove_mentions(
                &mut entries,
                &[certificate.to_pem()?.into(), certificate.sha256().into()],
            );
        }
        Ok(json!({ "version": 1, "tenants": entries }))
    }
}

fn remove_mentions(json: &mut Value, names: &[Value]) {
    let stays = |value: &mut Value| {
        let is_mention = names.contains(value.get("certificate").unwrap_or(value));
        remove_mentions(value, names);
        !is_mention
    };
    match json {
        Value::Array(items) => items.retain_mut(stays),
        Value::Object(fields) => fields.retain(|_, value| stays(value)),
        _ => {}
    }
}
