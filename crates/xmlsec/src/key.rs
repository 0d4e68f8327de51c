//! Private keys: making them, and signing with them.

use std::fmt;
use std::sync::Arc;

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::ec::{EcGroup, EcKey};
use openssl::ecdsa::EcdsaSig;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey, Private};
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Rsa;
use openssl::x509::{X509, X509Name};

use crate::spare_context::SpareContext;
use crate::{Certificate, Error, KeyOperations, OaepParameters, SignatureAlgorithm};

/// The family of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    /// RSA, which can sign and decrypt.
    Rsa,
    /// An elliptic curve, which can only sign, with ECDSA.
    Ec,
}

impl KeyKind {
    pub(crate) fn of(id: Id) -> Result<Self, Error> {
        match id {
            Id::RSA => Ok(Self::Rsa),
            Id::EC => Ok(Self::Ec),
            _ => Err(Error::Key("only RSA and elliptic-curve keys are supported".into())),
        }
    }
}

/// A parsed private key. Clones share it.
#[derive(Clone)]
pub struct PrivateKey {
    pub(crate) key: PKey<Private>,
    kind: KeyKind,
    signing: Arc<SpareContext<Private>>,
}

impl PrivateKey {
    /// Makes a key. RSA takes a large part of a second, so keep it off the request threads.
    pub fn generate(kind: KeyKind, bits: u32) -> Result<Self, Error> {
        let on_curve =
            |curve| PKey::from_ec_key(EcKey::generate(&*EcGroup::from_curve_name(curve)?)?);
        Self::new(match (kind, bits) {
            (KeyKind::Rsa, 1024..=4096) => PKey::from_rsa(Rsa::generate(bits)?)?,
            (KeyKind::Ec, 256) => on_curve(Nid::X9_62_PRIME256V1)?,
            (KeyKind::Ec, 384) => on_curve(Nid::SECP384R1)?,
            (KeyKind::Ec, 521) => on_curve(Nid::SECP521R1)?,
            _ => return Err(Error::Key(format!("no {kind:?} key of {bits} bits can be made"))),
        })
    }

    pub(crate) fn new(key: PKey<Private>) -> Result<Self, Error> {
        Ok(Self { kind: KeyKind::of(key.id())?, key, signing: Arc::default() })
    }

    /// Reads unencrypted PKCS#8, PKCS#1 or SEC 1.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let unreadable = |_| Error::Key("this is not a private key".into());
        Self::new(PKey::private_key_from_der(der).map_err(unreadable)?)
    }

    /// The key as unencrypted PKCS#8.
    pub fn danger_to_der(&self) -> Result<Vec<u8>, Error> {
        Ok(self.key.private_key_to_pkcs8()?)
    }

    /// The key as unencrypted PKCS#8 in PEM, for TLS libraries.
    pub fn danger_to_pem(&self) -> Result<Vec<u8>, Error> {
        Ok(self.key.private_key_to_pem_pkcs8()?)
    }

    /// The family of the key, which decides the signature algorithms that it can make.
    pub fn kind(&self) -> KeyKind {
        self.kind
    }

    /// The public numbers, big-endian: modulus and exponent for RSA, x and y for a curve.
    pub fn public_numbers(&self) -> Result<(Vec<u8>, Vec<u8>), Error> {
        if self.kind == KeyKind::Rsa {
            let rsa = self.key.rsa()?;
            return Ok((rsa.n().to_vec(), rsa.e().to_vec()));
        }
        let key = self.key.ec_key()?;
        let mut x = BigNum::new()?;
        let mut y = BigNum::new()?;
        let mut scratch = openssl::bn::BigNumContext::new()?;
        key.public_key().affine_coordinates(key.group(), &mut x, &mut y, &mut scratch)?;
        Ok((x.to_vec_padded(self.field_bytes())?, y.to_vec_padded(self.field_bytes())?))
    }

    /// Signs `message`. An ECDSA signature is r and s side by side, as XML Signature and JWS want.
    pub fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        if algorithm.key_kind() != self.kind {
            let name = algorithm.name();
            return Err(Error::Key(format!("{name} cannot be made with an {:?} key", self.kind)));
        }
        let digest = algorithm.digest().hash(message);
        let mut signature = Vec::new();
        self.signing.with(
            &self.key,
            algorithm,
            |context| context.sign_init(),
            |context| context.sign_to_vec(&digest, &mut signature),
        )?;
        if self.kind == KeyKind::Ec {
            let parsed = EcdsaSig::from_der(&signature)?;
            let size = self.field_bytes();
            signature = [parsed.r().to_vec_padded(size)?, parsed.s().to_vec_padded(size)?].concat();
        }
        Ok(signature)
    }

    /// Whether `signature` is this key's own signature of `message`.
    pub fn verifies(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> bool {
        crate::certificate::verifies_digest(
            &self.key,
            &SpareContext::default(),
            algorithm,
            &algorithm.digest().hash(message),
            signature,
        )
    }

    fn field_bytes(&self) -> i32 {
        self.key.bits().div_ceil(8).cast_signed()
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "PrivateKey({:?})", self.kind)
    }
}

