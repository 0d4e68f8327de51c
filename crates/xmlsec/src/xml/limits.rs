//! Bounds on a document, checked in one linear pass before libxml2 sees it. libxml2 takes
//! quadratic time over many attributes or namespaces, so checking afterwards would be too late.
//! The pass only refuses: nothing is ever read from it.

use memchr::{memchr, memchr2};

use super::shape::{Attributes, Scope, Shape};
use crate::Error;

/// A namespace is declared once and then compared or copied for each element that uses it.
const MAX_NAMESPACE_BYTES: usize = 1024;

/// Bounds on one XML document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Size after decoding and inflating.
    pub max_bytes: usize,
    /// Nesting of elements. libxml2 has its own ceiling of 256.
    pub max_depth: usize,
    /// Attributes on an element, and namespace declarations in scope at it.
    pub max_attributes: usize,
    /// The setting behind `max_bytes`, for error messages.
    pub max_bytes_name: &'static str,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_bytes: 1 << 20,
            max_depth: 64,
            max_attributes: 256,
            max_bytes_name: "max_message_bytes",
        }
    }
}

impl Limits {
    /// For text that this process wrote or has already bounded.
    pub(crate) const TRUSTED: Self = Self {
        max_bytes: usize::MAX,
        max_depth: usize::MAX,
        max_attributes: usize::MAX,
        max_bytes_name: "",
    };

    /// Refuses a size over `max_bytes`.
    pub fn check_size(&self, bytes: usize) -> Result<(), Error> {
        within(bytes, self.max_bytes, self.max_bytes_name)
    }
}

pub(super) fn scan(text: &str, limits: &Limits) -> Result<Shape, Error> {
    limits.check_size(text.len())?;
    refuse_forbidden_characters(text)?;
    let mut shape = Shape::default();
    let mut open: Vec<Scope> = Vec::new();
    let mut rest = text;
    while let Some(markup) = memchr(b'<', rest.as_bytes()).and_then(|start| rest.get(start + 1..)) {
        if !rest.starts_with('<') {
            shape.add_text();
        }
        rest = match markup.as_bytes().first() {
            Some(b'!') => {
                shape.add_comment_or_cdata();
                skip_comment_or_cdata(markup)?
            }
            Some(b'?') => {
                shape.add_instruction();
                skip_instruction(markup)?
            }
            Some(b'/') => {
                open.pop();
                Tag::read(markup)?.rest
            }
            _ => {
                let tag = Tag::read(markup)?;
                let scope = tag.scope.inside(open.last().copied().unwrap_or_default());
                within(open.len() + 1, limits.max_depth, "max_xml_depth")?;
                within(
                    tag.attributes.count.max(scope.namespaces),
                    limits.max_attributes,
                    "max_xml_attributes",
                )?;
                shape.add_element(scope, tag.attributes);
                if !tag.is_empty {
                    open.push(scope);
                }
                tag.rest
            }
        };
    }
    Ok(shape)
}

struct Tag<'a> {
    attributes: Attributes,
    scope: Scope,
    is_empty: bool,
    rest: &'a str,
}

impl<'a> Tag<'a> {
    fn read(markup: &'a str) -> Result<Self, Error> {
        let mut attributes = Attributes::default();
        let mut scope = Scope::default();
        let mut rest = markup;
        loop {
            let stop = rest.bytes().position(|byte| matches!(byte, b'>' | b'<' | b'"' | b'\''));
            let (before, from) = rest.split_at(stop.ok_or_else(|| malformed("a tag never ends"))?);
            let mut characters = from.chars();
            match characters.next() {
                Some('>') => {
                    let is_empty = before.ends_with('/');
                    return Ok(Self { attributes, scope, is_empty, rest: characters.as_str() });
                }
                Some(quote @ ('"' | '\'')) => {
                    let name = before.split_ascii_whitespace().rfind(|word| *word != "=");
                    attributes.add(name.unwrap_or_default());
                    let (value, after) = split_value(characters.as_str(), quote)
                        .ok_or_else(|| malformed("an attribute value never ends, or holds a <"))?;
                    if let Some(name) = name.filter(|name| name.starts_with("xmlns")) {
                        let bytes = name.len() + value.len();
                        within(bytes, MAX_NAMESPACE_BYTES, "bytes in a namespace declaration")?;
                        scope.add_namespace(name, value);
                    } else if name.is_some_and(|name| name.contains(':')) {
                        scope.add_prefixed_attribute();
                    }
                    rest = after;
                }
                _ => return Err(malformed("a tag holds a <")),
            }
        }
    }
}

