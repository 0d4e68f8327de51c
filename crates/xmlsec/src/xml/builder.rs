//! Builds XML. Names are fixed by the caller's code; every value is escaped.

use std::borrow::Cow;

use super::limits::refuse_forbidden_characters;
use crate::{Document, Error, Limits};

/// An element under construction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct XmlBuilder {
    name: Cow<'static, str>,
    attributes: Vec<(Cow<'static, str>, String)>,
    content: Vec<Content>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Content {
    Element(XmlBuilder),
    Text(String),
    Markup(String),
}

impl XmlBuilder {
    /// An empty element. `name` includes any prefix, and is neither checked nor escaped.
    pub fn new(name: &'static str) -> Self {
        Self { name: name.into(), attributes: Vec::new(), content: Vec::new() }
    }

    /// Reads one element, without its comments and processing instructions.
    pub fn parse(xml: &str) -> Result<Self, Error> {
        Ok(Document::parse_str(xml, &Limits { max_bytes: usize::MAX, ..Limits::default() })?
            .root()
            .to_builder())
    }

    /// For names that a parser has read.
    pub(super) fn parsed(name: String, attributes: impl Iterator<Item = (String, String)>) -> Self {
        Self {
            name: name.into(),
            attributes: attributes.map(|(name, value)| (name.into(), value)).collect(),
            content: Vec::new(),
        }
    }

    /// Appends an attribute or an `xmlns` declaration. It does not replace one of the same name.
    pub fn attribute(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.attributes.push((name.into(), value.into()));
        self
    }

    /// Appends the attribute, unless `value` is `None`.
    pub fn optional_attribute(self, name: &'static str, value: Option<impl Into<String>>) -> Self {
        match value {
            Some(value) => self.attribute(name, value),
            None => self,
        }
    }

    /// Appends text, which is escaped when it is written.
    pub fn text(mut self, text: impl Into<String>) -> Self {
        self.content.push(Content::Text(text.into()));
        self
    }

    /// Appends an element after the content so far.
    pub fn child(self, child: Self) -> Self {
        self.children([child])
    }

    /// Appends each of `children`; an `Option` appends one or none.
    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.content.extend(children.into_iter().map(Content::Element));
        self
    }

    /// Appends text as markup, unescaped. It must be XML that a builder wrote, or be parsed next.
    pub fn danger_markup(mut self, markup: impl Into<String>) -> Self {
        self.content.push(Content::Markup(markup.into()));
        self
    }

    /// Serializes without a declaration. Fails on a character that XML cannot hold.
    pub fn to_xml(&self) -> Result<String, Error> {
        let mut xml = String::with_capacity(2048);
        self.write(&mut xml);
        refuse_forbidden_characters(&xml)?;
        Ok(xml)
    }

    pub(crate) fn declare(mut self, prefix: &str, uri: &str) -> Self {
        let name = if prefix.is_empty() { "xmlns".to_owned() } else { format!("xmlns:{prefix}") };
        self.attributes.push((name.into(), uri.to_owned()));
        self
    }

    /// Puts a signature where the SAML schemas want it: after the issuer, else first.
    pub(crate) fn with_signature(mut self, signature: Self) -> Self {
        let first = self.content.iter().enumerate().find_map(|(index, content)| match content {
            Content::Element(first) => Some((index, first)),
            _ => None,
        });
        let issuer = first.filter(|(_, first)| first.name.rsplit(':').next() == Some("Issuer"));
        self.content.insert(issuer.map_or(0, |(index, _)| index + 1), Content::Element(signature));
        self
    }

    fn write(&self, xml: &mut String) {
        xml.extend(["<", &self.name]);
        for (name, value) in &self.attributes {
            xml.extend([" ", name, "=\""]);
            escape(value, true, xml);
            xml.push('"');
        }
        if self.content.is_empty() {
            return xml.push_str("/>");
        }
        xml.push('>');
        for content in &self.content {
            match content {
                Content::Element(child) => child.write(xml),
                Content::Text(text) => escape(text, false, xml),
                Content::Markup(markup) => xml.push_str(markup),
            }
        }
        xml.extend(["</", &self.name, ">"]);
    }
}

/// White space is escaped wherever a parser would otherwise normalize it.
pub(super) fn escape(text: &str, in_attribute: bool, xml: &mut String) {
    let is_special = |byte: u8| byte < b' ' || matches!(byte, b'&' | b'<' | b'>' | b'"');
    if !text.bytes().any(is_special) {
        return xml.push_str(text);
    }
    for character in text.chars() {
        match character {
            '&' => xml.push_str("&amp;"),
            '<' => xml.push_str("&lt;"),
            '>' => xml.push_str("&gt;"),
            '\r' => xml.push_str("&#xD;"),
            '"' if in_attribute => xml.push_str("&quot;"),
            '\n' if in_attribute => xml.push_str("&#xA;"),
            '\t' if in_attribute => xml.push_str("&#x9;"),
            other => xml.push(other),
        }
    }
}
