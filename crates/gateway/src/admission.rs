//! Sheds load, so that one tenant's flood leaves room for the others.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use samlgate_config::Tenant;
use samlgate_protocol::Fault;

use crate::codes;

/// How many tenants can be at their limit before the node counts as full.
const FULL_TENANTS: usize = 16;
/// What a tenant may still start on a full node.
const RESERVED: usize = 2;
/// A login that is under way has cost work already, and is refused only far later.
const UNDER_WAY_FACTOR: usize = 8;
/// A node that seems idle looks for waiting requests only this often, since looking costs time.
const PROBE_INTERVAL: usize = 16;

/// What a request does for a login or logout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Start,
    UnderWay,
}

/// Counts the requests in progress on this node.
pub struct Admission {
    per_tenant: usize,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    total: usize,
    entered: usize,
    /// Only of tenants that have any.
    by_tenant: HashMap<String, usize>,
}

/// One request in progress. Dropping it ends the count.
pub(crate) struct Slot<'a> {
    admission: &'a Admission,
    tenant: &'a str,
    yields: bool,
}

impl Admission {
    /// A tenant with this many requests in progress starts no further login. Zero is no limit.
    pub fn new(per_tenant: usize) -> Self {
        let per_tenant = if per_tenant == 0 { usize::MAX } else { per_tenant };
        Self { per_tenant, counts: Mutex::default() }
    }

    pub(crate) async fn enter<'a>(
        &'a self,
        tenant: &'a Tenant,
        stage: Stage,
    ) -> Result<Slot<'a>, Fault> {
        let slot = self.try_enter(tenant.id(), stage).ok_or(codes::OVERLOADED)?;
        // Requests that wait for a core are in no queue that can be seen. Yielding to
        // them makes them count, where each would otherwise finish before the next one starts.
        if slot.yields {
            tokio::task::yield_now().await;
        }
        Ok(slot)
    }

    fn try_enter<'a>(&'a self, tenant: &'a str, stage: Stage) -> Option<Slot<'a>> {
        let mut counts = self.counts();
        let is_full = counts.total >= self.per_tenant.saturating_mul(FULL_TENANTS);
        let limit = match stage {
            Stage::Start if is_full => RESERVED.min(self.per_tenant),
            Stage::Start => self.per_tenant,
            Stage::UnderWay => self.per_tenant.saturating_mul(UNDER_WAY_FACTOR),
        };
        let own = counts.by_tenant.entry(tenant.to_owned()).or_default();
        if *own >= limit {
            return None;
        }
        *own += 1;
        counts.total += 1;
        counts.entered = counts.entered.wrapping_add(1);
        let yields = counts.total > 1 || counts.entered.is_multiple_of(PROBE_INTERVAL);
        Some(Slot { admission: self, tenant, yields })
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        let mut counts = self.admission.counts();
        counts.total -= 1;
        match counts.by_tenant.get_mut(self.tenant) {
            Some(own) if *own > 1 => *own -= 1,
            _ => drop(counts.by_tenant.remove(self.tenant)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fill<'a>(admission: &'a Admission, tenant: &'a str, stage: Stage) -> Vec<Slot<'a>> {
        std::iter::from_fn(|| admission.try_enter(tenant, stage)).take(1000).collect()
    }

    #[test]
    fn a_busy_tenant_starts_nothing_and_can_still_finish() {
        let admission = Admission::new(4);
        let started = fill(&admission, "a", Stage::Start);
        let under_way = fill(&admission, "a", Stage::UnderWay);
        assert_eq!((started.len(), under_way.len()), (4, 28));
        assert_eq!(fill(&admission, "b", Stage::Start).len(), 4);
        drop((started, under_way));
        let counts = admission.counts();
        assert_eq!((counts.total, counts.by_tenant.len()), (0, 0));
    }

    #[test]
    fn a_full_node_keeps_room_for_a_quiet_tenant() {
        let admission = Admission::new(4);
        let _busy = ["a", "b"].map(|tenant| fill(&admission, tenant, Stage::UnderWay));
        assert_eq!(fill(&admission, "quiet", Stage::Start).len(), RESERVED);
    }

    #[test]
    fn requests_yield_when_others_are_in_progress_and_now_and_then() {
        let admission = Admission::new(4);
        let enter = || admission.try_enter("a", Stage::Start).unwrap();
        assert_eq!((0..PROBE_INTERVAL).filter(|_| enter().yields).count(), 1);
        let first = enter();
        assert_eq!((first.yields, enter().yields), (false, true));
    }

    #[test]
    fn zero_is_no_limit() {
        assert_eq!(fill(&Admission::new(0), "a", Stage::Start).len(), 1000);
    }
}
