//! Canonical XML of one element, by libxml2, into bytes. The `libxml` crate's own wrapper decodes
//! each output chunk separately, which corrupts long non-ASCII text.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::null_mut;

use libxml::bindings as sys;

use super::{Element, XML, diagnostics};
use crate::Error;

const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const INCLUSIVE: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const INCLUSIVE_1_1: &str = "http://www.w3.org/2006/12/xml-c14n11";
const MAX_PREFIXES: usize = 32;
const INHERITABLE_ATTRIBUTES: [&str; 4] = ["base", "id", "lang", "space"];
const MAX_INHERITED_BYTES: usize = 512;

/// A canonicalization method with its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Canonicalization {
    uri: &'static str,
    mode: sys::xmlC14NMode,
    with_comments: bool,
    prefixes: Vec<CString>,
}

impl Canonicalization {
    /// Exclusive XML Canonicalization 1.0, without comments and with no prefix list.
    pub const EXCLUSIVE: Self = Self::new(EXCLUSIVE, sys::xmlC14NMode_XML_C14N_EXCLUSIVE_1_0);
    /// Canonical XML 1.0, without comments. Its output has every namespace that is in scope.
    pub const INCLUSIVE: Self = Self::new(INCLUSIVE, sys::xmlC14NMode_XML_C14N_1_0);
    const INCLUSIVE_1_1: Self = Self::new(INCLUSIVE_1_1, sys::xmlC14NMode_XML_C14N_1_1);

    const fn new(uri: &'static str, mode: sys::xmlC14NMode) -> Self {
        Self { uri, mode, with_comments: false, prefixes: Vec::new() }
    }

    /// Reads a `CanonicalizationMethod` or a `Transform`.
    pub(crate) fn read(method: Element<'_>) -> Result<Self, Error> {
        let uri = method.attribute("Algorithm").unwrap_or_default();
        let (base, with_comments) = match uri.strip_suffix("#WithComments") {
            Some(base) if EXCLUSIVE.strip_suffix('#') == Some(base) => (EXCLUSIVE, true),
            Some(base) => (base, true),
            None => (uri, false),
        };
        let known = [Self::EXCLUSIVE, Self::INCLUSIVE, Self::INCLUSIVE_1_1]
            .into_iter()
            .find(|known| known.uri == base)
            .ok_or_else(|| Error::UnsupportedAlgorithm(uri.to_owned()))?;
        let list = method.child(EXCLUSIVE, "InclusiveNamespaces");
        let list = list.and_then(|list| list.attribute("PrefixList")).unwrap_or_default();
        let prefixes = list.split_ascii_whitespace().take(MAX_PREFIXES + 1);
        let prefixes: Vec<_> = prefixes.flat_map(CString::new).collect();
        if prefixes.len() > MAX_PREFIXES {
            return Err(Error::Canonicalization(format!("over {MAX_PREFIXES} inclusive prefixes")));
        }
        Ok(Self { with_comments, prefixes, ..known })
    }

    /// A reference by ID selects no comments, whatever the method (XML Signature 4.4.3.3).
    pub(crate) fn without_comments(self) -> Self {
        Self { with_comments: false, ..self }
    }

