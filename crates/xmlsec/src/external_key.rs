//! Private keys that live elsewhere, such as in an HSM or a key service.

use crate::{DigestAlgorithm, Error, SignatureAlgorithm};

/// The parameters of RSA-OAEP.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OaepParameters<'a> {
    /// The hash of OAEP itself, which is applied to the label.
    pub digest: DigestAlgorithm,
    /// The hash of MGF1.
    pub mask: DigestAlgorithm,
    /// The decoded `OAEPparams`. Usually empty.
    pub label: &'a [u8],
}

/// The two things that are ever done with a private key. See [`crate::KeyPair::external`].
///
/// They are called on the thread of a request, so one that waits on a network should hand that
/// thread back, as with `tokio::task::block_in_place`.
pub trait KeyOperations: Send + Sync {
    /// Hashes and signs `message`. An ECDSA signature is r and s side by side, not DER.
    fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>, Error>;

    /// Decrypts a content key.
    fn decrypt(&self, parameters: OaepParameters<'_>, ciphertext: &[u8]) -> Result<Vec<u8>, Error>;
}
