//! The settings of the page that posts a message to a partner.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, rules};

/// How the Content-Security-Policy lets the script run that submits the form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CspMode {
    /// An inline script, allowed by its hash. The default.
    #[default]
    Hash,
    /// An inline script, allowed by a nonce, which a template can use as `{{nonce}}`.
    Nonce,
    /// A script file from the gateway, for a proxy whose own policy forbids inline scripts.
    ExternalScript,
    /// Allows every inline script, including a template's own.
    UnsafeInline,
}

/// The page that makes the browser post a SAML message to a partner.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PostFormSettings {
    /// Text shown while the form is on its way.
    pub display_message: Option<String>,
    /// Posted beside the SAML fields.
    pub hidden_fields: IndexMap<String, String>,
    /// A whole HTML page: with `{{form}}` and `{{script}}`, or with a form of its own around `{{url}}` and `{{fields}}`.
    pub template: Option<String>,
    /// How the Content-Security-Policy lets the form's script run; by default `hash`.
    pub csp: CspMode,
}

impl PostFormSettings {
    pub(super) fn check(&mut self) -> Result<(), Invalid> {
        rules::optional("display_message", &mut self.display_message, rules::line)?;
        rules::extra_parameters("hidden_fields", &mut self.hidden_fields)?;
        let is_usable = |page: &String| {
            let pairs = [
                ["{{form}}", "{{script}}"],
                ["{{url}}", "{{fields}}"],
                ["{url}", "{hiddenFormVariables}"],
            ];
            page.len() <= 65_536
                && pairs.iter().any(|pair| pair.iter().all(|name| page.contains(name)))
        };
        if !self.template.as_ref().is_none_or(is_usable) {
            return Err(Invalid::new(
                "template",
                "must hold {{form}} and {{script}}, or {{url}} and {{fields}}, in at most 64 KiB",
            ));
        }
        Ok(())
    }
}
