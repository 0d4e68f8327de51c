//! Who makes the signatures and the encrypted elements of a message.

use samlgate_xmlsec::{Encrypter, Signer, XmlBuilder};

use crate::{ASSERTION, Fault};

/// Does the signing and encrypting that a message's policy asks for.
#[doc(hidden)]
pub trait Protector {
    fn sign(&self, signer: &Signer<'_>, element: XmlBuilder) -> Result<XmlBuilder, Fault>;

    fn encrypt(&self, encrypter: &Encrypter<'_>, element: &XmlBuilder)
    -> Result<XmlBuilder, Fault>;
}

pub(crate) struct OwnProtector;

impl Protector for OwnProtector {
    fn sign(&self, signer: &Signer<'_>, element: XmlBuilder) -> Result<XmlBuilder, Fault> {
        Ok(signer.sign(element)?)
    }

    fn encrypt(
        &self,
        encrypter: &Encrypter<'_>,
        element: &XmlBuilder,
    ) -> Result<XmlBuilder, Fault> {
        Ok(encrypter.encrypt(element)?)
    }
}

/// `element` inside a `wrapper` such as `EncryptedID`, or as it is when there is no `encrypter`.
pub(crate) fn encrypted_as(
    wrapper: &'static str,
    element: XmlBuilder,
    encrypter: Option<&Encrypter<'_>>,
    protector: &dyn Protector,
) -> Result<XmlBuilder, Fault> {
    let Some(encrypter) = encrypter else { return Ok(element) };
    let whole = element.attribute("xmlns:saml", ASSERTION);
    Ok(XmlBuilder::new(wrapper).child(protector.encrypt(encrypter, &whole)?))
}
