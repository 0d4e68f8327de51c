//! Mapping rules: what a partner's NameID and attributes become, on the way in or out.

use std::collections::HashSet;

use indexmap::IndexMap;
use samlgate_protocol::{Attributes, Fault};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, codes, rules};

const MAX_RULES: usize = 100;
/// Copies and value maps multiply their input; this bounds what one login can grow to.
const MAX_MAPPED_BYTES: usize = 4 << 20;

/// One step of a mapping. Where `name` or `value` names an attribute, leaving it out means the
/// NameID.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "rule", rename_all = "snake_case")]
#[non_exhaustive]
pub enum MappingRule {
    /// Drops the NameID and every attribute.
    Clear,
    /// Sets `name` to the text `value`.
    Constant {
        /// The attribute to set; null means the NameID.
        name: Option<String>,
        /// The text that becomes its only value.
        value: String,
    },
    /// Sets `name` to the values of `value`. Does nothing when that is absent.
    Copy {
        /// The attribute to set; null means the NameID, which takes the first value.
        name: Option<String>,
        /// The attribute to read; null means the NameID.
        value: Option<String>,
    },
    /// As `copy`, then drops the source.
    Rename {
        /// The new name; null means the NameID, which takes the first value.
        name: Option<String>,
        /// The attribute to read and drop; null means the NameID.
        value: Option<String>,
    },
    /// Keeps only the comma-separated attributes in `name`, and the NameID.
    Keep {
        /// Attribute names, separated by commas; null keeps no attribute.
        name: Option<String>,
    },
    /// Drops the comma-separated attributes in `name`.
    Remove {
        /// Attribute names, separated by commas; null drops the NameID.
        name: Option<String>,
    },
    /// Replaces each value that is a key of `values`.
    MapValues {
        /// The attribute to change; null means the NameID.
        name: Option<String>,
        /// Up to 10,000 old values, each with its replacement. Case matters.
        values: IndexMap<String, String>,
        /// Drops the values that are not keys of `values`. By default they stay.
        #[serde(default)]
        drop_unmapped: bool,
    },
    /// Splits each value at `separator`, and trims the parts.
    Split {
        /// The attribute to split. It is required: the NameID cannot be split.
        name: String,
        /// Plain text, not a pattern. It cannot be empty.
        separator: String,
    },
    /// Lower-cases each value, except characters such as the Kelvin sign that would become ASCII.
    Lowercase {
        /// The attribute to change; null means the NameID.
        name: Option<String>,
    },
    /// Denies the login unless `name` has the value `value`, or with no `value`, any value.
    Require {
        /// The attribute to test; null means the NameID.
        name: Option<String>,
        /// Compared exactly with each value; null accepts any that is not empty.
        value: Option<String>,
    },
}

/// What rules work on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Mappable {
    /// The text of the NameID; null if there is none.
    pub name_id: Option<String>,
    /// The values of each attribute, by its case-sensitive name.
    #[schema(value_type = std::collections::HashMap<String, Vec<String>>)]
    pub attributes: Attributes,
}

impl Mappable {
    /// Applies `rules` in order.
    pub fn mapped(mut self, rules: &[MappingRule]) -> Result<Self, Fault> {
        for rule in rules {
            self.apply(rule)?;
            within_bounds(self.attributes.values().flatten())?;
        }
        Ok(self)
    }

    fn apply(&mut self, rule: &MappingRule) -> Result<(), Fault> {
        match rule {
            MappingRule::Clear => *self = Self::default(),
            MappingRule::Constant { name, value } => self.set(name, vec![value.clone()]),
            MappingRule::Copy { name, value } => self.copy(value, name),
            MappingRule::Rename { name, value } if name != value => {
                self.copy(value, name);
                self.remove(value.as_deref());
            }
            MappingRule::Rename { .. } => {}
            MappingRule::Keep { name } => {
                let kept: HashSet<_> = listed(name.as_deref().unwrap_or_default()).collect();
                self.attributes.retain(|name, _| kept.contains(name.as_str()));
            }
            MappingRule::Remove { name: Some(names) } => {
                let dropped: HashSet<_> = listed(names).collect();
                self.attributes.retain(|name, _| !dropped.contains(name.as_str()));
            }
            MappingRule::Remove { name: None } => self.remove(None),
            MappingRule::MapValues { name, values, drop_unmapped } => {
                let Some(found) = self.get(name) else { return Ok(()) };
                let mapped = found
                    .iter()
                    .filter_map(|value| values.get(value).or((!drop_unmapped).then_some(value)));
                let mapped: indexmap::IndexSet<&String> = mapped.collect();
                self.set(name, mapped.into_iter().cloned().collect());
            }
            MappingRule::Split { name, separator } => {
                if let Some(values) = self.attributes.get_mut(name) {
                    let parts = values
                        .iter()
                        .flat_map(|value| value.split(separator.as_str()))
                        .map(str::trim);
                    *values = parts.filter(|part| !part.is_empty()).map(str::to_owned).collect();
                }
            }
            MappingRule::Lowercase { name } => {
                if let Some(found) = self.get(name) {
                    self.set(name, found.iter().map(|value| lowercase(value)).collect());
                }
            }
            MappingRule::Require { name, value } => {
                let is_wanted = |found: &String| {
                    value.as_ref().map_or(!found.is_empty(), |wanted| found == wanted)
                };
                if !self.get(name).unwrap_or_default().iter().any(is_wanted) {
                    let name = name.as_deref().unwrap_or("the NameID");
                    let wanted = value.as_deref().unwrap_or("any value");
                    return Err(Fault::new(
                        codes::ACCESS_DENIED,
                        format_args!("a rule requires {wanted:?} in {name}"),
                    ));
                }
            }
        }
        Ok(())
    }

