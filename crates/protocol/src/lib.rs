//! SAML 2.0 messages, bindings, metadata and validation. There is no I/O here: time, keys and
//! policy are arguments.

#![deny(missing_docs)]

mod artifact_resolution;
mod attribute;
mod authn_context;
mod authn_request;
pub mod binding;
mod checks;
pub mod codes;
mod fault;
mod header;
mod logout;
mod message;
pub mod metadata;
mod name_id;
mod protector;
mod random;
mod reading;
pub mod response;
mod status;
mod timestamp;
mod writable;

pub use artifact_resolution::{ArtifactResolve, ArtifactResponse};
pub use attribute::{AttributeLabel, AttributeLabels, Attributes, XmlAttributes};
pub use authn_context::{Comparison, RequestedContext, UNSPECIFIED_CONTEXT};
pub use authn_request::{AuthnRequest, IdentityProviderNames, NameIdPolicy, Scoping};
pub use checks::{Check, Checks};
pub use fault::{ErrorCode, Fault};
pub use header::Header;
pub use logout::{LogoutRequest, LogoutResponse};
pub use message::{Authenticated, Exchange, Message, MessageType};
pub use name_id::NameId;
#[doc(hidden)]
pub use protector::Protector;
pub use random::{new_id, random_bytes, random_hex};
pub use samlgate_xmlsec as xmlsec;
pub use status::Status;
pub use timestamp::{Timestamp, parse_duration};
#[doc(hidden)]
pub use writable::Writable;

/// The namespace of assertions.
pub const ASSERTION: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
/// The namespace of protocol messages.
pub const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";
/// The namespace of metadata.
pub const METADATA: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
