//! Who a client is, and how often it may ask.

use std::net::{IpAddr, SocketAddr};

use axum::http::{Extensions, HeaderMap};
use ipnet::IpNet;
use samlgate_federation::Buckets;

use crate::Peer;

/// The addresses whose forwarding headers are believed.
#[derive(Clone, Debug, Default)]
pub struct TrustedProxies(pub Vec<IpNet>);

impl TrustedProxies {
    /// The nearest address that is not a trusted proxy. A client can forge anything further.
    pub fn client(&self, extensions: &Extensions, headers: &HeaderMap) -> Option<IpAddr> {
        let mut client = extensions.get::<Peer>()?.0.to_canonical();
        let lists = headers
            .get_all("x-forwarded-for")
            .iter()
            .rev()
            .map(|list| list.to_str().unwrap_or_default());
        for hop in lists.flat_map(|list| list.rsplit(',')).map(str::trim) {
            match hop.parse().or_else(|_| hop.parse().map(|socket: SocketAddr| socket.ip())) {
                Ok(address) if self.trusts(client) => client = address.to_canonical(),
                _ => break,
            }
        }
        Some(client)
    }

    pub(crate) fn sent(&self, extensions: &Extensions) -> bool {
        extensions.get::<Peer>().is_some_and(|peer| self.trusts(peer.0.to_canonical()))
    }

    fn trusts(&self, address: IpAddr) -> bool {
        self.0.iter().any(|range| range.contains(&address))
    }
}

/// A token bucket for each client, on this node.
pub struct RateLimiter(Buckets);

impl RateLimiter {
    /// Allows `per_second` on average, and `burst` at once.
    pub fn new(per_second: u32, burst: u32) -> Self {
        Self(Buckets::new(per_second, burst))
    }

    /// Another one, with counts of its own.
    pub(crate) fn with_same_rate(&self) -> Self {
        Self(self.0.with_same_rate())
    }

    /// Counts one request, unless the client has none left.
    pub fn admit(&self, client: IpAddr) -> bool {
        self.0.admit(client)
    }

    /// Runs `attempt`, and counts it only if it `has_failed`. `None` when the client has no failures
    /// left. What would succeed is then refused too, or the answer would tell a guesser so.
    #[doc(hidden)]
    pub async fn limit_failures<T>(
        &self,
        client: Option<IpAddr>,
        attempt: impl Future<Output = T>,
        has_failed: impl FnOnce(&T) -> bool,
    ) -> Option<T> {
        if client.is_some_and(|client| self.is_exhausted(client)) {
            return None;
        }
        let outcome = attempt.await;
        if let Some(client) = client.filter(|_| has_failed(&outcome)) {
            self.admit(client);
        }
        Some(outcome)
    }

    /// Whether the client has none left. It counts nothing.
    pub fn is_exhausted(&self, client: IpAddr) -> bool {
        self.0.is_exhausted(client)
    }
}
