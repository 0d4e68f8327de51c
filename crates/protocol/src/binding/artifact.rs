//! The type 4 artifact of the HTTP-Artifact binding (SAML Bindings 3.6.4).

use std::fmt;
use std::str::FromStr;

use samlgate_xmlsec::encode_base64;

use super::decode_base64_parameter;
use crate::{Fault, codes, random_bytes};

const TYPE_CODE: [u8; 2] = [0, 4];

/// A short reference to a message that its issuer keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Artifact {
    /// The index of the issuer's resolution service.
    pub endpoint_index: u16,
    source_id: [u8; 20],
    handle: [u8; 20],
}

impl Artifact {
    /// A fresh artifact of the entity `issuer`.
    pub fn new(issuer: &str, endpoint_index: u16) -> Self {
        Self { endpoint_index, source_id: source_id(issuer), handle: random_bytes() }
    }

    /// Whether the source ID is the SHA-1 of `entity_id`. Anyone can make such an artifact.
    pub fn is_from(&self, entity_id: &str) -> bool {
        self.source_id == source_id(entity_id)
    }
}

/// The specification fixes SHA-1 here. It only finds the issuer, and proves nothing.
fn source_id(entity_id: &str) -> [u8; 20] {
    openssl::sha::sha1(entity_id.as_bytes())
}

impl FromStr for Artifact {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let read = |bytes: &[u8]| {
            let (index, rest) = bytes.strip_prefix(&TYPE_CODE)?.split_first_chunk()?;
            let (source_id, handle) = rest.split_first_chunk()?;
            Some(Self {
                endpoint_index: u16::from_be_bytes(*index),
                source_id: *source_id,
                handle: handle.try_into().ok()?,
            })
        };
        read(&decode_base64_parameter("SAMLart", text)?).ok_or_else(|| {
            Fault::new(codes::PARAMETER_INVALID, "SAMLart is not an artifact of type 4")
        })
    }
}

impl fmt::Display for Artifact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts =
            [&TYPE_CODE[..], &self.endpoint_index.to_be_bytes(), &self.source_id, &self.handle];
        formatter.write_str(&encode_base64(&parts.concat()))
    }
}
