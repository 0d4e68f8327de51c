//! Typed flow state, bound to one tenant.

use std::sync::Arc;

use samlgate_config::{Tenant, secret_hash};
use samlgate_protocol::{Fault, Timestamp};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{FlowStore, Lifetime};
use crate::faults::unreadable;

/// A type that is kept in flow state, as JSON.
pub trait Record: Serialize + DeserializeOwned + Send + Sync {
    /// Keeps the IDs of different types apart. It is part of the stored key.
    const KIND: &'static str;
    /// Decides which of the [`SpecialStores`] keeps it; by default the general store does.
    const CLASS: Class = Class::Other;
}

/// The kinds of flow state that can each be given a store of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// SSO sessions, kept in [`SpecialStores::sessions`] if that is set.
    Session,
    /// IDs remembered against replay, kept in [`SpecialStores::seen_ids`] if that is set.
    SeenId,
    /// Messages behind artifacts, kept in [`SpecialStores::artifacts`] if that is set.
    Artifact,
    /// Everything else, always kept in the general store.
    Other,
}

/// Stores for particular kinds of flow state. What has none goes to the general one.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SpecialStores {
    /// SSO sessions, with the indexes that find them.
    pub sessions: Option<Arc<dyn FlowStore>>,
    /// The IDs of assertions and logout requests, against replay.
    pub seen_ids: Option<Arc<dyn FlowStore>>,
    /// The messages that wait for a partner to resolve their artifact.
    pub artifacts: Option<Arc<dyn FlowStore>>,
}

/// A record as it was read, which is what [`TenantFlows::replace`] compares with.
#[derive(Clone, Debug)]
pub struct Stored<T> {
    /// The decoded value. Changing it does not change what `replace` compares with.
    pub record: T,
    bytes: Vec<u8>,
}

/// The flow state of one tenant at one moment. No call of it can reach another tenant's.
#[derive(Clone, Copy)]
pub struct TenantFlows<'a> {
    general: &'a dyn FlowStore,
    special: &'a SpecialStores,
    tenant_uid: &'a str,
    now: Timestamp,
}

impl<'a> TenantFlows<'a> {
    /// Every call judges expiry by `now`, so make a new one for each request.
    pub fn new(
        general: &'a dyn FlowStore,
        special: &'a SpecialStores,
        tenant: &'a Tenant,
        now: Timestamp,
    ) -> Self {
        Self { general, special, tenant_uid: &tenant.uid, now }
    }

    fn store<T: Record>(&self) -> &'a dyn FlowStore {
        let special = match T::CLASS {
            Class::Session => &self.special.sessions,
            Class::SeenId => &self.special.seen_ids,
            Class::Artifact => &self.special.artifacts,
            Class::Other => &None,
        };
        special.as_deref().unwrap_or(self.general)
    }

    /// `None` when it is unknown or has expired. Fails if what is stored is not a `T`.
    pub async fn get<T: Record>(&self, id: &str) -> Result<Option<Stored<T>>, Fault> {
        let Some(bytes) = self.store::<T>().get(&self.key(T::KIND, id), self.now).await? else {
            return Ok(None);
        };
        Ok(Some(Stored { record: decode(&bytes)?, bytes }))
    }

    /// False when the ID is taken.
    pub async fn insert<T: Record>(
        &self,
        id: &str,
        record: &T,
        expires_at: Timestamp,
    ) -> Result<bool, Fault> {
        self.store::<T>()
            .insert(&self.key(T::KIND, id), &encode(record)?, self.until(expires_at))
            .await
    }

    /// As [`insert`](Self::insert), for a record whose size a stranger decides. `too_large` is the
    /// error when it is over `max_bytes` as stored.
    #[doc(hidden)]
    pub async fn insert_at_most<T: Record>(
        &self,
        id: &str,
        record: &T,
        expires_at: Timestamp,
        max_bytes: usize,
        too_large: impl FnOnce() -> Fault,
    ) -> Result<bool, Fault> {
        let bytes = encode(record)?;
        if bytes.len() > max_bytes {
            return Err(too_large());
        }
        self.store::<T>().insert(&self.key(T::KIND, id), &bytes, self.until(expires_at)).await
    }

    /// False when the record has changed or gone since it was read.
    pub async fn replace<T: Record>(
        &self,
        id: &str,
        old: &Stored<T>,
        new: &T,
        expires_at: Timestamp,
    ) -> Result<bool, Fault> {
        self.store::<T>()
            .replace(&self.key(T::KIND, id), &old.bytes, &encode(new)?, self.until(expires_at))
            .await
    }

    /// Removes the record and returns it. Of callers that race, exactly one gets it.
    pub async fn take<T: Record>(&self, id: &str) -> Result<Option<T>, Fault> {
        self.store::<T>()
            .take(&self.key(T::KIND, id), self.now)
            .await?
            .as_deref()
            .map(decode)
            .transpose()
    }

    /// Makes the record `id` findable by `name`.
    pub async fn index<T: Record>(
        &self,
        name: &str,
        id: &str,
        expires_at: Timestamp,
    ) -> Result<(), Fault> {
        self.store::<T>().add_item(&self.index_key::<T>(name), id, self.until(expires_at)).await
    }

    /// The IDs that were indexed by `name`. Their records may be gone.
    pub async fn indexed<T: Record>(&self, name: &str) -> Result<Vec<String>, Fault> {
        self.store::<T>().items(&self.index_key::<T>(name), self.now).await
    }

    fn index_key<T: Record>(&self, name: &str) -> String {
        self.key(&format!("{}_index", T::KIND), name)
    }

    /// Hashed, so that a copy of the store holds no handle that a browser could present.
    fn key(&self, kind: &str, id: &str) -> String {
        secret_hash(&format!("{}\0{kind}\0{id}", self.tenant_uid))
    }

    fn until(&self, expires_at: Timestamp) -> Lifetime {
        Lifetime { now: self.now, expires_at }
    }
}

fn encode<T: Record>(record: &T) -> Result<Vec<u8>, Fault> {
    // Most records fit, so the buffer need not grow several times.
    let mut json = Vec::with_capacity(2048);
    serde_json::to_writer(&mut json, record).map_err(unreadable)?;
    Ok(json)
}

fn decode<T: Record>(bytes: &[u8]) -> Result<T, Fault> {
    // Checking the whole for UTF-8 is quicker than checking each string in it.
    let json = str::from_utf8(bytes).map_err(unreadable)?;
    serde_json::from_str(json)
        .map_err(|error| unreadable(format_args!("a {} record: {error}", T::KIND)))
}
