//! Sweeps what has expired, refreshes metadata, and follows certificate files.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use samlgate_store::{Kind, Resource};

use super::Leader;
use crate::{Admin, Operations, Problem};

/// How many metadata URLs are fetched at once: in all, and for one tenant.
const FETCHES: usize = 8;
const FETCHES_OF_A_TENANT: usize = 2;
const PAGE: u64 = 200;
const PAUSE: Duration = Duration::from_secs(1);

pub(super) async fn sweep(admin: &Admin, leader: &Leader) -> Result<(), Problem> {
    let flows = &admin.federation.flows;
    let now = admin.federation.now();
    while (leader.is_leading() || !flows.is_shared()) && flows.sweep(now).await? > 0 {}
    Ok(())
}

/// Each fetch starts when it is due and a slot is free, so that one tenant's slow servers do not
/// keep another's new key from arriving.
pub(super) async fn refresh_metadata(
    operations: &Operations,
    leader: &Leader,
) -> Result<(), Problem> {
    let mut running = FuturesUnordered::new();
    let mut busy = Vec::new();
    loop {
        if leader.is_leading() {
            for row in next_due(&operations.admin, &mut busy).await? {
                running.push(refresh(operations, row));
            }
        }
        match tokio::time::timeout(PAUSE, running.next()).await {
            Ok(Some(done)) => busy.retain(|partner| *partner != done),
            Ok(None) => return Ok(()),
            Err(_) => {}
        }
    }
}

/// The due refreshes that there is room for. They are added to `busy`, as tenant and partner.
async fn next_due(
    admin: &Admin,
    busy: &mut Vec<(String, String)>,
) -> Result<Vec<Resource>, Problem> {
    let now = admin.federation.now();
    let mut chosen = Vec::new();
    let mut last = None::<Resource>;
    while busy.len() < FETCHES {
        let after = last.as_ref().and_then(|row| Some((row.due_at?, row.uid.as_str())));
        let page = admin.database.due(&[Kind::MetadataRefresh], now, after, PAGE).await?;
        last = page.last().filter(|_| page.len() as u64 == PAGE).cloned();
        for row in page {
            let partner = (row.owner.clone(), row.id.clone());
            let of_tenant = busy.iter().filter(|(tenant, _)| *tenant == row.owner).count();
            if busy.len() < FETCHES && of_tenant < FETCHES_OF_A_TENANT && !busy.contains(&partner) {
                busy.push(partner);
                chosen.push(row);
            }
        }
        if last.is_none() {
            break;
        }
    }
    Ok(chosen)
}

async fn refresh(operations: &Operations, row: Resource) -> (String, String) {
    if let Err(problem) = operations.refresh_due(&row).await {
        tracing::warn!(
            tenant = row.owner,
            partner = row.id,
            code = problem.code.name,
            cause = problem.detail,
            "Metadata could not be refreshed"
        );
        // A failure that could not be noted leaves the row due.
        tokio::time::sleep(PAUSE).await;
    }
    (row.owner, row.id)
}

pub(super) async fn reload_certificates(
    operations: &Operations,
    leader: &Leader,
) -> Result<(), Problem> {
    let admin = &operations.admin;
    let mut outcome = Ok(());
    if leader.is_leading() {
        for files in admin
            .database
            .due(&[Kind::CertificateFiles], admin.federation.now(), None, 10_000)
            .await?
        {
            outcome = outcome.and(operations.reload_certificate(&files).await);
        }
    }
    outcome
}
