//! The algorithms that are used towards a partner, and those that are accepted from it.

use samlgate_protocol::xmlsec::{
    AlgorithmPolicy, Certificate, DataEncryption, DigestAlgorithm, Encrypter, KeyPair,
    KeyTransport, SignatureAlgorithm, Signer,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::ToSchema;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::Invalid;

/// Wraps an algorithm so that it is written by its short name, and read by that or by its URI.
macro_rules! named {
    ($($wrapper:ident($algorithm:ident)),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        struct $wrapper($algorithm);

        impl $wrapper {
            fn names() -> Vec<&'static str> {
                $algorithm::ALL.iter().map(|known| known.name()).collect()
            }
        }

        impl Serialize for $wrapper {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.0.name())
            }
        }

        impl<'de> Deserialize<'de> for $wrapper {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let given = String::deserialize(deserializer)?;
                let found = $algorithm::ALL.iter().find(|known| [known.name(), known.uri()].contains(&given.as_str()));
                let expected = || format!("must be one of {}", Self::names().join(", "));
                found.map(|known| Self(*known)).ok_or_else(|| serde::de::Error::custom(expected()))
            }
        }

        impl utoipa::PartialSchema for $wrapper {
            fn schema() -> RefOr<Schema> {
                ObjectBuilder::new().schema_type(Type::String).enum_values(Some(Self::names())).into()
            }
        }

        impl ToSchema for $wrapper {}
    )*};
}

named!(
    SignatureName(SignatureAlgorithm),
    DigestName(DigestAlgorithm),
    CipherName(DataEncryption),
    KeyTransportName(KeyTransport)
);

/// The algorithms used towards a partner and accepted from it, each by short name or URI.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct AlgorithmSettings {
    /// By default `rsa-sha256` or `ecdsa-sha256`, as the key is.
    signature: Option<SignatureName>,
    /// By default `sha256`.
    digest: Option<DigestName>,
    /// By default `aes256-cbc`, which every partner reads, or GCM if its metadata offers that.
    encryption: Option<CipherName>,
    /// By default `rsa-oaep-mgf1p`.
    key_transport: Option<KeyTransportName>,
    /// By default `sha1`, which is safe in OAEP.
    oaep_digest: Option<DigestName>,
    /// The hash of MGF1, for `rsa-oaep`; by default `sha1`.
    oaep_mask: Option<DigestName>,
    /// If not empty, the only signature algorithms that are accepted.
    want_signatures: Vec<SignatureName>,
    /// If not empty, the only digests that are accepted.
    want_digests: Vec<DigestName>,
    /// If not empty, the only ciphers that are accepted.
    want_encryptions: Vec<CipherName>,
}

impl AlgorithmSettings {
    pub(super) fn check(&self, allow_legacy_crypto: bool) -> Result<(), Invalid> {
        let policy = AlgorithmPolicy { allow_legacy_crypto, ..AlgorithmPolicy::default() };
        [
            ("signature", self.signature.map(|name| policy.check_signature(name.0))),
            ("digest", self.digest.map(|name| policy.check_digest(name.0))),
            ("encryption", self.encryption.map(|name| policy.check_cipher(name.0))),
        ]
        .into_iter()
        .try_for_each(|(field, verdict)| {
            verdict.unwrap_or(Ok(())).map_err(|error| Invalid::new(field, error))
        })
    }

    pub(super) fn policy(&self, allow_legacy_crypto: bool) -> AlgorithmPolicy {
        AlgorithmPolicy {
            allow_legacy_crypto,
            signatures: self.want_signatures.iter().map(|name| name.0).collect(),
            digests: self.want_digests.iter().map(|name| name.0).collect(),
            ciphers: self.want_encryptions.iter().map(|name| name.0).collect(),
        }
    }

    pub(super) fn signer<'a>(&self, key: &'a KeyPair) -> Signer<'a> {
        let usual = Signer::new(key);
        Signer {
            algorithm: self.signature.map_or(usual.algorithm, |name| name.0),
            digest: self.digest.map_or(usual.digest, |name| name.0),
            ..usual
        }
    }

    pub(super) fn encrypter<'a>(&self, recipient: &'a Certificate) -> Encrypter<'a> {
        let usual = Encrypter::new(recipient);
        Encrypter {
            recipient,
            cipher: self.encryption.map_or(DataEncryption::Aes256Cbc, |name| name.0),
            transport: self.key_transport.map_or(usual.transport, |name| name.0),
            oaep_digest: self.oaep_digest.map_or(usual.oaep_digest, |name| name.0),
            oaep_mask: self.oaep_mask.map_or(usual.oaep_mask, |name| name.0),
        }
    }
}
