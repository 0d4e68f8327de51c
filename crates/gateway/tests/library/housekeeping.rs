//! What the library does around the flows: observers, the limit on login starts, and sweeping.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use samlgate_config::{StaticSource, Tenant};
use samlgate_federation::embedded::{Saml, SsoOptions};
use samlgate_federation::{ClientAddress, Federation, Observer, Options, Report};
use samlgate_protocol::{Fault, Timestamp};
use samlgate_store::flow::{FlowStore, Lifetime};

use crate::pair::*;

#[derive(Default)]
struct Counter(AtomicUsize);

impl Observer for Counter {
    fn observe(&self, _: &Tenant, _: &Report) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[tokio::test]
async fn an_observer_hears_only_while_it_is_subscribed() {
    let pair = Pair::new();
    let counter = Arc::new(Counter::default());
    pair.request().await;
    let subscription = pair.sp.federation.subscribe(counter.clone());
    pair.request().await;
    assert!(pair.sp.federation.unsubscribe(subscription));
    pair.request().await;
    assert_eq!(counter.0.load(Relaxed), 1);
    assert!(!pair.sp.federation.unsubscribe(subscription));
}

#[tokio::test]
async fn each_client_may_start_only_so_many_logins() {
    let mut options = Options::new(SP_URL.parse().unwrap());
    options.login_starts_per_second = 1;
    let federation =
        Federation::new(options, Arc::new(StaticSource::new([Setup::default().tenants().0])));
    let start = async |client: [u8; 4]| {
        let mut request = get("/");
        request.extensions_mut().insert(ClientAddress(client.into()));
        Saml::new(&federation, &request, None)
            .await?
            .service_provider()
            .initiate_sso(SsoOptions::default())
            .await
    };
    for _ in 0..5 {
        start([192, 0, 2, 1]).await.unwrap();
    }
    let mut codes = Vec::new();
    for _ in 0..50 {
        codes.extend(start([192, 0, 2, 1]).await.err().map(|error| error.fault.code().name));
    }
    assert_eq!(codes.first(), Some(&"too_many_logins"));
    start([192, 0, 2, 2]).await.unwrap();
}

/// Holds nothing, and has as many expired batches as its counter says.
#[async_trait]
impl FlowStore for Counter {
    async fn get(&self, _: &str, _: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(None)
    }
    async fn insert(&self, _: &str, _: &[u8], _: Lifetime) -> Result<bool, Fault> {
        Ok(true)
    }
    async fn replace(&self, _: &str, _: &[u8], _: &[u8], _: Lifetime) -> Result<bool, Fault> {
        Ok(false)
    }
    async fn take(&self, _: &str, _: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(None)
    }
    async fn add_item(&self, _: &str, _: &str, _: Lifetime) -> Result<(), Fault> {
        Ok(())
    }
    async fn items(&self, _: &str, _: Timestamp) -> Result<Vec<String>, Fault> {
        Ok(Vec::new())
    }
    async fn sweep(&self, _: Timestamp) -> Result<u64, Fault> {
        Ok(self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok().into())
    }
}

#[tokio::test]
async fn the_stores_are_swept_empty_once_in_each_interval() {
    let mut pair = Pair::new();
    let store = Arc::new(Counter::default());
    pair.sp.parts().flows = store.clone();
    pair.sp.parts().options.sweep_interval = Some(Duration::from_secs(3600));
    for left in [0, 3] {
        store.0.store(3, Relaxed);
        pair.request().await;
        for _ in 0..10 {
            tokio::task::yield_now().await;
        }
        assert_eq!(store.0.load(Relaxed), left);
    }
}
