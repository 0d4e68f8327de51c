//! Configuration as rows of one table: each is a kind, a scope, an ID and JSON settings. One
//! shape gives every kind the same paging, versions, sealed secrets and change feed.

mod edit;
mod read;
pub(crate) mod tables;

pub use edit::{Edit, NameTaken};
pub(crate) use edit::{begin, stale};
pub use read::Resources;
pub(crate) use read::{fetch, is_storable};
use samlgate_config::{Generation, PartnerKind, secret_hash};
use samlgate_protocol::{Fault, Timestamp, random_hex};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Keyring;
use crate::faults::unreadable;

/// What a resource is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// One configuration. Deleting it deletes all that it owns.
    Tenant,
    /// A partner that a tenant's users log in at.
    IdentityProvider,
    /// A partner that a tenant sends assertions to.
    ServiceProvider,
    /// The XML that a partner was imported from.
    PartnerMetadata,
    /// How the refreshing of a partner's metadata URL is going.
    MetadataRefresh,
    /// One of a tenant's own certificates, with its private key as the secret.
    Certificate,
    /// Files that a certificate is read from again when they change.
    CertificateFiles,
    /// An OpenID Connect client, whose ID is its client ID.
    App,
    /// A credential for the admin API.
    ApiKey,
    /// A key that signs OpenID Connect tokens.
    TokenKey,
    /// A URL that events are delivered to.
    Webhook,
    /// A link that lets its holder set up a tenant's identity provider.
    SetupLink,
    /// Records that a master key is in use. It holds nothing of the key but its ID.
    MasterKey,
    /// Falls due when a partner's pinned metadata begins to need attention.
    MetadataDeadline,
}

impl Kind {
    /// As it is stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tenant => "tenant",
            Self::IdentityProvider => "identity_provider",
            Self::ServiceProvider => "service_provider",
            Self::PartnerMetadata => "partner_metadata",
            Self::MetadataRefresh => "metadata_refresh",
            Self::Certificate => "certificate",
            Self::CertificateFiles => "certificate_files",
            Self::App => "app",
            Self::ApiKey => "api_key",
            Self::TokenKey => "token_key",
            Self::Webhook => "webhook",
            Self::SetupLink => "setup_link",
            Self::MasterKey => "master_key",
            Self::MetadataDeadline => "metadata_deadline",
        }
    }
}

impl From<PartnerKind> for Kind {
    fn from(kind: PartnerKind) -> Self {
        match kind {
            PartnerKind::IdentityProvider => Self::IdentityProvider,
            PartnerKind::ServiceProvider => Self::ServiceProvider,
        }
    }
}

/// Whose resources a handle reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope<'a> {
    /// The tenants themselves, apps and keys.
    Gateway,
    /// What belongs to the tenant with this ID, such as its partners and certificates.
    Tenant(&'a str),
}

impl Scope<'_> {
    fn column(&self) -> &str {
        match self {
            Self::Gateway => "",
            Self::Tenant(id) => id,
        }
    }
}

