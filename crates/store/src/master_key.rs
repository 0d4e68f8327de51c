//! The master keys, which encrypt every stored secret with AES-256-GCM.

use std::str::FromStr;

use openssl::symm::{Cipher, decrypt_aead, encrypt_aead};
use samlgate_protocol::xmlsec::{decode_base64, encode_base64, sha256};
use samlgate_protocol::{Fault, random_bytes};

use crate::faults::unreadable;

/// 32 random bytes.
#[derive(Clone)]
pub struct MasterKey {
    id: String,
    bytes: [u8; 32],
}

impl MasterKey {
    fn new(bytes: [u8; 32]) -> Self {
        let hash = sha256(&[b"samlgate-master-key-id", &bytes[..]].concat());
        Self { id: hex::encode(hash.first_chunk::<6>().unwrap_or(&[0; 6])), bytes }
    }

    /// A fresh key as base64.
    pub fn generate_text() -> String {
        encode_base64(&random_bytes::<32>())
    }

    /// Names the key without giving it away.
    pub fn id(&self) -> &str {
        &self.id
    }
}

impl FromStr for MasterKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bytes = decode_base64(&text.replace('-', "+").replace('_', "/"));
        let bytes: [u8; 32] = bytes
            .and_then(|bytes| bytes.try_into().ok())
            .ok_or("must be 32 bytes as base64; `openssl rand -base64 32` makes one")?;
        Ok(Self::new(bytes))
    }
}

/// The key that seals, and others that may have sealed what is stored.
#[derive(Clone)]
pub struct Keyring {
    /// Seals every new secret, and opens those that it sealed.
    pub current: MasterKey,
    /// Only open secrets, as during a rotation.
    pub others: Vec<MasterKey>,
}

impl Keyring {
    /// One key that lasts as long as this process.
    pub fn random() -> Self {
        Self { current: MasterKey::new(random_bytes()), others: Vec::new() }
    }

    /// Returns `KEY-ID.BASE64` of nonce, ciphertext and tag. It opens only with the same `context`,
    /// so a sealed value cannot be moved to another resource.
    pub fn seal(&self, context: &str, secret: &[u8]) -> Result<String, Fault> {
        let nonce = random_bytes::<12>();
        let mut tag = [0; 16];
        let body = encrypt_aead(
            Cipher::aes_256_gcm(),
            &self.current.bytes,
            Some(&nonce),
            context.as_bytes(),
            secret,
            &mut tag,
        );
        let sealed = [&nonce[..], &body.map_err(unreadable)?, &tag].concat();
        Ok(format!("{}.{}", self.current.id, encode_base64(&sealed)))
    }

    /// Undoes [`Keyring::seal`]. Fails for an unknown key, another `context` or altered text.
    pub fn open(&self, context: &str, sealed: &str) -> Result<Vec<u8>, Fault> {
        let open = || {
            let (id, encoded) = sealed.split_once('.')?;
            let bytes = decode_base64(encoded)?;
            let (nonce, rest) = bytes.split_first_chunk::<12>()?;
            let (body, tag) = rest.split_last_chunk::<16>()?;
            decrypt_aead(
                Cipher::aes_256_gcm(),
                &self.find(id)?.bytes,
                Some(nonce),
                context.as_bytes(),
                body,
                tag,
            )
            .ok()
        };
        open().ok_or_else(|| {
            unreadable(format_args!("no master key of this node opens the secret of {context}"))
        })
    }

    pub(crate) fn find(&self, id: &str) -> Option<&MasterKey> {
        self.others.iter().chain([&self.current]).find(|key| key.id == id)
    }
}
