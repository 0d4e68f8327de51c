//! A message as it arrived, and the checks of origin and address that all types share.

use std::time::Duration;

use samlgate_xmlsec::{
    Decrypted, Document, Element, Error as XmlError, KeyPair, Limits, Recipient, Verified, Verifier,
};

use crate::binding::{Carrier, Received};
use crate::checks::Listed;
use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Checks, Fault, Header, NameId, PROTOCOL, Timestamp, codes};

/// The types of message that are understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MessageType {
    /// A request to authenticate a user (SAML Core 3.4.1).
    AuthnRequest,
    /// An assertion, or the status that says why there is none (SAML Core 3.3.3).
    Response,
    /// A request to end a user's sessions (SAML Core 3.7.1).
    LogoutRequest,
    /// The result of a logout (SAML Core 3.7.2).
    LogoutResponse,
    /// A request for the message behind an artifact (SAML Core 3.5.1).
    ArtifactResolve,
    /// The wrapper that carries the message behind an artifact (SAML Core 3.5.2).
    ArtifactResponse,
}

impl MessageType {
    fn of(element: Element<'_>) -> Result<Self, Fault> {
        Ok(match (element.namespace(), element.name()) {
            (PROTOCOL, "AuthnRequest") => Self::AuthnRequest,
            (PROTOCOL, "Response") => Self::Response,
            (PROTOCOL, "LogoutRequest") => Self::LogoutRequest,
            (PROTOCOL, "LogoutResponse") => Self::LogoutResponse,
            (PROTOCOL, "ArtifactResolve") => Self::ArtifactResolve,
            (PROTOCOL, "ArtifactResponse") => Self::ArtifactResponse,
            (namespace, name) => {
                let found = format!("{name} in the namespace {namespace:?}");
                return Err(Fault::mismatch(
                    codes::MESSAGE_UNEXPECTED,
                    "a SAML 2.0 message",
                    found,
                ));
            }
        })
    }

    /// Whether this is an `AuthnRequest`, a `LogoutRequest` or an `ArtifactResolve`.
    pub fn is_request(self) -> bool {
        matches!(self, Self::AuthnRequest | Self::LogoutRequest | Self::ArtifactResolve)
    }
}

/// Who a message must be from, where it must have been sent, and when.
#[derive(Clone, Copy, Debug)]
pub struct Exchange<'a> {
    /// The partner's entity ID.
    pub issuer: &'a str,
    /// The partner's signing certificates. Its algorithm policy also applies to decryption.
    pub verifier: Verifier<'a>,
    /// The receiver's own keys. With none, whatever is encrypted is refused.
    pub decryption_keys: &'a [KeyPair],
    /// The URLs of the endpoint that received the message.
    pub locations: &'a [String],
    /// The time that every time in the message is compared with.
    pub now: Timestamp,
    /// How far the partner's clock may be off, in either direction.
    pub skew: Duration,
    /// The bounds on parsing decrypted XML.
    pub limits: &'a Limits,
}

/// A parsed message that nothing vouches for yet.
pub struct Message<'a> {
    document: Document,
    carrier: &'a Carrier,
    message_type: MessageType,
}

/// A message whose signature, issuer and destination were checked. Only [`Message::authenticate`]
/// makes one. When it was signed, it reads from nothing but the signed bytes.
pub struct Authenticated<'a> {
    received: Element<'a>,
    signed: Option<Document>,
    signed_by_carrier: bool,
    header: Header,
}

impl<'a> Message<'a> {
    /// Fails on XML that is malformed, over `limits`, or not of a known message type.
    pub fn parse(received: &'a Received, limits: &Limits) -> Result<Self, Fault> {
        let document = Document::parse_message(&received.xml, limits)?;
        Ok(Self {
            message_type: MessageType::of(document.root())?,
            document,
            carrier: &received.carrier,
        })
    }

    /// The type that the root element names. It is not yet verified.
    pub fn message_type(&self) -> MessageType {
        self.message_type
    }

    /// Unverified: good for choosing the keys to verify with, and for nothing else.
    pub fn claimed_issuer(&self) -> Option<String> {
        let root = self.document.root();
        let issuer = root.child(ASSERTION, "Issuer");
        let issuer =
            issuer.or_else(|| root.child(ASSERTION, "Assertion")?.child(ASSERTION, "Issuer"));
        issuer.map(Reading::trimmed_text)
    }

    /// Unverified: good for addressing a refusal, and for nothing else.
    pub fn claimed_id(&self) -> Option<String> {
        Header::read_without_extensions(self.document.root()).ok().map(|header| header.id)
    }