/// Something that only one resource may hold, and by which it can be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Name<'a> {
    /// An email domain that leads to a tenant.
    Domain(&'a str),
    /// A tenant's `hostname`.
    Host(&'a str),
    /// The entity ID of a tenant's own SP or IdP.
    OwnEntity {
        /// Which of the tenant's two roles has the entity ID.
        role: PartnerKind,
        /// Unique for the role across all tenants, and compared exactly.
        entity_id: &'a str,
    },
    /// A partner's name, which both kinds of partner share within a tenant.
    Partner {
        /// The ID of the partner's tenant.
        tenant: &'a str,
        /// Compared exactly, so case matters.
        name: &'a str,
    },
    /// A partner's entity ID, unique among a tenant's partners of one kind.
    PartnerEntity {
        /// The ID of the partner's tenant.
        tenant: &'a str,
        /// An identity provider and a service provider may have the same entity ID.
        kind: PartnerKind,
        /// Compared exactly, so case matters.
        entity_id: &'a str,
    },
    /// The secret of an API key.
    ApiKey(&'a str),
    /// The token of a setup link.
    SetupLink(&'a str),
}

impl Name<'_> {
    /// Hashed, so that names of any length and case compare exactly on every database.
    fn hash(&self) -> String {
        let kind = |kind: &PartnerKind| Kind::from(*kind).name();
        secret_hash(&match self {
            Self::Domain(domain) => format!("domain\0{domain}"),
            Self::Host(host) => format!("host\0{host}"),
            Self::OwnEntity { role, entity_id } => {
                format!("own_entity\0{}\0{entity_id}", kind(role))
            }
            Self::Partner { tenant, name } => format!("partner\0{tenant}\0{name}"),
            Self::PartnerEntity { tenant, kind: role, entity_id } => {
                format!("partner_entity\0{tenant}\0{}\0{entity_id}", kind(role))
            }
            Self::SetupLink(token) => format!("setup_link\0{token}"),
            Self::ApiKey(secret) => format!("api_key\0{secret}"),
        })
    }
}

/// One stored resource.
#[derive(Clone, Debug)]
pub struct Resource {
    /// Unique within its kind and scope. Only an ID of printable ASCII without spaces is found.
    pub id: String,
    /// The tenant whose deletion takes this with it; empty for none.
    pub owner: String,
    /// Differs between a resource and a later one with the same ID.
    pub uid: String,
    /// Grows with each change of the settings; 0 until it is saved.
    pub version: i64,
    /// When a certificate expires, or metadata is to be refreshed.
    pub due_at: Option<Timestamp>,
    /// When it was first saved; the Unix epoch until then.
    pub created_at: Timestamp,
    /// When `version` last grew. A change of the state alone does not move it.
    pub updated_at: Timestamp,
    generation: Generation,
    kind: String,
    scope: String,
    settings: String,
    state: String,
    secret: Option<String>,
    /// The settings as they are stored; none until it is saved.
    saved: Option<String>,
    has_new_secret: bool,
}

impl Resource {
    /// Not yet saved, with a fresh `uid`, no secret, and `{}` as its settings and state.
    pub fn new(kind: Kind, scope: Scope<'_>, id: &str) -> Self {
        let unsaved = Timestamp::from_unix_millis(0);
        Self {
            id: id.to_owned(),
            owner: if kind == Kind::Tenant { id } else { scope.column() }.to_owned(),
            uid: random_hex::<16>(),
            version: 0,
            generation: Generation::default(),
            due_at: None,
            created_at: unsaved,
            updated_at: unsaved,
            kind: kind.name().to_owned(),
            scope: scope.column().to_owned(),
            settings: "{}".to_owned(),
            state: "{}".to_owned(),
            secret: None,
            saved: None,
            has_new_secret: false,
        }
    }

    /// Whether it was made as a resource of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.kind == kind.name()
    }

    /// Sessions and tokens of an earlier generation have ended.
    pub fn generation(&self) -> Generation {
        self.generation
    }

    /// What people set.
    pub fn settings<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        self.parse(&self.settings)
    }

    /// Replaces them in memory, until [`Edit::save`]. Fails if they cannot be written as JSON.
    pub fn set_settings(&mut self, settings: &impl Serialize) -> Result<(), Fault> {
        self.settings = serde_json::to_string(settings).map_err(unreadable)?;
        Ok(())
    }

    /// What the gateway keeps beside the settings.
    pub fn state<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        self.parse(&self.state)
    }

    /// Replaces it in memory. Saving a new state alone makes no new version and no audit entry.
    pub fn set_state(&mut self, state: &impl Serialize) -> Result<(), Fault> {
        self.state = serde_json::to_string(state).map_err(unreadable)?;
        Ok(())
    }

    /// Decrypts the secret. Fails if there is none, or no key of `keyring` opens it.
    pub fn secret(&self, keyring: &Keyring) -> Result<Vec<u8>, Fault> {
        keyring.open(&self.path(), self.secret.as_deref().unwrap_or_default())
    }

    /// Seals it with the current master key. Call [`Self::mark_secret_changed`] to have it audited.
    pub fn set_secret(&mut self, keyring: &Keyring, secret: &[u8]) -> Result<(), Fault> {
        self.secret = Some(keyring.seal(&self.path(), secret)?);
        Ok(())
    }

    /// The secret as it is stored; empty for none.
    pub fn sealed_secret(&self) -> &str {
        self.secret.as_deref().unwrap_or_default()
    }

    /// Opens what was the [`Self::sealed_secret`] of a resource with this kind, scope and ID.
    pub fn unseal(&self, keyring: &Keyring, sealed: &str) -> Result<Vec<u8>, Fault> {
        keyring.open(&self.path(), sealed)
    }

    /// Keeps the ciphertext if it is under the current master key.
    pub fn set_sealed_secret(&mut self, keyring: &Keyring, sealed: &str) -> Result<(), Fault> {
        self.set_secret(keyring, &self.unseal(keyring, sealed)?)?;
        if sealed.split_once('.').is_some_and(|(id, _)| id == keyring.current.id()) {
            self.secret = Some(sealed.to_owned());
        }
        Ok(())
    }

    /// Makes a new secret, of which only a hash is kept, count as a change.
    pub fn mark_secret_changed(&mut self) {
        self.has_new_secret = true;
    }

    /// The settings for the audit log, with a mask where a secret has just been set.
    fn audited(&self) -> Result<String, Fault> {
        if !self.has_new_secret && (self.saved.is_some() || self.secret.is_none()) {
            return Ok(self.settings.clone());
        }
        let mut settings: serde_json::Map<_, _> = self.settings()?;
        settings.insert("secret".into(), "********".into());
        Ok(serde_json::Value::Object(settings).to_string())
    }

    /// Whether saving it switches on or off something that sessions or tokens depend on.
    fn switches_access(&self) -> Result<bool, Fault> {
        #[derive(serde::Deserialize)]
        struct Switch {
            enabled: Option<bool>,
        }
        let has_sessions =
            [Kind::Tenant, Kind::IdentityProvider, Kind::App].into_iter().any(|kind| self.is(kind));
        let Some(saved) = self.saved.as_ref().filter(|_| has_sessions) else { return Ok(false) };
        let is_enabled = |json| self.parse(json).map(|found: Switch| found.enabled != Some(false));
        Ok(is_enabled(saved)? != is_enabled(&self.settings)?)
    }

    fn path(&self) -> String {
        format!("{}/{}/{}", self.kind, self.scope, self.id)
    }

    fn parse<T: DeserializeOwned>(&self, json: &str) -> Result<T, Fault> {
        serde_json::from_str(json)
            .map_err(|error| unreadable(format_args!("{}: {error}", self.path())))
    }
}

impl From<tables::resource::Model> for Resource {
    fn from(row: tables::resource::Model) -> Self {
        Self {
            id: row.id,
            owner: row.owner,
            uid: row.uid,
            version: row.version,
            generation: row.generation.into(),
            due_at: row.due_at.map(Timestamp::from_unix_millis),
            created_at: Timestamp::from_unix_millis(row.created_at),
            updated_at: Timestamp::from_unix_millis(row.updated_at),
            kind: row.kind,
            scope: row.scope,
            saved: Some(row.settings.clone()),
            settings: row.settings,
            state: row.state,
            secret: row.secret,
            has_new_secret: false,
        }
    }
}

impl From<Resource> for tables::resource::Model {
    fn from(resource: Resource) -> Self {
        Self {
            kind: resource.kind,
            scope: resource.scope,
            id: resource.id,
            owner: resource.owner,
            uid: resource.uid,
            version: resource.version,
            generation: resource.generation.into(),
            settings: resource.settings,
            state: resource.state,
            secret: resource.secret,
            due_at: resource.due_at.map(Timestamp::unix_millis),
            created_at: resource.created_at.unix_millis(),
            updated_at: resource.updated_at.unix_millis(),
        }
    }
}
