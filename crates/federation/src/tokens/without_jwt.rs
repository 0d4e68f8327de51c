//! Takes the place of `jwt` in a build without the feature `openid`.

use samlgate_config::{TokenAlgorithm, TokenKey};
use samlgate_protocol::{Fault, Timestamp};
use serde_json::Value;

use crate::codes;

fn missing() -> Fault {
    Fault::new(codes::FEATURE_MISSING, "tokens need the feature openid")
}

pub(crate) fn sign<T>(
    _: &[TokenKey],
    _: TokenAlgorithm,
    _: &str,
    _: &T,
    _: Timestamp,
) -> Result<String, Fault> {
    Err(missing())
}

pub(crate) fn verify<T>(_: &[TokenKey], _: &str, _: &str, _: &str) -> Option<T> {
    None
}

/// The JSON Web Key Set, which needs the feature `openid`.
pub fn jwks(_: &[TokenKey], _: Timestamp) -> Result<Value, Fault> {
    Err(missing())
}
