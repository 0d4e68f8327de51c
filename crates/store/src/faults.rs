//! The fault that every store gives for data that it cannot read.

use std::fmt::Display;

use samlgate_config::codes;
use samlgate_protocol::Fault;

pub(crate) fn unreadable(error: impl Display) -> Fault {
    Fault::new(codes::STORED_DATA_UNREADABLE, error)
}