    pub(crate) fn uri(&self) -> &'static str {
        self.uri
    }

    pub(crate) fn is_exclusive(&self) -> bool {
        self.uri == EXCLUSIVE
    }

    /// The canonical form of `element` in its context, less the subtree `omitted`.
    pub fn apply(
        &self,
        element: Element<'_>,
        omitted: Option<Element<'_>>,
    ) -> Result<String, Error> {
        let budget = element.document().budget;
        let (is_affordable, max_bytes) = if self.is_exclusive() {
            (budget.affords_exclusive(self.prefixes.len()), budget.max_exclusive_bytes)
        } else {
            check_inherited_attributes(element)?;
            (budget.affords_inclusive(), budget.max_inclusive_bytes)
        };
        if !is_affordable {
            return Err(Error::Canonicalization("too many namespaces are in scope".into()));
        }
        // libxml2 visits every node of the document that it is given, selected or not. So it gets
        // a copy of the document's node whose only child is a copy of the element's node. That
        // copy still points to the real children, and to the real ancestors that it inherits from.
        // SAFETY: both nodes live as long as `element`. The copies own nothing and are never freed.
        let mut top = unsafe { element.as_ptr().read() };
        // SAFETY: as above.
        let mut document = unsafe { element.document().as_ptr().read() };
        top.next = null_mut();
        let top_copy = &raw mut top;
        document.children = top_copy;
        let mut run = Run {
            top: element.as_ptr(),
            top_copy,
            omitted: omitted.map_or(null_mut(), Element::as_ptr),
            output: Vec::with_capacity(4096),
            max_bytes,
        };
        let mut prefixes: Vec<*mut sys::xmlChar> =
            self.prefixes.iter().map(|prefix| prefix.as_ptr().cast_mut().cast()).collect();
        prefixes.push(null_mut());
        // SAFETY: the document, the two copies, `prefixes` and `run` outlive the calls, and libxml2
        // only reads the first three. Only the callbacks touch `run`, one at a time, until the
        // buffer closes.
        let (succeeded, error) = diagnostics::capture(|| unsafe {
            let run = (&raw mut run).cast();
            let buffer = sys::xmlOutputBufferCreateIO(Some(append), None, run, null_mut());
            if buffer.is_null() {
                return false;
            }
            let written = sys::xmlC14NExecute(
                &raw mut document,
                Some(is_selected),
                run,
                self.mode as c_int,
                prefixes.as_mut_ptr(),
                c_int::from(self.with_comments),
                buffer,
            );
            sys::xmlOutputBufferClose(buffer) >= 0 && written >= 0
        });
        if run.is_overgrown() {
            let cause = match self.is_exclusive() {
                true => "namespaces are repeated too often",
                false => "too many characters need escaping",
            };
            return Err(Error::Canonicalization(cause.into()));
        }
        let output = run.output;
        if !succeeded || error.is_some() || output.is_empty() {
            return Err(Error::Canonicalization(error.unwrap_or_else(|| "no output".into())));
        }
        String::from_utf8(output).map_err(|error| Error::Canonicalization(error.to_string()))
    }
}

/// The inclusive methods carry the `xml:` attributes of the ancestors over to `element`. Version
/// 1.1 also joins their `xml:base` values, which libxml2 before 2.13 does in quadratic time.
pub(super) fn check_inherited_attributes(element: Element<'_>) -> Result<(), Error> {
    let attributes = element.lineage().flat_map(Element::all_attributes);
    let mut bytes = 0;
    for attribute in attributes.filter(|attribute| attribute.namespace == XML) {
        if !INHERITABLE_ATTRIBUTES.contains(&attribute.name) {
            let cause = format!("the attribute xml:{} is not known", attribute.name);
            return Err(Error::Canonicalization(cause));
        }
        bytes += attribute.name.len() + attribute.value.len();
    }
    if bytes > MAX_INHERITED_BYTES {
        let cause = format!("the xml: attributes in scope have over {MAX_INHERITED_BYTES} bytes");
        return Err(Error::Canonicalization(cause));
    }
    Ok(())
}

/// What the callbacks of one canonicalization share.
struct Run {
    top: sys::xmlNodePtr,
    top_copy: sys::xmlNodePtr,
    omitted: sys::xmlNodePtr,
    output: Vec<u8>,
    max_bytes: usize,
}

impl Run {
    fn is_overgrown(&self) -> bool {
        self.output.len() > self.max_bytes
    }
}

unsafe extern "C" fn is_selected(
    run: *mut c_void,
    node: sys::xmlNodePtr,
    parent: sys::xmlNodePtr,
) -> c_int {
    // SAFETY: `run` is the one passed by `apply`. `node` may be a namespace, which shares
    // only its `type_` field with other nodes; every other kind has `parent` at the same offset.
    unsafe {
        let run = &*run.cast::<Run>();
        // Selecting nothing more stops the output. After a write error, libxml2 would go on
        // buffering namespaces.
        if run.is_overgrown() {
            return 0;
        }
        let is_namespace =
            !node.is_null() && (*node).type_ == sys::xmlElementType_XML_NAMESPACE_DECL;
        let mut current = if is_namespace { parent } else { node };
        if current == run.top_copy {
            current = run.top;
        }
        while !current.is_null() && current != run.omitted {
            if current == run.top {
                return 1;
            }
            current = (*current).parent;
        }
    }
    0
}

unsafe extern "C" fn append(run: *mut c_void, bytes: *const c_char, length: c_int) -> c_int {
    if let Ok(count @ 1..) = usize::try_from(length) {
        // SAFETY: `run` is the one passed by `apply`, and `bytes` holds `length` bytes.
        unsafe {
            (*run.cast::<Run>())
                .output
                .extend(std::slice::from_raw_parts(bytes.cast::<u8>(), count));
        }
    }
    length
}
