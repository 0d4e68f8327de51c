//! A YAML or JSON file as people save it, and the line of each value in it.

use std::cell::Cell;
use std::fmt;
use std::path::{Path, PathBuf};

use samlgate_protocol::xmlsec::decode_text;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::Invalid;

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileError {
    /// The file, as the caller named it.
    pub path: PathBuf,
    /// Counted from 1. None if no line is to blame, as when the file cannot be opened.
    pub line: Option<usize>,
    /// What is wrong, for people, without the file's path.
    pub cause: String,
}

impl fmt::Display for FileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(formatter, "{}{line}: {}", self.path.display(), self.cause)
    }
}

impl std::error::Error for FileError {}

/// A file in UTF-8 or UTF-16. JSON may have comments and trailing commas.
pub struct SourceFile {
    /// As it was given to `read`, so it may be relative.
    pub path: PathBuf,
    /// With its keys as they are written.
    pub json: Value,
    text: String,
    is_json: bool,
}

/// Without the content, which may hold passwords.
impl fmt::Debug for SourceFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("SourceFile").field(&self.path).finish()
    }
}

impl SourceFile {
    /// Parses JSON if the name ends in `.json` or the text starts with `{` or `/`, else YAML.
    /// A key that stands twice is an error.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let fail = |line, cause| FileError { path: path.to_owned(), line, cause };
        let bytes = std::fs::read(path).map_err(|error| fail(None, error.to_string()))?;
        let text = decode_text(&bytes).map_err(|error| {
            fail(Some(error.line), format!("is not {}; save the file as UTF-8", error.encoding))
        })?;
        let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
        let is_json = text.trim_start().starts_with(['{', '/'])
            || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        if is_json {
            text = without_comments(&text).ok_or_else(|| {
                fail(Some(text.lines().count()), "a comment or a string does not end".into())
            })?;
        }
        let mut file = Self { path: path.to_owned(), json: Value::Null, text, is_json };
        file.json = file.walk(Tree).map_err(|(line, cause)| fail(line, cause))?;
        Ok(file)
    }

    /// What relative paths in the file start from.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// The line of a field such as `tenants[0].id`, in any case, or else of its nearest parent.
    pub fn line_of(&self, field: &str) -> Option<usize> {
        let path: Vec<_> = field.split(['.', '[', ']']).filter(|part| !part.is_empty()).collect();
        (1..=path.len()).rev().find_map(|length| {
            let found = Cell::new(false);
            let outcome = self.walk(Seek { path: path.get(..length)?, found: &found });
            outcome.err().filter(|_| found.get())?.0
        })
    }

    /// Places `invalid` at the line of its field, else of the nearest parent, else at line 1.
    pub fn error(&self, invalid: Invalid) -> FileError {
        let line = self.line_of(&invalid.field).or(Some(1));
        FileError { path: self.path.clone(), line, cause: invalid.to_string() }
    }

    fn walk<'a, S: DeserializeSeed<'a>>(
        &'a self,
        seed: S,
    ) -> Result<S::Value, (Option<usize>, String)> {
        if self.is_json {
            let mut reader = serde_json::Deserializer::from_str(&self.text);
            let value =
                seed.deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
            return value.map_err(|error| (Some(error.line().max(1)), error.to_string()));
        }
        seed.deserialize(yaml_serde::Deserializer::from_str(&self.text))
            .map_err(|error| (error.location().map(|place| place.line()), error.to_string()))
    }
}

/// Comments become spaces, byte for byte. Their line breaks are put back, for the line numbers.
fn without_comments(text: &str) -> Option<String> {
    let mut stripped = text.to_owned();
    json_strip_comments::strip(&mut stripped).ok()?;
    let bytes =
        stripped.bytes().zip(text.bytes()).map(|(new, old)| if old == b'\n' { old } else { new });
    String::from_utf8(bytes.collect()).ok()
}

/// Reads a value, and refuses a key that appears twice.
struct Tree;

impl<'de> DeserializeSeed<'de> for Tree {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident($kind:ty)),*) => {$(
        fn $method<E>(self, value: $kind) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for Tree {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a plain value")
    }

    scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(Tree).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut fields = Map::new();
        while let Some(name) = entries.next_key::<String>()? {
            if fields.contains_key(&name) {
                entries.next_value_seed(Refuse(&format!("{name} stands twice")))?;
            }
            fields.insert(name, entries.next_value_seed(Tree)?);
        }
        Ok(Value::Object(fields))
    }
}

/// Fails at a value. The parsers give a position only with an error.
struct Refuse<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for Refuse<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! refusals {
    ($($method:ident($($kind:ty)?)),*) => {$(
        fn $method<E: Error>(self $(, _: $kind)?) -> Result<(), E> {
            Err(E::custom(self.0))
        }
    )*};
}

impl<'de> Visitor<'de> for Refuse<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "nothing, since {}", self.0)
    }

    // So that the error does not quote the value.
    refusals!(visit_str(&str), visit_u64(u64), visit_bool(bool), visit_unit());
}

/// Walks to the value at `path`, and fails there.
struct Seek<'a> {
    path: &'a [&'a str],
    found: &'a Cell<bool>,
}

impl<'a> Seek<'a> {
    fn below(&self, name: &str) -> Option<Self> {
        let (first, path) = self.path.split_first()?;
        first.eq_ignore_ascii_case(name).then_some(Self { path, found: self.found })
    }
}

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        if self.path.is_empty() {
            self.found.set(true);
            return Refuse("it is found").deserialize(reader);
        }
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        for index in 0_usize.. {
            let item = match self.below(&index.to_string()) {
                Some(seek) => items.next_element_seed(seek)?,
                None => items.next_element::<IgnoredAny>()?.map(drop),
            };
            if item.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(name) = entries.next_key::<String>()? {
            match self.below(&name) {
                Some(seek) => entries.next_value_seed(seek)?,
                None => drop(entries.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}