/// An attribute's value, and what follows its closing `quote`.
fn split_value(text: &str, quote: char) -> Option<(&str, &str)> {
    let end = memchr2(u8::try_from(quote).ok()?, b'<', text.as_bytes())?;
    let (value, rest) = text.split_at_checked(end)?;
    Some((value, rest.strip_prefix(quote)?))
}

// libxml2 reads on after an error. The two functions below refuse the broken forms after which
// it would take as markup what this pass had skipped.

fn skip_comment_or_cdata(markup: &str) -> Result<&str, Error> {
    if let Some(comment) = markup.strip_prefix("!--") {
        let rest = comment.split_once("--").and_then(|(_, rest)| rest.strip_prefix('>'));
        rest.ok_or_else(|| malformed("a comment never ends, or holds two hyphens in a row"))
    } else if let Some(data) = markup.strip_prefix("![CDATA[") {
        let rest = data.split_once("]]>").map(|(_, rest)| rest);
        rest.ok_or_else(|| malformed("a CDATA section never ends"))
    } else if markup.get(..8).is_some_and(|start| start.eq_ignore_ascii_case("!DOCTYPE")) {
        Err(Error::Doctype)
    } else {
        Err(malformed("<! starts neither a comment nor a CDATA section"))
    }
}

fn skip_instruction(markup: &str) -> Result<&str, Error> {
    match markup.split_once("?>") {
        Some((instruction, rest)) if !instruction.contains('<') => Ok(rest),
        _ => Err(malformed("a processing instruction never ends, or holds a <")),
    }
}

/// XML 1.0 section 2.2 allows these in no form, not even escaped.
pub(super) fn refuse_forbidden_characters(text: &str) -> Result<(), Error> {
    // A forbidden character is a control byte or starts with the byte 0xEF, and most text has
    // neither. The subtraction sets the top bit of a byte below 0x20, for eight bytes at once.
    let (words, tail) = text.as_bytes().as_chunks::<8>();
    let has_low_byte = |word: &&[u8; 8]| {
        let word = u64::from_ne_bytes(**word);
        word.wrapping_sub(0x2020_2020_2020_2020) & !word & 0x8080_8080_8080_8080 != 0
    };
    let mut suspects = words.iter().filter(has_low_byte).flatten().chain(tail);
    let has_control = suspects.any(|byte| *byte < 0x20 && !matches!(byte, b'\t' | b'\n' | b'\r'));
    if !has_control && memchr(0xef, text.as_bytes()).is_none() {
        return Ok(());
    }
    let forbidden = |character: &char| matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    match text.chars().find(forbidden) {
        Some(found) => Err(malformed(&format!("XML cannot hold U+{:04X}", u32::from(found)))),
        None => Ok(()),
    }
}

fn within(value: usize, limit: usize, name: &'static str) -> Result<(), Error> {
    if value > limit { Err(Error::Limit { name, limit }) } else { Ok(()) }
}

fn malformed(cause: &str) -> Error {
    Error::Malformed(cause.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_forbidden_character_is_found_at_any_place_and_no_other() {
        for character in ('\0'..'\u{100}').chain('\u{fff0}'..'\u{10002}') {
            let is_allowed =
                matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
            for (before, filler) in (0..20).flat_map(|count| [(count, "a"), (count, "é")]) {
                let text =
                    format!("{}{character}{}", filler.repeat(before), filler.repeat(19 - before));
                assert_eq!(refuse_forbidden_characters(&text).is_ok(), is_allowed, "{text:?}");
            }
        }
    }
}
