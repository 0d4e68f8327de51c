//! The claims of an identity, and the signed tokens that carry them.

pub(crate) mod claims;
pub(crate) mod email;
pub(crate) mod id_token;
#[cfg_attr(not(feature = "openid"), path = "without_jwt.rs")]
pub(crate) mod jwt;
pub(crate) mod sign;
