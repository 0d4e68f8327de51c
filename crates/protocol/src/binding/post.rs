//! The HTTP-POST binding (SAML Bindings 3.5).

use samlgate_xmlsec::{Limits, decode_text, encode_base64};

use super::{Carrier, Parameters, Received, encoded_message, redirect};
use crate::{Fault, codes};

/// As much as a URL can carry. DEFLATE data costs several times more to read than XML.
const MAX_DEFLATED_BYTES: usize = 128 << 10;

/// The fields of the form that carries `xml` in the parameter `parameter`.
pub fn encode(parameter: &str, xml: &str, relay_state: Option<&str>) -> Vec<(String, String)> {
    let message = (parameter.to_owned(), encode_base64(xml.as_bytes()));
    [message]
        .into_iter()
        .chain(relay_state.map(|state| ("RelayState".into(), state.into())))
        .collect()
}

/// Takes the message out of a form.
pub fn decode(form: &Parameters, limits: &Limits) -> Result<Received, Fault> {
    let (_, mut xml) = encoded_message(form)?;
    limits.check_size(xml.len())?;
    // Some libraries deflate here too, although only the redirect binding asks for it.
    if xml.len() <= MAX_DEFLATED_BYTES && decode_text(&xml).is_err() {
        match redirect::inflate(&xml, limits) {
            Ok(inflated) => xml = inflated,
            Err(fault) if fault.is(codes::LIMIT_EXCEEDED) => return Err(fault),
            Err(_) => {}
        }
    }
    Ok(Received { xml, relay_state: form.owned("RelayState"), carrier: Carrier::Post })
}
