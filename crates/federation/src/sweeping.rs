//! Frees expired flow state for an application that has no background job of its own.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use samlgate_protocol::Timestamp;
use samlgate_store::flow::FlowStore;

/// When the next sweep is due, in milliseconds since the Unix epoch.
#[derive(Default)]
pub(crate) struct Sweeper(AtomicI64);

impl Sweeper {
    /// True for one caller in each `interval`.
    pub(crate) fn takes_turn(&self, now: Timestamp, interval: Duration) -> bool {
        let postpone = |due| (due <= now.unix_millis()).then(|| (now + interval).unix_millis());
        self.0.fetch_update(Relaxed, Relaxed, postpone).is_ok()
    }
}

/// In a task of its own where there is a Tokio runtime, so that no request waits for it.
pub(crate) async fn sweep(stores: Vec<Arc<dyn FlowStore>>, now: Timestamp) {
    let work = async move {
        for store in stores {
            loop {
                match store.sweep(now).await {
                    Ok(0) => break,
                    Ok(_) => tokio::task::yield_now().await,
                    Err(fault) => {
                        tracing::warn!(cause = fault.to_string(), "A flow store was not swept");
                        break;
                    }
                }
            }
        }
    };
    match tokio::runtime::Handle::try_current() {
        Ok(runtime) => drop(runtime.spawn(work)),
        Err(_) => work.await,
    }
}
