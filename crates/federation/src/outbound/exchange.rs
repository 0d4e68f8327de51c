//! What an outbound request is given, and what it gets.

use std::sync::Arc;

use samlgate_protocol::xmlsec::KeyPair;
use tokio::sync::OwnedSemaphorePermit;

/// Whom to trust, and who to be, in TLS. The default trusts the system's authorities.
#[derive(Clone, Copy, Debug, Default)]
pub struct TlsOptions<'a> {
    /// PEM.
    pub authorities: &'a [String],
    pub client: Option<&'a KeyPair>,
}

/// An answer, whatever its status.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "http-client"), allow(dead_code))]
pub struct Fetched {
    pub status: u16,
    pub body: Vec<u8>,
    pub etag: Option<String>,
    pub(super) location: Option<String>,
    /// The turn of a large download lasts while its body is being used.
    pub(super) turn: Option<Arc<OwnedSemaphorePermit>>,
}
