//! A login that is refused in a way that its destination can be told.

use samlgate_protocol::{Fault, Status, Timestamp, codes as saml_codes};

use crate::codes;

pub(crate) struct Refusal {
    /// What the destination is told.
    pub(crate) status: Status,
    /// The cause, which only the administrator sees.
    pub(crate) fault: Fault,
}

impl Refusal {
    /// The login cannot give what the request demands.
    pub(crate) fn unmet(status: Status) -> Self {
        Self { fault: Fault::new(codes::REQUEST_UNMET, &status), status }
    }

    pub(crate) fn denied(fault: Fault) -> Self {
        Self {
            status: Status::responder("RequestDenied", "This user is not allowed access."),
            fault,
        }
    }

    /// A rule or a hook that denies the user is a refusal. Any other fault stays one.
    pub(crate) fn if_denied(fault: Fault) -> Result<Self, Fault> {
        if fault.is(samlgate_config::codes::ACCESS_DENIED) {
            Ok(Self::denied(fault))
        } else {
            Err(fault)
        }
    }

    /// The source's own "no". `source` names it in the record.
    pub(crate) fn of_source(source: &str, status: Status) -> Self {
        let fault =
            Fault::new(saml_codes::ERROR_STATUS, format_args!("{source} answered {status}"));
        Self { status, fault }
    }

    /// The user authenticated at `instant`, which is before `earliest`.
    pub(crate) fn stale(earliest: Timestamp, instant: Timestamp) -> Self {
        Self {
            status: Status::responder("AuthnFailed", "The user was not authenticated afresh."),
            fault: Fault::mismatch(
                codes::AUTHENTICATION_STALE,
                format_args!("{earliest} or later"),
                instant,
            ),
        }
    }
}
