//! Enveloped XML signatures, in the narrow form of SAML Core section 5.4.

mod sign;
mod signed_info;
mod verify;

pub use sign::Signer;
pub use verify::{Verified, Verifier};

const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
