//! The messages that exchange an artifact for the message it stands for (SAML Core 3.5).

use samlgate_xmlsec::{DSIG, Element, XmlBuilder};

use crate::binding::{Carrier, Received, detach};
use crate::reading::{Reading, invalid};
use crate::{Authenticated, Checks, Fault, Header, PROTOCOL, Status, codes};

/// A request for the message behind an artifact.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ArtifactResolve {
    /// The ID, issuer and address. The answer names this ID in `InResponseTo`.
    pub header: Header,
    /// The artifact in base64, as the `SAMLart` parameter carried it.
    pub artifact: String,
}

impl ArtifactResolve {
    /// Fails unless the message has exactly one `Artifact`. The artifact is not decoded.
    pub fn read(message: &Authenticated<'_>) -> Result<Self, Fault> {
        let artifact = message.element().required(PROTOCOL, "Artifact")?.trimmed_text();
        Ok(Self { header: message.header().clone(), artifact })
    }

    /// The request as XML, not yet signed.
    pub fn to_element(&self) -> XmlBuilder {
        self.header
            .to_element("samlp:ArtifactResolve")
            .child(XmlBuilder::new("samlp:Artifact").text(&self.artifact))
    }
}

/// The answer to an [`ArtifactResolve`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ArtifactResponse {
    /// Its `in_response_to` is the ID of the `ArtifactResolve`.
    pub header: Header,
    /// The status of the resolution, not that of the message inside.
    pub status: Status,
    /// XML that this process wrote. An unknown or spent artifact gets success and no message.
    pub message: Option<String>,
}

impl ArtifactResponse {
    /// The message inside a response to `request_id`, if there is one. It is still to be checked.
    pub fn open(
        response: &Authenticated<'_>,
        request_id: &str,
        checks: &mut Checks,
    ) -> Result<Option<Received>, Fault> {
        response.check_answers(request_id, checks)?;
        let status = Status::read(response.element())?;
        if !status.is_success() {
            return Err(Fault::mismatch(codes::ERROR_STATUS, "Success", status));
        }
        let Some(inner) = enclosed(response.element())? else { return Ok(None) };
        // Signatures inside may depend on namespaces that the outer canonical form has dropped,
        // so such a message is taken as it arrived, and must stand on those signatures alone.
        // A Response always must, and encryption may hide its signature.
        let stands_alone = inner.is(PROTOCOL, "Response")
            || inner.subtree().any(|element| element.is(DSIG, "Signature"));
        let (inner, signed) = match stands_alone {
            true => (enclosed(response.received())?.unwrap_or(inner), false),
            false => (inner, response.is_signed()),
        };
        Ok(Some(Received {
            xml: detach(inner)?,
            relay_state: None,
            carrier: Carrier::Artifact { signed },
        }))
    }

    /// The response as XML, not yet signed. `message` is put in unescaped.
    pub fn to_element(&self) -> XmlBuilder {
        let response =
            self.header.to_element("samlp:ArtifactResponse").child(self.status.to_element());
        response.danger_markup(self.message.clone().unwrap_or_default())
    }
}

fn enclosed(response: Element<'_>) -> Result<Option<Element<'_>>, Fault> {
    let is_message = |child: &Element<'_>| {
        child.namespace() == PROTOCOL && !matches!(child.name(), "Status" | "Extensions")
    };
    let mut messages = response.children().filter(is_message);
    match (messages.next(), messages.next()) {
        (message, None) => Ok(message),
        _ => Err(invalid("ArtifactResponse holds more than one message")),
    }
}
