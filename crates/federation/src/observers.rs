//! The observers that come and go while the program runs.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock};

use crate::report::Observer;

/// What [`Federation::unsubscribe`](crate::Federation::unsubscribe) takes. Dropping it ends nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subscription(u64);

#[derive(Default)]
pub(crate) struct Subscribers(RwLock<Vec<(Subscription, Arc<dyn Observer>)>>);

impl Subscribers {
    pub(crate) fn add(&self, observer: Arc<dyn Observer>) -> Subscription {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let subscription = Subscription(NEXT.fetch_add(1, Relaxed));
        self.0.write().unwrap_or_else(PoisonError::into_inner).push((subscription, observer));
        subscription
    }

    pub(crate) fn remove(&self, subscription: Subscription) -> Option<Arc<dyn Observer>> {
        let mut subscribers = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let index = subscribers.iter().position(|(known, _)| *known == subscription)?;
        Some(subscribers.remove(index).1)
    }

    /// A copy, so that an observer can unsubscribe while it is being told.
    pub(crate) fn current(&self) -> Vec<Arc<dyn Observer>> {
        let subscribers = self.0.read().unwrap_or_else(PoisonError::into_inner);
        subscribers.iter().map(|(_, observer)| observer.clone()).collect()
    }
}
