//! One object of the files on its way to being settings, and which option gave which setting.

use samlgate_config::{Invalid, is_identifier};
use samlgate_protocol::xmlsec::sha256;
use serde_json::{Value, json};

use super::report::{Outcome, Report};
use super::tree::Item;
use crate::Failure;

pub(super) struct Section<'a> {
    /// The object that options are read from.
    pub(super) item: Item<'a>,
    pub(super) report: &'a Report,
    pub(super) settings: Value,
    origins: Vec<(String, Item<'a>)>,
}

impl<'a> Section<'a> {
    pub(super) fn new(item: &Item<'a>, report: &'a Report) -> Result<Self, Failure> {
        item.require_container()?;
        Ok(Self { item: item.clone(), report, settings: json!({}), origins: Vec::new() })
    }

    /// An empty value, which is how an overlay takes one away, counts as none.
    pub(super) fn get(&self, option: &str) -> Option<Item<'a>> {
        let item = self.item.get(option)?;
        if item.is_empty() {
            self.report.account_for(&item);
            return None;
        }
        Some(item)
    }

    pub(super) fn required(&self, option: &str) -> Result<Item<'a>, Failure> {
        self.get(option).ok_or_else(|| self.item.error(format!("needs {option}")))
    }

    /// Reports `default` as assumed if the option is absent.
    pub(super) fn get_or(&self, option: &str, default: &str) -> Option<Item<'a>> {
        let item = self.get(option);
        if item.is_none() {
            self.report.absent(&self.item, option, Outcome::Default, default);
        }
        item
    }

    pub(super) fn list(&self, option: &str) -> Result<Vec<Item<'a>>, Failure> {
        let Some(list) = self.get(option) else { return Ok(Vec::new()) };
        list.require_container()?;
        let (empty, items): (Vec<_>, _) = list.children().into_iter().partition(Item::is_empty);
        empty.iter().for_each(|item| self.report.account_for(item));
        Ok(items)
    }

    /// `setting` is a path with dots.
    pub(super) fn set(&mut self, setting: &str, value: impl Into<Value>) {
        let target = setting.split('.').try_fold(&mut self.settings, |parent, key| {
            Some(parent.as_object_mut()?.entry(key).or_insert(json!({})))
        });
        if let Some(target) = target {
            *target = value.into();
        }
    }

    /// Sets, and reports `item` as carried over.
    pub(super) fn carry(&mut self, item: &Item<'a>, setting: &str, value: impl Into<Value>) {
        self.set(setting, value);
        self.carried(item, setting);
    }

    pub(super) fn carried(&mut self, item: &Item<'a>, setting: &str) {
        self.origins.push((setting.to_owned(), item.clone()));
        self.report.note(item, Outcome::Carried, format!("as {setting}"));
    }

    /// Sets, and reports how that differs from `item`.
    pub(super) fn change(&mut self, item: &Item<'a>, setting: &str, value: Value, reason: &str) {
        self.set(setting, value);
        self.origins.push((setting.to_owned(), item.clone()));
        self.report.note(item, Outcome::Changed, reason);
    }

    pub(super) fn text(&mut self, option: &str, setting: &str) -> Result<(), Failure> {
        if let Some(item) = self.get(option) {
            self.carry(&item, setting, item.text()?);
        }
        Ok(())
    }

    /// A flag that is false by default. The caller reports the item.
    pub(super) fn read_flag(&self, option: &str) -> Result<(Option<Item<'a>>, bool), Failure> {
        let item = self.get_or(option, "false");
        let is_set = item.as_ref().map(Item::flag).transpose()?.unwrap_or(false);
        Ok((item, is_set))
    }

    /// A flag whose name starts with `Disable` becomes a setting that says the opposite.
    pub(super) fn flag(&mut self, option: &str, setting: &str) -> Result<bool, Failure> {
        let (item, is_set) = self.read_flag(option)?;
        self.set(setting, is_set != option.starts_with("Disable"));
        item.inspect(|item| self.carried(item, setting));
        Ok(is_set)
    }

    /// A flag that is false by default, where the gateway always acts as if it were `always`.
    pub(super) fn fixed_flag(
        &self,
        option: &str,
        always: bool,
        otherwise: Outcome,
        reason: &str,
    ) -> Result<(), Failure> {
        let default = if always { format!("false, but {reason}") } else { "false".into() };
        if let Some(item) = self.get_or(option, &default) {
            let outcome = if item.flag()? == always { Outcome::Carried } else { otherwise };
            self.report.note(&item, outcome, reason);
        }
        Ok(())
    }

    /// Options that switch a check off, each with what is checked.
    pub(super) fn leave_on(&self, checks: &[(&str, &str)]) -> Result<(), Failure> {
        checks.iter().try_for_each(|(option, reason)| {
            self.fixed_flag(option, false, Outcome::LeftOn, reason)
        })
    }

    /// Each of these durations is three minutes by default, here as there.
    pub(super) fn duration(
        &mut self,
        option: &str,
        setting: &str,
        [least, most]: [u64; 2],
    ) -> Result<(), Failure> {
        let Some(item) = self.get_or(option, "00:03:00") else { return Ok(()) };
        let given = item.seconds()?;
        match given.clamp(least, most) {
            seconds if seconds == given => self.carry(&item, setting, seconds),
            seconds => {
                let reason = format!("{setting} goes from {least} to {most}, and is {seconds}");
                self.change(&item, setting, seconds.into(), &reason);
            }
        }
        Ok(())
    }

    /// The error at the option that the setting came from.
    pub(super) fn blame(&self, invalid: &Invalid) -> Failure {
        let is_source = |setting: &str| {
            let rest = invalid.field.strip_prefix(setting);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let origin = self.origins.iter().find(|(setting, _)| is_source(setting));
        let item = origin.map_or(&self.item, |(_, item)| item);
        item.error(format!("{} ({})", invalid.message, invalid.field))
    }
}

/// An identifier that depends on nothing but its arguments, so that a later import finds the same
/// tenant or partner whatever else the files then hold.
pub(super) fn derived_identifier(name: &str, kind: &str) -> String {
    let plain = name.split_once("://").map_or(name, |(_, rest)| rest).to_ascii_lowercase();
    let words = plain.split(|found: char| !found.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let start: String = words.join("-").chars().take(48).collect();
    let hash: String = hex::encode(sha256(format!("{kind} {name}").as_bytes()));
    let hash = hash.get(..8).unwrap_or_default();
    let derived = format!("{}-{hash}", start.trim_end_matches('-'));
    if is_identifier(&derived) { derived } else { format!("{kind}-{hash}") }
}
