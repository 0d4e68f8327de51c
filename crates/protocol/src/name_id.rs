//! The name of a subject (SAML Core 2.2), plain or encrypted.

use samlgate_xmlsec::{Element, Encrypter, XmlBuilder};
use serde::{Deserialize, Serialize};

use crate::protector::{Protector, encrypted_as};
use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Exchange, Fault};

/// A `NameID` with every qualifier, since a logout must echo them exactly.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct NameId {
    /// The name itself: the text of the element.
    pub value: String,
    /// The URI of the name's format. Absent means unspecified.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// `NameQualifier`: the domain of the name, usually the identity provider's entity ID.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name_qualifier: Option<String>,
    /// `SPNameQualifier`: the service provider or affiliation that the name was made for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sp_name_qualifier: Option<String>,
    /// `SPProvidedID`: another name that the service provider has set for the subject.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sp_provided_id: Option<String>,
}

impl NameId {
    /// The format that says nothing of the value. A name without a format has this one.
    pub const UNSPECIFIED: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";
    /// The format of a name that is an email address.
    pub const EMAIL: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
    /// The format of an opaque name that stays the same from one login to the next.
    pub const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
    /// The format of an opaque, temporary name, which is no key for an account.
    pub const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
    /// Asks for an `EncryptedID` in a `NameIDPolicy`. It is not the format of any name.
    pub const ENCRYPTED: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:encrypted";

    /// A name with no format and no qualifiers.
    pub fn new(value: impl Into<String>) -> Self {
        Self { value: value.into(), ..Self::default() }
    }

    /// The URI of the format, or `UNSPECIFIED` when none is stated.
    pub fn format(&self) -> &str {
        self.format.as_deref().unwrap_or(Self::UNSPECIFIED)
    }

    /// Whether both name one subject. What either leaves out is taken from their shared context
    /// (SAML Core 8.3.7), so only parts that both state can differ.
    pub fn matches(&self, other: &Self) -> bool {
        let agree = |ours: &Option<String>, theirs: &Option<String>| {
            ours.is_none() || theirs.is_none() || ours == theirs
        };
        let formats = [self.format(), other.format()];
        self.value == other.value
            && (self.format == other.format || formats.contains(&Self::UNSPECIFIED))
            && agree(&self.name_qualifier, &other.name_qualifier)
            && agree(&self.sp_name_qualifier, &other.sp_name_qualifier)
    }

    /// Reads the `NameID` or `EncryptedID` of `parent`. `received` is `parent` as it arrived.
    pub(crate) fn read_from(
        parent: Element<'_>,
        received: Element<'_>,
        exchange: &Exchange<'_>,
        own_entity_id: Option<&str>,
    ) -> Result<Option<Self>, Fault> {
        let name_id =
            match (parent.single(ASSERTION, "NameID")?, parent.single(ASSERTION, "EncryptedID")?) {
                (Some(_), Some(_)) => {
                    return Err(invalid("there is both a NameID and an EncryptedID"));
                }
                (Some(plain), None) => Self::read(plain),
                (None, Some(encrypted)) => {
                    let received = received.child(ASSERTION, "EncryptedID").unwrap_or(received);
                    let decrypted =
                        exchange.decrypt(encrypted, received, "NameID", own_entity_id)?;
                    Self::read(decrypted.element())
                }
                // Skipping it would drop the subject that the sender named.
                (None, None) if parent.child(ASSERTION, "BaseID").is_some() => {
                    return Err(invalid("a BaseID is not supported; send a NameID"));
                }
                (None, None) => return Ok(None),
            };
        Ok(Some(name_id).filter(|name_id| !name_id.value.is_empty()))
    }

    fn read(element: Element<'_>) -> Self {
        let exactly = |name| element.attribute(name).map(str::to_owned);
        Self {
            value: element.trimmed_text(),
            format: element.owned_token("Format"),
            name_qualifier: exactly("NameQualifier"),
            sp_name_qualifier: exactly("SPNameQualifier"),
            sp_provided_id: exactly("SPProvidedID"),
        }
    }

    pub(crate) fn to_encrypted_element(
        &self,
        encrypter: Option<&Encrypter<'_>>,
        protector: &dyn Protector,
    ) -> Result<XmlBuilder, Fault> {
        encrypted_as("saml:EncryptedID", self.to_element(), encrypter, protector)
    }

    pub(crate) fn to_element(&self) -> XmlBuilder {
        XmlBuilder::new("saml:NameID")
            .optional_attribute("NameQualifier", self.name_qualifier.as_ref())
            .optional_attribute("SPNameQualifier", self.sp_name_qualifier.as_ref())
            .optional_attribute("Format", self.format.as_ref())
            .optional_attribute("SPProvidedID", self.sp_provided_id.as_ref())
            .text(&self.value)
    }
}
