//! A response with its assertion, while every part can still be changed.

use std::time::Duration;

use samlgate_xmlsec::XmlBuilder;

use super::Statements;
use crate::{Header, Timestamp, XmlAttributes, new_id};

/// Who a response is from and for, and when it holds.
#[derive(Clone, Copy, Debug)]
pub struct Addressee<'a> {
    /// The identity provider's entity ID.
    pub issuer: &'a str,
    /// The service provider's entity ID.
    pub audience: &'a str,
    /// The assertion consumer service that it goes to.
    pub acs_url: &'a str,
    /// The ID of the request; `None` for an unsolicited response.
    pub in_response_to: Option<&'a str>,
    /// The time of issue.
    pub now: Timestamp,
    /// How long the assertion may be used.
    pub lifetime: Duration,
    /// How far `NotBefore` is backdated, for a partner whose clock is behind.
    pub skew: Duration,
}

impl Addressee<'_> {
    /// A fresh header for the response.
    pub fn header(&self) -> Header {
        Header::new(self.issuer, Some(self.acs_url), self.now).answering(self.in_response_to)
    }
}

/// A successful response before anything in it is signed or encrypted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ResponseDraft {
    /// The response's own ID, time, issuer, destination and extensions.
    pub header: Header,
    /// Its one assertion.
    pub assertion: AssertionDraft,
}

/// An assertion before it is signed or encrypted. Each element that is added to it must declare
/// the prefixes that it uses, apart from `saml`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssertionDraft {
    /// An XML name, which must never be used again.
    pub id: String,
    /// When it is said to be issued.
    pub issue_instant: Timestamp,
    /// An entity ID.
    pub issuer: String,
    /// The bearer confirmation of its subject.
    pub confirmation: Confirmation,
    /// The start of its validity; `None` leaves that open.
    pub not_before: Option<Timestamp>,
    /// The end of its validity.
    pub not_on_or_after: Timestamp,
    /// The entity IDs that may rely on it. There must be at least one.
    pub audiences: Vec<String>,
    /// Further children of `Conditions`, such as `saml:OneTimeUse`.
    pub conditions: Vec<XmlBuilder>,
    /// The children of `Advice`.
    pub advice: Vec<XmlBuilder>,
    /// The subject, the authentication and the attributes whose values are text.
    pub statements: Statements,
    /// Values that are XML. They follow the text values of an attribute with the same name.
    pub xml_attributes: XmlAttributes,
    /// Further statements, such as a `saml:AuthzDecisionStatement`.
    pub other_statements: Vec<XmlBuilder>,
}

/// Where and until when the bearer of an assertion may present it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Confirmation {
    /// The URL of the assertion consumer service.
    pub recipient: String,
    /// The end of the time in which it may be delivered.
    pub not_on_or_after: Timestamp,
    /// The ID of the request, if there was one.
    pub in_response_to: Option<String>,
    /// The network address that the bearer must have.
    pub address: Option<String>,
}

impl ResponseDraft {
    /// The usual response of Web Browser SSO, with one audience and a bearer confirmation.
    pub fn new(header: Header, to: &Addressee<'_>, statements: Statements) -> Self {
        let not_on_or_after = to.now + to.lifetime;
        let confirmation = Confirmation {
            recipient: to.acs_url.to_owned(),
            not_on_or_after,
            in_response_to: to.in_response_to.map(str::to_owned),
            address: None,
        };
        let assertion = AssertionDraft {
            id: new_id(),
            issue_instant: to.now,
            issuer: to.issuer.to_owned(),
            confirmation,
            not_before: Some(to.now - to.skew),
            not_on_or_after,
            audiences: vec![to.audience.to_owned()],
            conditions: Vec::new(),
            advice: Vec::new(),
            statements,
            xml_attributes: XmlAttributes::new(),
            other_statements: Vec::new(),
        };
        Self { header, assertion }
    }
}
