//! The error that every layer reports: a stable code, and the facts of this one case.

use std::fmt;

use samlgate_xmlsec::{Error as XmlError, Undecodable};

use crate::codes;

/// A kind of fault. Its texts hold nothing from a request, so they can be shown to anyone.
#[derive(Debug, PartialEq, Eq)]
pub struct ErrorCode {
    /// Stable, and made to be searched for.
    pub name: &'static str,
    /// What went wrong, as a sentence for people to read.
    pub cause: &'static str,
    /// What to do about it, as a sentence for people to read.
    pub cure: &'static str,
}

/// Declares error codes as `CONSTANT "name" "cause" "cure";`, and `ALL`, the list of them.
#[macro_export]
macro_rules! error_codes {
    ($($constant:ident $name:literal $cause:literal $cure:literal;)*) => {
        $(
            #[doc = $cause]
            pub const $constant: &$crate::ErrorCode =
                &$crate::ErrorCode { name: $name, cause: $cause, cure: $cure };
        )*
        /// Every code of this module.
        pub const ALL: &[&$crate::ErrorCode] = &[$($constant),*];
    };
}

/// A refusal. All but [`Fault::public_code`] is for the administrator, not for the sender.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault(Box<Facts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Facts {
    code: &'static ErrorCode,
    detail: String,
    comparison: Option<(String, String)>,
    concealed: bool,
}

impl Fault {
    /// A fault with its own `detail`, which is cut after 1000 characters.
    pub fn new(code: &'static ErrorCode, detail: impl fmt::Display) -> Self {
        Self(Box::new(Facts { code, detail: clipped(detail), comparison: None, concealed: false }))
    }

    /// A fault for a value that is not the expected one. The code's cause is its detail.
    pub fn mismatch(
        code: &'static ErrorCode,
        expected: impl fmt::Display,
        found: impl fmt::Display,
    ) -> Self {
        Self::from(code).compared(expected, found)
    }

    /// Sets what was expected and what was found. Each is cut after 1000 characters.
    pub fn compared(mut self, expected: impl fmt::Display, found: impl fmt::Display) -> Self {
        self.0.comparison = Some((clipped(expected), clipped(found)));
        self
    }

    /// Makes this look like any other failure to decrypt, so that the sender learns nothing
    /// about a plaintext that no signature has covered yet.
    pub(crate) fn concealed(mut self) -> Self {
        self.0.concealed = true;
        self
    }

    /// The true code, for the administrator. Tell the sender `public_code` instead.
    pub fn code(&self) -> &'static ErrorCode {
        self.0.code
    }

    /// Whether the true code, not the public one, has the same name as `code`.
    pub fn is(&self, code: &ErrorCode) -> bool {
        self.0.code.name == code.name
    }

    /// The code that the sender may be told.
    pub fn public_code(&self) -> &'static ErrorCode {
        if self.0.concealed { codes::DECRYPTION_FAILED } else { self.0.code }
    }

    /// What happened, without the expected and found values. It may quote the message.
    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    /// What would have passed. `None` unless the fault comes from a comparison.
    pub fn expected(&self) -> Option<&str> {
        self.0.comparison.as_ref().map(|(expected, _)| expected.as_str())
    }

    /// What was there instead. `None` unless the fault comes from a comparison.
    pub fn found(&self) -> Option<&str> {
        self.0.comparison.as_ref().map(|(_, found)| found.as_str())
    }
}

/// Values come from messages, and must not be able to flood a log.
pub(crate) fn clipped(value: impl fmt::Display) -> String {
    let mut clipped = Clipped { text: String::with_capacity(96), room: 1000 };
    if fmt::write(&mut clipped, format_args!("{value}")).is_err() {
        clipped.text.push('…');
    }
    clipped.text
}

/// A writer that fails when it is full, so that the rest of a long value is never formatted.
struct Clipped {
    text: String,
    /// In characters.
    room: usize,
}

impl fmt::Write for Clipped {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        let count = piece.chars().count();
        if count > self.room {
            self.text.extend(piece.chars().take(self.room));
            self.room = 0;
            return Err(fmt::Error);
        }
        self.text.push_str(piece);
        self.room -= count;
        Ok(())
    }
}

impl From<&'static ErrorCode> for Fault {
    fn from(code: &'static ErrorCode) -> Self {
        Self::new(code, code.cause.trim_end_matches('.'))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.detail)?;
        match &self.0.comparison {
            Some((expected, found)) => write!(formatter, ": expected {expected}; found {found}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Fault {}

impl From<Undecodable> for Fault {
    fn from(error: Undecodable) -> Self {
        XmlError::from(error).into()
    }
}

impl From<XmlError> for Fault {
    fn from(error: XmlError) -> Self {
        let code = match error {
            XmlError::Malformed(_) => codes::XML_MALFORMED,
            XmlError::Doctype => codes::XML_DOCTYPE,
            XmlError::Limit { .. } => codes::LIMIT_EXCEEDED,
            XmlError::DuplicateId(_) => codes::DUPLICATE_ID,
            XmlError::Canonicalization(_) | XmlError::SignatureForm(_) => {
                codes::SIGNATURE_MALFORMED
            }
            XmlError::DigestMismatch => codes::SIGNATURE_INVALID,
            XmlError::SignatureMismatch { .. } => codes::SIGNATURE_UNTRUSTED,
            XmlError::UnsupportedAlgorithm(_) => codes::ALGORITHM_UNSUPPORTED,
            XmlError::UnwantedAlgorithm(_) => codes::ALGORITHM_NOT_ALLOWED,
            XmlError::LegacyCrypto(_) => codes::LEGACY_CRYPTO,
            XmlError::Rsa15 => codes::RSA15_REFUSED,
            XmlError::EncryptionForm(_) => codes::ENCRYPTION_MALFORMED,
            XmlError::Decryption(_) => codes::DECRYPTION_FAILED,
            _ => codes::KEY_UNUSABLE,
        };
        Self::new(code, error)
    }
}
