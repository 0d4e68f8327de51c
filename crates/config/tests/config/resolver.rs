use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use async_trait::async_trait;
use samlgate_config::*;
use samlgate_protocol::Fault;
use serde_json::{Value, json};

pub(crate) fn tenant(json: Value) -> Tenant {
    let settings = TenantSettings::from_json(&json).unwrap();
    Tenant {
        uid: "uid".into(),
        urls: TenantUrls::new(&"https://sso.example".parse().unwrap(), &settings),
        settings,
        keys: TenantKeys::default(),
        pairwise_secret: PairwiseSecret(Vec::new()),
        identity_providers: Vec::new(),
        service_providers: Vec::new(),
    }
}

/// Names the tenant after the number of the load, and yields in the middle of it.
#[derive(Default)]
struct Counting(AtomicU32);

#[async_trait]
impl ConfigurationSource for Counting {
    async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault> {
        let load = self.0.fetch_add(1, SeqCst);
        tokio::task::yield_now().await;
        Ok(Some(tenant(json!({ "id": id, "name": load.to_string() }))))
    }

    async fn tenant_id(&self, _: &TenantName) -> Result<Option<String>, Fault> {
        self.0.fetch_add(1, SeqCst);
        Ok(None)
    }

    async fn app(&self, _: &str) -> Result<Option<App>, Fault> {
        Ok(None)
    }
}

async fn load_number(resolver: &Resolver) -> String {
    resolver.tenant("a").await.unwrap().unwrap().settings.name.clone().unwrap()
}

#[tokio::test]
async fn caches_until_invalidated() {
    let resolver = Resolver::new(Arc::new(Counting::default()), 10);
    assert_eq!([load_number(&resolver).await, load_number(&resolver).await], ["0", "0"]);
    resolver.invalidate(&Stale::Tenant("a".into()));
    assert_eq!(load_number(&resolver).await, "1");
}

#[tokio::test]
async fn does_not_cache_a_load_that_a_change_overtook() {
    let resolver = Resolver::new(Arc::new(Counting::default()), 10);
    let (overtaken, ()) = tokio::join!(load_number(&resolver), async {
        resolver.invalidate(&Stale::Tenant("a".into()))
    });
    assert_eq!([overtaken, load_number(&resolver).await], ["0", "1"]);
}

#[tokio::test]
async fn remembers_that_nobody_owns_a_domain_until_any_change() {
    let source = Arc::new(Counting::default());
    let resolver = Resolver::new(source.clone(), 10);
    for _ in 0..2 {
        assert_eq!(resolver.owner_of_domain("free.example").await, Ok(None));
    }
    assert_eq!(source.0.load(SeqCst), 1);
    resolver.invalidate(&Stale::Tenant("other".into()));
    assert_eq!(resolver.owner_of_domain("free.example").await, Ok(None));
    assert_eq!(source.0.load(SeqCst), 2);
}
