//! Resolves tenants and apps for each request, through a cache.

use std::hash::Hash;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use moka::sync::Cache;
use samlgate_protocol::Fault;

use crate::{App, Generation, Tenant, TokenKey, is_identifier};

const MAX_STALENESS: Duration = Duration::from_secs(1);
const DOMAINS_KEPT: u64 = 10_000;

/// A way to find a tenant without its ID.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TenantName {
    /// An email domain.
    Domain(String),
    /// A tenant's own `hostname`, in lower case and without a port.
    Host(String),
    /// The one tenant, when there is just one.
    Only,
}

/// Where configuration comes from.
#[async_trait]
pub trait ConfigurationSource: Send + Sync {
    /// None if no tenant has this ID. A disabled tenant is returned too.
    async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault>;
    /// The ID of the tenant that `name` leads to; none if there is no such tenant.
    async fn tenant_id(&self, name: &TenantName) -> Result<Option<String>, Fault>;
    /// None if no app has this client ID. A disabled app is returned too.
    async fn app(&self, client_id: &str) -> Result<Option<App>, Fault>;

    /// The tenant and its generation, from one moment. By default the generation never rises.
    async fn tenant_with_generation(
        &self,
        id: &str,
    ) -> Result<Option<(Tenant, Generation)>, Fault> {
        Ok(self.tenant(id).await?.map(|tenant| (tenant, Generation::default())))
    }

    /// The app and its generation, from one moment. By default the generation never rises.
    async fn app_with_generation(
        &self,
        client_id: &str,
    ) -> Result<Option<(App, Generation)>, Fault> {
        Ok(self.app(client_id).await?.map(|app| (app, Generation::default())))
    }

    /// A source without apps needs none.
    async fn token_keys(&self) -> Result<Vec<TokenKey>, Fault> {
        Ok(Vec::new())
    }

    /// What has changed after `revision`, on any node. A source that never changes needs none.
    async fn changes_after(&self, revision: i64) -> Result<Changes, Fault> {
        Ok(Changes { revision, stale: Vec::new() })
    }
}

/// The changes up to a revision.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Changes {
    /// The last revision that is covered, to be passed to the next `changes_after`.
    pub revision: i64,
    /// What the cache must drop; empty if nothing has changed.
    pub stale: Vec<Stale>,
}

/// What a change has made stale.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stale {
    /// The tenant with this ID, with its keys and partners.
    Tenant(String),
    /// Apps and token keys.
    Apps,
    /// All tenants, apps and token keys.
    Everything,
}

/// The cache before a [`ConfigurationSource`].
pub struct Resolver {
    source: Arc<dyn ConfigurationSource>,
    tenants: Cache<String, (Arc<Tenant>, Generation)>,
    names: Cache<TenantName, String>,
    /// Apart from `names`, because it also remembers the domains that nobody owns.
    domain_owners: Cache<String, Option<String>>,
    apps: Cache<String, (Arc<App>, Generation)>,
    token_keys: Cache<(), Arc<[TokenKey]>>,
    /// Counts invalidations, so that a load which overlaps one is not cached.
    invalidations: Mutex<u64>,
    /// The last revision that was seen, and when the source was asked for it.
    seen: Mutex<(i64, Option<Instant>)>,
    hits: AtomicU64,
    misses: AtomicU64,
}

/// How a [`Resolver`] has fared since it was made.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CacheStatistics {
    /// Lookups of any kind that the cache answered.
    pub hits: u64,
    /// Lookups of any kind that went to the source, whether or not it found anything.
    pub misses: u64,
    /// How many tenants it holds now.
    pub tenants: u64,
}

impl Resolver {
    /// Keeps up to `capacity` tenants. What does not exist is never cached, so that made-up IDs
    /// cannot push real tenants out.
    pub fn new(source: Arc<dyn ConfigurationSource>, capacity: u64) -> Self {
        fn cache<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(
            capacity: u64,
        ) -> Cache<K, V> {
            Cache::builder().max_capacity(capacity).time_to_live(Duration::from_secs(3600)).build()
        }
        Self {
            source,
            tenants: cache(capacity),
            names: cache(capacity),
            domain_owners: cache(DOMAINS_KEPT),
            apps: cache(capacity),
            token_keys: cache(1),
            invalidations: Mutex::new(0),
            seen: Mutex::default(),
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
        }
    }

    /// None for an unknown or malformed ID. A disabled tenant is returned too.
    pub async fn tenant(&self, id: &str) -> Result<Option<Arc<Tenant>>, Fault> {
        Ok(self.tenant_entry(id).await?.map(|(tenant, _)| tenant))
    }

    /// Sessions and tokens of an earlier generation have ended. Zero for an unknown tenant.
    pub async fn tenant_generation(&self, id: &str) -> Result<Generation, Fault> {
        Ok(self.tenant_entry(id).await?.map(|(_, generation)| generation).unwrap_or_default())
    }

