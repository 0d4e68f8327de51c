//! The status of a response (SAML Core 3.2.2).

use std::fmt;

use samlgate_xmlsec::{Element, XmlBuilder};
use serde::{Deserialize, Serialize};

use crate::fault::clipped;
use crate::reading::Reading;
use crate::{Fault, PROTOCOL};

const PREFIX: &str = "urn:oasis:names:tc:SAML:2.0:status:";

/// A status code with its sub-code and message. Codes are full URIs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Status {
    /// The top-level `StatusCode`, such as `urn:oasis:names:tc:SAML:2.0:status:Success`.
    pub code: String,
    /// The second-level `StatusCode`, which gives the reason. Deeper ones are not read.
    pub sub_code: Option<String>,
    /// The `StatusMessage`, for people to read. A received one is cut after 1000 characters.
    pub message: Option<String>,
}

impl Status {
    /// Codes are given by their short names, such as `Responder` and `NoPassive`, or as URIs.
    pub fn new(code: &str, sub_code: Option<&str>, message: Option<&str>) -> Self {
        Self {
            code: Self::uri(code),
            sub_code: sub_code.map(Self::uri),
            message: message.map(str::to_owned),
        }
    }

    /// `Success`, with no sub-code and no message.
    pub fn success() -> Self {
        Self::new("Success", None, None)
    }

    /// A failure that lies with the one who asked.
    pub fn requester(sub_code: &str, message: &str) -> Self {
        Self::new("Requester", Some(sub_code), Some(message))
    }

    /// A failure that lies with the one who answers.
    pub fn responder(sub_code: &str, message: &str) -> Self {
        Self::new("Responder", Some(sub_code), Some(message))
    }

    /// The URI of a code given by its short name. A URI stays as it is.
    pub fn uri(code: &str) -> String {
        if code.contains(':') { code.to_owned() } else { format!("{PREFIX}{code}") }
    }

    /// Whether the top-level code is `Success`, whatever the sub-code says.
    pub fn is_success(&self) -> bool {
        self.code.strip_prefix(PREFIX) == Some("Success")
    }

    /// Whether the code or the sub-code has this short name.
    pub fn has(&self, name: &str) -> bool {
        let mut codes = self.sub_code.iter().chain([&self.code]);
        codes.any(|code| code.strip_prefix(PREFIX) == Some(name))
    }

    /// This failure, fit to be sent on: only three error codes may stand at the top level.
    pub fn as_failure(&self) -> Self {
        match self.code.strip_prefix(PREFIX) {
            Some("Requester" | "Responder" | "VersionMismatch") => self.clone(),
            _ => {
                let sub_code = self.sub_code.as_deref().unwrap_or(&self.code);
                Self::new("Responder", Some(sub_code), self.message.as_deref())
            }
        }
    }

    pub(crate) fn read(response: Element<'_>) -> Result<Self, Fault> {
        let status = response.required(PROTOCOL, "Status")?;
        let code = status.required(PROTOCOL, "StatusCode")?;
        Ok(Self {
            code: clipped(code.required_token("Value")?),
            sub_code: code
                .child(PROTOCOL, "StatusCode")
                .and_then(|sub| sub.token("Value"))
                .map(clipped),
            message: status
                .child(PROTOCOL, "StatusMessage")
                .map(|text| clipped(text.trimmed_text())),
        })
    }

    pub(crate) fn to_element(&self) -> XmlBuilder {
        let code = |value: &String| XmlBuilder::new("samlp:StatusCode").attribute("Value", value);
        XmlBuilder::new("samlp:Status")
            .child(code(&self.code).children(self.sub_code.as_ref().map(code)))
            .children(
                self.message.as_ref().map(|text| XmlBuilder::new("samlp:StatusMessage").text(text)),
            )
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.code.trim_start_matches(PREFIX))?;
        if let Some(sub_code) = &self.sub_code {
            write!(formatter, "/{}", sub_code.trim_start_matches(PREFIX))?;
        }
        self.message.iter().try_for_each(|message| write!(formatter, ": {message}"))
    }
}
