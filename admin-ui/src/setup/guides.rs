//! The guides for each identity provider product. They are data, in `guides.toml`.

use std::collections::HashMap;
use std::sync::LazyLock;

use samlgate_admin::operations::TenantView;
use serde::Deserialize;

#[derive(Default, Deserialize)]
struct File {
    guide: Vec<Guide>,
    advice: HashMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Guide {
    pub(super) id: String,
    pub(super) name: String,
    /// The steps before the values are copied, and those after.
    pub(super) before: Vec<String>,
    pub(super) fields: Vec<GuideField>,
    pub(super) after: Vec<String>,
    /// Where the product keeps its own metadata.
    pub(super) metadata: String,
    /// The page that the names were checked against, for whoever checks them next.
    #[serde(rename = "source")]
    _source: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GuideField {
    pub(super) label: String,
    value: OwnValue,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum OwnValue {
    AcsUrl,
    AcsPattern,
    EntityId,
    SloUrl,
    MetadataUrl,
}

static FILE: LazyLock<File> =
    LazyLock::new(|| toml::from_str(include_str!("../../guides.toml")).unwrap_or_default());

pub(super) fn guides() -> &'static [Guide] {
    &FILE.guide
}

/// The fix for an error code, in terms of what the holder of a link can do.
pub(super) fn advice(code: &str) -> Option<&'static str> {
    FILE.advice.get(code).map(String::as_str)
}

impl GuideField {
    pub(super) fn value_of(&self, TenantView { sp, .. }: &TenantView) -> String {
        match self.value {
            OwnValue::AcsUrl => sp.acs_url.clone(),
            OwnValue::AcsPattern => {
                let escaped = sp.acs_url.chars().flat_map(|character| {
                    r"\.+*?()|[]{}^$/"
                        .contains(character)
                        .then_some('\\')
                        .into_iter()
                        .chain([character])
                });
                format!("^{}$", escaped.collect::<String>())
            }
            OwnValue::EntityId => sp.entity_id.clone(),
            OwnValue::SloUrl => sp.slo_url.clone(),
            OwnValue::MetadataUrl => sp.metadata_url.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_guide_gives_the_two_values_that_a_login_needs() {
        let file: File = toml::from_str(include_str!("../../guides.toml")).unwrap();
        assert_eq!(file.guide.len(), 9);
        for Guide { id, fields, .. } in &file.guide {
            assert!(fields.iter().any(|field| matches!(field.value, OwnValue::AcsUrl)), "{id}");
            assert!(fields.iter().any(|field| matches!(field.value, OwnValue::EntityId)), "{id}");
        }
    }
}
