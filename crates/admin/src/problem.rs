//! Why an operation was refused, as an RFC 9457 problem.

use std::fmt::Display;

use samlgate_config::Invalid;
use samlgate_protocol::{ErrorCode, Fault};

/// The problems of the admin API.
pub mod codes {
    samlgate_protocol::error_codes! {
        UNAUTHORIZED "unauthorized" "The API key is missing or unknown." "Send `Authorization: Bearer KEY`.";
        FORBIDDEN "forbidden" "This key may not do that." "Use a key with a role that may.";
        NOT_FOUND "not_found" "There is no such resource, or this key may not see it." "Check the path; IDs are case-sensitive.";
        METHOD_NOT_ALLOWED "method_not_allowed" "This path does not take this method." "See `/openapi.json`.";
        BODY_INVALID "body_invalid" "The body is not a JSON object." "Fix the JSON at the place that `detail` gives.";
        FIELD_INVALID "field_invalid" "A field is missing, unknown or has a value that cannot be used." "Fix the one that `field` names.";
        CONFLICT "conflict" "The change collides with what exists." "Pick another value, or first change what `detail` names.";
        VERSION_MISMATCH "version_mismatch" "The resource has changed since it was read." "Read it again, and send its new ETag in `If-Match`.";
        LINK_INVALID "link_invalid" "The setup link has expired or been revoked." "Make a new one.";
        INTERNAL "internal" "The gateway failed." "Report it, with the reference and the log.";
    }
}

/// A refusal. The caller is authenticated, so it is told the cause.
#[derive(Clone, Debug)]
pub struct Problem {
    pub status: u16,
    pub code: &'static ErrorCode,
    pub detail: String,
    pub field: Option<String>,
}

impl Problem {
    pub fn new(status: u16, code: &'static ErrorCode, detail: impl Display) -> Self {
        Self { status, code, detail: detail.to_string(), field: None }
    }

    pub fn invalid(field: &str, message: impl Display) -> Self {
        Invalid::new(field, message).into()
    }

    pub fn not_found(what: &str, id: &str) -> Self {
        Self::new(404, codes::NOT_FOUND, format_args!("there is no {what} {id:?}"))
    }

    pub fn conflict(field: &str, message: impl Display) -> Self {
        Self::new(409, codes::CONFLICT, message).at(field)
    }

    pub fn forbidden(detail: impl Display) -> Self {
        Self::new(403, codes::FORBIDDEN, detail)
    }

    /// Names the field at fault, unless this is a server error.
    pub fn at(self, field: &str) -> Self {
        if self.status >= 500 || field.is_empty() {
            return self;
        }
        Self { detail: format!("{field}: {}", self.detail), field: Some(field.to_owned()), ..self }
    }

    /// The same refusal, seen from the object that has this one as its field `parent`.
    pub fn within(self, parent: &str) -> Self {
        let path = Invalid::new(self.field.as_deref().unwrap_or_default(), "").within(parent).field;
        Self { detail: self.cause().to_owned(), field: None, ..self }.at(&path)
    }

    /// The detail without its field.
    pub fn cause(&self) -> &str {
        let rest = self
            .field
            .as_ref()
            .and_then(|field| self.detail.strip_prefix(field)?.strip_prefix(": "));
        rest.unwrap_or(&self.detail)
    }
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        Self::new(422, codes::FIELD_INVALID, invalid.message).at(&invalid.field)
    }
}

impl From<Fault> for Problem {
    fn from(fault: Fault) -> Self {
        let status = match fault.code().name {
            "store_unavailable" => 503,
            "stored_data_unreadable" => 500,
            "tenant_unknown" | "request_unknown" => 404,
            _ => 422,
        };
        Self::new(status, fault.code(), fault)
    }
}

impl From<samlgate_protocol::xmlsec::Error> for Problem {
    fn from(error: samlgate_protocol::xmlsec::Error) -> Self {
        Fault::from(error).into()
    }
}

impl Display for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.detail)
    }
}

impl std::error::Error for Problem {}
