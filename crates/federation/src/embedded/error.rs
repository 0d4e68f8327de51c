//! Why one of the explicit calls failed.

use samlgate_protocol::{Fault, Status};

use crate::federation::Federation;
use crate::response::Response;

/// Why a call failed. The log and the observers have been told.
#[derive(Debug)]
#[non_exhaustive]
pub struct Error {
    /// Show the browser no more of it than its [`Fault::public_code`].
    pub fault: Fault,
    /// The partner's own answer, if that is what failed.
    pub status: Option<Box<Status>>,
    /// Finds the cause in the log. It is safe to show to the user.
    pub reference: String,
    /// What [`crate::Hooks::on_error`] wants to answer.
    pub response: Option<Box<Response>>,
}

impl std::fmt::Display for Error {
    /// Safe to show to the user.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let code = self.fault.public_code();
        write!(formatter, "{} ({}, reference {})", code.cause, code.name, self.reference)
    }
}

impl std::error::Error for Error {}

impl Federation {
    /// Logs a fault that no flow has taken up.
    pub fn refusal(&self, fault: Fault) -> Error {
        let reference = self.new_reference();
        let code = fault.code();
        tracing::warn!(
            reference,
            code = code.name,
            cause = fault.to_string(),
            cure = code.cure,
            "A request was refused"
        );
        Error { fault, status: None, reference, response: None }
    }
}
