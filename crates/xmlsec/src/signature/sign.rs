//! Makes an enveloped signature.

use super::ENVELOPED;
use crate::{
    Canonicalization, DSIG, DigestAlgorithm, Document, Error, KeyKind, KeyPair, Limits,
    SignatureAlgorithm, XmlBuilder, encode_base64,
};

/// A key with the algorithms to sign with.
#[derive(Clone, Debug)]
pub struct Signer<'a> {
    /// The key that signs. Its certificate goes into the signature's `KeyInfo`.
    pub key: &'a KeyPair,
    /// The `SignatureMethod`. It must be of the key's family.
    pub algorithm: SignatureAlgorithm,
    /// The `DigestMethod` of the `Reference`, which hashes the signed element.
    pub digest: DigestAlgorithm,
    /// With the inclusive method, the signed element must stay the root of its document.
    pub canonicalization: Canonicalization,
}

impl<'a> Signer<'a> {
    /// SHA-256 and exclusive canonicalization, with RSA or ECDSA as the key is.
    pub fn new(key: &'a KeyPair) -> Self {
        let algorithm = match key.kind() {
            KeyKind::Rsa => SignatureAlgorithm::RsaSha256,
            KeyKind::Ec => SignatureAlgorithm::EcdsaSha256,
        };
        Self {
            key,
            algorithm,
            digest: DigestAlgorithm::Sha256,
            canonicalization: Canonicalization::EXCLUSIVE,
        }
    }

    /// Signs `element`, which has an `ID` attribute and declares the prefixes that it uses.
    pub fn sign(&self, element: XmlBuilder) -> Result<XmlBuilder, Error> {
        let document = Document::parse_str(&element.to_xml()?, &Limits::TRUSTED)?;
        let root = document.root();
        let id =
            root.attribute("ID").ok_or_else(|| Error::SignatureForm("no ID to sign".into()))?;
        let digest = self.digest.hash(self.canonicalization.apply(root, None)?.as_bytes());
        let signed_info = self.signed_info(id, &digest);

        let alone = signed_info.clone().attribute("xmlns:ds", DSIG).to_xml()?;
        let alone = Document::parse_str(&alone, &Limits::TRUSTED)?;
        let signed_bytes = Canonicalization::EXCLUSIVE.apply(alone.root(), None)?;
        let value = self.key.operations().sign(self.algorithm, signed_bytes.as_bytes())?;
        Ok(element.with_signature(
            XmlBuilder::new("ds:Signature")
                .attribute("xmlns:ds", DSIG)
                .child(signed_info)
                .child(XmlBuilder::new("ds:SignatureValue").text(encode_base64(&value)))
                .child(crate::key_info(self.key.certificate().der())),
        ))
    }

    fn signed_info(&self, id: &str, digest: &[u8]) -> XmlBuilder {
        let method = |name, uri: &str| XmlBuilder::new(name).attribute("Algorithm", uri);
        let transforms = XmlBuilder::new("ds:Transforms")
            .child(method("ds:Transform", ENVELOPED))
            .child(method("ds:Transform", self.canonicalization.uri()));
        let reference = XmlBuilder::new("ds:Reference")
            .attribute("URI", format!("#{id}"))
            .child(transforms)
            .child(method("ds:DigestMethod", self.digest.uri()))
            .child(XmlBuilder::new("ds:DigestValue").text(encode_base64(digest)));
        XmlBuilder::new("ds:SignedInfo")
            .child(method("ds:CanonicalizationMethod", Canonicalization::EXCLUSIVE.uri()))
            .child(method("ds:SignatureMethod", self.algorithm.uri()))
            .child(reference)
    }
}