    /// The ID of the tenant that `name` leads to. The answer "none" is not cached.
    pub async fn tenant_id(&self, name: TenantName) -> Result<Option<String>, Fault> {
        self.cached(&self.names, name.clone(), async { self.source.tenant_id(&name).await }).await
    }

    /// The ID of the tenant that lists `domain`, which is in the form that
    /// [`email_domain`](crate::email_domain) gives. The answer "nobody" is cached too.
    pub async fn owner_of_domain(&self, domain: &str) -> Result<Option<String>, Fault> {
        let load = async {
            let name = TenantName::Domain(domain.to_owned());
            self.source.tenant_id(&name).await.map(Some)
        };
        Ok(self.cached(&self.domain_owners, domain.to_owned(), load).await?.flatten())
    }

    /// None for an unknown or malformed client ID. A disabled app is returned too.
    pub async fn app(&self, client_id: &str) -> Result<Option<Arc<App>>, Fault> {
        Ok(self.app_entry(client_id).await?.map(|(app, _)| app))
    }

    /// Codes and tokens of an earlier generation have ended. Zero for an unknown app.
    pub async fn app_generation(&self, client_id: &str) -> Result<Generation, Fault> {
        Ok(self.app_entry(client_id).await?.map(|(_, generation)| generation).unwrap_or_default())
    }

    /// All that the source has, without regard to `sign_from` and `retire_at`.
    pub async fn token_keys(&self) -> Result<Arc<[TokenKey]>, Fault> {
        let load = async { Ok(Some(self.source.token_keys().await?.into())) };
        Ok(self.cached(&self.token_keys, (), load).await?.unwrap_or_default())
    }

    /// Runs the tenant cache's pending evictions first, so that its count is current.
    pub fn statistics(&self) -> CacheStatistics {
        self.tenants.run_pending_tasks();
        CacheStatistics {
            hits: self.hits.load(Relaxed),
            misses: self.misses.load(Relaxed),
            tenants: self.tenants.entry_count(),
        }
    }

    /// Call it after a change is committed. The change then holds from the next request.
    pub fn invalidate(&self, stale: &Stale) {
        let mut invalidations = self.invalidations.lock().unwrap_or_else(PoisonError::into_inner);
        *invalidations += 1;
        self.names.invalidate_all();
        self.domain_owners.invalidate_all();
        match stale {
            Stale::Tenant(id) => return self.tenants.invalidate(id),
            Stale::Apps => {}
            Stale::Everything => self.tenants.invalidate_all(),
        }
        self.apps.invalidate_all();
        self.token_keys.invalidate_all();
    }

    async fn tenant_entry(&self, id: &str) -> Result<Option<(Arc<Tenant>, Generation)>, Fault> {
        if !is_identifier(id) {
            return Ok(None);
        }
        let load = async {
            let found = self.source.tenant_with_generation(id).await?;
            Ok(found.map(|(tenant, generation)| (Arc::new(tenant), generation)))
        };
        self.cached(&self.tenants, id.to_owned(), load).await
    }

    async fn app_entry(&self, client_id: &str) -> Result<Option<(Arc<App>, Generation)>, Fault> {
        if !is_identifier(client_id) {
            return Ok(None);
        }
        let load = async {
            let found = self.source.app_with_generation(client_id).await?;
            Ok(found.map(|(app, generation)| (Arc::new(app), generation)))
        };
        self.cached(&self.apps, client_id.to_owned(), load).await
    }

    /// Nothing cached is used on an answer older than [`MAX_STALENESS`], so a change on another
    /// node holds within that time, and a source that is down refuses the request.
    async fn catch_up(&self) -> Result<(), Fault> {
        let (revision, asked) = *self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        if asked.is_some_and(|asked| asked.elapsed() < MAX_STALENESS) {
            return Ok(());
        }
        let asked = Instant::now();
        let changes = self.source.changes_after(revision).await?;
        changes.stale.iter().for_each(|stale| self.invalidate(stale));
        *self.seen.lock().unwrap_or_else(PoisonError::into_inner) = (changes.revision, Some(asked));
        Ok(())
    }

    async fn cached<K, V>(
        &self,
        cache: &Cache<K, V>,
        key: K,
        load: impl Future<Output = Result<Option<V>, Fault>>,
    ) -> Result<Option<V>, Fault>
    where
        K: Hash + Eq + Send + Sync + 'static,
        V: Clone + Send + Sync + 'static,
    {
        self.catch_up().await?;
        if let Some(found) = cache.get(&key) {
            self.hits.fetch_add(1, Relaxed);
            return Ok(Some(found));
        }
        self.misses.fetch_add(1, Relaxed);
        let before = *self.invalidations.lock().unwrap_or_else(PoisonError::into_inner);
        let loaded = load.await?;
        let invalidations = self.invalidations.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(loaded) = loaded.as_ref().filter(|_| *invalidations == before) {
            cache.insert(key, loaded.clone());
        }
        Ok(loaded)
    }
}
