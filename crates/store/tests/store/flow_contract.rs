//! What every flow store must do.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use samlgate_config::{Clock, SystemClock};
use samlgate_store::flow::{FlowStore, Lifetime};

type Store = Arc<dyn FlowStore>;

pub(crate) fn lasting(millis: u64) -> Lifetime {
    let now = SystemClock.now();
    Lifetime { now, expires_at: now + Duration::from_millis(millis) }
}

pub(crate) async fn check(store: Store, sweeps: bool) {
    keeps_values_exactly(&store).await;
    replaces_only_what_was_read(&store).await;
    gives_each_race_one_winner(&store).await;
    forgets_what_has_expired(&store, sweeps).await;
}

async fn keeps_values_exactly(store: &Store) {
    let long = lasting(600_000);
    let value = (0..=255).cycle().take(2 << 20).collect::<Vec<u8>>();
    assert_eq!(store.insert("key", &value, long).await, Ok(true));
    assert_eq!(store.insert("key", b"second", long).await, Ok(false));
    assert_eq!(store.get("KEY", long.now).await, Ok(None));
    assert!(store.get("key", long.now).await == Ok(Some(value.clone())));
    assert!(store.take("key", long.now).await == Ok(Some(value)));
    assert_eq!(store.take("key", long.now).await, Ok(None));
}

async fn replaces_only_what_was_read(store: &Store) {
    let long = lasting(600_000);
    assert_eq!(store.replace("swap", b"a", b"b", long).await, Ok(false));
    store.insert("swap", b"a", long).await.unwrap();
    assert_eq!(store.replace("swap", b"A", b"b", long).await, Ok(false));
    assert_eq!(store.replace("swap", b"a", b"a", long).await, Ok(true));
    assert_eq!(store.replace("swap", b"a", b"b", long).await, Ok(true));
    assert_eq!(store.get("swap", long.now).await, Ok(Some(b"b".to_vec())));
}

async fn winners<F: Future<Output = bool> + Send + 'static>(
    store: &Store,
    call: impl Fn(Store, u8) -> F,
) -> usize {
    let outcomes = join_all((0..32).map(|racer| tokio::spawn(call(store.clone(), racer)))).await;
    outcomes.into_iter().filter(|outcome| *outcome.as_ref().unwrap()).count()
}

async fn gives_each_race_one_winner(store: &Store) {
    for _ in 0..4 {
        let long = lasting(600_000);
        assert_eq!(
            winners(store, |store, _| async move {
                store.insert("race", b"first", long).await.unwrap()
            })
            .await,
            1
        );
        let replace = |store: Store, racer| async move {
            store.replace("race", b"first", &[racer], long).await.unwrap()
        };
        assert_eq!(winners(store, replace).await, 1);
        assert_eq!(
            winners(store, |store, _| async move {
                store.take("race", long.now).await.unwrap().is_some()
            })
            .await,
            1
        );
    }
    let long = lasting(600_000);
    let add = |store: Store, racer: u8| async move {
        store.add_item("crowd", &(racer / 2).to_string(), long).await.is_ok()
    };
    assert_eq!(winners(store, add).await, 32);
    assert_eq!(store.items("crowd", long.now).await.unwrap().len(), 16);
}

async fn forgets_what_has_expired(store: &Store, sweeps: bool) {
    let short = lasting(200);
    let long = lasting(600_000);
    for key in ["read", "taken", "reused"] {
        store.insert(key, b"old", short).await.unwrap();
    }
    store.insert("kept", b"old", long).await.unwrap();
    store.add_item("set", "stays", long).await.unwrap();
    store.add_item("set", "goes", short).await.unwrap();
    tokio::time::sleep(Duration::from_millis(400)).await;

    let later = lasting(600_000);
    assert_eq!(store.get("read", later.now).await, Ok(None));
    assert_eq!(store.replace("read", b"old", b"new", later).await, Ok(false));
    assert_eq!(store.take("taken", later.now).await, Ok(None));
    assert_eq!(
        winners(
            store,
            |store, _| async move { store.insert("reused", b"new", later).await.unwrap() }
        )
        .await,
        1
    );
    assert_eq!(store.items("set", later.now).await, Ok(vec!["stays".to_owned()]));
    assert_eq!(store.sweep(later.now).await.unwrap() >= 2, sweeps);
    assert_eq!(store.sweep(later.now).await, Ok(0));
    assert_eq!(store.get("kept", later.now).await, Ok(Some(b"old".to_vec())));
    assert_eq!(store.get("reused", later.now).await, Ok(Some(b"new".to_vec())));
}
