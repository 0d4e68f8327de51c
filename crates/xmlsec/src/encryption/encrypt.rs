//! Encrypts an element for one recipient.

use super::oaep::Oaep;
use crate::{
    Certificate, DSIG, DataEncryption, DigestAlgorithm, Error, KeyKind, KeyTransport, XENC,
    XmlBuilder, encode_base64,
};

/// A recipient with the algorithms to encrypt with.
#[derive(Clone, Copy, Debug)]
pub struct Encrypter<'a> {
    /// The certificate to encrypt for. Encryption fails unless its key is RSA.
    pub recipient: &'a Certificate,
    /// Encrypts the content, under a fresh key each time.
    pub cipher: DataEncryption,
    /// The version of RSA-OAEP that wraps the content key.
    pub transport: KeyTransport,
    /// The hash of OAEP itself, written as its `DigestMethod`.
    pub oaep_digest: DigestAlgorithm,
    /// The hash of MGF1. OAEP 1.0 ignores it and uses SHA-1.
    pub oaep_mask: DigestAlgorithm,
}

impl<'a> Encrypter<'a> {
    /// AES-256-GCM under OAEP 1.0.
    pub fn new(recipient: &'a Certificate) -> Self {
        Self {
            recipient,
            cipher: DataEncryption::Aes256Gcm,
            transport: KeyTransport::RsaOaepMgf1p,
            oaep_digest: DigestAlgorithm::Sha1,
            oaep_mask: DigestAlgorithm::Sha1,
        }
    }

    /// Returns an `xenc:EncryptedData`. `element` must declare every prefix that it uses.
    pub fn encrypt(&self, element: &XmlBuilder) -> Result<XmlBuilder, Error> {
        if self.recipient.key_kind() != KeyKind::Rsa {
            return Err(Error::Key("encryption needs a certificate with an RSA key".into()));
        }
        let mut key = vec![0; self.cipher.key_bytes()];
        openssl::rand::rand_priv_bytes(&mut key)?;
        let mask = match self.transport {
            KeyTransport::RsaOaepMgf1p => DigestAlgorithm::Sha1,
            KeyTransport::RsaOaep => self.oaep_mask,
        };
        let oaep =
            Oaep { transport: self.transport, digest: self.oaep_digest, mask, label: Vec::new() };
        let encrypted_key = XmlBuilder::new("xenc:EncryptedKey")
            .child(oaep.to_element())
            .child(crate::key_info(self.recipient.der()))
            .child(cipher_data(&oaep.wrap(self.recipient, &key)?));
        Ok(XmlBuilder::new("xenc:EncryptedData")
            .attribute("xmlns:xenc", XENC)
            .attribute("Type", format!("{XENC}Element"))
            .child(
                XmlBuilder::new("xenc:EncryptionMethod").attribute("Algorithm", self.cipher.uri()),
            )
            .child(XmlBuilder::new("ds:KeyInfo").attribute("xmlns:ds", DSIG).child(encrypted_key))
            .child(cipher_data(&self.cipher.encrypt(&key, element.to_xml()?.as_bytes())?)))
    }
}

fn cipher_data(value: &[u8]) -> XmlBuilder {
    XmlBuilder::new("xenc:CipherData")
        .child(XmlBuilder::new("xenc:CipherValue").text(encode_base64(value)))
}
