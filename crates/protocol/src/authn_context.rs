//! Requested authentication contexts, and whether a given one meets them (SAML Core 3.3.2.2.1).

use samlgate_xmlsec::{Element, XmlBuilder};
use serde::{Deserialize, Serialize};

use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Fault};

/// The class of an authentication that nothing is known of.
pub const UNSPECIFIED_CONTEXT: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified";

/// How the context of an authentication must compare with the requested ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Comparison {
    /// One of the requested classes. The default.
    #[default]
    Exact,
    /// At least as strong as one of the requested classes.
    Minimum,
    /// No stronger than one of the requested classes.
    Maximum,
    /// Stronger than one of the requested classes.
    Better,
}

impl Comparison {
    fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Minimum => "minimum",
            Self::Maximum => "maximum",
            Self::Better => "better",
        }
    }
}

impl std::str::FromStr for Comparison {
    type Err = Fault;

    fn from_str(name: &str) -> Result<Self, Fault> {
        [Self::Exact, Self::Minimum, Self::Maximum, Self::Better]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                invalid("unknown comparison").compared("exact, minimum, maximum or better", name)
            })
    }
}

/// A `RequestedAuthnContext`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RequestedContext {
    /// Context class URIs, the most preferred first.
    pub classes: Vec<String>,
    /// How the class that was used must compare with `classes`. The default is `exact`.
    #[serde(default)]
    pub comparison: Comparison,
}

impl RequestedContext {
    /// Whether `class` meets this request, given known classes from weakest to strongest. `None`
    /// when that takes the strength of a class that is not in `order`.
    pub fn admits(&self, class: &str, order: &[String]) -> Option<bool> {
        let strength = |class: &str| order.iter().position(|known| known == class);
        let verdicts = self.classes.iter().map(|wanted| match self.comparison {
            // Asking for "unspecified" asks for nothing.
            Comparison::Exact => Some(wanted == class || wanted == UNSPECIFIED_CONTEXT),
            comparison if wanted == class => Some(comparison != Comparison::Better),
            Comparison::Maximum => Some(strength(class)? <= strength(wanted)?),
            Comparison::Minimum | Comparison::Better => Some(strength(class)? > strength(wanted)?),
        });
        let verdicts: Vec<_> = verdicts.collect();
        if verdicts.contains(&Some(true)) {
            return Some(true);
        }
        (!verdicts.contains(&None)).then_some(false)
    }

    /// What to ask for when a request wants `other` and this is the least that the partner's
    /// settings allow: as much of `other` as admits nothing more than this does.
    pub fn tightened_by(&self, other: &Self, order: &[String]) -> Self {
        if self.asks_for_nothing() && !other.classes.is_empty() {
            return other.clone();
        }
        let is_floor = |comparison| matches!(comparison, Comparison::Minimum | Comparison::Better);
        let stays_within = other.comparison == Comparison::Exact
            || (is_floor(self.comparison) && is_floor(other.comparison))
            || self.comparison == other.comparison;
        let admitted = |class: &&String| self.admits(class, order) == Some(true);
        let classes: Vec<String> = other.classes.iter().filter(admitted).cloned().collect();
        let narrowed = Self { classes, comparison: other.comparison };
        if stays_within && !narrowed.classes.is_empty() && !narrowed.asks_for_nothing() {
            narrowed
        } else {
            self.clone()
        }
    }

    fn asks_for_nothing(&self) -> bool {
        self.comparison == Comparison::Exact
            && self.classes.iter().any(|class| class == UNSPECIFIED_CONTEXT)
    }

    pub(crate) fn read(element: Element<'_>) -> Result<Self, Fault> {
        let mut classes = element.texts_of(ASSERTION, "AuthnContextClassRef");
        classes.extend(element.texts_of(ASSERTION, "AuthnContextDeclRef"));
        Ok(Self { classes, comparison: element.parsed("Comparison")?.unwrap_or_default() })
    }

    pub(crate) fn to_element(&self) -> XmlBuilder {
        XmlBuilder::new("samlp:RequestedAuthnContext")
            .attribute("Comparison", self.comparison.name())
            .children(
                self.classes
                    .iter()
                    .map(|class| XmlBuilder::new("saml:AuthnContextClassRef").text(class)),
            )
    }
}
