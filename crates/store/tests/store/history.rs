//! What every database must do with records and deliveries.

use samlgate_config::{Clock, EventType, SystemClock};
use samlgate_store::history::{
    Event, HistoryReader, LoginFilter, LoginQuery, LoginStep, LoginSummary, NewStep,
};
use samlgate_store::{Database, Kind, Resource, Scope};
use serde_json::json;

pub(crate) async fn check(database: &Database) {
    stores_a_batch_of_any_length_whole(database).await;
    a_tenants_handle_reaches_no_other_tenant(database).await;
    knows_the_names_that_a_deleted_tenant_used(database).await;
    trims_only_old_login_events_that_have_ended(database).await;
}

fn step(id: String) -> NewStep {
    NewStep {
        summary: LoginSummary {
            id: id.clone(),
            tenant_uid: "uid".into(),
            tenant: "acme".into(),
            kind: "login".into(),
            outcome: "success".into(),
            error_code: String::new(),
            partner: String::new(),
            subject_hash: String::new(),
            updated_at: 0,
        },
        step: LoginStep { login_id: id, id: "1".into(), content: "{}".into(), sealed_xml: None },
        event: None,
    }
}

async fn stores_a_batch_of_any_length_whole(database: &Database) {
    for length in [1, 7, 128, 299] {
        let steps = (0..length).map(|number| step(format!("{length}-{number}"))).collect();
        database.record(steps, SystemClock.now()).await.unwrap();
    }
    let records = database.logins(&LoginFilter::default(), 1000).await.unwrap();
    assert_eq!(records.len(), 435);
    assert!(records.iter().all(|(_, steps)| steps.len() == 1));
}

async fn a_tenants_handle_reaches_no_other_tenant(database: &Database) {
    let namesake = Resource::new(Kind::Tenant, Scope::Gateway, "acme");
    let mut own = step("own".into());
    own.summary.tenant_uid.clone_from(&namesake.uid);
    database.record(vec![own], SystemClock.now()).await.unwrap();

    let history = database.tenant_history(&namesake);
    let everything = LoginQuery::default();
    assert_eq!(HistoryReader::Tenant(history.clone()).count_logins(&everything).await, Ok(1));
    assert_eq!(history.delete_all_logins().await, Ok(1));
    let gateway = HistoryReader::Gateway(database.gateway_history());
    assert_eq!(gateway.count_logins(&everything).await, Ok(435));
}

async fn knows_the_names_that_a_deleted_tenant_used(database: &Database) {
    let now = SystemClock.now();
    let mut tenant = Resource::new(Kind::Tenant, Scope::Gateway, "gone");
    let mut edit = database.edit(now).await.unwrap();
    edit.save(&mut tenant).await.unwrap();
    edit.save(&mut Resource::new(Kind::IdentityProvider, Scope::Tenant("gone"), "sso"))
        .await
        .unwrap();
    edit.delete(&tenant).await.unwrap();
    edit.commit().await.unwrap();

    let used = database.used_names("gone");
    assert_eq!(used.tenant_deleted_at().await, Ok(Some(now)));
    assert_eq!(used.partner_names().await, Ok(vec!["sso".to_owned()]));
    assert_eq!(used.times_made(&[Kind::IdentityProvider], "sso").await, Ok(1));
    assert_eq!(used.times_made(&[Kind::IdentityProvider], "SSO").await, Ok(0));
    assert_eq!(database.used_names("Gone").tenant_deleted_at().await, Ok(None));
}

async fn trims_only_old_login_events_that_have_ended(database: &Database) {
    let now = SystemClock.now();
    let mut webhook = Resource::new(Kind::Webhook, Scope::Gateway, "w");
    webhook.set_settings(&json!({ "url": "https://hooks.example/" })).unwrap();
    let mut edit = database.edit(now).await.unwrap();
    edit.save(&mut webhook).await.unwrap();
    edit.commit().await.unwrap();
    let events = ["1 notice", "2 waits", "3", "4", "5", "6"].map(|id| {
        let is_notice = id.ends_with("notice");
        let kind = if is_notice { EventType::CertificateExpiring } else { EventType::LoginFailed };
        Event { id: id.into(), ..Event::new(kind, "acme", json!({}), now) }
    });
    database.enqueue(&events, now).await.unwrap();
    for mut delivery in database.deliveries(&webhook.uid, None, 10).await.unwrap() {
        delivery.due_at = delivery.due_at.filter(|_| delivery.id.ends_with("waits"));
        database.update_delivery(delivery).await.unwrap();
    }

    database.trim_deliveries(&webhook.uid, 2).await.unwrap();
    let kept = database.deliveries(&webhook.uid, None, 10).await.unwrap();
    let (of_its_making, kept) = kept.split_last().unwrap();
    assert_eq!(of_its_making.event, "configuration.changed");
    let kept: Vec<_> = kept.iter().map(|delivery| delivery.id.as_str()).collect();
    assert_eq!(kept, ["6", "5", "2 waits", "1 notice"]);
}
