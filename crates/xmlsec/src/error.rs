//! What can go wrong below the SAML layer.

/// A refusal by the parser, or by a signature, encryption or key operation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not well-formed XML, or not in the encoding that it claims. Holds the cause.
    #[error("the XML is not well-formed: {0}")]
    Malformed(String),
    /// The XML has a document type declaration, which no setting allows.
    #[error("the XML has a DOCTYPE, which is never accepted")]
    Doctype,
    /// The input is larger or more complex than a limit allows.
    #[error("the input is over the limit {name} ({limit})")]
    Limit {
        /// Which limit was passed.
        name: &'static str,
        /// The most that it allows, not the size of the input.
        limit: usize,
    },
    /// Two elements have the ID held here, so a reference to it would be ambiguous.
    #[error("the ID {0:?} stands on more than one element")]
    DuplicateId(String),
    /// The canonical form could not be made, or would cost too much. Holds the cause.
    #[error("canonicalization failed: {0}")]
    Canonicalization(String),
    /// A signature lacks a part, or has one that SAML does not allow. Holds the cause.
    #[error("the signature is not of the form that SAML allows: {0}")]
    SignatureForm(String),
    /// A trusted key made the signature, but the content does not have the signed digest.
    #[error("the signed content was changed after signing")]
    DigestMismatch,
    /// `claimed` is the SHA-256 of the certificate in the message, which nothing vouches for.
    #[error("no configured certificate verifies the signature")]
    SignatureMismatch {
        /// In lower-case hexadecimal. `None` when the signature has no readable certificate.
        claimed: Option<String>,
    },
    /// An algorithm that is not implemented. Holds its URI.
    #[error("the algorithm {0} is not supported")]
    UnsupportedAlgorithm(String),
    /// A known algorithm that the policy's list omits. Holds its short name.
    #[error("the algorithm {0} is not among those that the partner's settings allow")]
    UnwantedAlgorithm(String),
    /// A weak algorithm or key was used without `allow_legacy_crypto`. Says which.
    #[error("{0} is weak and needs the partner's allow_legacy_crypto")]
    LegacyCrypto(String),
    /// The content key was wrapped with RSA PKCS#1 v1.5, which no setting allows.
    #[error("the key was transported with RSA 1.5, which is open to padding oracles")]
    Rsa15,
    /// An encrypted element lacks a part, or has too many. Holds the cause.
    #[error("the encrypted element is not of the form that SAML allows: {0}")]
    EncryptionForm(String),
    /// The cause is for the operator alone: told to the sender, it would be a padding oracle.
    #[error("decryption failed: {0}")]
    Decryption(String),
    /// A key or certificate is unreadable, too weak or unfit for its use. Holds the whole message.
    #[error("{0}")]
    Key(String),
    /// A call into OpenSSL failed. Holds its error stack as text.
    #[error("OpenSSL failed: {0}")]
    OpenSsl(String),
}

impl From<openssl::error::ErrorStack> for Error {
    fn from(stack: openssl::error::ErrorStack) -> Self {
        Self::OpenSsl(stack.to_string())
    }
}
