//! What every configuration database must do.

use std::time::Duration;

use futures_util::future::join_all;
use samlgate_config::{Clock, ConfigurationSource, Generation, Stale, SystemClock};
use samlgate_store::{Database, DatabaseSource, Keyring, Kind, Name, NameTaken, Resource, Scope};
use serde_json::json;

use crate::keyring;

pub(crate) async fn check(url: &str) -> Database {
    let keys = keyring();
    let nodes =
        join_all((0..4).map(|_| Database::open(url, keys.clone(), SystemClock.now()))).await;
    let nodes: Vec<_> = nodes.into_iter().map(|node| node.expect("nodes start together")).collect();
    compares_and_sorts_ids_exactly(&nodes[0]).await;
    keeps_large_and_four_byte_text(&nodes[0]).await;
    gives_a_name_to_one_of_racing_nodes(&nodes).await;
    feeds_committed_changes_to_other_nodes(&nodes[0], &nodes[1]).await;
    leases_a_job_to_one_node(&nodes).await;
    raises_a_generation_when_access_is_switched_or_revoked(&nodes[0]).await;
    crate::history::check(&nodes[0]).await;
    rotates_the_master_key(url, &nodes[0], keys).await
}

async fn save(database: &Database, mut resource: Resource) {
    let mut edit = database.edit(SystemClock.now()).await.unwrap();
    edit.save(&mut resource).await.unwrap();
    edit.commit().await.unwrap();
}

async fn compares_and_sorts_ids_exactly(database: &Database) {
    for id in ["acme", "Acme", "a-z", "B"] {
        save(database, Resource::new(Kind::Tenant, Scope::Gateway, id)).await;
    }
    save(database, Resource::new(Kind::Certificate, Scope::Tenant("acme"), "c")).await;
    let tenants = database.resources(Scope::Gateway);
    let page = tenants.page(Kind::Tenant, "Acme", 2).await.unwrap();
    assert_eq!(page.iter().map(|row| row.id.as_str()).collect::<Vec<_>>(), ["B", "a-z"]);
    for id in ["ACME", "acme ", "acme\0", ""] {
        assert!(tenants.get(Kind::Tenant, id).await.unwrap().is_none(), "{id:?}");
        assert!(
            database.resources(Scope::Tenant(id)).all(Kind::Certificate).await.unwrap().is_empty(),
            "{id:?}"
        );
    }
    assert!(
        database
            .resources(Scope::Tenant("Acme"))
            .get(Kind::Certificate, "c")
            .await
            .unwrap()
            .is_none()
    );
}

async fn raises_a_generation_when_access_is_switched_or_revoked(database: &Database) {
    let scope = Scope::Gateway;
    for kind in [Kind::Tenant, Kind::IdentityProvider, Kind::App, Kind::ServiceProvider] {
        let stored =
            async || database.resources(scope).get(kind, "switched").await.unwrap().unwrap();
        let rises_with = async |settings: serde_json::Value| {
            let mut row = stored().await;
            let before = row.generation();
            row.set_settings(&settings).unwrap();
            save(database, row).await;
            stored().await.generation() > before
        };
        save(database, Resource::new(kind, scope, "switched")).await;
        assert_eq!(stored().await.generation(), Generation::default());
        let has_sessions = kind != Kind::ServiceProvider;
        assert!(!rises_with(json!({ "enabled": true, "name": "Renamed" })).await);
        assert_eq!(rises_with(json!({ "enabled": false })).await, has_sessions);
        assert_eq!(rises_with(json!({ "enabled": true })).await, has_sessions);

        let mut row = stored().await;
        let before = row.generation();
        let mut edit = database.edit(SystemClock.now()).await.unwrap();
        edit.revoke(&mut row).await.unwrap();
        assert_eq!(edit.commit().await.unwrap().len(), 1);
        assert!(stored().await.generation() > before);
    }
}

async fn keeps_large_and_four_byte_text(database: &Database) {
    let text = "🔑é".repeat(500_000);
    let mut resource = Resource::new(Kind::PartnerMetadata, Scope::Tenant("acme"), "large");
    resource.set_settings(&text).unwrap();
    save(database, resource).await;
    let read = database
        .resources(Scope::Tenant("acme"))
        .get(Kind::PartnerMetadata, "large")
        .await
        .unwrap()
        .unwrap();
    assert!(read.settings::<String>().unwrap() == text);
}

