//! The parts of the flows that an application can replace. Each method's default is the standard
//! behaviour. Verifying and decrypting are not among them.

pub(crate) mod bindings;
pub(crate) mod claims;
pub(crate) mod protection;
pub(crate) mod soap_client;
pub(crate) mod urls;
