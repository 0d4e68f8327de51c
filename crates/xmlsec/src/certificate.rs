//! An X.509 certificate as SAML uses it: a wrapper around a pinned public key. Neither
//! its chain nor its dates are enforced (SAML Metadata Interoperability Profile 2.6.1).

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use openssl::asn1::{Asn1OctetStringRef, Asn1Time, Asn1TimeRef};
use openssl::bn::BigNum;
use openssl::ecdsa::EcdsaSig;
use openssl::pkey::{PKey, Public};
use openssl::x509::{X509, X509NameRef};

use crate::pem::{certificates_in, check_file_size, pasted_text};
use crate::spare_context::SpareContext;
use crate::{
    DSIG, DigestAlgorithm, Error, KeyKind, SignatureAlgorithm, XmlBuilder, encode_base64, sha256,
};

/// A parsed certificate with an RSA or elliptic-curve key.
#[derive(Clone)]
pub struct Certificate {
    x509: X509,
    der: Vec<u8>,
    pub(crate) key: PKey<Public>,
    kind: KeyKind,
    sha256: String,
    verifying: Arc<SpareContext<Public>>,
}

impl Certificate {
    /// Fails unless `der` is an X.509 certificate with an RSA or elliptic-curve key.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let unreadable = |_| Error::Key("this is not an X.509 certificate".into());
        Self::from_x509(X509::from_der(der).map_err(unreadable)?)
    }

    pub(crate) fn from_x509(x509: X509) -> Result<Self, Error> {
        let key = x509
            .public_key()
            .map_err(|_| Error::Key("the certificate's key is unreadable".into()))?;
        let der = x509.to_der()?;
        let kind = KeyKind::of(key.id())?;
        let sha256 = hex::encode(sha256(&der));
        Ok(Self { x509, der, key, kind, sha256, verifying: Arc::default() })
    }

    /// Reads one or more certificates as DER, bare base64 or PEM, however they were wrapped or saved.
    pub fn read_all(bytes: &[u8]) -> Result<Vec<Self>, Error> {
        Self::split(bytes)?.iter().map(|der| Self::from_der(der)).collect()
    }

    /// As [`Self::read_all`], less the authorities of a chain. It is never empty.
    pub fn read_leaves(bytes: &[u8]) -> Result<Vec<Self>, Error> {
        let leaves = without_issuers(Self::split(bytes)?);
        if leaves.is_empty() {
            return Err(Error::Key("the chain holds only certificates of authorities".into()));
        }
        leaves.iter().map(|der| Self::from_der(der)).collect()
    }

    /// The DER of each certificate that [`Self::read_all`] would read, not yet parsed.
    pub fn split(bytes: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        check_file_size(bytes)?;
        certificates_in(bytes).ok_or_else(|| {
            Error::Key(match pasted_text(bytes).contains("PRIVATE KEY-----") {
                true => "expected a certificate, and found a private key".into(),
                false => "expected a certificate as PEM, base64 or DER".into(),
            })
        })
    }

    /// The whole certificate as DER: the bytes that its thumbprints are taken of.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// One `CERTIFICATE` block, with a line break at its end.
    pub fn to_pem(&self) -> Result<String, Error> {
        Ok(String::from_utf8_lossy(&self.x509.to_pem()?).into_owned())
    }

    /// The SHA-256 thumbprint in lower-case hexadecimal.
    pub fn sha256(&self) -> String {
        self.sha256.clone()
    }

    /// The SHA-1 thumbprint, which is the one that Windows and most consoles show.
    pub fn sha1(&self) -> String {
        hex::encode(DigestAlgorithm::Sha1.hash(&self.der))
    }

    /// The serial number in lower-case hexadecimal, without separators.
    pub fn serial_number(&self) -> Result<String, Error> {
        Ok(self.x509.serial_number().to_bn()?.to_hex_str()?.to_lowercase())
    }

    /// The subject for display, such as `O=Example, CN=idp`: in stored order, and not escaped.
    pub fn subject(&self) -> String {
        distinguished_name(self.x509.subject_name())
    }

    /// Seconds since the Unix epoch.
    pub fn not_before(&self) -> Result<i64, Error> {
        unix_seconds(self.x509.not_before())
    }

    /// Seconds since the Unix epoch.
    pub fn not_after(&self) -> Result<i64, Error> {
        unix_seconds(self.x509.not_after())
    }

    /// The family of the certificate's own key, not of the one that signed it.
    pub fn key_kind(&self) -> KeyKind {
        self.kind
    }

    /// The size of the RSA modulus, or of the curve's order.
    pub fn key_bits(&self) -> u32 {
        self.key.bits()
    }

    /// Whether `signature` is this key's signature of `message`.
    pub fn verifies(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> bool {
        self.verifies_digest(algorithm, &algorithm.digest().hash(message), signature)
    }

    pub(crate) fn verifies_digest(
        &self,
        algorithm: SignatureAlgorithm,
        digest: &[u8],
        signature: &[u8],
    ) -> bool {
        verifies_digest(&self.key, &self.verifying, algorithm, digest, signature)
    }

    /// The values by which a `KeyInfo` may name this certificate: its DER, two thumbprints, the
    /// subject key identifier, the serial number in decimal digits, and the RSA modulus.
    pub(crate) fn identifiers(&self) -> Vec<Vec<u8>> {
        let serial = self.x509.serial_number().to_bn().and_then(|number| number.to_dec_str());
        let identifiers = [
            Some(self.der.clone()),
            Some(DigestAlgorithm::Sha1.hash(&self.der)),
            Some(DigestAlgorithm::Sha256.hash(&self.der)),
            self.x509.subject_key_id().map(|id| id.as_slice().to_vec()),
            serial.ok().map(|digits| digits.as_bytes().to_vec()),
            self.key.rsa().ok().map(|rsa| rsa.n().to_vec()),
        ];
        identifiers.into_iter().flatten().collect()
    }
}

