//! The observer that writes records. A login only puts its step into a bounded queue; a task
//! stores what has gathered, many steps to a transaction.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use samlgate_config::{EventType, Tenant};
use samlgate_federation::{DestinationName, FlowKind, Observer, Outcome, Report};
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::history::{Event, LoginStep, LoginSummary, NewStep, id_prefix, subject_hash};
use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::step::{StepView, subject_of};
use super::xml::seal_xml;
use crate::input::to_json;
use crate::{Admin, Counters};

const QUEUE_BYTES: usize = 32 << 20;
/// Short enough for a record to be there within a second.
const GATHERING: Duration = Duration::from_millis(250);
/// A batch stays well under the statement limits of all three databases.
const BATCH_STEPS: usize = 500;
const BATCH_BYTES: usize = 4 << 20;
/// Before the second try of a batch: enough for a lost connection or a lock to pass.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// The permit is the step's share of [`QUEUE_BYTES`].
type Queued = (NewStep, OwnedSemaphorePermit);

/// Give it to the flows as an observer, and its queue to [`crate::run_jobs`].
pub struct Recorder {
    queue: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    counters: Arc<Counters>,
}

/// The steps that wait to be stored.
pub struct RecordQueue(mpsc::UnboundedReceiver<Queued>);

impl Recorder {
    pub fn new(counters: Arc<Counters>) -> (Self, RecordQueue) {
        let (queue, receiver) = mpsc::unbounded_channel();
        (
            Self { queue, room: Arc::new(Semaphore::new(QUEUE_BYTES)), counters },
            RecordQueue(receiver),
        )
    }
}

impl Observer for Recorder {
    fn observe(&self, tenant: &Tenant, report: &Report) {
        let step = new_step(tenant, report);
        let events = u64::from(step.event.is_some());
        let bytes =
            1024 + step.step.content.len() + step.step.sealed_xml.as_ref().map_or(0, String::len);
        let share = u32::try_from(bytes)
            .ok()
            .and_then(|bytes| self.room.clone().try_acquire_many_owned(bytes).ok());
        if share.is_none_or(|share| self.queue.send((step, share)).is_err()) {
            self.counters.records_dropped.fetch_add(1, Relaxed);
            self.counters.events_dropped.fetch_add(events, Relaxed);
        }
    }
}

fn new_step(tenant: &Tenant, report: &Report) -> NewStep {
    let name = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
    let error_code = report
        .fault
        .as_ref()
        .filter(|_| report.outcome == Outcome::Failure)
        .map(|fault| fault.code().name);
    let subject = subject_of(report);
    let hash = subject.map(|subject| subject_hash(&tenant.uid, subject)).unwrap_or_default();
    let kind = match (report.kind, report.outcome) {
        (_, Outcome::Pending) => None,
        (FlowKind::Login, Outcome::Success) => Some(EventType::LoginSucceeded),
        (FlowKind::Login, Outcome::Failure) => Some(EventType::LoginFailed),
        (FlowKind::Logout, Outcome::Success) => Some(EventType::LogoutSucceeded),
        (FlowKind::Logout, Outcome::Failure) => Some(EventType::LogoutFailed),
    };
    // The test login of a setup link lets nobody in, so no receiver should act on it.
    let is_test = matches!(report.destination_name, Some(DestinationName::Test(_)));
    let event = kind.filter(|_| !is_test).map(|kind| {
        let data = json!({
            "id": report.id,
            "partner": report.partner,
            "destination": report.destination,
            "subject": subject,
            "error_code": error_code,
        });
        Event { subject_hash: hash.clone(), ..Event::new(kind, tenant.id(), data, report.at) }
    });
    let xml = report.xml.as_ref().filter(|_| tenant.settings.keep_messages);
    NewStep {
        step: LoginStep {
            login_id: report.id.clone(),
            id: format!("{}{}", id_prefix(report.at), random_hex::<4>()),
            content: serde_json::to_string(&StepView::of(report)).unwrap_or_default(),
            sealed_xml: xml.and_then(|xml| seal_xml(tenant, &report.id, xml)),
        },
        summary: LoginSummary {
            id: report.id.clone(),
            tenant_uid: tenant.uid.clone(),
            tenant: tenant.id().to_owned(),
            kind: name(to_json(&report.kind)),
            outcome: name(to_json(&report.outcome)),
            error_code: error_code.unwrap_or_default().to_owned(),
            partner: report.partner.clone().unwrap_or_default(),
            subject_hash: hash,
            updated_at: report.at.unix_millis(),
        },
        event,
    }
}

/// Stores steps until `stop` completes, and then those that are left.
pub(crate) async fn write_records(
    admin: &Admin,
    RecordQueue(mut queue): RecordQueue,
    stop: impl Future<Output = ()>,
) {
    let mut stop = std::pin::pin!(stop);
    let mut untrimmed = HashMap::new();
    loop {
        let first = tokio::select! {
            first = queue.recv() => first,
            () = &mut stop, if !queue.is_closed() => {
                queue.close();
                continue;
            }
        };
        let Some(first) = first else { return };
        if queue.len() < BATCH_STEPS && !queue.is_closed() {
            tokio::time::sleep(GATHERING).await;
        }
        let mut bytes = first.1.num_permits();
        let mut batch = vec![first];
        while batch.len() < BATCH_STEPS
            && bytes < BATCH_BYTES
            && let Ok(next) = queue.try_recv()
        {
            bytes += next.1.num_permits();
            batch.push(next);
        }
        let steps: Vec<_> = batch.into_iter().map(|(step, _)| step).collect();
        match store(admin, &steps).await {
            Ok(()) => {
                let trimmed = trim(admin, &steps, &mut untrimmed).await;
                trimmed.unwrap_or_else(|fault| warn("Login records could not be trimmed", &fault));
            }
            Err(fault) => {
                warn("Login records could not be stored", &fault);
                count_as_dropped(&admin.options.counters, &steps);
                if queue.is_closed() {
                    return;
                }
            }
        }
    }
}

/// A second try cannot store a step twice: its ID would collide.
async fn store(admin: &Admin, steps: &[NewStep]) -> Result<(), Fault> {
    let record = || admin.database.record(steps.to_vec(), admin.federation.now());
    if record().await.is_ok() {
        return Ok(());
    }
    tokio::time::sleep(RETRY_PAUSE).await;
    record().await
}

/// `untrimmed` counts each tenant's steps since its records were last cut to the cap.
async fn trim(
    admin: &Admin,
    steps: &[NewStep],
    untrimmed: &mut HashMap<String, u64>,
) -> Result<(), Fault> {
    if untrimmed.len() > 10_000 {
        untrimmed.clear();
    }
    let cap = admin.options.records_per_tenant;
    let slack = cap / 20;
    // A tenant that this node has not seen yet is trimmed at once.
    for step in steps {
        *untrimmed.entry(step.summary.tenant_uid.clone()).or_insert(slack) += 1;
    }
    for (tenant_uid, added) in untrimmed.iter_mut().filter(|(_, added)| **added > slack) {
        admin.database.trim_logins(tenant_uid, cap).await?;
        *added = 0;
    }
    Ok(())
}

fn count_as_dropped(counters: &Counters, steps: &[NewStep]) {
    let events = steps.iter().filter(|step| step.event.is_some());
    counters.records_dropped.fetch_add(steps.len() as u64, Relaxed);
    counters.events_dropped.fetch_add(events.count() as u64, Relaxed);
}

fn warn(message: &'static str, fault: &Fault) {
    tracing::warn!(code = fault.code().name, cause = fault.to_string(), "{message}");
}
