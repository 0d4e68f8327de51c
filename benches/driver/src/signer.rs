//! Signed responses. The assertion is written in exclusive canonical form, so that signing it
//! takes no XML library.

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use serde::Deserialize;
use time::{Duration, OffsetDateTime};

pub const SAML: &str = "urn:oasis:names:tc:SAML:2.0";
const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
const C14N: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";

#[derive(Clone, Deserialize)]
pub struct Settings {
    key_pem: String,
    certificate_base64: String,
    issuer: String,
    groups: usize,
    lifetime_seconds: i64,
    /// Changes an attribute after signing.
    altered: bool,
}

/// Whom a response is for. No value may hold a character that XML escapes.
#[derive(Deserialize)]
pub struct Address {
    pub acs_url: String,
    pub audience: String,
    pub request_id: String,
}

pub struct Signer {
    settings: Settings,
    key: PKey<Private>,
}

impl Signer {
    pub fn new(settings: Settings) -> Result<Self> {
        Ok(Self { key: PKey::private_key_from_pem(settings.key_pem.as_bytes())?, settings })
    }

    /// A response about a user who has never been seen before.
    pub fn response(&self, address: &Address) -> Result<String> {
        let Address { acs_url, request_id, .. } = address;
        let id = random_id()?;
        let now = instant(0);
        let issuer = format!("<saml:Issuer>{}</saml:Issuer>", self.settings.issuer);
        let head = format!(
            r#"<saml:Assertion xmlns:saml="{SAML}:assertion" ID="_a{id}" IssueInstant="{now}" Version="2.0">{issuer}"#
        );
        let mut body = self.statements(&id, &now, address) + "</saml:Assertion>";
        let signature = self.signature(&id, &format!("{head}{body}"))?;
        if self.settings.altered {
            body = body.replace("Engineering", "Procurement");
        }
        Ok(format!(
            r#"<samlp:Response xmlns:samlp="{SAML}:protocol" xmlns:saml="{SAML}:assertion" ID="_r{id}" Version="2.0" IssueInstant="{now}" Destination="{acs_url}" InResponseTo="{request_id}">{issuer}<samlp:Status><samlp:StatusCode Value="{SAML}:status:Success"/></samlp:Status>{head}{signature}{body}</samlp:Response>"#
        ))
    }

    fn statements(&self, id: &str, now: &str, address: &Address) -> String {
        let Address { acs_url, audience, request_id } = address;
        let until = instant(self.settings.lifetime_seconds);
        let email = format!("u{id}@acme.example");
        let groups = (0..self.settings.groups).map(|number| format!("project-team-{number:05}"));
        let attributes = [
            attribute("uid", [format!("u{id}")]),
            attribute("email", [&email]),
            attribute("firstName", ["Bench"]),
            attribute("lastName", ["User"]),
            attribute("displayName", ["Bench User"]),
            attribute("department", ["Engineering"]),
            attribute("title", ["Staff Engineer"]),
            attribute("groups", groups),
        ]
        .concat();
        [
            format!(r#"<saml:Subject><saml:NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress">{email}</saml:NameID>"#),
            format!(r#"<saml:SubjectConfirmation Method="{SAML}:cm:bearer"><saml:SubjectConfirmationData InResponseTo="{request_id}" NotOnOrAfter="{until}" Recipient="{acs_url}"></saml:SubjectConfirmationData></saml:SubjectConfirmation></saml:Subject>"#),
            format!(r#"<saml:Conditions NotBefore="{now}" NotOnOrAfter="{until}"><saml:AudienceRestriction><saml:Audience>{audience}</saml:Audience></saml:AudienceRestriction></saml:Conditions>"#),
            format!(r#"<saml:AuthnStatement AuthnInstant="{now}" SessionIndex="_s{id}"><saml:AuthnContext><saml:AuthnContextClassRef>{SAML}:ac:classes:PasswordProtectedTransport</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>"#),
            format!("<saml:AttributeStatement>{attributes}</saml:AttributeStatement>"),
        ]
        .concat()
    }

    fn signature(&self, id: &str, assertion: &str) -> Result<String> {
        let digest = STANDARD.encode(openssl::sha::sha256(assertion.as_bytes()));
        let algorithm =
            |name: &str, uri: &str| format!(r#"<ds:{name} Algorithm="{uri}"></ds:{name}>"#);
        let signed = format!(
            r##"{}{}<ds:Reference URI="#_a{id}"><ds:Transforms>{}{}</ds:Transforms>{}<ds:DigestValue>{digest}</ds:DigestValue></ds:Reference>"##,
            algorithm("CanonicalizationMethod", C14N),
            algorithm("SignatureMethod", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"),
            algorithm("Transform", &format!("{DSIG}enveloped-signature")),
            algorithm("Transform", C14N),
            algorithm("DigestMethod", "http://www.w3.org/2001/04/xmlenc#sha256"),
        );
        let canonical = format!(r#"<ds:SignedInfo xmlns:ds="{DSIG}">{signed}</ds:SignedInfo>"#);
        let mut rsa = openssl::sign::Signer::new(MessageDigest::sha256(), &self.key)?;
        let value = STANDARD.encode(rsa.sign_oneshot_to_vec(canonical.as_bytes())?);
        let certificate = &self.settings.certificate_base64;
        Ok(format!(
            r#"<ds:Signature xmlns:ds="{DSIG}"><ds:SignedInfo>{signed}</ds:SignedInfo><ds:SignatureValue>{value}</ds:SignatureValue><ds:KeyInfo><ds:X509Data><ds:X509Certificate>{certificate}</ds:X509Certificate></ds:X509Data></ds:KeyInfo></ds:Signature>"#
        ))
    }
}

fn attribute(name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut xml =
        format!(r#"<saml:Attribute Name="{name}" NameFormat="{SAML}:attrname-format:basic">"#);
    for value in values {
        xml.extend(["<saml:AttributeValue>", value.as_ref(), "</saml:AttributeValue>"]);
    }
    xml + "</saml:Attribute>"
}

pub fn random_id() -> Result<String> {
    let mut bytes = [0; 16];
    openssl::rand::rand_bytes(&mut bytes)?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}

pub fn instant(seconds_from_now: i64) -> String {
    let at = OffsetDateTime::now_utc() + Duration::seconds(seconds_from_now);
    let (hour, minute, second) = at.to_hms();
    format!("{}T{hour:02}:{minute:02}:{second:02}Z", at.date())
}
