//! Writes a response, with an assertion or with an error status.

use samlgate_xmlsec::{Canonicalization, Encrypter, Signer, XmlBuilder};

use super::{Addressee, AssertionDraft, BEARER, ResponseDraft, Statements};
use crate::protector::{OwnProtector, Protector};
use crate::{ASSERTION, Fault, Header, Status, Timestamp, UNSPECIFIED_CONTEXT, attribute};

/// What is signed and what is encrypted.
#[derive(Clone, Debug, Default)]
pub struct Protection<'a> {
    /// Signs the whole `Response`, after everything else. `None` leaves it unsigned.
    pub sign_response: Option<Signer<'a>>,
    /// Signs the `Assertion`, always with exclusive canonicalization. `None` leaves it unsigned.
    pub sign_assertion: Option<Signer<'a>>,
    /// Makes the assertion an `EncryptedAssertion`, after any signing of it.
    pub encrypt_assertion: Option<Encrypter<'a>>,
    /// Makes the subject's name an `EncryptedID`.
    pub encrypt_name_id: Option<Encrypter<'a>>,
    /// Makes each attribute an `EncryptedAttribute` of its own.
    pub encrypt_attributes: Option<Encrypter<'a>>,
}

/// A successful response. The assertion is signed, then encrypted; then the response is signed.
pub fn issue_assertion(
    header: &Header,
    to: &Addressee<'_>,
    statements: &Statements,
    protection: &Protection<'_>,
) -> Result<XmlBuilder, Fault> {
    ResponseDraft::new(header.clone(), to, statements.clone()).issue_by(protection, &OwnProtector)
}

/// A response that says why there is no assertion.
pub fn issue_status(
    header: &Header,
    status: &Status,
    signer: Option<&Signer<'_>>,
) -> Result<XmlBuilder, Fault> {
    signed(envelope(header, &status.as_failure()), signer, &OwnProtector)
}

impl ResponseDraft {
    #[doc(hidden)]
    pub fn issue_by(
        &self,
        protection: &Protection<'_>,
        protector: &dyn Protector,
    ) -> Result<XmlBuilder, Fault> {
        // An inclusive signature would break once the assertion inherits the response's namespaces.
        let exclusive = |signer| Signer { canonicalization: Canonicalization::EXCLUSIVE, ..signer };
        let signer = protection.sign_assertion.clone().map(exclusive);
        let plain = assertion(&self.assertion, protection, protector)?;
        let mut assertion = signed(plain, signer.as_ref(), protector)?;
        if let Some(encrypter) = &protection.encrypt_assertion {
            let encrypted = protector.encrypt(encrypter, &assertion)?;
            assertion = XmlBuilder::new("saml:EncryptedAssertion").child(encrypted);
        }
        let response = envelope(&self.header, &Status::success()).child(assertion);
        signed(response, protection.sign_response.as_ref(), protector)
    }
}

fn signed(
    element: XmlBuilder,
    signer: Option<&Signer<'_>>,
    protector: &dyn Protector,
) -> Result<XmlBuilder, Fault> {
    match signer {
        Some(signer) => protector.sign(signer, element),
        None => Ok(element),
    }
}

fn envelope(header: &Header, status: &Status) -> XmlBuilder {
    header.to_element("samlp:Response").child(status.to_element())
}

fn assertion(
    draft: &AssertionDraft,
    protection: &Protection<'_>,
    protector: &dyn Protector,
) -> Result<XmlBuilder, Fault> {
    let AssertionDraft { statements, confirmation, .. } = draft;
    let name_id = statements.name_id.as_ref().map(|name_id| {
        name_id.to_encrypted_element(protection.encrypt_name_id.as_ref(), protector)
    });
    let bearer = XmlBuilder::new("saml:SubjectConfirmation").attribute("Method", BEARER).child(
        XmlBuilder::new("saml:SubjectConfirmationData")
            .attribute("NotOnOrAfter", time(confirmation.not_on_or_after))
            .attribute("Recipient", &confirmation.recipient)
            .optional_attribute("InResponseTo", confirmation.in_response_to.as_ref())
            .optional_attribute("Address", confirmation.address.as_ref()),
    );
    let advice = (!draft.advice.is_empty())
        .then(|| XmlBuilder::new("saml:Advice").children(draft.advice.clone()));
    let attributes = attribute::statement(
        &statements.attributes,
        &draft.xml_attributes,
        &statements.attribute_labels,
        protection.encrypt_attributes.as_ref(),
        protector,
    )?;
    Ok(XmlBuilder::new("saml:Assertion")
        .attribute("xmlns:saml", ASSERTION)
        .attribute("ID", &draft.id)
        .attribute("Version", "2.0")
        .attribute("IssueInstant", time(draft.issue_instant))
        .child(XmlBuilder::new("saml:Issuer").text(&draft.issuer))
        .child(XmlBuilder::new("saml:Subject").children(name_id.transpose()?).child(bearer))
        .child(conditions(draft))
        .children(advice)
        .child(authn_statement(statements))
        .children(attributes)
        .children(draft.other_statements.clone()))
}

fn conditions(draft: &AssertionDraft) -> XmlBuilder {
    let audience = |name: &String| XmlBuilder::new("saml:Audience").text(name);
    let proxy_restriction = draft.statements.proxy_restriction.as_ref().map(|restriction| {
        XmlBuilder::new("saml:ProxyRestriction")
            .optional_attribute("Count", restriction.count.map(|count| count.to_string()))
            .children(restriction.audiences.iter().map(audience))
    });
    let audiences = draft.audiences.iter().map(audience);
    XmlBuilder::new("saml:Conditions")
        .optional_attribute("NotBefore", draft.not_before.map(time))
        .attribute("NotOnOrAfter", time(draft.not_on_or_after))
        .child(XmlBuilder::new("saml:AudienceRestriction").children(audiences))
        .children(proxy_restriction)
        .children(draft.conditions.clone())
}

fn authn_statement(statements: &Statements) -> XmlBuilder {
    let class = statements.authn_context.as_deref().unwrap_or(UNSPECIFIED_CONTEXT);
    let authorities = statements.authenticating_authorities.iter();
    let context = XmlBuilder::new("saml:AuthnContext")
        .child(XmlBuilder::new("saml:AuthnContextClassRef").text(class))
        .children(
            authorities.map(|name| XmlBuilder::new("saml:AuthenticatingAuthority").text(name)),
        );
    XmlBuilder::new("saml:AuthnStatement")
        .attribute("AuthnInstant", time(statements.authn_instant))
        .optional_attribute("SessionIndex", statements.session_index.as_ref())
        .optional_attribute("SessionNotOnOrAfter", statements.session_not_on_or_after.map(time))
        .child(context)
}

fn time(time: Timestamp) -> String {
    time.whole_seconds().to_string()
}
