//! The messages of single logout (SAML Core 3.7), written and read.

use samlgate_xmlsec::{Encrypter, XmlBuilder};

use crate::protector::{OwnProtector, Protector};
use crate::reading::{Reading, invalid};
use crate::{Authenticated, Checks, Exchange, Fault, Header, NameId, PROTOCOL, Status, Timestamp};

/// A request to end a user's sessions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogoutRequest {
    /// The ID, issuer and address. The response names this ID in `InResponseTo`.
    pub header: Header,
    /// The user, named as in the assertion that began the session.
    pub name_id: NameId,
    /// Empty means every session of the user.
    pub session_indexes: Vec<String>,
    /// A URI that says why, such as `REASON_USER`.
    pub reason: Option<String>,
    /// When the request expires. `None` sets no expiry.
    pub not_on_or_after: Option<Timestamp>,
}

impl LogoutRequest {
    /// The `Reason` when the user asked to log out.
    pub const REASON_USER: &str = "urn:oasis:names:tc:SAML:2.0:logout:user";
    /// The `Reason` when an administrator ended the session.
    pub const REASON_ADMIN: &str = "urn:oasis:names:tc:SAML:2.0:logout:admin";

    /// Reads the request, and refuses it when it has expired.
    pub fn read(
        message: &Authenticated<'_>,
        exchange: &Exchange<'_>,
        checks: &mut Checks,
    ) -> Result<Self, Fault> {
        let request = message.element();
        let not_on_or_after = request.time("NotOnOrAfter")?;
        exchange.check_unexpired("not_on_or_after", not_on_or_after, checks)?;
        Ok(Self {
            header: message.header().clone(),
            name_id: message
                .name_id(request, exchange)?
                .ok_or_else(|| invalid("LogoutRequest has no NameID"))?,
            session_indexes: request.texts_of(PROTOCOL, "SessionIndex"),
            reason: request.owned_token("Reason"),
            not_on_or_after,
        })
    }

    /// The request as XML, not yet signed. With an encrypter, the name is an `EncryptedID`.
    pub fn to_element(
        &self,
        name_id_encrypter: Option<&Encrypter<'_>>,
    ) -> Result<XmlBuilder, Fault> {
        self.to_element_by(name_id_encrypter, &OwnProtector)
    }

    #[doc(hidden)]
    pub fn to_element_by(
        &self,
        name_id_encrypter: Option<&Encrypter<'_>>,
        protector: &dyn Protector,
    ) -> Result<XmlBuilder, Fault> {
        Ok(self
            .header
            .to_element("samlp:LogoutRequest")
            .optional_attribute("Reason", self.reason.as_ref())
            .optional_attribute("NotOnOrAfter", self.not_on_or_after.map(|time| time.to_string()))
            .child(self.name_id.to_encrypted_element(name_id_encrypter, protector)?)
            .children(
                self.session_indexes
                    .iter()
                    .map(|index| XmlBuilder::new("samlp:SessionIndex").text(index)),
            ))
    }
}

/// The answer to a [`LogoutRequest`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogoutResponse {
    /// Its `in_response_to` is the ID of the `LogoutRequest`.
    pub header: Header,
    /// The result of the logout. Reading a response does not fail on an error status.
    pub status: Status,
}

impl LogoutResponse {
    /// Reads the response, and refuses it unless it answers `request_id`.
    pub fn read(
        message: &Authenticated<'_>,
        request_id: &str,
        checks: &mut Checks,
    ) -> Result<Self, Fault> {
        message.check_answers(request_id, checks)?;
        Ok(Self { header: message.header().clone(), status: Status::read(message.element())? })
    }

    /// The response as XML, not yet signed.
    pub fn to_element(&self) -> XmlBuilder {
        self.header.to_element("samlp:LogoutResponse").child(self.status.to_element())
    }
}