    /// Unverified: good for finding the request to verify against, and for nothing else.
    pub fn claimed_request(&self) -> Option<String> {
        self.document.root().subtree().find_map(|element| element.owned_token("InResponseTo"))
    }

    /// Checks the type, any signature, the issuer and the destination, in that order.
    pub fn authenticate(
        &self,
        wanted: MessageType,
        must_be_signed: bool,
        exchange: &Exchange<'_>,
        checks: &mut Checks,
    ) -> Result<Authenticated<'_>, Fault> {
        let received = self.document.root();
        let found = self.message_type;
        checks.require(
            "message_type",
            codes::MESSAGE_UNEXPECTED,
            found == wanted,
            format_args!("{wanted:?}"),
            format_args!("{found:?}"),
        )?;

        let signed_by_carrier = match self.carrier {
            Carrier::Redirect(Some(signature)) => {
                let verified =
                    signature.verify(&exchange.verifier).map_err(|error| exchange.explain(error));
                checks.attempt("query_signature", "valid", verified)?;
                checks.note("query_signature", true, "valid", "valid");
                true
            }
            Carrier::Artifact { signed } => *signed,
            Carrier::Redirect(None) | Carrier::Post | Carrier::Soap => false,
        };
        let signed =
            exchange.verify("signature", received, must_be_signed && !signed_by_carrier, checks)?;
        let header = Header::read(signed.as_ref().map_or(received, Document::root));
        let header = checks.attempt("header", "an ID, a version and a time", header)?;
        let message = Authenticated { received, signed, signed_by_carrier, header };

        // Only a Response may leave the issuer to its assertion (Profiles 4.1.4.2).
        let issuer = message.header.issuer.as_deref();
        let optional = matches!(found, MessageType::Response | MessageType::ArtifactResponse);
        if issuer.is_some() || !optional {
            exchange.check_issuer("issuer", issuer, checks)?;
        }
        // A signed message that passed through a browser must say where to (Bindings 3.4.5.2).
        let destination = message.header.destination.as_deref();
        let through_browser = matches!(self.carrier, Carrier::Redirect(_) | Carrier::Post);
        let arrived = match destination {
            Some(destination) => exchange.is_here(destination),
            None => !(through_browser && message.is_signed()),
        };
        let here = Listed(exchange.locations.get(..1).unwrap_or_default());
        checks.require(
            "destination",
            codes::DESTINATION_MISMATCH,
            arrived,
            here,
            destination.unwrap_or("none"),
        )?;
        exchange.check_begun("issue_instant", Some(message.header.issue_instant), checks)?;
        Ok(message)
    }
}

impl Authenticated<'_> {
    /// Whether the message has more extensions than its header holds.
    #[doc(hidden)]
    pub fn has_unread_extensions(&self) -> bool {
        let lists = self.element().children_named(PROTOCOL, "Extensions");
        lists.flat_map(Element::children).count() > self.header().extensions.len()
    }

    /// The checked header. A signature vouches for it only when `is_signed` is true.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Whether a verified signature covers the whole message: its own, that of the redirect's
    /// query, or that of the `ArtifactResponse` around it.
    pub fn is_signed(&self) -> bool {
        self.signed.is_some() || self.signed_by_carrier
    }

    /// Refuses a message that was issued longer ago than `lifetime`.
    pub fn check_age(
        &self,
        lifetime: Duration,
        exchange: &Exchange<'_>,
        checks: &mut Checks,
    ) -> Result<(), Fault> {
        exchange.check_unexpired("age", Some(self.header.issue_instant + lifetime), checks)
    }

    pub(crate) fn check_answers(&self, request_id: &str, checks: &mut Checks) -> Result<(), Fault> {
        let found = self.header.in_response_to.as_deref();
        checks.require(
            "in_response_to",
            codes::REQUEST_MISMATCH,
            found == Some(request_id),
            request_id,
            found.unwrap_or("none"),
        )
    }

    /// Reads the name in `parent`, which is this message or its `Subject`.
    pub(crate) fn name_id(
        &self,
        parent: Element<'_>,
        exchange: &Exchange<'_>,
    ) -> Result<Option<NameId>, Fault> {
        // Decrypting for a stranger would be a padding oracle.
        if !self.is_signed() && parent.child(ASSERTION, "EncryptedID").is_some() {
            let detail = "a request with an EncryptedID must be signed";
            return Err(Fault::new(codes::SIGNATURE_MISSING, detail));
        }
        let received = self.received.child(ASSERTION, parent.name()).unwrap_or(self.received);
        NameId::read_from(parent, received, exchange, None)
    }

    pub(crate) fn element(&self) -> Element<'_> {
        self.signed.as_ref().map_or(self.received, Document::root)
    }

    /// For inner signatures and inherited namespaces. No value may be read from it.
    pub(crate) fn received(&self) -> Element<'_> {
        self.received
    }
}

