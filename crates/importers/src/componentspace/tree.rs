//! Files merged as .NET configuration merges them: one tree of text values, with keys in any
//! case, in which an array is an object with numbers for keys and a later file wins.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use samlgate_config::{Invalid, SourceFile};
use serde_json::Value;

use crate::Failure;

/// Where a key was last written.
#[derive(Clone)]
pub(super) struct Origin {
    file: Rc<SourceFile>,
    field: String,
    /// Finding it takes a pass over the file.
    line: Rc<OnceCell<usize>>,
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.get_or_init(|| self.file.line_of(&self.field).unwrap_or(1));
        write!(formatter, "{}:{line}", self.file.path.display())
    }
}

impl Origin {
    fn error(&self, cause: &str) -> Failure {
        self.file.error(Invalid::new(&self.field, cause)).into()
    }
}

pub(super) struct Node {
    key: String,
    origin: Origin,
    value: String,
    children: Vec<Node>,
}

impl Node {
    pub(super) fn read(paths: &[PathBuf]) -> Result<Self, Failure> {
        let mut root = None;
        for path in paths {
            let file = Rc::new(SourceFile::read(path)?);
            let origin = Origin { file: file.clone(), field: String::new(), line: Rc::default() };
            if !file.json.is_object() {
                return Err(origin.error("expected a JSON object"));
            }
            let root = root.get_or_insert_with(|| Self::new("", &origin));
            root.merge(&file.json, &origin, "", &mut HashSet::new())?;
        }
        Ok(root.ok_or("no file was given")?)
    }

    fn new(key: &str, origin: &Origin) -> Self {
        Self { key: key.into(), origin: origin.clone(), value: String::new(), children: Vec::new() }
    }

    /// `seen` has the whole keys that this file has set.
    fn merge(
        &mut self,
        json: &Value,
        origin: &Origin,
        whole_key: &str,
        seen: &mut HashSet<String>,
    ) -> Result<(), Failure> {
        let members: Vec<(String, &Value)> = match json {
            Value::Object(fields) => fields.iter().map(|(key, json)| (key.clone(), json)).collect(),
            Value::Array(items) => (0..).map(|index: u32| index.to_string()).zip(items).collect(),
            _ if !seen.insert(whole_key.to_lowercase()) => {
                return Err(origin.error("is given twice in this file"));
            }
            _ => {
                self.origin = origin.clone();
                self.value = match json {
                    Value::String(text) => text.clone(),
                    Value::Null => String::new(),
                    other => other.to_string(),
                };
                return Ok(());
            }
        };
        for (key, member) in members {
            let field = match origin.field.as_str() {
                parent if json.is_array() => format!("{parent}[{key}]"),
                "" => key.clone(),
                parent => format!("{parent}.{key}"),
            };
            let origin = Origin { file: origin.file.clone(), field, line: Rc::default() };
            if key.split(':').count() > 32 {
                return Err(origin.error("has more than 32 parts"));
            }
            let node = key.split(':').try_fold(&mut *self, |node, key| node.child(key, &origin));
            if let Some(node) = node {
                node.merge(member, &origin, &format!("{whole_key}:{key}"), seen)?;
            }
        }
        Ok(())
    }

    fn child(&mut self, key: &str, origin: &Origin) -> Option<&mut Self> {
        if !self.children.iter().any(|child| child.key.eq_ignore_ascii_case(key)) {
            self.children.push(Self::new(key, origin));
        }
        self.children.iter_mut().find(|child| child.key.eq_ignore_ascii_case(key))
    }

    pub(super) fn item(&self) -> Item<'_> {
        Item { node: self, path: String::new() }
    }
}

/// A node, with the path that it was reached by.
#[derive(Clone)]
pub(super) struct Item<'a> {
    node: &'a Node,
    pub(super) path: String,
}

impl<'a> Item<'a> {
    pub(super) fn path_of(&self, key: &str) -> String {
        match self.path.as_str() {
            "" => key.to_owned(),
            path if key.parse::<u32>().is_ok() => format!("{path}[{key}]"),
            path => format!("{path}.{key}"),
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<Self> {
        let node = self.node.children.iter().find(|child| child.key.eq_ignore_ascii_case(key))?;
        Some(Self { node, path: self.path_of(key) })
    }

    /// By a key such as `Certificates:SP`.
    pub(super) fn find(&self, key: &str) -> Option<Self> {
        key.split(':').try_fold(self.clone(), |item, key| item.get(key))
    }

    /// Numbered ones come in the order of their numbers.
    pub(super) fn children(&self) -> Vec<Self> {
        let mut nodes: Vec<_> = self.node.children.iter().collect();
        nodes.sort_by_key(|node| node.key.parse().unwrap_or(u32::MAX));
        nodes.into_iter().map(|node| Self { node, path: self.path_of(&node.key) }).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.node.value.is_empty() && self.node.children.is_empty()
    }

    /// As it was written: a password may end in a space.
    pub(super) fn exact_text(&self) -> Result<&'a str, Failure> {
        if self.node.children.is_empty() {
            Ok(&self.node.value)
        } else {
            Err(self.error("expected one value, and found a list or an object"))
        }
    }

    pub(super) fn text(&self) -> Result<&'a str, Failure> {
        self.exact_text().map(str::trim)
    }

    pub(super) fn require_container(&self) -> Result<(), Failure> {
        if self.node.value.is_empty() {
            Ok(())
        } else {
            Err(self.error("expected a list or an object, and found one value"))
        }
    }

    pub(super) fn flag(&self) -> Result<bool, Failure> {
        self.text()?.to_ascii_lowercase().parse().map_err(|_| self.error("must be true or false"))
    }

    pub(super) fn seconds(&self) -> Result<u64, Failure> {
        seconds(self.text()?).ok_or_else(|| self.error("must be a duration such as 00:03:00"))
    }

    /// Of the file that gave the value.
    pub(super) fn folder(&self) -> &'a Path {
        self.node.origin.file.folder()
    }

    pub(super) fn source(&self) -> Origin {
        self.node.origin.clone()
    }

    pub(super) fn error(&self, cause: impl AsRef<str>) -> Failure {
        self.node.origin.error(cause.as_ref())
    }
}

/// A .NET `TimeSpan`, `[d.]hh:mm[:ss[.fraction]]`. A bare number, which .NET takes for days and
/// people take for seconds, is refused.
fn seconds(text: &str) -> Option<u64> {
    let below = |text: &str, limit: u64| text.parse::<u64>().ok().filter(|number| *number < limit);
    let (start, rest) = text.split_once(':')?;
    let (days, hours) = start.split_once('.').unwrap_or(("0", start));
    let (minutes, rest) = rest.split_once(':').unwrap_or((rest, "0"));
    let (seconds, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
    below(fraction, 10_000_000)?;
    let hours = below(days, 100_000)? * 24 + below(hours, 24)?;
    Some((hours * 60 + below(minutes, 60)?) * 60 + below(seconds, 60)?)
}
