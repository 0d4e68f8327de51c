//! Keeps the work for large messages off the threads that serve requests, and under a bound, so
//! that no message holds up a health check or another tenant's login.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use moka::sync::Cache;
use samlgate_protocol::Fault;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::Semaphore;

use crate::codes;

/// Up to this size, after inflating, a message takes a few milliseconds at most.
pub(crate) const LARGE_BYTES: usize = 64 << 10;
/// Further ones wait before they are inflated, so they hold no more memory than was sent.
const IN_PROGRESS_PER_TENANT: usize = 4;
/// With those in progress. Each counts among its tenant's requests, and must leave room for logins.
const QUEUED_PER_TENANT: usize = 24;

thread_local! {
    /// Set while this thread works on a large message. Work inside that must not queue behind it.
    static IS_WORKING: Cell<bool> = const { Cell::new(false) };
}

pub(crate) struct LargeMessages {
    /// `None` leaves the work on the caller's thread.
    threads: Option<Semaphore>,
    by_tenant: Cache<String, Arc<Permits>>,
}

struct Permits {
    queued: Semaphore,
    in_progress: Semaphore,
}

impl LargeMessages {
    pub(crate) fn new(threads: usize) -> Self {
        Self {
            threads: (threads > 0).then(|| Semaphore::new(threads.min(Semaphore::MAX_PERMITS))),
            by_tenant: Cache::builder()
                .max_capacity(10_000)
                .time_to_idle(Duration::from_secs(300))
                .build(),
        }
    }

    pub(crate) fn of<'a>(&'a self, tenant_uid: &'a str) -> TenantQueue<'a> {
        TenantQueue { all: self, tenant_uid }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct TenantQueue<'a> {
    all: &'a LargeMessages,
    tenant_uid: &'a str,
}

impl TenantQueue<'_> {
    /// Runs `work`, which reads a message of this many `bytes`.
    pub(crate) async fn run<F: Future>(self, bytes: usize, work: F) -> Result<F::Output, Fault> {
        if bytes <= LARGE_BYTES || IS_WORKING.get() {
            return Ok(work.await);
        }
        let new = || {
            Arc::new(Permits {
                queued: Semaphore::new(QUEUED_PER_TENANT),
                in_progress: Semaphore::new(IN_PROGRESS_PER_TENANT),
            })
        };
        let permits = self.all.by_tenant.get_with_by_ref(self.tenant_uid, new);
        let _queued = permits.queued.try_acquire().map_err(|_| codes::LARGE_MESSAGES_BUSY)?;
        let _in_progress = permits.in_progress.acquire().await;
        // A thread is held only while the work computes, and not while it waits for a store or a partner.
        let mut work = pin!(work);
        loop {
            let thread = match &self.all.threads {
                Some(threads) => threads.acquire().await.ok(),
                None => None,
            };
            let has_thread = thread.is_some();
            let poll =
                poll_fn(|task| Poll::Ready(compute(has_thread, || work.as_mut().poll(task)))).await;
            drop(thread);
            match poll {
                Poll::Ready(output) => return Ok(output),
                Poll::Pending => until_woken().await,
            }
        }
    }
}

/// Gives way once. The work that was just polled has arranged the wake-up.
async fn until_woken() {
    let mut has_waited = false;
    poll_fn(
        |_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending },
    )
    .await;
}

fn compute<T>(has_thread: bool, step: impl FnOnce() -> T) -> T {
    /// Also clears the flag when a hook panics.
    struct Working;

    impl Drop for Working {
        fn drop(&mut self) {
            IS_WORKING.set(false);
        }
    }

    IS_WORKING.set(true);
    let _working = Working;
    let has_other_threads = Handle::try_current()
        .is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread);
    // The runtime hands this thread's other tasks to a new thread meanwhile.
    if has_thread && has_other_threads { tokio::task::block_in_place(step) } else { step() }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;
    use std::sync::mpsc;

    use futures_util::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    const LARGE: usize = LARGE_BYTES + 1;
    const PATIENCE: Duration = Duration::from_secs(30);

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn other_tasks_run_while_a_large_message_computes() {
        let (sender, receiver) = mpsc::channel();
        let work = async move {
            tokio::spawn(async move { sender.send("served") });
            receiver.recv_timeout(PATIENCE)
        };
        let large = tokio::spawn(async { LargeMessages::new(1).of("a").run(LARGE, work).await });
        assert_eq!(large.await.unwrap(), Ok(Ok("served")));
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 4)]
    async fn no_more_compute_at_once_than_there_are_threads() {
        let shared = Arc::new((LargeMessages::new(1), AtomicUsize::new(0)));
        let tasks = (0..8).map(|tenant| {
            let shared = shared.clone();
            tokio::spawn(async move {
                let (messages, computing) = &*shared;
                let work = async {
                    let others = computing.fetch_add(1, SeqCst);
                    std::thread::sleep(Duration::from_millis(10));
                    computing.fetch_sub(1, SeqCst);
                    others
                };
                messages.of(&tenant.to_string()).run(LARGE, work).await.unwrap()
            })
        });
        let others = futures_util::future::try_join_all(tasks).await.unwrap();
        assert_eq!(others, [0; 8]);
    }

    #[tokio::test]
    async fn a_tenant_at_its_limit_holds_up_only_its_own_large_messages() {
        let messages = LargeMessages::new(1);
        let mut waiting = Vec::new();
        for _ in 0..IN_PROGRESS_PER_TENANT {
            let (sender, receiver) = oneshot::channel::<()>();
            let mut slow = Box::pin(messages.of("a").run(LARGE, receiver));
            assert!(slow.as_mut().now_or_never().is_none());
            waiting.push((sender, slow));
        }
        let finishes =
            |tenant, bytes| messages.of(tenant).run(bytes, async {}).now_or_never().is_some();
        assert_eq!(
            [finishes("a", LARGE), finishes("a", LARGE_BYTES), finishes("b", LARGE)],
            [false, true, true]
        );
        let (sender, slow) = waiting.remove(0);
        sender.send(()).unwrap();
        assert_eq!(slow.await, Ok(Ok(())));
        assert!(finishes("a", LARGE));
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn a_large_answer_inside_a_large_message_does_not_wait_for_it() {
        let messages = LargeMessages::new(1);
        let nested =
            messages.of("a").run(LARGE, messages.of("a").run(LARGE, tokio::task::yield_now()));
        assert_eq!(tokio::time::timeout(PATIENCE, nested).await, Ok(Ok(Ok(()))));
    }

    #[tokio::test]
    async fn a_full_queue_refuses_at_once() {
        let messages = LargeMessages::new(1);
        let endless = || Box::pin(messages.of("a").run(LARGE, std::future::pending::<()>()));
        let mut queued: Vec<_> = (0..QUEUED_PER_TENANT).map(|_| endless()).collect();
        assert!(queued.iter_mut().all(|waiting| waiting.now_or_never().is_none()));
        assert_eq!(endless().await, Err(codes::LARGE_MESSAGES_BUSY.into()));
        queued.pop();
        assert!(endless().now_or_never().is_none());
    }
}