impl Exchange<'_> {
    /// Verifies the signature of `element`, and parses what it covered.
    pub(crate) fn verify(
        &self,
        name: &'static str,
        element: Element<'_>,
        required: bool,
        checks: &mut Checks,
    ) -> Result<Option<Document>, Fault> {
        let expected = if required { "a valid signature" } else { "a valid signature, or none" };
        let verified = self.verifier.verify(element).map_err(|error| self.explain(error));
        let verified = checks.attempt(name, expected, verified)?;
        // Nothing was checked, so the record must not say that a signature passed.
        if verified.is_none() && !required {
            return Ok(None);
        }
        let found = std::fmt::from_fn(|formatter| match &verified {
            Some(verified) => {
                let algorithm = verified.algorithm().name();
                let certificate = verified.certificate().sha256();
                write!(formatter, "{algorithm} by the certificate {certificate}")
            }
            None => write!(formatter, "an unsigned {}", element.name()),
        });
        checks.require(name, codes::SIGNATURE_MISSING, verified.is_some(), expected, found)?;
        Ok(verified.as_ref().map(Verified::parse).transpose()?)
    }

    fn explain(&self, error: XmlError) -> Fault {
        let XmlError::SignatureMismatch { claimed } = &error else { return error.into() };
        let trusted: Vec<_> =
            self.verifier.certificates.iter().map(|known| known.sha256()).collect();
        match claimed {
            Some(claimed) if trusted.contains(claimed) => Fault::new(
                codes::SIGNATURE_INVALID,
                "the signature itself was changed after signing",
            ),
            Some(claimed) => Fault::new(
                codes::SIGNATURE_UNTRUSTED,
                "signed by a certificate that is not configured",
            )
            .compared(
                format_args!("SHA-256 {}", Listed(&trusted)),
                format_args!("SHA-256 {claimed}"),
            ),
            None => Fault::from(error).compared(
                format_args!("SHA-256 {}", Listed(&trusted)),
                "another key, or a changed message",
            ),
        }
    }

    /// Decrypts an element that must be the `name` of the assertion namespace.
    pub(crate) fn decrypt(
        &self,
        encrypted: Element<'_>,
        received: Element<'_>,
        name: &str,
        own_entity_id: Option<&str>,
    ) -> Result<Decrypted, Fault> {
        let recipient = Recipient { keys: self.decryption_keys, entity_id: own_entity_id };
        let policy = self.verifier.policy;
        let decrypted =
            samlgate_xmlsec::decrypt_as(recipient, encrypted, received, policy, self.limits)?;
        if !decrypted.element().is(ASSERTION, name) {
            return Err(invalid(format_args!("{} holds no {name}", encrypted.name())).concealed());
        }
        Ok(decrypted)
    }

    pub(crate) fn is_here(&self, url: &str) -> bool {
        self.locations.iter().any(|location| location == url)
    }

    pub(crate) fn check_issuer(
        &self,
        name: &'static str,
        issuer: Option<&str>,
        checks: &mut Checks,
    ) -> Result<(), Fault> {
        checks.require(
            name,
            codes::ISSUER_MISMATCH,
            issuer == Some(self.issuer),
            self.issuer,
            issuer.unwrap_or("none"),
        )
    }

    pub(crate) fn check_begun(
        &self,
        name: &'static str,
        start: Option<Timestamp>,
        checks: &mut Checks,
    ) -> Result<(), Fault> {
        let Some(start) = start else { return Ok(()) };
        let latest = self.now + self.skew;
        checks.require(
            name,
            codes::NOT_YET_VALID,
            start <= latest,
            format_args!("{latest} or earlier"),
            start,
        )
    }

    pub(crate) fn check_unexpired(
        &self,
        name: &'static str,
        end: Option<Timestamp>,
        checks: &mut Checks,
    ) -> Result<(), Fault> {
        let Some(end) = end else { return Ok(()) };
        let earliest = self.now - self.skew;
        checks.require(
            name,
            codes::EXPIRED,
            end > earliest,
            format_args!("later than {earliest}"),
            end,
        )
    }
}
