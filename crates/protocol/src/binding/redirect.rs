//! The HTTP-Redirect binding (SAML Bindings 3.4).

use std::cell::RefCell;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};
use samlgate_xmlsec::{
    Error as XmlError, Limits, SignatureAlgorithm, Signer, Verifier, encode_base64,
};

use super::parameters::with_raw_query;
use super::{
    Carrier, Parameters, Received, decode_base64_parameter, encode_parameter, encoded_message,
};
use crate::{Fault, codes};

/// A message this short fits into any URL, however lightly it is compressed.
const SHORT_BYTES: usize = 1000;
/// How much DEFLATE data is read between two checks of its yield.
const INFLATE_STEP_BYTES: usize = 1024;

/// A signature over the raw bytes of a query.
#[derive(Clone, Debug)]
pub(crate) struct QuerySignature {
    signed: String,
    algorithm: String,
    value: Vec<u8>,
}

impl QuerySignature {
    pub(crate) fn verify(&self, verifier: &Verifier<'_>) -> Result<(), XmlError> {
        let algorithm = SignatureAlgorithm::from_uri(&self.algorithm)?;
        verifier.verify_bytes(algorithm, self.signed.as_bytes(), &self.value).map(drop)
    }
}

/// The URL that sends `xml` to `location` in the parameter `parameter`.
pub fn encode(
    location: &str,
    parameter: &str,
    xml: &str,
    relay_state: Option<&str>,
    signer: Option<&Signer<'_>>,
) -> Result<String, Fault> {
    let deflated = deflate(xml.as_bytes())?;
    let mut query = format!("{parameter}={}", encode_parameter(&encode_base64(&deflated)));
    // Verifiers disagree on whether an empty RelayState is among the signed bytes.
    if let Some(relay_state) = relay_state.filter(|state| !state.is_empty()) {
        query.extend(["&RelayState=", &encode_parameter(relay_state)]);
    }
    if let Some(signer) = signer {
        query.extend(["&SigAlg=", &encode_parameter(signer.algorithm.uri())]);
        let signature = signer.key.operations().sign(signer.algorithm, query.as_bytes())?;
        query.extend(["&Signature=", &encode_parameter(&encode_base64(&signature))]);
    }
    Ok(with_raw_query(location, &query))
}

/// Takes the message out of a query. The signature is verified later, once the sender is known.
pub fn decode(query: &Parameters, limits: &Limits) -> Result<Received, Fault> {
    let (parameter, deflated) = encoded_message(query)?;
    let signature = match (query.get("SigAlg"), query.get("Signature")) {
        (None, None) => None,
        (Some(algorithm), Some(value)) => Some(QuerySignature {
            signed: [parameter, "RelayState", "SigAlg"]
                .iter()
                .flat_map(|name| query.raw(name))
                .collect::<Vec<_>>()
                .join("&"),
            algorithm: algorithm.to_owned(),
            value: decode_base64_parameter("Signature", value)?,
        }),
        _ => {
            return Err(Fault::new(
                codes::PARAMETER_INVALID,
                "SigAlg and Signature must come together",
            ));
        }
    };
    Ok(Received {
        xml: inflate(&deflated, limits)?,
        relay_state: query.owned("RelayState"),
        carrier: Carrier::Redirect(signature),
    })
}

fn deflate(xml: &[u8]) -> Result<Vec<u8>, Fault> {
    thread_local! {
        /// A compressor's tables are far larger than a request, so each thread keeps one.
        static QUICK: RefCell<Compress> = Compress::new(Compression::fast(), false).into();
    }
    // More than DEFLATE can ever need.
    let mut deflated = Vec::with_capacity(xml.len() + xml.len() / 4 + 64);
    let mut run =
        |deflater: &mut Compress| deflater.compress_vec(xml, &mut deflated, FlushCompress::Finish);
    let status = match xml.len() {
        ..SHORT_BYTES => QUICK.with_borrow_mut(|deflater| {
            deflater.reset();
            run(deflater)
        }),
        _ => run(&mut Compress::new(Compression::default(), false)),
    };
    match status {
        Ok(Status::StreamEnd) => Ok(deflated),
        _ => Err(Fault::new(codes::MESSAGE_INVALID, "the message could not be deflated")),
    }
}

pub(super) fn inflate(deflated: &[u8], limits: &Limits) -> Result<Vec<u8>, Fault> {
    let not_deflate = || Fault::new(codes::PARAMETER_INVALID, "the message is not DEFLATE data");
    let mut inflater = Decompress::new(false);
    let mut buffer = [0; 8192];
    let mut xml = Vec::new();
    let mut read = 0;
    loop {
        let end = deflated.len().min(read + INFLATE_STEP_BYTES);
        let piece = deflated.get(read..end).unwrap_or_default();
        let status = inflater.decompress(piece, &mut buffer, FlushDecompress::None);
        let status = status.map_err(|_| not_deflate())?;
        let written = inflater.total_out() as usize - xml.len();
        let has_advanced = written > 0 || inflater.total_in() as usize > read;
        read = inflater.total_in() as usize;
        xml.extend_from_slice(buffer.get(..written).unwrap_or_default());
        limits.check_size(xml.len())?;
        // Each block makes the inflater build its tables anew, even one that holds nothing.
        if read > xml.len() + xml.len() / 64 + INFLATE_STEP_BYTES {
            let detail = "the DEFLATE data is longer than the message that it holds";
            return Err(Fault::new(codes::LIMIT_EXCEEDED, detail));
        }
        match status {
            Status::StreamEnd => return Ok(xml),
            _ if has_advanced => {}
            _ => return Err(not_deflate()),
        }
    }
}
