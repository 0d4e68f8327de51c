//! Writes one element out as a document of its own, in one pass and without canonicalizing it.

use std::collections::HashSet;

use super::builder::escape;
use super::canonical::check_inherited_attributes;
use super::element::{Attribute, Node};
use super::{Element, XML};
use crate::Error;

impl Element<'_> {
    /// This element without its comments, and with the namespaces and `xml:` attributes that it
    /// inherits. So its inclusive canonical form stays as it was.
    #[doc(hidden)]
    pub fn detach(self) -> Result<String, Error> {
        check_inherited_attributes(self)?;
        let mut names = HashSet::new();
        let xml_attributes = (self.lineage().flat_map(Element::all_attributes))
            .filter(|attribute| attribute.namespace == XML && names.insert(attribute.name));
        let other_attributes = self.all_attributes().filter(|attribute| attribute.namespace != XML);
        let attributes = other_attributes.chain(xml_attributes);
        let mut xml = String::new();
        write_element(self, self.namespaces_in_scope(), attributes, &mut xml);
        let limit = self.document().budget.max_inclusive_bytes;
        if xml.len() > limit {
            return Err(Error::Limit {
                name: "bytes in a message of this size, once escaped",
                limit,
            });
        }
        Ok(xml)
    }
}

fn write_element<'a>(
    element: Element<'a>,
    namespaces: impl IntoIterator<Item = (&'a str, &'a str)>,
    attributes: impl Iterator<Item = Attribute<'a>>,
    xml: &mut String,
) {
    xml.push('<');
    write_name(element.prefix(), element.name(), xml);
    for (prefix, uri) in namespaces {
        match prefix {
            "" => write_attribute("", "xmlns", uri, xml),
            _ => write_attribute("xmlns", prefix, uri, xml),
        }
    }
    for attribute in attributes {
        write_attribute(attribute.prefix, attribute.name, attribute.value, xml);
    }
    xml.push('>');
    for node in element.content() {
        match node {
            Node::Element(child) => {
                write_element(child, child.declarations(), child.all_attributes(), xml);
            }
            Node::Text(text) => escape(text, false, xml),
            Node::Instruction { target, data } => xml.extend(["<?", target, " ", data, "?>"]),
            Node::Comment(_) => {}
        }
    }
    xml.push_str("</");
    write_name(element.prefix(), element.name(), xml);
    xml.push('>');
}

fn write_attribute(prefix: &str, name: &str, value: &str, xml: &mut String) {
    xml.push(' ');
    write_name(prefix, name, xml);
    xml.push_str("=\"");
    escape(value, true, xml);
    xml.push('"');
}

fn write_name(prefix: &str, name: &str, xml: &mut String) {
    if !prefix.is_empty() {
        xml.extend([prefix, ":"]);
    }
    xml.push_str(name);
}
