//! Puts a time limit on every call to a server, and turns its failure into one kind of fault.

use std::fmt::Display;
use std::time::Duration;

use samlgate_config::codes;
use samlgate_protocol::Fault;

/// A hung server must look like a stopped one before the browser gives up.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(3);

pub(crate) fn bounded<T, E: Display>(
    call: impl Future<Output = Result<T, E>>,
) -> impl Future<Output = Result<T, Fault>> {
    // A driver's future is several kilobytes. Unboxed, it would enlarge every caller's future.
    within_limit(Box::pin(call))
}

async fn within_limit<T, E: Display>(call: impl Future<Output = Result<T, E>>) -> Result<T, Fault> {
    match tokio::time::timeout(TIME_LIMIT, call).await {
        Ok(result) => result.map_err(|error| Fault::new(codes::STORE_UNAVAILABLE, error)),
        Err(_) => Err(Fault::new(
            codes::STORE_UNAVAILABLE,
            format_args!("no answer within {TIME_LIMIT:?}"),
        )),
    }
}
