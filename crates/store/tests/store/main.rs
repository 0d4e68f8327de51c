//! One contract for every flow store, and one for every database, on real servers.
#![cfg(test)]

mod database;
mod flow_contract;
mod history;
mod servers;

use samlgate_config::{Clock, SystemClock};
use samlgate_store::{Database, Keyring, MasterKey, flow};
use servers::Server;

fn keyring() -> Keyring {
    Keyring { current: MasterKey::generate_text().parse().unwrap(), others: Vec::new() }
}

async fn check_database_and_its_flows(server: Server) {
    let database = database::check(&server.url).await;
    flow_contract::check(flow::open(None, &database).await.unwrap(), true).await;
}

async fn check_flows_at(url: &str, sweeps: bool) {
    let sqlite = Server::sqlite();
    let database = Database::open(&sqlite.url, keyring(), SystemClock.now()).await.unwrap();
    flow_contract::check(flow::open(Some(url), &database).await.unwrap(), sweeps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn sqlite_keeps_both_contracts() {
    check_database_and_its_flows(Server::sqlite()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn mariadb_keeps_both_contracts() {
    check_database_and_its_flows(Server::mariadb()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn postgresql_keeps_both_contracts() {
    check_database_and_its_flows(Server::postgresql()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn redis_keeps_the_flow_contract() {
    check_flows_at(&Server::redis().url, false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn memory_keeps_the_flow_contract() {
    check_flows_at("memory:", true).await;
}

#[tokio::test]
async fn a_full_memory_store_refuses_and_forgets_nothing() {
    use samlgate_store::flow::FlowStore;
    let store = flow::MemoryStore::with_capacity(64 * 1000);
    let lifetime = flow_contract::lasting(60_000);
    assert_eq!(store.insert("same-shard-1", &[1; 500], lifetime).await, Ok(true));
    assert_eq!(
        store.insert("same-shard-2", &[2; 500], lifetime).await.unwrap_err().code().name,
        "store_unavailable"
    );
    assert_eq!(store.get("same-shard-1", lifetime.now).await, Ok(Some(vec![1; 500])));
}