/// A certificate with the private key that belongs to it.
#[derive(Clone)]
pub struct KeyPair {
    certificate: Certificate,
    operations: Arc<dyn KeyOperations>,
    /// `None` for a key that lives elsewhere.
    key: Option<PrivateKey>,
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "KeyPair({})", self.certificate.sha256())
    }
}

impl KeyOperations for PrivateKey {
    fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>, Error> {
        Self::sign(self, algorithm, message)
    }

    fn decrypt(&self, parameters: OaepParameters<'_>, ciphertext: &[u8]) -> Result<Vec<u8>, Error> {
        let mut context = PkeyCtx::new(&self.key)?;
        context.decrypt_init()?;
        parameters.configure(&mut context)?;
        let mut key = Vec::new();
        context.decrypt_to_vec(ciphertext, &mut key)?;
        Ok(key)
    }
}

impl KeyPair {
    /// Fails when `key` does not belong to the public key in `certificate`.
    pub fn new(certificate: Certificate, key: PrivateKey) -> Result<Self, Error> {
        if !certificate.key.public_eq(&key.key) {
            // A mismatch can leave errors on OpenSSL's queue, for the next call to trip over.
            let _ = openssl::error::ErrorStack::get();
            return Err(Error::Key("the private key does not belong to the certificate".into()));
        }
        Ok(Self { certificate, operations: Arc::new(key.clone()), key: Some(key) })
    }

    /// A certificate whose private key is reached only through `operations`.
    pub fn external(certificate: Certificate, operations: Arc<dyn KeyOperations>) -> Self {
        Self { certificate, operations, key: None }
    }

    /// Wraps `key` in a self-signed certificate. The times are seconds since the Unix epoch.
    pub fn self_signed(
        key: PrivateKey,
        common_name: &str,
        not_before: i64,
        not_after: i64,
    ) -> Result<Self, Error> {
        let mut name = X509Name::builder()?;
        name.append_entry_by_nid(Nid::COMMONNAME, common_name)
            .map_err(|_| Error::Key("a common name has 1 to 64 characters".into()))?;
        let name = name.build();
        let mut serial = BigNum::new()?;
        serial.rand(127, MsbOption::ONE, false)?;
        let mut x509 = X509::builder()?;
        x509.set_version(2)?;
        x509.set_serial_number(&*serial.to_asn1_integer()?)?;
        x509.set_subject_name(&name)?;
        x509.set_issuer_name(&name)?;
        x509.set_not_before(&*Asn1Time::from_unix(not_before)?)?;
        x509.set_not_after(&*Asn1Time::from_unix(not_after)?)?;
        x509.set_pubkey(&key.key)?;
        x509.sign(&key.key, MessageDigest::sha256())?;
        Self::new(Certificate::from_x509(x509.build())?, key)
    }

    /// The public half, which signatures carry in their `KeyInfo`.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The family of the certificate's key, known even when the private key lives elsewhere.
    pub fn kind(&self) -> KeyKind {
        self.certificate.key_kind()
    }

    /// Signs and decrypts with the private key, wherever it lives.
    pub fn operations(&self) -> &dyn KeyOperations {
        &*self.operations
    }

    /// The private key itself, for storing it and for TLS.
    pub fn key(&self) -> Result<&PrivateKey, Error> {
        self.key.as_ref().ok_or_else(|| {
            Error::Key("this private key lives elsewhere, and cannot be read".into())
        })
    }
}
