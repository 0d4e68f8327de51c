//! Configuration that is made in code or read from a file, for an application that has no database.

use async_trait::async_trait;
use indexmap::IndexMap;
use samlgate_protocol::xmlsec::{KeyPair, Limits};
use samlgate_protocol::{Fault, Timestamp};
use serde_json::{Value, json};

use crate::settings::{deserialize, without_nulls};
use crate::{
    App, CertificateSettings, ConfigurationSource, IdentityProviderRole, Invalid, MetadataValidity,
    PairwiseSecret, PartnerAs, PartnerDocument, PartnerRole, PartnerSettings, PublicUrl,
    ServiceProviderRole, Settings, Tenant, TenantKey, TenantKeys, TenantName, TenantSettings,
    TenantUrls, import_metadata,
};

/// Tenants that never change.
#[derive(Clone, Debug, Default)]
pub struct StaticSource(IndexMap<String, Tenant>);

impl StaticSource {
    /// Of tenants with the same ID, the last is kept.
    pub fn new(tenants: impl IntoIterator<Item = Tenant>) -> Self {
        Self(tenants.into_iter().map(|tenant| (tenant.id().to_owned(), tenant)).collect())
    }
}

#[async_trait]
impl ConfigurationSource for StaticSource {
    async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault> {
        Ok(self.0.get(id).cloned())
    }

    async fn tenant_id(&self, name: &TenantName) -> Result<Option<String>, Fault> {
        let holds = |settings: &TenantSettings| match name {
            TenantName::Domain(domain) => settings.domains.contains(domain),
            TenantName::Host(host) => settings.hostname.as_ref() == Some(host),
            TenantName::Only => self.0.len() == 1,
        };
        Ok(self
            .0
            .values()
            .find(|tenant| holds(&tenant.settings))
            .map(|tenant| tenant.id().to_owned()))
    }

    async fn app(&self, _: &str) -> Result<Option<App>, Fault> {
        Ok(None)
    }
}

impl Tenant {
    /// A tenant with one key pair, which signs and decrypts, and no partners yet. To issue
    /// persistent NameIDs it needs a `pairwise_secret` of random bytes that never changes.
    pub fn new(
        public_url: &PublicUrl,
        mut settings: TenantSettings,
        key: KeyPair,
    ) -> Result<Self, Invalid> {
        settings.check()?;
        let always = CertificateSettings {
            sign_from: Some(Timestamp::from_unix_millis(0)),
            ..CertificateSettings::default()
        };
        Ok(Self {
            uid: settings.id.clone(),
            urls: TenantUrls::new(public_url, &settings),
            settings,
            keys: TenantKeys(vec![TenantKey {
                id: key.certificate().sha256(),
                settings: always,
                pair: key,
            }]),
            pairwise_secret: PairwiseSecret(Vec::new()),
            identity_providers: Vec::new(),
            service_providers: Vec::new(),
        })
    }

    /// Checks and adds the partner. Fails if a partner of either kind has its name, or another
    /// identity provider its entity ID.
    pub fn with_identity_provider(
        mut self,
        partner: PartnerDocument<IdentityProviderRole>,
    ) -> Result<Self, Invalid> {
        self.identity_providers.push(self.admitted(partner)?);
        Ok(self)
    }

    /// Checks and adds the partner. Fails if a partner of either kind has its name, or another
    /// service provider its entity ID.
    pub fn with_service_provider(
        mut self,
        partner: PartnerDocument<ServiceProviderRole>,
    ) -> Result<Self, Invalid> {
        self.service_providers.push(self.admitted(partner)?);
        Ok(self)
    }

    fn admitted<R: PartnerRole>(
        &self,
        mut partner: PartnerDocument<R>,
    ) -> Result<PartnerAs<R>, Invalid> {
        partner.check()?;
        let PartnerSettings { name, entity_id, .. } = &partner.shared;
        if self.partners().any(|known| {
            known.name() == name || (known.kind == R::KIND && known.entity_id() == entity_id)
        }) {
            return Err(Invalid::new("name", "another partner has this name or entity ID"));
        }
        PartnerAs::new(name.clone(), partner).map_err(|fault| Invalid::new("", fault))
    }
}

impl<R: PartnerRole> PartnerDocument<R> {
    /// A partner from its metadata. `settings` has its name, and whatever is to differ. With
    /// `metadata_signing_certificates`, its logins stop at the metadata's `validUntil`.
    pub fn from_metadata(xml: &[u8], settings: &Value) -> Result<Self, Invalid> {
        Self::read_metadata(xml, settings, Self::from_json)
    }

    fn read_metadata(
        xml: &[u8],
        settings: &Value,
        parse: fn(&Value) -> Result<Self, Invalid>,
    ) -> Result<Self, Invalid> {
        let limits = Limits {
            max_bytes: 256 << 20,
            max_bytes_name: "max_metadata_bytes",
            ..Limits::default()
        };
        let unusable = |fault| Invalid::new("metadata_xml", fault);
        let source = PartnerSettings::for_import(settings)?;
        let import = import_metadata(xml, R::KIND, &source, &limits).map_err(unusable)?;
        let mut json = json!({});
        json_patch::merge(&mut json, &import.patch(settings).map_err(unusable)?);
        json_patch::merge(&mut json, settings);
        let mut document = parse(&json)?;
        if !source.metadata_signing_certificates.is_empty() {
            document.shared.metadata_validity =
                Some(MetadataValidity { valid_until: import.valid_until, ..Default::default() });
        }
        Ok(document)
    }

    /// What the metadata says, read under those of `own` that decide what is taken from it.
    #[doc(hidden)]
    pub fn imported(xml: &[u8], own: &Self) -> Result<Self, Invalid>
    where
        R: Default,
    {
        const DECIDING: [&str; 7] = [
            "/name",
            "/entity_id",
            "/metadata_signing_certificates",
            "/allow_legacy_crypto",
            "/allow_stale_metadata",
            "/sso_binding",
            "/logout/binding",
        ];
        let as_json = |document: &Self| {
            serde_json::to_value(document).map_err(|error| Invalid::new("", error))
        };
        let usual = as_json(&Self::default())?;
        let own = as_json(own)?;
        let mut settings = json!({});
        for path in DECIDING {
            if let Some(value) =
                own.pointer(path).filter(|value| Some(*value) != usual.pointer(path))
            {
                let names = path.rsplit('/').filter(|name| !name.is_empty());
                json_patch::merge(
                    &mut settings,
                    &names.fold(value.clone(), |inner, name| json!({ name: inner })),
                );
            }
        }
        // Unchecked, because the caller may yet supply what the metadata lacks.
        Self::read_metadata(xml, &settings, |json| deserialize(&without_nulls(json)))
    }
}
