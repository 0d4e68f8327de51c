//! Delivers webhooks from the outbox, signed as Standard Webhooks prescribes.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use samlgate_config::WebhookSettings;
use samlgate_federation::TlsOptions;
use samlgate_protocol::Fault;
use samlgate_protocol::xmlsec::{Error as XmlError, Limits, encode_base64};
use samlgate_store::history::Delivery;
use samlgate_store::{Kind, Resource, Scope};
use tokio::task::JoinHandle;

use super::Leader;
use crate::operations::Attempt;
use crate::{Admin, Problem};

const TIME_LIMIT: Duration = Duration::from_secs(10);
/// The seconds before each retry. After the last, a delivery has failed.
const RETRY_SECONDS: [u64; 9] = [3, 10, 30, 120, 600, 3600, 4 * 3600, 12 * 3600, 24 * 3600];

/// Each webhook has a task of its own, so that a slow receiver delays only itself.
#[derive(Default)]
pub(super) struct Dispatcher(Mutex<HashMap<String, JoinHandle<()>>>);

impl Dispatcher {
    pub(super) async fn run(
        &self,
        admin: &Arc<Admin>,
        leader: &Arc<Leader>,
    ) -> Result<(), Problem> {
        if !leader.is_leading() {
            return Ok(());
        }
        let webhooks = admin.database.resources(Scope::Gateway).all(Kind::Webhook).await?;
        let mut running = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        running.retain(|_, task| !task.is_finished());
        for webhook in webhooks {
            let admin = admin.clone();
            let leader = leader.clone();
            running.entry(webhook.uid.clone()).or_insert_with(|| {
                tokio::spawn(async move {
                    if let Err(fault) = drain(&admin, &leader, &webhook.id).await {
                        tracing::warn!(
                            code = fault.code().name,
                            cause = fault.to_string(),
                            "Webhooks could not be delivered"
                        );
                    }
                })
            });
        }
        Ok(())
    }
}

/// The webhook is read again for each batch, so that a change of it holds soon.
async fn drain(admin: &Admin, leader: &Leader, id: &str) -> Result<(), Fault> {
    while leader.is_leading()
        && let Some(webhook) =
            admin.database.resources(Scope::Gateway).get(Kind::Webhook, id).await?
    {
        let settings: WebhookSettings = webhook.settings()?;
        let due = admin.database.due_deliveries(&webhook.uid, admin.federation.now(), 16).await?;
        if due.is_empty() || !settings.enabled {
            break;
        }
        futures_util::stream::iter(due)
            .map(Ok)
            .try_for_each_concurrent(16, |delivery| {
                attempt(admin, &webhook, &settings.url, delivery)
            })
            .await?;
    }
    Ok(())
}

async fn attempt(
    admin: &Admin,
    webhook: &Resource,
    url: &str,
    mut delivery: Delivery,
) -> Result<(), Fault> {
    let at = admin.federation.now();
    let id = format!("msg_{}", delivery.id);
    let timestamp = at.unix_seconds().to_string();
    let signature = sign(
        &webhook.secret(admin.database.keyring())?,
        &format!("{id}.{timestamp}.{}", delivery.payload),
    )?;
    let headers = [
        ("content-type", "application/json"),
        ("webhook-id", &id),
        ("webhook-timestamp", &timestamp),
        ("webhook-signature", &signature),
    ];
    let answer = admin
        .federation
        .outbound
        .post(
            url,
            &headers,
            delivery.payload.clone(),
            TlsOptions::default(),
            TIME_LIMIT,
            &Limits::default(),
        )
        .await;

    let mut attempts: Vec<Attempt> = serde_json::from_str(&delivery.attempts).unwrap_or_default();
    let status = answer.as_ref().ok().map(|answer| answer.status);
    let succeeded = status.is_some_and(|status| (200..300).contains(&status));
    let retry = RETRY_SECONDS.get(attempts.len()).filter(|_| !succeeded);
    attempts.push(Attempt { at, status, error: answer.err().map(|fault| fault.to_string()) });
    delivery.attempts = serde_json::to_string(&attempts).unwrap_or_default();
    delivery.due_at =
        retry.map(|seconds| (admin.federation.now() + Duration::from_secs(*seconds)).unix_millis());
    if retry.is_none() {
        delivery.state = if succeeded { "delivered" } else { "failed" }.into();
    }
    let counters = &admin.options.counters;
    if succeeded { &counters.deliveries_succeeded } else { &counters.deliveries_failed }
        .fetch_add(1, Relaxed);
    admin.database.update_delivery(delivery).await
}

fn sign(secret: &[u8], content: &str) -> Result<String, XmlError> {
    let key = PKey::hmac(secret)?;
    let signature = openssl::sign::Signer::new(MessageDigest::sha256(), &key)?
        .sign_oneshot_to_vec(content.as_bytes())?;
    Ok(format!("v1,{}", encode_base64(&signature)))
}
