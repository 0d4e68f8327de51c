//! How often a client may ask.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use moka::sync::Cache;

/// The address that a request's login starts are counted under. Put it into the request's
/// extensions. All requests without one are counted together, at fifty times the rate.
#[derive(Clone, Copy, Debug)]
pub struct ClientAddress(pub IpAddr);

/// The limit on the logins that an application's clients start.
pub(crate) struct LoginStarts {
    by_client: Buckets,
    /// Far higher, since one client that uses it up stops all the others.
    without_address: Buckets,
    /// Keeps a flood from filling the log.
    warnings: Buckets,
}

impl LoginStarts {
    pub(crate) fn new(per_second: u32) -> Self {
        let buckets = |rate: u32| Buckets::new(rate, rate.saturating_mul(5));
        let minute = Duration::from_secs(60);
        Self {
            by_client: buckets(per_second),
            without_address: buckets(per_second.saturating_mul(50)),
            warnings: Buckets::with_cost(minute, minute),
        }
    }

    pub(crate) fn admit(&self, client: Option<ClientAddress>) -> bool {
        let anyone = Ipv4Addr::UNSPECIFIED.into();
        let client = client.map(|client| client.0);
        let is_admitted = match client {
            Some(address) => self.by_client.admit(address),
            None => self.without_address.admit(anyone),
        };
        if !is_admitted && self.warnings.admit(anyone) {
            let cure = crate::codes::TOO_MANY_LOGINS.cure;
            tracing::warn!(?client, cure, "Login starts are being refused");
        }
        is_admitted
    }
}

/// A token bucket for each client, in this process.
#[doc(hidden)]
pub struct Buckets {
    /// What one request costs; zero switches the limit off.
    cost: Duration,
    burst: Duration,
    /// When each client's bucket will be full again.
    full_at: Cache<IpAddr, Arc<Mutex<Instant>>>,
}

impl Buckets {
    pub fn new(per_second: u32, burst: u32) -> Self {
        let cost = Duration::from_secs(1).checked_div(per_second).unwrap_or_default();
        Self::with_cost(cost, cost * burst)
    }

    /// Others, with counts of their own.
    pub fn with_same_rate(&self) -> Self {
        Self::with_cost(self.cost, self.burst)
    }

    fn with_cost(cost: Duration, burst: Duration) -> Self {
        let idle = burst + Duration::from_secs(1);
        Self {
            cost,
            burst,
            full_at: Cache::builder().max_capacity(100_000).time_to_idle(idle).build(),
        }
    }

    pub fn admit(&self, client: IpAddr) -> bool {
        if self.cost.is_zero() {
            return true;
        }
        let now = Instant::now();
        let bucket = self.full_at.get_with(network_of(client), || Arc::new(Mutex::new(now)));
        let mut full_at = bucket.lock().unwrap_or_else(PoisonError::into_inner);
        let later = now.max(*full_at) + self.cost;
        (later <= now + self.burst).then(|| *full_at = later).is_some()
    }

    pub fn is_exhausted(&self, client: IpAddr) -> bool {
        let bucket = self.full_at.get(&network_of(client));
        let full_at = bucket.map(|bucket| *bucket.lock().unwrap_or_else(PoisonError::into_inner));
        full_at.is_some_and(|full_at| full_at + self.cost > Instant::now() + self.burst)
    }
}

/// An IPv6 client has a whole /64 to pick addresses from.
fn network_of(client: IpAddr) -> IpAddr {
    match client.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        other => other,
    }
}