    fn get(&self, name: &Option<String>) -> Option<&[String]> {
        match name {
            Some(name) => self.attributes.get(name).map(Vec::as_slice),
            None => self.name_id.as_ref().map(std::slice::from_ref),
        }
    }

    fn set(&mut self, name: &Option<String>, values: Vec<String>) {
        match name {
            Some(name) => drop(self.attributes.insert(name.clone(), values)),
            None => self.name_id = values.into_iter().next().filter(|value| !value.is_empty()),
        }
    }

    fn copy(&mut self, from: &Option<String>, to: &Option<String>) {
        if let Some(values) = self.get(from) {
            self.set(to, values.to_vec());
        }
    }

    fn remove(&mut self, name: Option<&str>) {
        match name {
            Some(name) => drop(self.attributes.shift_remove(name)),
            None => self.name_id = None,
        }
    }
}

/// Leaves alone the characters, such as the Kelvin sign, whose lower case is an ASCII letter:
/// they would let one user take the name of another.
fn lowercase(text: &str) -> String {
    let mut lower = String::with_capacity(text.len());
    for character in text.chars() {
        if !character.is_ascii() && character.to_lowercase().any(|lower| lower.is_ascii()) {
            lower.push(character);
        } else {
            lower.extend(character.to_lowercase());
        }
    }
    lower
}

fn within_bounds<'a>(values: impl Iterator<Item = &'a String>) -> Result<(), Fault> {
    if values.map(|value| value.len() + 1).sum::<usize>() > MAX_MAPPED_BYTES {
        let detail = format!("the mapped attributes are over {MAX_MAPPED_BYTES} bytes");
        return Err(Fault::new(samlgate_protocol::codes::LIMIT_EXCEEDED, detail));
    }
    Ok(())
}

fn listed(names: &str) -> impl Iterator<Item = &str> {
    names.split(',').map(str::trim)
}

impl MappingRule {
    /// Checks the list that is the field `field`.
    pub fn check_all(field: &str, list: &mut [Self]) -> Result<(), Invalid> {
        rules::at_most(field, list.len(), MAX_RULES)?;
        let mut indexed = list.iter_mut().enumerate();
        indexed.try_for_each(|(index, rule)| {
            rule.check().map_err(|error| error.within(&format!("{field}[{index}]")))
        })
    }

    fn check(&mut self) -> Result<(), Invalid> {
        match self {
            Self::Clear => Ok(()),
            Self::Constant { name, value } => {
                rules::optional("name", name, rules::line)?;
                rules::one("value", value, rules::line)
            }
            Self::Copy { name: None, value: None } | Self::Rename { name: None, value: None } => {
                Err(Invalid::new("name", "give a destination in name, a source in value, or both"))
            }
            Self::Copy { name, value }
            | Self::Rename { name, value }
            | Self::Require { name, value } => {
                rules::optional("name", name, rules::line)?;
                rules::optional("value", value, rules::line)
            }
            Self::Keep { name } | Self::Remove { name } => {
                name.take_if(|names| names.is_empty());
                Ok(())
            }
            Self::Lowercase { name } => rules::optional("name", name, rules::line),
            Self::MapValues { name, values, .. } => {
                rules::optional("name", name, rules::line)?;
                rules::at_most("values", values.len(), 10_000)?;
                values.values_mut().try_for_each(|value| rules::one("values", value, rules::line))
            }
            Self::Split { separator, .. } if separator.is_empty() => {
                Err(Invalid::new("separator", "cannot be empty"))
            }
            Self::Split { name, .. } => rules::one("name", name, rules::line),
        }
    }
}
