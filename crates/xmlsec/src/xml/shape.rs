//! Estimates what a document costs to parse and to canonicalize, and says what it may cost.
//! libxml2 looks each namespace up by a linear search through all that the element's ancestors
//! declare or use, and compares each attribute of an element with every other.

use super::Limits;
use crate::Error;

/// The densest SAML, one-letter attributes without prefixes, has just over 20 bytes for each node.
const MESSAGE_BYTES_PER_NODE: u64 = 20;
/// Elements cost the most, and more so once the tree outgrows the processor's cache. So past this
/// size they have a bound of their own, as tight as the 33 bytes for each in the densest SAML allow.
const LARGE_MESSAGE_BYTES: u64 = 256 << 10;
const LARGE_MESSAGE_BYTES_PER_ELEMENT: u64 = 32;
/// Enough for the inclusive method on short attribute values with seven namespaces in scope.
const MESSAGE_STEPS_PER_BYTE: u64 = 4;

/// What a lookup at one element has to search.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope {
    pub(super) namespaces: usize,
    depth: usize,
    longest_uri: usize,
    /// On this element alone.
    prefixed_attributes: usize,
    steps: usize,
}

impl Scope {
    /// A long prefix takes longer to compare.
    pub(super) fn add_namespace(&mut self, attribute_name: &str, uri: &str) {
        self.longest_uri = self.longest_uri.max(uri.len());
        self.namespaces += 1;
        self.steps += 1 + attribute_name.len().saturating_sub(8) / 6;
    }

    pub(super) fn add_prefixed_attribute(&mut self) {
        self.prefixed_attributes += 1;
        self.steps += 1;
    }

    pub(super) fn inside(self, parent: Self) -> Self {
        let namespaces = self.namespaces + parent.namespaces;
        let longest_uri = self.longest_uri.max(parent.longest_uri);
        let steps = self.steps + parent.steps + 1;
        Self { namespaces, longest_uri, steps, depth: parent.depth + 1, ..self }
    }
}

/// The attributes of one start tag, with its namespace declarations.
#[derive(Clone, Copy, Default)]
pub(super) struct Attributes {
    pub(super) count: usize,
    nodes: usize,
    name_bytes: usize,
}

impl Attributes {
    /// Some count as several nodes: libxml2 parses a namespace's URI, enters an `xml:id` into a
    /// table, and formats a warning for a wrong `xml:space`.
    pub(super) fn add(&mut self, name: &str) {
        self.count += 1;
        self.name_bytes += name.len();
        self.nodes += match name.trim_end_matches('=') {
            "xml:id" | "xml:space" => 4,
            name if name.starts_with("xmlns") => 2,
            _ => 1,
        };
    }
}

/// The nodes of a document, and the steps of all its lookups and comparisons.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    nodes: u64,
    elements: u64,
    texts: u64,
    name_comparisons: u64,
    inclusive: u64,
    exclusive: u64,
    for_each_listed_prefix: u64,
}

impl Shape {
    pub(super) fn add_element(&mut self, scope: Scope, attributes: Attributes) {
        let add = |total: &mut u64, steps: usize, times: usize| {
            *total = total.saturating_add((steps as u64).saturating_mul(times as u64));
        };
        // Each node is traced back to the root several times, and SAML is never 16 levels deep.
        self.nodes += (1 + attributes.nodes + scope.depth / 16) as u64;
        self.elements += 1;
        let one_pass = attributes.count + attributes.name_bytes / 4;
        add(&mut self.name_comparisons, one_pass, attributes.count / 2);
        add(&mut self.inclusive, scope.steps, 1 + scope.namespaces);
        add(&mut self.exclusive, scope.steps, 1 + scope.prefixed_attributes);
        add(&mut self.for_each_listed_prefix, scope.steps, 1);
        // Both methods sort attributes by insertion, and compare whole namespace URIs to do so.
        let pairs = scope.prefixed_attributes.saturating_pow(2) / 2;
        add(&mut self.inclusive, 1 + scope.longest_uri / 8, pairs);
        add(&mut self.exclusive, 1 + scope.longest_uri / 8, pairs);
    }

    /// Four of these count as a node, which leaves room for the white space between elements.
    pub(super) fn add_text(&mut self) {
        self.texts += 1;
    }

    pub(super) fn add_comment_or_cdata(&mut self) {
        self.nodes += 1;
    }

    /// It counts as several nodes, because libxml2 formats a warning for some names.
    pub(super) fn add_instruction(&mut self) {
        self.nodes += 4;
    }

    /// The budget of metadata and other XML that an administrator gave, or that this process wrote.
    pub(super) fn document_budget(self, bytes: usize) -> Budget {
        // Escaping grows text at most sixfold.
        let max_output = bytes.saturating_mul(8).saturating_add(64 << 10);
        Budget {
            shape: self,
            steps: bytes as u64 * 16 + (1 << 22),
            max_inclusive_bytes: max_output,
            max_exclusive_bytes: max_output,
        }
    }

    /// The budget of a message, which anyone can send. It keeps the cost near that of an ordinary
    /// message of the same size, and refuses one that would pass it in the parser already. The
    /// fixed parts leave room for one element with as many attributes as `limits` allow.
    pub(super) fn message_budget(self, bytes: usize, limits: &Limits) -> Result<Budget, Error> {
        let attributes = limits.max_attributes.max(Limits::default().max_attributes) as u64;
        let fixed_nodes = attributes.saturating_add(attributes / 2);
        let nodes = fixed_nodes.saturating_add(bytes as u64 / MESSAGE_BYTES_PER_NODE);
        if self.nodes + self.texts / 4 > nodes {
            return Err(over("XML nodes in a message of this size", nodes));
        }
        let beyond = (bytes as u64).saturating_sub(LARGE_MESSAGE_BYTES);
        let elements =
            nodes - beyond / MESSAGE_BYTES_PER_NODE + beyond / LARGE_MESSAGE_BYTES_PER_ELEMENT;
        if self.elements > elements {
            return Err(over("XML elements in a message of this size", elements));
        }
        let fixed_steps = attributes.saturating_pow(2);
        let steps_for_size = bytes as u64 * MESSAGE_STEPS_PER_BYTE;
        let steps = fixed_steps.saturating_add(steps_for_size);
        // The parser makes the same lookups as the exclusive method.
        if self.name_comparisons.saturating_add(self.exclusive) > steps {
            return Err(over("comparisons of XML names in a message of this size", steps));
        }
        Ok(Budget {
            shape: self,
            steps: (fixed_steps / 2).saturating_add(steps_for_size),
            max_inclusive_bytes: bytes.saturating_mul(2).saturating_add(16 << 10),
            // The exclusive method repeats a declaration on each element that uses it.
            max_exclusive_bytes: bytes.saturating_mul(4).saturating_add(16 << 10),
        })
    }
}

/// What one canonicalization in a document may take.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    shape: Shape,
    steps: u64,
    pub(super) max_inclusive_bytes: usize,
    pub(super) max_exclusive_bytes: usize,
}

impl Budget {
    pub(super) fn affords_inclusive(self) -> bool {
        self.shape.inclusive <= self.steps
    }

    pub(super) fn affords_exclusive(self, listed_prefixes: usize) -> bool {
        let listed = self.shape.for_each_listed_prefix.saturating_mul(listed_prefixes as u64);
        self.shape.exclusive.saturating_add(listed) <= self.steps
    }
}

fn over(name: &'static str, limit: u64) -> Error {
    Error::Limit { name, limit: usize::try_from(limit).unwrap_or(usize::MAX) }
}