async fn gives_a_name_to_one_of_racing_nodes(nodes: &[Database]) {
    let claims = join_all(nodes.iter().enumerate().map(|(index, node)| async move {
        let mut edit = node.edit(SystemClock.now()).await.unwrap();
        let mut tenant = Resource::new(Kind::Tenant, Scope::Gateway, &format!("racer{index}"));
        edit.save(&mut tenant).await.unwrap();
        edit.claim(&tenant, &[Name::Domain("one.example")]).await.unwrap()?;
        edit.commit().await.unwrap();
        Ok::<_, NameTaken>(tenant.id)
    }));
    let winners: Vec<_> = claims.await.into_iter().flatten().collect();
    let tenants = nodes[0].resources(Scope::Gateway);
    let stored: Vec<_> = tenants
        .page(Kind::Tenant, "racer", 10)
        .await
        .unwrap()
        .into_iter()
        .map(|row| row.id)
        .collect();
    assert_eq!((winners.len(), &stored), (1, &winners));
    assert_eq!(
        tenants.holder_of(Kind::Tenant, Name::Domain("one.example")).await.unwrap().as_ref(),
        winners.first()
    );
}

async fn feeds_committed_changes_to_other_nodes(writer: &Database, reader: &Database) {
    let source = DatabaseSource {
        database: reader.clone(),
        public_url: "https://sso.example".parse().unwrap(),
    };
    let seen = source.changes_after(0).await.unwrap().revision;
    let mut edit = writer.edit(SystemClock.now()).await.unwrap();
    let acme = edit.resources(Scope::Gateway).get(Kind::Tenant, "acme").await.unwrap().unwrap();
    edit.delete(&acme).await.unwrap();
    assert_eq!(source.changes_after(seen).await.unwrap().stale, []);
    edit.commit().await.unwrap();
    assert_eq!(source.changes_after(seen).await.unwrap().stale, [Stale::Tenant("acme".into())]);
    assert_eq!(source.changes_after(seen + 100).await.unwrap().stale, [Stale::Everything]);
    assert!(
        reader.resources(Scope::Tenant("acme")).all(Kind::Certificate).await.unwrap().is_empty()
    );
    assert!(reader.resources(Scope::Gateway).get(Kind::Tenant, "Acme").await.unwrap().is_some());
}

async fn leases_a_job_to_one_node(nodes: &[Database]) {
    let now = SystemClock.now();
    let minute = Duration::from_secs(60);
    let asks = nodes.iter().enumerate().map(|(index, node)| async move {
        node.lease("job", &index.to_string(), now, minute).await.unwrap()
    });
    let granted = join_all(asks).await;
    assert_eq!(granted.iter().filter(|granted| **granted).count(), 1);
    let holder = granted.iter().position(|granted| *granted).unwrap().to_string();
    assert_eq!(nodes[0].lease("job", &holder, now, minute).await, Ok(true));
    assert_eq!(nodes[0].lease("job", "other", now + minute / 2, minute).await, Ok(false));
    assert_eq!(nodes[0].lease("job", "other", now + minute, minute).await, Ok(true));
}

async fn rotates_the_master_key(url: &str, old_node: &Database, old: Keyring) -> Database {
    let sealed = |id| {
        let mut resource = Resource::new(Kind::Certificate, Scope::Tenant("B"), id);
        resource.set_secret(&old, b"private").unwrap();
        resource
    };
    save(old_node, sealed("before")).await;
    let new = keyring();
    let now = SystemClock.now();
    let refusal = Database::open(url, new.clone(), now).await.err().unwrap();
    assert!(refusal.to_string().starts_with("wrong master key"), "{refusal}");

    let both =
        Database::open(url, Keyring { others: vec![old.current.clone()], ..new.clone() }, now)
            .await
            .unwrap();
    assert_eq!(both.rotate_master_key(now).await, Ok(1));
    assert!(Database::open(url, old.clone(), now).await.is_err());
    let late = old_node.edit(now).await.unwrap().save(&mut sealed("after")).await;
    assert_eq!(late.unwrap_err().code().name, "stored_data_unreadable");

    let rotated = Database::open(url, new.clone(), now).await.unwrap();
    let resource = rotated
        .resources(Scope::Tenant("B"))
        .get(Kind::Certificate, "before")
        .await
        .unwrap()
        .unwrap();
    assert_eq!(resource.secret(&new).unwrap(), b"private");
    rotated
}
