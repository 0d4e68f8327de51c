//! What an outbound request is given, and what it gets.

use std::sync::Arc;

use samlgate_protocol::xmlsec::KeyPair;
use tokio::sync::OwnedSemaphorePermit;

/// Whom to trust, and who to be, in TLS. The default trusts the system's authorities.
#[derive(Clone, Copy, Debug, Default)]
pub struct TlsOptions<'a> {
    /// PEM.
    pub authorities: &'a [String],
    /// The certificate and key for mutual TLS; `None` presents none.
    pub client: Option<&'a KeyPair>,
}

/// An answer, whatever its status.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "http-client"), allow(dead_code))]
pub struct Fetched {
    /// The HTTP status code, which may be that of an error.
    pub status: u16,
    /// The whole body. One over the size limit fails the request instead.
    pub body: Vec<u8>,
    /// The `ETag` header; `None` if it is missing, not ASCII or over 4096 bytes.
    pub etag: Option<String>,
    pub(super) location: Option<String>,
    /// The turn of a large download lasts while its body is being used.
    pub(super) turn: Option<Arc<OwnedSemaphorePermit>>,
}
