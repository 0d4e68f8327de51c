//! The record of a validation: each named check, with what it expected and what it found.

use std::fmt::Display;

use serde::Serialize;

use crate::fault::clipped;
use crate::{ErrorCode, Fault};

/// One check that ran.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was checked, such as `destination`. A name can occur more than once in a record.
    pub name: &'static str,
    /// Whether what was found is acceptable.
    pub passed: bool,
    /// What would pass, for people to read. Cut after 1000 characters.
    pub expected: String,
    /// What the message had, for people to read. Cut after 1000 characters.
    pub found: String,
}

/// Runs checks. The default one keeps no record, and formats nothing unless a check fails.
#[derive(Debug, Default)]
pub struct Checks {
    record: Option<Vec<Check>>,
}

impl Checks {
    /// Checks that keep a record, which `recorded` returns.
    pub fn recording() -> Self {
        Self { record: Some(Vec::new()) }
    }

    /// The checks so far. Validation stops at the first one that fails.
    pub fn recorded(&self) -> &[Check] {
        self.record.as_deref().unwrap_or_default()
    }

    pub(crate) fn require(
        &mut self,
        name: &'static str,
        code: &'static ErrorCode,
        passed: bool,
        expected: impl Display,
        found: impl Display,
    ) -> Result<(), Fault> {
        self.note(name, passed, &expected, &found);
        if passed { Ok(()) } else { Err(Fault::mismatch(code, expected, found)) }
    }

    /// Records `result` as a failure of the check `name`, if it is one.
    pub(crate) fn attempt<T>(
        &mut self,
        name: &'static str,
        expected: &str,
        result: Result<T, impl Into<Fault>>,
    ) -> Result<T, Fault> {
        result.map_err(Into::into).inspect_err(|fault| {
            let found = fault.found().unwrap_or(fault.detail());
            self.note(name, false, fault.expected().unwrap_or(expected), found);
        })
    }

    pub(crate) fn note(
        &mut self,
        name: &'static str,
        passed: bool,
        expected: impl Display,
        found: impl Display,
    ) {
        if let Some(record) = &mut self.record {
            record.push(Check { name, passed, expected: clipped(expected), found: clipped(found) });
        }
    }
}

/// Shows the values of a list, or the word "none".
pub(crate) struct Listed<'a, T>(pub(crate) &'a [T]);

impl<T: Display> Display for Listed<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Some((first, rest)) = self.0.split_first() else { return formatter.write_str("none") };
        write!(formatter, "{first}")?;
        rest.iter().try_for_each(|value| write!(formatter, ", {value}"))
    }
}
