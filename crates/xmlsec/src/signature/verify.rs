//! Verifies an enveloped signature, and hands back nothing but the bytes that it covered.

use super::ENVELOPED;
use super::signed_info::check_shape;
use crate::{
    AlgorithmPolicy, Canonicalization, Certificate, DSIG, DigestAlgorithm, Document, Element,
    Error, Limits, SignatureAlgorithm, decode_base64, sha256,
};

/// The keys of one partner, and the algorithms that it may use. A key in a message is never used.
#[derive(Clone, Copy, Debug)]
pub struct Verifier<'a> {
    /// The trusted keys, tried in order. Neither dates nor chains are checked.
    pub certificates: &'a [Certificate],
    /// The algorithms and key sizes that a signature may use.
    pub policy: &'a AlgorithmPolicy,
}

/// The canonical bytes that a trusted key signed. Only [`Verifier::verify`] makes one.
#[derive(Debug)]
pub struct Verified<'a> {
    canonical: String,
    algorithm: SignatureAlgorithm,
    certificate: &'a Certificate,
}

impl<'a> Verified<'a> {
    /// A fresh parse of exactly the signed bytes: no signature, no comments, nothing around them.
    pub fn parse(&self) -> Result<Document, Error> {
        Document::parse_str(&self.canonical, &Limits::TRUSTED)
    }

    /// The `SignatureMethod` that was used.
    pub fn algorithm(&self) -> SignatureAlgorithm {
        self.algorithm
    }

    /// The one of the verifier's certificates whose key made the signature.
    pub fn certificate(&self) -> &'a Certificate {
        self.certificate
    }
}

impl<'a> Verifier<'a> {
    /// Verifies the signature that is a child of `element`. `None` means that it has none.
    pub fn verify(&self, element: Element<'_>) -> Result<Option<Verified<'a>>, Error> {
        if element.child(DSIG, "Signature").is_none() {
            return Ok(None);
        }
        let signature = only_child(element, "Signature")?;
        Document::require_unique_ids(&[element.document()])?;
        let signed_info = only_child(signature, "SignedInfo")?;
        let method = Canonicalization::read(only_child(signed_info, "CanonicalizationMethod")?)?;
        let algorithm =
            SignatureAlgorithm::from_uri(algorithm_of(signed_info, "SignatureMethod")?)?;
        let reference = Reference::read(only_child(signed_info, "Reference")?, element)?;
        self.policy.check_digest(reference.digest)?;
        check_shape(signed_info, &method)?;

        // The key comes first, so a made-up signature ends here. A genuine one can be copied onto
        // any content, which is why the document's budget also bounds the second canonicalization.
        let signed_bytes = method.apply(signed_info, None)?;
        let value = binary_child(signature, "SignatureValue")?;
        let certificate =
            self.verify_bytes(algorithm, signed_bytes.as_bytes(), &value).map_err(|error| {
                match error {
                    Error::SignatureMismatch { .. } => {
                        Error::SignatureMismatch { claimed: claimed_thumbprint(signature) }
                    }
                    other => other,
                }
            })?;

        let canonical = reference.canonicalization.apply(element, Some(signature))?;
        if reference.digest.hash(canonical.as_bytes()) != reference.value {
            return Err(Error::DigestMismatch);
        }
        Ok(Some(Verified { canonical, algorithm, certificate }))
    }

    /// Verifies a detached signature, and returns the certificate whose key made it.
    pub fn verify_bytes(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<&'a Certificate, Error> {
        self.policy.check_signature(algorithm)?;
        let digest = algorithm.digest().hash(message);
        let mut candidates = self.certificates.iter();
        let certificate = candidates
            .find(|certificate| certificate.verifies_digest(algorithm, &digest, signature))
            .ok_or(Error::SignatureMismatch { claimed: None })?;
        self.policy.check_key(certificate)?;
        Ok(certificate)
    }
}

struct Reference {
    canonicalization: Canonicalization,
    digest: DigestAlgorithm,
    value: Vec<u8>,
}

impl Reference {
    fn read(reference: Element<'_>, parent: Element<'_>) -> Result<Self, Error> {
        let uri = reference.attribute("URI").unwrap_or_default();
        let id = parent.attribute("ID").filter(|id| !id.is_empty());
        if id.is_none() || uri.strip_prefix('#') != id {
            return Err(form(format!(
                "the Reference {uri:?} is not the ID of the signature's parent"
            )));
        }
        let transforms: Vec<_> = only_child(reference, "Transforms")?.children().collect();
        let is_enveloped =
            |transform: &Element<'_>| transform.attribute("Algorithm") == Some(ENVELOPED);
        let canonicalization = match transforms.as_slice() {
            // Inclusive canonicalization is the default (XML Signature 4.4.3.2).
            [first] if is_enveloped(first) => Some(Canonicalization::INCLUSIVE),
            [first, second] if is_enveloped(first) => match Canonicalization::read(*second) {
                Err(Error::UnsupportedAlgorithm(_)) => None,
                other => Some(other?.without_comments()),
            },
            _ => None,
        };
        Ok(Self {
            canonicalization: canonicalization.ok_or_else(|| {
                form("the transforms must be enveloped-signature, then a canonicalization".into())
            })?,
            digest: DigestAlgorithm::from_uri(algorithm_of(reference, "DigestMethod")?)?,
            value: binary_child(reference, "DigestValue")?,
        })
    }
}

/// For the error message alone.
fn claimed_thumbprint(signature: Element<'_>) -> Option<String> {
    let data = signature.child(DSIG, "KeyInfo")?.child(DSIG, "X509Data")?;
    Some(hex::encode(sha256(&decode_base64(&data.child(DSIG, "X509Certificate")?.text())?)))
}

fn only_child<'a>(parent: Element<'a>, name: &str) -> Result<Element<'a>, Error> {
    let mut found = parent.children_named(DSIG, name);
    match (found.next(), found.next()) {
        (Some(child), None) => Ok(child),
        _ => Err(form(format!("{} must have exactly one {name}", parent.name()))),
    }
}

fn algorithm_of<'a>(parent: Element<'a>, name: &str) -> Result<&'a str, Error> {
    only_child(parent, name)?
        .attribute("Algorithm")
        .ok_or_else(|| form(format!("{name} has no Algorithm")))
}

fn binary_child(parent: Element<'_>, name: &str) -> Result<Vec<u8>, Error> {
    decode_base64(&only_child(parent, name)?.text())
        .ok_or_else(|| form(format!("{name} is not base64")))
}

fn form(cause: String) -> Error {
    Error::SignatureForm(cause)
}
