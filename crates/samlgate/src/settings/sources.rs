//! Collects the text of each setting. It is a flag, an environment variable and a key of an optional
//! TOML file, and they win in that order.

use std::collections::HashMap;
use std::env::VarError;
use std::fmt::Display;
use std::str::FromStr;

use clap::{Arg, ArgMatches};
use samlgate_protocol::xmlsec::decode_text;

use super::table::{SETTINGS, Setting};
use crate::Failure;

/// Every key, each with its help and its default.
pub(crate) fn keys() -> impl Iterator<Item = (String, String, Option<&'static str>)> {
    SETTINGS.iter().flat_map(|setting| {
        let file = setting.is_secret.then(|| {
            (format!("{}_file", setting.name), format!("A file that holds {}", setting.name), None)
        });
        [(setting.name.to_owned(), setting.help.to_owned(), setting.default)]
            .into_iter()
            .chain(file)
    })
}

pub(crate) fn variable(name: &str) -> String {
    format!("SAMLGATE_{}", name.to_uppercase())
}

pub(crate) fn arguments() -> impl Iterator<Item = Arg> {
    keys().map(|(name, help, default)| {
        let default = default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
        Arg::new(name.clone())
            .long(name.replace('_', "-"))
            .value_name("VALUE")
            .help(format!("{help} [env: {}]{default}", variable(&name)))
    })
}

type Layer = HashMap<String, String>;

/// The text of each setting that is given or has a default.
pub(super) struct Values(Layer);

impl Values {
    pub(super) fn load(arguments: &ArgMatches) -> Result<Self, Failure> {
        let flags = layer(|name| Ok(arguments.get_one::<String>(name).cloned()))?;
        let environment = layer(|name| environment_variable(&variable(name)))?;
        let file = match flags.get("config").or(environment.get("config")) {
            Some(path) => read_file(path)?,
            None => Layer::new(),
        };
        let Self(mut values) = Self::defaults_with(&[]);
        for layer in [file, environment, flags] {
            values.extend(with_secrets_read(layer)?);
        }
        Ok(Self(values))
    }

    pub(super) fn defaults_with(given: &[(&str, &str)]) -> Self {
        let defaults = keys().filter_map(|(name, _, default)| Some((name, default?.to_owned())));
        let given = given.iter().map(|(name, value)| (name.to_string(), value.to_string()));
        Self(defaults.chain(given).collect())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(super) fn optional<T: FromStr<Err: Display>>(
        &self,
        name: &str,
    ) -> Result<Option<T>, Failure> {
        self.0.get(name).map(|value| parse(name, value)).transpose()
    }

    /// For a setting that has a default.
    pub(super) fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, Failure> {
        self.optional(name)?.ok_or_else(|| invalid(name, "is required"))
    }

    /// Items are separated by commas or white space.
    pub(super) fn list<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Vec<T>, Failure> {
        let items = self
            .0
            .get(name)
            .into_iter()
            .flat_map(|list| list.split(|found: char| found == ',' || found.is_whitespace()));
        items.filter(|item| !item.is_empty()).map(|item| parse(name, item)).collect()
    }

    /// For a limit that has a default, and below `least` would refuse everything.
    pub(super) fn at_least(&self, name: &str, least: usize) -> Result<usize, Failure> {
        let limit = self.get(name)?;
        if limit < least {
            return Err(invalid(name, format_args!("must be at least {least}")));
        }
        Ok(limit)
    }
}

/// A blank value counts as not set.
fn layer(read: impl Fn(&str) -> Result<Option<String>, Failure>) -> Result<Layer, Failure> {
    let mut layer = Layer::new();
    for (name, ..) in keys() {
        if let Some(value) = read(&name)?.filter(|value| !value.trim().is_empty()) {
            layer.insert(name, value);
        }
    }
    Ok(layer)
}

pub(super) fn environment_variable(name: &str) -> Result<Option<String>, Failure> {
    match std::env::var(name) {
        Ok(value) => Ok(Some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(format!("{name}: is not UTF-8").into()),
    }
}

/// Names the setting, and never its value, which may be a secret.
pub(crate) fn invalid(name: &str, cause: impl Display) -> Failure {
    format!("{} (--{}): {cause}", variable(name), name.replace('_', "-")).into()
}

fn parse<T: FromStr<Err: Display>>(name: &str, value: &str) -> Result<T, Failure> {
    value.trim().parse().map_err(|error| invalid(name, error))
}

fn read_text(path: &str) -> Result<String, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
    decode_text(&bytes).map(String::from).map_err(|error| format!("{path}: {error}"))
}

fn with_secrets_read(mut layer: Layer) -> Result<Layer, Failure> {
    for Setting { name, .. } in SETTINGS.iter().filter(|setting| setting.is_secret) {
        let key = format!("{name}_file");
        let Some(path) = layer.remove(&key) else { continue };
        let text = read_text(&path).map_err(|error| invalid(&key, error))?;
        if text.trim().is_empty() {
            return Err(invalid(&key, format_args!("{path} is empty")));
        }
        if layer.insert((*name).to_owned(), text).is_some() {
            return Err(invalid(
                &key,
                format_args!("cannot be given together with {}", variable(name)),
            ));
        }
    }
    Ok(layer)
}

fn read_file(path: &str) -> Result<Layer, Failure> {
    let text = read_text(path).map_err(|error| invalid("config", error))?;
    // The parser's own text would quote the line, which may hold a secret.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = error
            .span()
            .and_then(|span| text.get(..span.start))
            .map_or(1, |before| before.matches('\n').count() + 1);
        format!("{path}, line {line}: {}", error.message())
    })?;
    let mut layer = Layer::new();
    for (key, value) in table {
        if keys().all(|(name, ..)| name != key) {
            return Err(format!("{path}: {key} is not a setting").into());
        }
        let text = text_of(&value).ok_or_else(|| {
            format!("{path}: {key} must be text, a number, true, false or a list")
        })?;
        if !text.trim().is_empty() {
            layer.insert(key, text);
        }
    }
    Ok(layer)
}

fn text_of(value: &toml::Value) -> Option<String> {
    match value {
        toml::Value::String(text) => Some(text.clone()),
        toml::Value::Integer(number) => Some(number.to_string()),
        toml::Value::Boolean(flag) => Some(flag.to_string()),
        toml::Value::Array(items) => {
            Some(items.iter().map(text_of).collect::<Option<Vec<_>>>()?.join(","))
        }
        _ => None,
    }
}
