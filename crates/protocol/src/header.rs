//! What every request and response starts with (SAML Core 3.2).

use samlgate_xmlsec::{Element, XmlBuilder};

use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Fault, PROTOCOL, Timestamp, new_id};

/// IDs are kept in flow state, so a stranger must not be able to make them large.
const MAX_ID_BYTES: usize = 1024;
/// Further ones are not read: each is copied with every namespace in scope.
const MAX_EXTENSIONS: usize = 32;

/// The identity, origin and address of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// The `ID` attribute. One of more than 1024 bytes is refused when read.
    pub id: String,
    /// `IssueInstant`: when the message was made, by its sender's clock.
    pub issue_instant: Timestamp,
    /// The sender's entity ID. Only a `Response` or an `ArtifactResponse` may arrive without one.
    pub issuer: Option<String>,
    /// The URL that the message is sent to. A signed message in a redirect or a form needs one.
    pub destination: Option<String>,
    /// The ID of the request that is answered. `None` in requests and unsolicited responses.
    pub in_response_to: Option<String>,
    /// The children of `Extensions`. Each declares the namespaces that it uses.
    pub extensions: Vec<XmlBuilder>,
}

impl Header {
    /// A header with a fresh ID.
    pub fn new(issuer: &str, destination: Option<&str>, now: Timestamp) -> Self {
        Self {
            id: new_id(),
            issue_instant: now.whole_seconds(),
            issuer: Some(issuer.to_owned()),
            destination: destination.map(str::to_owned),
            in_response_to: None,
            extensions: Vec::new(),
        }
    }

    /// Sets `InResponseTo`. `None` leaves it out, as for an unsolicited response.
    pub fn answering(self, request_id: Option<&str>) -> Self {
        Self { in_response_to: request_id.map(str::to_owned), ..self }
    }

    /// Reads a message, or an assertion, which starts the same way.
    pub(crate) fn read(element: Element<'_>) -> Result<Self, Fault> {
        let header = Self::read_without_extensions(element)?;
        let extensions = element.children_named(PROTOCOL, "Extensions").flat_map(Element::children);
        let extensions = extensions.take(MAX_EXTENSIONS).map(Element::to_builder).collect();
        Ok(Self { extensions, ..header })
    }

    pub(crate) fn read_without_extensions(element: Element<'_>) -> Result<Self, Fault> {
        let version = element.required_token("Version")?;
        if version != "2.0" {
            return Err(invalid("the SAML version is not supported").compared("2.0", version));
        }
        let id = element.required_token("ID")?;
        if id.len() > MAX_ID_BYTES {
            return Err(invalid(format_args!("the ID is longer than {MAX_ID_BYTES} bytes")));
        }
        Ok(Self {
            id: id.to_owned(),
            issue_instant: element.required_time("IssueInstant")?,
            issuer: element.single(ASSERTION, "Issuer")?.map(Reading::trimmed_text),
            destination: element.owned_token("Destination"),
            in_response_to: element.owned_token("InResponseTo"),
            extensions: Vec::new(),
        })
    }

    pub(crate) fn to_element(&self, name: &'static str) -> XmlBuilder {
        XmlBuilder::new(name)
            .attribute("xmlns:samlp", PROTOCOL)
            .attribute("xmlns:saml", ASSERTION)
            .attribute("ID", &self.id)
            .attribute("Version", "2.0")
            .attribute("IssueInstant", self.issue_instant.to_string())
            .optional_attribute("Destination", self.destination.as_ref())
            .optional_attribute("InResponseTo", self.in_response_to.as_ref())
            .children(
                self.issuer.as_ref().map(|issuer| XmlBuilder::new("saml:Issuer").text(issuer)),
            )
            .children(
                (!self.extensions.is_empty())
                    .then(|| XmlBuilder::new("samlp:Extensions").children(self.extensions.clone())),
            )
    }
}
