//! Reading and writing XML. Only the modules that call libxml2 have `unsafe`.

mod builder;
#[allow(unsafe_code)]
mod canonical;
mod detach;
#[allow(unsafe_code)]
mod diagnostics;
#[allow(unsafe_code)]
mod document;
#[allow(unsafe_code)]
mod element;
mod limits;
mod shape;

pub use builder::XmlBuilder;
pub use canonical::Canonicalization;
pub use document::Document;
pub use element::Element;
pub use limits::Limits;

/// The namespace of the prefix `xml`.
const XML: &str = "http://www.w3.org/XML/1998/namespace";
