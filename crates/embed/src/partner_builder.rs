//! Describes a partner in code.

use std::path::PathBuf;
use std::sync::Arc;

use samlgate_config::{
    AssertionConsumerService, IdentityProviderRole, Invalid, PartnerDocument, PartnerRole,
    PartnerSettings, ServiceProviderRole,
};
use samlgate_protocol::binding::Binding;
use samlgate_protocol::xmlsec::Certificate;

use crate::reloading::WatchedFiles;

type Change<R> = Arc<dyn Fn(&mut PartnerDocument<R>) + Send + Sync>;

/// A partner, from its metadata or by hand. What is set here wins over the metadata, in whatever
/// order it is given. Nothing is read or checked until the tenant is built.
#[derive(Clone)]
#[must_use]
pub struct PartnerBuilder<R> {
    name: String,
    metadata: Option<Metadata>,
    certificate_files: Vec<PathBuf>,
    changes: Vec<Change<R>>,
}

/// A partner that logs users in.
pub type IdentityProviderBuilder = PartnerBuilder<IdentityProviderRole>;

/// A partner that users are logged in to.
pub type ServiceProviderBuilder = PartnerBuilder<ServiceProviderRole>;

#[derive(Clone)]
enum Metadata {
    Xml(Vec<u8>),
    File(PathBuf),
}

impl<R: PartnerRole + Default> PartnerBuilder<R> {
    /// `name` is part of each user's `sub`, so it must never change.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            metadata: None,
            certificate_files: Vec::new(),
            changes: Vec::new(),
        }
    }

    /// Takes the entity ID, the endpoints and the certificates from the partner's metadata.
    pub fn metadata(self, xml: impl Into<Vec<u8>>) -> Self {
        Self { metadata: Some(Metadata::Xml(xml.into())), ..self }
    }

    /// The same from a file, which is read again when it changes.
    pub fn metadata_file(self, path: impl Into<PathBuf>) -> Self {
        Self { metadata: Some(Metadata::File(path.into())), ..self }
    }

    /// The partner's entity ID. In metadata with several entities, it picks one.
    pub fn entity_id(self, id: impl Into<String>) -> Self {
        let id = id.into();
        self.settings(move |settings| settings.entity_id.clone_from(&id))
    }

    /// Trusts one more signing certificate, as PEM or base64.
    pub fn certificate(self, pem: impl Into<String>) -> Self {
        let pem = pem.into();
        self.settings(move |settings| settings.certificates.push(pem.clone()))
    }

    /// The same from a file, which may also be DER and is read again when it changes.
    pub fn certificate_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.certificate_files.push(path.into());
        self
    }

    /// The partner's single logout service.
    pub fn logout_url(self, url: impl Into<String>) -> Self {
        let url = url.into();
        self.settings(move |settings| settings.logout.url = Some(url.clone()))
    }

    /// Changes any setting that both kinds of partner have.
    pub fn settings(
        mut self,
        change: impl Fn(&mut PartnerSettings) + Send + Sync + 'static,
    ) -> Self {
        self.changes.push(Arc::new(move |partner| change(&mut partner.shared)));
        self
    }

    /// Changes any setting that only this kind of partner has.
    pub fn role(mut self, change: impl Fn(&mut R) + Send + Sync + 'static) -> Self {
        self.changes.push(Arc::new(move |partner| change(&mut partner.role)));
        self
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn document(&self, files: &WatchedFiles) -> Result<PartnerDocument<R>, Invalid> {
        let changed = |mut partner: PartnerDocument<R>| {
            partner.shared.name.clone_from(&self.name);
            self.changes.iter().for_each(|change| change(&mut partner));
            partner
        };
        let own = changed(PartnerDocument::default());
        let mut partner = match &self.metadata {
            None => own,
            Some(Metadata::Xml(xml)) => changed(PartnerDocument::imported(xml, &own)?),
            Some(Metadata::File(path)) => {
                let xml = files.read(path).map_err(|cause| Invalid::new("metadata_file", cause))?;
                changed(PartnerDocument::imported(&xml, &own)?)
            }
        };
        if partner.shared.metadata_url.is_some() {
            return Err(Invalid::new(
                "metadata_url",
                "is fetched only by the gateway; use metadata_file",
            ));
        }
        for path in &self.certificate_files {
            let read = files
                .read(path)
                .and_then(|bytes| pems_in(&bytes).map_err(|error| error.to_string()));
            partner
                .shared
                .certificates
                .extend(read.map_err(|cause| Invalid::new("certificate_file", cause))?);
        }
        Ok(partner)
    }
}

fn pems_in(file: &[u8]) -> Result<Vec<String>, samlgate_protocol::xmlsec::Error> {
    Certificate::read_leaves(file)?.iter().map(Certificate::to_pem).collect()
}

impl IdentityProviderBuilder {
    /// The partner's single sign-on service.
    pub fn sso_url(self, url: impl Into<String>) -> Self {
        let url = url.into();
        self.role(move |role| role.sso_url.clone_from(&url))
    }
}

impl ServiceProviderBuilder {
    /// Adds an assertion consumer service with the POST binding.
    pub fn acs_url(self, url: impl Into<String>) -> Self {
        let service =
            AssertionConsumerService { url: url.into(), binding: Binding::Post, index: None };
        self.role(move |role| role.assertion_consumer_services.push(service.clone()))
    }
}
