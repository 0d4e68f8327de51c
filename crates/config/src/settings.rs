//! Reads settings from JSON, so that every error names its field.

use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// A field with a value that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    /// A path such as `logout.url` or `certificates[1]`; empty for the whole document.
    pub field: String,
    /// What is wrong, worded to follow the field's name, such as `is required`.
    pub message: String,
}

impl Invalid {
    /// `field` is a path such as `logout.url`, or empty for the whole document.
    pub fn new(field: impl Into<String>, message: impl fmt::Display) -> Self {
        Self { field: field.into(), message: message.to_string() }
    }

    /// The same error, seen from the object that has this one as its field `parent`.
    pub fn within(self, parent: &str) -> Self {
        let separator = if self.field.is_empty() || self.field.starts_with('[') { "" } else { "." };
        Self { field: format!("{parent}{separator}{}", self.field), ..self }
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.field.as_str() {
            "" => formatter.write_str(&self.message),
            field => write!(formatter, "{field}: {}", self.message),
        }
    }
}

impl std::error::Error for Invalid {}

/// Settings that people write.
pub trait Settings: Serialize + DeserializeOwned {
    /// Refuses what cannot work, and brings the rest into its usual form.
    fn check(&mut self) -> Result<(), Invalid>;

    /// Reads and checks. A null stands for the default, and an unknown field is an error.
    fn from_json(json: &Value) -> Result<Self, Invalid> {
        let mut settings: Self = parse_json(json)?;
        settings.check()?;
        Ok(settings)
    }
}

/// Reads any JSON body by the rules of [`Settings::from_json`].
pub fn parse_json<T: Serialize + DeserializeOwned>(json: &Value) -> Result<T, Invalid> {
    let json = without_nulls(json);
    let parsed: T = deserialize(&json)?;
    // serde cannot refuse unknown fields of flattened structs, so what was read is written out
    // again and compared. Stored records skip this, and stay readable by an older node.
    let known = serde_json::to_value(&parsed).map_err(|error| Invalid::new("", error))?;
    refuse_unknown(&json, &known)?;
    Ok(parsed)
}

pub(crate) fn deserialize<T: DeserializeOwned>(json: &Value) -> Result<T, Invalid> {
    if !json.is_object() {
        return Err(Invalid::new("", "expected a JSON object"));
    }
    serde_path_to_error::deserialize(json).map_err(|error| {
        let path = error.path().to_string();
        let message = error.into_inner().to_string();
        let path = if path == "." { "" } else { path.as_str() };
        match message.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`')) {
            Some(field) if path.is_empty() => Invalid::new(field, "is required"),
            Some(field) => Invalid::new(field, "is required").within(path),
            None => Invalid::new(path, message),
        }
    })
}

pub(crate) fn without_nulls(json: &Value) -> Value {
    match json {
        Value::Object(fields) => fields
            .iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name.clone(), without_nulls(value)))
            .collect(),
        Value::Array(items) => items.iter().map(without_nulls).collect(),
        other => other.clone(),
    }
}

fn refuse_unknown(given: &Value, known: &Value) -> Result<(), Invalid> {
    let (Value::Object(given), Value::Object(known)) = (given, known) else { return Ok(()) };
    for (name, value) in given {
        match (value, known.get(name)) {
            (_, None) => return Err(Invalid::new(name, "is not a known field")),
            (Value::Array(items), Some(Value::Array(known))) => {
                for (index, (item, known)) in items.iter().zip(known).enumerate() {
                    refuse_unknown(item, known)
                        .map_err(|error| error.within(&format!("{name}[{index}]")))?;
                }
            }
            (_, Some(known)) => refuse_unknown(value, known).map_err(|error| error.within(name))?,
        }
    }
    Ok(())
}
