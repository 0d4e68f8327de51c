//! Keeps a connection on its thread. hyper wakes its own task to pass a body along, and tokio
//! answers each such wake by rousing another thread, which adds 7% to the CPU of a login.

use std::pin::pin;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

/// After so many polls in a row, the other tasks get their turn.
const MAX_POLLS: usize = 4;

const IDLE: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

struct Relay {
    state: AtomicU8,
    task: Mutex<Waker>,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        if self.state.compare_exchange(POLLING, WOKEN, SeqCst, SeqCst) == Err(IDLE) {
            let task = self.task.lock().unwrap_or_else(PoisonError::into_inner).clone();
            task.wake();
        }
    }
}

/// Runs `future`, and polls it again at once when it is woken during a poll.
pub(super) async fn repolled<F: Future>(future: F) -> F::Output {
    let relay = Arc::new(Relay { state: IDLE.into(), task: Waker::noop().clone().into() });
    let waker = Waker::from(relay.clone());
    let mut future = pin!(future);
    std::future::poll_fn(|context| {
        relay.task.lock().unwrap_or_else(PoisonError::into_inner).clone_from(context.waker());
        for _ in 0..MAX_POLLS {
            relay.state.store(POLLING, SeqCst);
            let poll = future.as_mut().poll(&mut Context::from_waker(&waker));
            if relay.state.swap(IDLE, SeqCst) != WOKEN || poll.is_ready() {
                return poll;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicU8);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, SeqCst);
        }
    }

    /// Whether one poll finishes a future that wakes itself `times` times, and the task's wakes.
    fn poll_once(mut times: usize) -> (bool, u8) {
        let future = repolled(std::future::poll_fn(|context| {
            let Some(left) = times.checked_sub(1) else { return Poll::Ready(()) };
            times = left;
            context.waker().wake_by_ref();
            Poll::Pending
        }));
        let wakes = Arc::new(Wakes::default());
        let poll = pin!(future).poll(&mut Context::from_waker(&wakes.clone().into()));
        (poll.is_ready(), wakes.0.load(SeqCst))
    }

    #[test]
    fn a_wake_during_a_poll_does_not_reach_the_scheduler() {
        assert_eq!(poll_once(MAX_POLLS - 1), (true, 0));
    }

    #[test]
    fn a_future_that_keeps_waking_itself_gives_way_and_is_woken() {
        assert_eq!(poll_once(usize::MAX), (false, 1));
    }

    #[test]
    fn a_later_wake_reaches_the_task() {
        let wakes = Arc::new(Wakes::default());
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let waker = wakes.clone().into();
        let mut future = pin!(repolled(receiver));
        assert!(future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        assert_eq!((sender.send(7), wakes.0.load(SeqCst)), (Ok(()), 1));
        assert_eq!(future.poll(&mut Context::from_waker(&waker)), Poll::Ready(Ok(7)));
    }
}
