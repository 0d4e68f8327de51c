//! The SOAP 1.1 binding (SAML Bindings 3.2).

use samlgate_xmlsec::{Document, Element, Limits, XmlBuilder};

use super::{Carrier, Received, detach};
use crate::reading::Reading;
use crate::{Fault, codes};

const ENVELOPE: &str = "http://schemas.xmlsoap.org/soap/envelope/";

/// The value of the `SOAPAction` header.
pub const ACTION: &str = "\"http://www.oasis-open.org/committees/security\"";

/// The fault codes of SOAP 1.1 section 4.4.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultCode {
    /// The envelope is not in the namespace of SOAP 1.1.
    VersionMismatch,
    /// A header marked `mustUnderstand` was not understood.
    MustUnderstand,
    /// The fault lies with the message or its sender.
    Client,
    /// The receiver failed for a reason of its own.
    Server,
}

/// Why an envelope gave no message, and the fault code that tells its sender so.
#[derive(Debug)]
pub struct Unopened {
    /// The `faultcode` to answer with.
    pub code: FaultCode,
    /// The details, for the administrator and not for the sender.
    pub fault: Fault,
}

impl From<Fault> for Unopened {
    fn from(fault: Fault) -> Self {
        Self { code: FaultCode::Client, fault }
    }
}

/// Puts a message into an envelope.
pub fn encode(message: XmlBuilder) -> Result<String, Fault> {
    let body = XmlBuilder::new("soap:Body").child(message);
    Ok(XmlBuilder::new("soap:Envelope").attribute("xmlns:soap", ENVELOPE).child(body).to_xml()?)
}

/// An envelope with a fault, to be sent with HTTP status 500.
pub fn encode_fault(code: FaultCode, text: &str) -> Result<String, Fault> {
    let code = XmlBuilder::new("faultcode").text(format!("soap:{code:?}"));
    encode(
        XmlBuilder::new("soap:Fault").child(code).child(XmlBuilder::new("faultstring").text(text)),
    )
}

/// Takes the one message out of an envelope.
pub fn decode(bytes: &[u8], limits: &Limits) -> Result<Received, Unopened> {
    let refuse =
        |code, detail: &str| Unopened { code, fault: Fault::new(codes::SOAP_FAULT, detail) };
    let document = Document::parse_message(bytes, limits).map_err(Fault::from)?;
    let envelope = document.root();
    if !envelope.is(ENVELOPE, "Envelope") {
        let code = if envelope.name() == "Envelope" {
            FaultCode::VersionMismatch
        } else {
            FaultCode::Client
        };
        return Err(refuse(code, "this is not a SOAP 1.1 envelope"));
    }
    let mut headers = envelope.children_named(ENVELOPE, "Header").flat_map(Element::children);
    if headers
        .any(|header| matches!(header.attribute_in(ENVELOPE, "mustUnderstand"), Some("1" | "true")))
    {
        return Err(refuse(
            FaultCode::MustUnderstand,
            "a SOAP header must be understood, and is not",
        ));
    }
    let mut content = envelope.required(ENVELOPE, "Body")?.children();
    match (content.next(), content.next()) {
        (Some(fault), _) if fault.is(ENVELOPE, "Fault") => {
            let parts: Vec<_> = fault.children().map(Reading::trimmed_text).collect();
            Err(refuse(FaultCode::Client, &format!("SOAP fault: {}", parts.join(": "))))
        }
        (Some(message), None) => {
            Ok(Received { xml: detach(message)?, relay_state: None, carrier: Carrier::Soap })
        }
        _ => Err(refuse(FaultCode::Client, "the SOAP body must hold exactly one message")),
    }
}
