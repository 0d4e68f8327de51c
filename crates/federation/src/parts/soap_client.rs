//! Who makes the HTTP requests of the SOAP and artifact bindings.

use async_trait::async_trait;
use samlgate_protocol::Fault;

use crate::hooks::HookContext;

/// Makes the HTTP requests of the SOAP and artifact bindings. The default keeps to public
/// addresses; one that replaces it takes over that duty.
#[async_trait]
pub trait SoapClient: Send + Sync {
    /// Posts an envelope, and returns the HTTP status and body of the answer.
    async fn post(
        &self,
        context: HookContext<'_>,
        url: &str,
        envelope: String,
    ) -> Result<(u16, Vec<u8>), Fault>;
}
