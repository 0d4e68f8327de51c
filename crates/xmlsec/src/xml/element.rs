//! A read-only view of one element. Names are matched by namespace URI, never by prefix.

use std::collections::HashSet;
use std::ffi::CStr;
use std::iter::successors;
use std::ptr::NonNull;

use libxml::bindings as sys;

use super::{Document, XmlBuilder};

/// An element of a [`Document`].
#[derive(Clone, Copy)]
pub struct Element<'a> {
    document: &'a Document,
    node: NonNull<sys::xmlNode>,
}

/// An attribute of an [`Element`]. Namespace declarations are not attributes.
pub(crate) struct Attribute<'a> {
    pub(crate) namespace: &'a str,
    pub(super) prefix: &'a str,
    pub(crate) name: &'a str,
    pub(crate) value: &'a str,
}

/// A child of an [`Element`]. A CDATA section is text.
pub(super) enum Node<'a> {
    Element(Element<'a>),
    Text(&'a str),
    Comment(&'a str),
    Instruction { target: &'a str, data: &'a str },
}

impl<'a> Element<'a> {
    /// # Safety
    /// `node` must be an element node of `document`.
    pub(super) unsafe fn new(document: &'a Document, node: NonNull<sys::xmlNode>) -> Self {
        Self { document, node }
    }

    /// The whole document that this element stands in.
    pub fn document(self) -> &'a Document {
        self.document
    }

    /// The local name.
    pub fn name(self) -> &'a str {
        self.string(self.raw().name)
    }

    /// The namespace URI, empty when there is none.
    pub fn namespace(self) -> &'a str {
        self.follow(self.raw().ns).map_or("", |namespace| self.string(namespace.href))
    }

    /// Whether it has this namespace URI and local name. An empty `namespace` means none.
    pub fn is(self, namespace: &str, name: &str) -> bool {
        self.is_named(self.raw().ns, self.raw().name, namespace, name)
    }

    /// The attribute of this name that has no namespace.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.attribute_in("", name)
    }

    /// The attribute with this namespace URI and local name. An empty `namespace` means none.
    pub fn attribute_in(self, namespace: &str, name: &str) -> Option<&'a str> {
        let found = self
            .attributes()
            .find(|attribute| self.is_named(attribute.ns, attribute.name, namespace, name));
        found.map(|attribute| self.value_of(attribute))
    }

    /// All text below this element, read across comments, CDATA and child elements.
    pub fn text(self) -> String {
        let mut text = String::new();
        self.append_text(&mut text);
        text
    }

    /// The child elements, in order.
    pub fn children(self) -> impl Iterator<Item = Self> {
        self.child_nodes().filter_map(move |node| self.as_element(node))
    }

    /// The direct children with this namespace URI and local name, in order.
    pub fn children_named(self, namespace: &str, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.is(namespace, name))
    }

    /// The first child of this name.
    pub fn child(self, namespace: &str, name: &str) -> Option<Self> {
        self.children_named(namespace, name).next()
    }

    /// This element and every element below it, in document order.
    pub fn subtree(self) -> impl Iterator<Item = Self> {
        successors(Some(self), move |&element| {
            element.children().next().or_else(|| {
                let below_start = element.lineage().take_while(|ancestor| *ancestor != self);
                below_start.filter_map(Self::next_sibling).next()
            })
        })
    }

    /// A copy that stands alone, with every namespace that is in scope here.
    pub fn to_builder(self) -> XmlBuilder {
        self.copy(self.namespaces_in_scope())
    }

    fn copy(self, namespaces: Vec<(&str, &str)>) -> XmlBuilder {
        let qualified = |namespace, name| match self.prefix_of(namespace) {
            "" => self.string(name).to_owned(),
            prefix => format!("{prefix}:{}", self.string(name)),
        };
        let attributes = self.attributes().map(|attribute| {
            (qualified(attribute.ns, attribute.name), self.value_of(attribute).to_owned())
        });
        let copy = XmlBuilder::parsed(qualified(self.raw().ns, self.raw().name), attributes);
        let copy =
            namespaces.into_iter().fold(copy, |copy, (prefix, uri)| copy.declare(prefix, uri));
        self.content().fold(copy, |copy, node| match node {
            Node::Element(child) => copy.child(child.copy(child.declarations().collect())),
            Node::Text(text) => copy.text(text),
            Node::Comment(_) | Node::Instruction { .. } => copy,
        })
    }

    pub(crate) fn all_attributes(self) -> impl Iterator<Item = Attribute<'a>> {
        self.attributes().map(move |attribute| Attribute {
            namespace: self.follow(attribute.ns).map_or("", |found| self.string(found.href)),
            prefix: self.prefix_of(attribute.ns),
            name: self.string(attribute.name),
            value: self.value_of(attribute),
        })
    }

    /// Empty when the name has none.
    pub(super) fn prefix(self) -> &'a str {
        self.prefix_of(self.raw().ns)
    }

    fn prefix_of(self, namespace: *mut sys::xmlNs) -> &'a str {
        self.follow(namespace).map_or("", |namespace| self.string(namespace.prefix))
    }

    pub(super) fn content(self) -> impl Iterator<Item = Node<'a>> {
        self.child_nodes().filter_map(move |node| {
            if let Some(element) = self.as_element(node) {
                return Some(Node::Element(element));
            }
            let node = self.follow(node.as_ptr())?;
            let text = self.string(node.content);
            match node.type_ {
                sys::xmlElementType_XML_TEXT_NODE => Some(Node::Text(text)),
                sys::xmlElementType_XML_COMMENT_NODE => Some(Node::Comment(text)),
                sys::xmlElementType_XML_PI_NODE => {
                    Some(Node::Instruction { target: self.string(node.name), data: text })
                }
                _ => None,
            }
        })
    }

    /// Counts children of every kind: elements, text, comments and processing instructions.
    pub(crate) fn child_node_count(self) -> usize {
        self.child_nodes().count()
    }

    /// The bytes of the attributes, the declarations and the children that are not elements.
    pub(crate) fn own_bytes(self) -> usize {
        let attributes = self.all_attributes().map(|found| found.name.len() + found.value.len());
        let declarations = self.declarations().map(|(prefix, uri)| prefix.len() + uri.len());
        let leaves = self.content().map(|node| match node {
            Node::Element(_) => 0,
            Node::Text(text) | Node::Comment(text) => text.len(),
            Node::Instruction { target, data } => target.len() + data.len(),
        });
        attributes.chain(declarations).chain(leaves).sum()
    }

    /// The prefixes that this element itself declares, with their URIs.
    pub(crate) fn declarations(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let declared =
            successors(self.follow(self.raw().nsDef), move |namespace| self.follow(namespace.next));
        declared.map(move |namespace| (self.string(namespace.prefix), self.string(namespace.href)))
    }

    /// Each prefix in scope with its URI. The default namespace has the empty prefix.
    pub(crate) fn namespaces_in_scope(self) -> Vec<(&'a str, &'a str)> {
        let mut seen = HashSet::new();
        let declared = self.lineage().flat_map(Self::declarations);
        declared.filter(|(prefix, _)| seen.insert(*prefix)).collect()
    }

    /// The values of the attributes that any verifier might take for an ID.
    pub(super) fn ids(self) -> impl Iterator<Item = &'a str> {
        self.attributes()
            .filter(move |attribute| self.bytes(attribute.name).eq_ignore_ascii_case(b"id"))
            .map(move |attribute| self.value_of(attribute))
    }

    pub(super) fn as_ptr(self) -> sys::xmlNodePtr {
        self.node.as_ptr()
    }

    /// This element, then its ancestors.
    pub(super) fn lineage(self) -> impl Iterator<Item = Self> {
        successors(Some(self), |element| element.as_element(NonNull::new(element.raw().parent)?))
    }

    fn next_sibling(self) -> Option<Self> {
        self.nodes_from(self.raw().next).find_map(|node| self.as_element(node))
    }

    fn append_text(self, text: &mut String) {
        for node in self.content() {
            match node {
                Node::Element(child) => child.append_text(text),
                Node::Text(piece) => text.push_str(piece),
                Node::Comment(_) | Node::Instruction { .. } => {}
            }
        }
    }

    fn attributes(self) -> impl Iterator<Item = &'a sys::xmlAttr> {
        successors(self.follow(self.raw().properties), move |attribute| self.follow(attribute.next))
    }

    /// Without a DTD there are no entity nodes, so a value is a single text node.
    fn value_of(self, attribute: &'a sys::xmlAttr) -> &'a str {
        self.follow(attribute.children).map_or("", |text| self.string(text.content))
    }

    fn child_nodes(self) -> impl Iterator<Item = NonNull<sys::xmlNode>> {
        self.nodes_from(self.raw().children)
    }

    fn nodes_from(self, first: sys::xmlNodePtr) -> impl Iterator<Item = NonNull<sys::xmlNode>> {
        successors(NonNull::new(first), move |node| NonNull::new(self.follow(node.as_ptr())?.next))
    }

    fn as_element(self, node: NonNull<sys::xmlNode>) -> Option<Self> {
        // SAFETY: the node is in this document. Only `type_` is read, which every kind of node,
        // the document node included, has at the same offset.
        let kind = unsafe { (*node.as_ptr()).type_ };
        (kind == sys::xmlElementType_XML_ELEMENT_NODE).then_some(Self { node, ..self })
    }

    fn raw(self) -> &'a sys::xmlNode {
        // SAFETY: the node belongs to the borrowed document, which never changes.
        unsafe { self.node.as_ref() }
    }

    fn follow<T>(self, pointer: *mut T) -> Option<&'a T> {
        // SAFETY: only called with pointers read from this document's tree.
        unsafe { pointer.as_ref() }
    }

    /// Compares the names as bytes, so they need not be checked as UTF-8.
    fn is_named(
        self,
        own_namespace: *mut sys::xmlNs,
        own_name: *const sys::xmlChar,
        namespace: &str,
        name: &str,
    ) -> bool {
        let uri = || self.follow(own_namespace).map(|found| self.bytes(found.href));
        self.bytes(own_name) == name.as_bytes() && uri().unwrap_or_default() == namespace.as_bytes()
    }

    fn string(self, pointer: *const sys::xmlChar) -> &'a str {
        str::from_utf8(self.bytes(pointer)).unwrap_or_default()
    }

    fn bytes(self, pointer: *const sys::xmlChar) -> &'a [u8] {
        if pointer.is_null() {
            return &[];
        }
        // SAFETY: only called with C strings of this document's tree.
        unsafe { CStr::from_ptr(pointer.cast()) }.to_bytes()
    }
}

impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}
