//! An HTTP request to a SAML endpoint.

use http::Method;
use http::header::CONTENT_TYPE;
use http::request::Parts;
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::{Fault, codes as saml_codes};

/// The path, parameters and body of a request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SamlRequest {
    /// Below the public URL.
    pub path: String,
    /// The parameters of the URL, also for a POST.
    pub query: Parameters,
    /// The body of a POST that is not SOAP.
    pub form: Option<Parameters>,
    /// The body of a POST that is SOAP, not yet parsed.
    pub soap: Option<Vec<u8>>,
}

impl SamlRequest {
    /// Fails if the query or the form cannot be read. `path` starts as the URI's whole path.
    pub fn new(parts: &Parts, body: &[u8]) -> Result<Self, Fault> {
        let is_post = parts.method == Method::POST;
        let is_soap = Self::is_soap(parts);
        let form =
            || {
                Parameters::parse(str::from_utf8(body).map_err(|_| {
                    Fault::new(saml_codes::PARAMETER_INVALID, "the form is not UTF-8")
                })?)
            };
        Ok(Self {
            path: parts.uri.path().to_owned(),
            query: Parameters::parse(parts.uri.query().unwrap_or_default())?,
            form: (is_post && !is_soap).then(form).transpose()?,
            soap: is_soap.then(|| body.to_vec()),
        })
    }

    /// Whether it is a POST whose `Content-Type` contains `xml`.
    pub fn is_soap(parts: &Parts) -> bool {
        let kind = parts.headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        parts.method == Method::POST
            && kind.is_some_and(|kind| kind.to_ascii_lowercase().contains("xml"))
    }

    /// From the form, else from the query.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.form.as_ref().and_then(|form| form.get(name)).or(self.query.get(name))
    }

    /// By the tenant's own name for it, or by the usual one.
    pub fn either(&self, own: &str, usual: &str) -> Option<&str> {
        self.get(own).or(self.get(usual))
    }
}
