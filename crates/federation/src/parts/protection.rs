//! Who makes signatures and encrypted elements.

use samlgate_protocol::xmlsec::{
    AlgorithmPolicy, Document, Encrypter, Limits, Signer, Verifier, XENC, XmlBuilder,
};
use samlgate_protocol::{Fault, Protector};

use crate::hooks::{HookContext, unusable};

/// Makes the XML signatures and the encrypted elements of outgoing messages. The signature of a
/// redirect's query belongs to [`Bindings`](crate::Bindings).
#[allow(unused_variables)]
pub trait XmlSecurity: Send + Sync {
    /// Returns `element` with an enveloped signature. It is sent only if one of the tenant's
    /// certificates verifies it.
    fn sign(
        &self,
        context: HookContext<'_>,
        signer: &Signer<'_>,
        element: XmlBuilder,
    ) -> Result<XmlBuilder, Fault> {
        Ok(signer.sign(element)?)
    }

    /// Returns the `xenc:EncryptedData` that takes the place of `element`.
    fn encrypt(
        &self,
        context: HookContext<'_>,
        encrypter: &Encrypter<'_>,
        element: &XmlBuilder,
    ) -> Result<XmlBuilder, Fault> {
        Ok(encrypter.encrypt(element)?)
    }
}

/// Signs and encrypts for one partner, and checks what a replaced part returns.
pub(crate) struct PartnerProtector<'a> {
    pub(crate) replaced: Option<&'a dyn XmlSecurity>,
    pub(crate) context: HookContext<'a>,
}

fn parsed(method: &str, element: &XmlBuilder) -> Result<Document, Fault> {
    let limits = Limits { max_bytes: usize::MAX, ..Limits::default() };
    let document = element.to_xml().and_then(|xml| Document::parse_str(&xml, &limits));
    document.map_err(|error| unusable(method, error))
}

impl Protector for PartnerProtector<'_> {
    fn sign(&self, signer: &Signer<'_>, element: XmlBuilder) -> Result<XmlBuilder, Fault> {
        const METHOD: &str = "XmlSecurity::sign";
        let Some(replaced) = self.replaced else { return Ok(signer.sign(element)?) };
        let signed = replaced.sign(self.context, signer, element)?;
        let keys = self.context.tenant.keys.0.iter();
        let certificates: Vec<_> = keys.map(|key| key.pair.certificate().clone()).collect();
        let allow_legacy_crypto = self.context.partner.settings.allow_legacy_crypto;
        let policy = AlgorithmPolicy { allow_legacy_crypto, ..AlgorithmPolicy::default() };
        let verifier = Verifier { certificates: &certificates, policy: &policy };
        match verifier.verify(parsed(METHOD, &signed)?.root()) {
            Ok(Some(_)) => Ok(signed),
            Ok(None) => Err(unusable(METHOD, "Signature: is missing")),
            Err(error) => Err(unusable(METHOD, format_args!("Signature: {error}"))),
        }
    }

    fn encrypt(
        &self,
        encrypter: &Encrypter<'_>,
        element: &XmlBuilder,
    ) -> Result<XmlBuilder, Fault> {
        const METHOD: &str = "XmlSecurity::encrypt";
        let Some(replaced) = self.replaced else { return Ok(encrypter.encrypt(element)?) };
        let encrypted = replaced.encrypt(self.context, encrypter, element)?;
        if !parsed(METHOD, &encrypted)?.root().is(XENC, "EncryptedData") {
            return Err(unusable(METHOD, "EncryptedData: is missing"));
        }
        Ok(encrypted)
    }
}
