//! The one XML parser: no DTD, no entities, no network, no recovery.

use std::collections::HashSet;
use std::ffi::{c_char, c_int, c_void};
use std::ptr::{NonNull, null};

use libxml::bindings as sys;

use super::limits::scan;
use super::shape::Budget;
use super::{Element, Limits, diagnostics};
use crate::{Error, decode_text};

/// The encoding is ignored because the text has already been decoded.
const OPTIONS: sys::xmlParserOption = sys::xmlParserOption_XML_PARSE_NONET
    | sys::xmlParserOption_XML_PARSE_NOCDATA
    | sys::xmlParserOption_XML_PARSE_COMPACT
    | sys::xmlParserOption_XML_PARSE_IGNORE_ENC;

/// A parsed document that never changes. It is not `Send`: parse, check and copy out within one
/// synchronous call.
pub struct Document {
    raw: NonNull<sys::xmlDoc>,
    root: NonNull<sys::xmlNode>,
    pub(super) budget: Budget,
}

impl Document {
    /// Parses bytes in the encoding that their byte-order mark or declaration names.
    pub fn parse(bytes: &[u8], limits: &Limits) -> Result<Self, Error> {
        limits.check_size(bytes.len())?;
        Self::parse_str(&decode_text(bytes)?, limits)
    }

    /// Parses text, whatever encoding it declares. Blank lines before the declaration are allowed.
    pub fn parse_str(text: &str, limits: &Limits) -> Result<Self, Error> {
        let text = from_first_tag(text)?;
        let budget = scan(text, limits)?.document_budget(text.len());
        let length = c_int::try_from(text.len()).map_err(|_| Error::Limit {
            name: limits.max_bytes_name,
            limit: c_int::MAX as usize,
        })?;
        // SAFETY: the buffer is valid for `length` bytes, and libxml2 keeps no pointer into it.
        Self::read(budget, || unsafe {
            sys::xmlReadMemory(text.as_ptr().cast(), length, null(), null(), OPTIONS as c_int)
        })
    }

    /// As [`Self::parse`], for XML that anyone can send. It also refuses markup that would cost
    /// much more than an ordinary message of the same size.
    pub fn parse_message(bytes: &[u8], limits: &Limits) -> Result<Self, Error> {
        limits.check_size(bytes.len())?;
        Self::parse_decoded_message(&decode_text(bytes)?, bytes.len(), limits)
    }

    /// Decoding can make text longer than the `sent_bytes` that it came in, which earns it nothing.
    pub(crate) fn parse_decoded_message(
        text: &str,
        sent_bytes: usize,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let text = from_first_tag(text)?;
        let budget = scan(text, limits)?.message_budget(sent_bytes.min(text.len()), limits)?;
        let mut unread = text.as_bytes();
        // SAFETY: `unread` outlives the call, and only `feed_until_error` touches it meanwhile.
        Self::read(budget, || unsafe {
            let unread = (&raw mut unread).cast();
            sys::xmlReadIO(Some(feed_until_error), None, unread, null(), null(), OPTIONS as c_int)
        })
    }

    fn read(budget: Budget, parse: impl FnOnce() -> sys::xmlDocPtr) -> Result<Self, Error> {
        let (raw, error) = diagnostics::capture(parse);
        let document = NonNull::new(raw).and_then(|raw| Self::adopt(raw, budget));
        // A namespace error still yields a tree, so the error decides and not the pointer.
        match (document, error) {
            (Some(document), None) if document.has_doctype() => Err(Error::Doctype),
            (Some(document), None) => Ok(document),
            (_, error) => Err(Error::Malformed(error.unwrap_or_else(|| "no root element".into()))),
        }
    }

    fn adopt(raw: NonNull<sys::xmlDoc>, budget: Budget) -> Option<Self> {
        // SAFETY: `raw` is a fresh document that nothing else owns.
        unsafe {
            let Some(root) = NonNull::new(sys::xmlDocGetRootElement(raw.as_ptr())) else {
                sys::xmlFreeDoc(raw.as_ptr());
                return None;
            };
            Some(Self { raw, root, budget })
        }
    }

    fn has_doctype(&self) -> bool {
        // SAFETY: the document lives as long as `self`.
        !unsafe { self.raw.as_ref() }.intSubset.is_null()
    }

    /// The outermost element, which every parsed document has.
    pub fn root(&self) -> Element<'_> {
        // SAFETY: the root is an element of this document.
        unsafe { Element::new(self, self.root) }
    }

    /// Refuses an ID that stands twice in these documents taken together.
    pub fn require_unique_ids(documents: &[&Self]) -> Result<(), Error> {
        let mut seen = HashSet::new();
        for element in documents.iter().flat_map(|document| document.root().subtree()) {
            for id in element.ids() {
                if !seen.insert(id) {
                    return Err(Error::DuplicateId(id.to_owned()));
                }
            }
        }
        Ok(())
    }

    pub(super) fn as_ptr(&self) -> sys::xmlDocPtr {
        self.raw.as_ptr()
    }
}

impl Drop for Document {
    fn drop(&mut self) {
        // SAFETY: `self` owns the document, and every `Element` borrows from `self`.
        unsafe { sys::xmlFreeDoc(self.raw.as_ptr()) }
    }
}

fn from_first_tag(text: &str) -> Result<&str, Error> {
    let text = text.trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']);
    if !text.starts_with('<') {
        let cause = if text.is_empty() { "it is empty" } else { "it does not start with <" };
        return Err(Error::Malformed(cause.to_owned()));
    }
    Ok(text)
}

/// Gives libxml2 the next piece of a message. It reads on after an error and formats a text for
/// each further one, so the input ends at the first.
unsafe extern "C" fn feed_until_error(
    unread: *mut c_void,
    buffer: *mut c_char,
    capacity: c_int,
) -> c_int {
    if diagnostics::has_failed() {
        return 0;
    }
    // SAFETY: `unread` is the slice passed by `parse_decoded_message`, and `buffer` has room for
    // `capacity` bytes.
    unsafe {
        let unread = &mut *unread.cast::<&[u8]>();
        let length = unread.len().min(usize::try_from(capacity).unwrap_or(0));
        let (piece, rest) = unread.split_at(length);
        std::ptr::copy_nonoverlapping(piece.as_ptr(), buffer.cast(), length);
        *unread = rest;
        length as c_int
    }
}
