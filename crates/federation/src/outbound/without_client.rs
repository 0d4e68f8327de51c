//! Takes the place of `client` in a build without the feature `http-client`.

use std::time::Duration;

use samlgate_protocol::Fault;
use samlgate_protocol::xmlsec::Limits;

use crate::codes;
use crate::outbound::address::OutboundPolicy;
use crate::outbound::exchange::{Fetched, TlsOptions};

/// Makes no requests, because the feature `http-client` is off.
#[derive(Clone)]
pub struct Outbound(());

fn missing() -> Fault {
    Fault::new(codes::FEATURE_MISSING, "requests to a partner need the feature http-client")
}

impl Outbound {
    /// The policy has nothing to apply to.
    pub fn new(_: OutboundPolicy) -> Self {
        Self(())
    }

    /// Fails with `feature_missing`.
    pub async fn get(
        &self,
        _: &str,
        _: Option<&str>,
        _: TlsOptions<'_>,
        _: Duration,
        _: &Limits,
    ) -> Result<Fetched, Fault> {
        Err(missing())
    }

    /// Fails with `feature_missing`.
    pub async fn post(
        &self,
        _: &str,
        _: &[(&str, &str)],
        _: String,
        _: TlsOptions<'_>,
        _: Duration,
        _: &Limits,
    ) -> Result<Fetched, Fault> {
        Err(missing())
    }

    /// No server is known to be down.
    pub(crate) async fn is_down(&self, _: &str, _: Duration) -> bool {
        false
    }
}
