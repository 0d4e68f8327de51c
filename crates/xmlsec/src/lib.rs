//! Safe XML for SAML: one strict parser, canonicalization, enveloped signatures, encryption and
//! the keys for them. This is the only crate with `unsafe`, all of it under `xml/` and in
//! `key_import/password.rs`.

#![deny(missing_docs)]

mod algorithm;
mod ber;
mod certificate;
mod encryption;
mod error;
mod external_key;
mod key;
mod key_import;
mod pem;
mod signature;
mod spare_context;
mod text;
mod xml;

pub use algorithm::{
    AlgorithmPolicy, DataEncryption, DigestAlgorithm, KeyTransport, SignatureAlgorithm, sha256,
};
pub use certificate::{Certificate, key_info, without_issuers};
pub use encryption::{Decrypted, Encrypter, Recipient, decrypt, decrypt_as};
pub use error::Error;
pub use external_key::{KeyOperations, OaepParameters};
pub use key::{KeyKind, KeyPair, PrivateKey};
pub use pem::plain_hex;
pub use signature::{Signer, Verified, Verifier};
pub use text::{Undecodable, decode_base64, decode_text, encode_base64, trim_xml_space};
pub use xml::{Canonicalization, Document, Element, Limits, XmlBuilder};

/// The XML Signature namespace.
pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
/// The XML Encryption namespace.
pub const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
/// The XML Encryption 1.1 namespace.
pub const XENC11: &str = "http://www.w3.org/2009/xmlenc11#";
