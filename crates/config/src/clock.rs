//! The one place that reads the time of day.

use std::time::{SystemTime, UNIX_EPOCH};

use samlgate_protocol::Timestamp;

/// Tells the time.
pub trait Clock: Send + Sync {
    /// The time of day, which can step backwards.
    fn now(&self) -> Timestamp;
}

/// The operating system's clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemClock;

impl Clock for SystemClock {
    #[allow(clippy::disallowed_methods)]
    fn now(&self) -> Timestamp {
        Timestamp::from_unix_millis(0)
            + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}