/// Drops each certificate that issued another of the list, whatever their order (XML Signature
/// 4.5.4). An authority is listed to vouch for a key, and must not be able to sign in its place.
pub fn without_issuers(chain: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    if chain.len() < 2 {
        return chain;
    }
    let links: Vec<_> = chain.iter().map(|der| links(der)).collect();
    // One that cannot be read may be the leaf, and then nothing tells its issuers apart.
    let are_all_readable = links.iter().all(Option::is_some);
    let issuers: HashSet<_> = (links.iter().flatten().flatten())
        .filter(|link| link.subject != link.issuer)
        .filter_map(|link| link.issuer.as_ref())
        .collect();
    let is_issuer = |links: &[Link; 2]| {
        links.iter().flat_map(|link| &link.subject).any(|subject| issuers.contains(subject))
    };
    let is_kept = |links: &Option<[Link; 2]>| {
        links.as_ref().is_none_or(|links| are_all_readable && !is_issuer(links))
    };
    chain.into_iter().zip(&links).filter(|(_, links)| is_kept(links)).map(|(der, _)| der).collect()
}

/// How a certificate refers to itself, and how it refers to its issuer.
struct Link {
    subject: Option<Vec<u8>>,
    issuer: Option<Vec<u8>>,
}

/// The link by name, and the one by key identifier for an authority with the name of its leaf.
fn links(der: &[u8]) -> Option<[Link; 2]> {
    let x509 = X509::from_der(der).ok()?;
    let name = |name| Some(distinguished_name(name).to_lowercase().into_bytes());
    let key_id = |id: Option<&Asn1OctetStringRef>| id.map(|id| id.as_slice().to_vec());
    Some([
        Link { subject: name(x509.subject_name()), issuer: name(x509.issuer_name()) },
        Link { subject: key_id(x509.subject_key_id()), issuer: key_id(x509.authority_key_id()) },
    ])
}

/// A `ds:KeyInfo` that carries a certificate, given as DER.
pub fn key_info(der: &[u8]) -> XmlBuilder {
    let certificate = XmlBuilder::new("ds:X509Certificate").text(encode_base64(der));
    XmlBuilder::new("ds:KeyInfo")
        .attribute("xmlns:ds", DSIG)
        .child(XmlBuilder::new("ds:X509Data").child(certificate))
}

pub(crate) fn verifies_digest<T: openssl::pkey::HasPublic>(
    key: &PKey<T>,
    spare: &SpareContext<T>,
    algorithm: SignatureAlgorithm,
    digest: &[u8],
    signature: &[u8],
) -> bool {
    let verify = |signature: &[u8]| -> Result<bool, Error> {
        spare.with(
            key,
            algorithm,
            |context| context.verify_init(),
            |context| context.verify(digest, signature),
        )
    };
    let verdict = match KeyKind::of(key.id()) {
        Ok(kind) if kind != algorithm.key_kind() => return false,
        Ok(KeyKind::Rsa) => verify(signature),
        // XML Signature wants r and s side by side. In redirect queries Java and PHP send DER.
        Ok(KeyKind::Ec) if signature.len() == 2 * key.bits().div_ceil(8) as usize => {
            ecdsa_der(signature).and_then(|der| verify(&der))
        }
        Ok(KeyKind::Ec) => verify(signature),
        Err(error) => Err(error),
    };
    verdict.unwrap_or(false)
}

fn ecdsa_der(signature: &[u8]) -> Result<Vec<u8>, Error> {
    let (r, s) = signature.split_at(signature.len() / 2);
    Ok(EcdsaSig::from_private_components(BigNum::from_slice(r)?, BigNum::from_slice(s)?)?
        .to_der()?)
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.der == other.der
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Certificate({})", self.sha256())
    }
}

fn distinguished_name(name: &X509NameRef) -> String {
    let parts = name.entries().map(|entry| {
        let value = entry.data().to_string().unwrap_or_default();
        format!("{}={value}", entry.object().nid().short_name().unwrap_or("?"))
    });
    parts.collect::<Vec<_>>().join(", ")
}

fn unix_seconds(time: &Asn1TimeRef) -> Result<i64, Error> {
    let since_epoch = Asn1Time::from_unix(0)?.diff(time)?;
    Ok(i64::from(since_epoch.days) * 86_400 + i64::from(since_epoch.secs))
}
