//! What became of each option. An option that no line accounts for is found by walking the files.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt::Write;

use serde_json::{Value, json};

use super::tree::{Item, Origin};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    ToDo,
    Unresolved,
    LeftOn,
    Changed,
    NotCarried,
    Unknown,
    Default,
    Carried,
}

/// In the order of printing, with the name in JSON and the heading in text.
const OUTCOMES: [(Outcome, &str, &str); 8] = [
    (Outcome::ToDo, "to_do", "Left for you to do"),
    (Outcome::Unresolved, "unresolved", "Not found without the database"),
    (Outcome::LeftOn, "left_on", "Checks that stay on"),
    (Outcome::Changed, "changed", "Carried over with a difference"),
    (Outcome::NotCarried, "not_carried", "Not carried over"),
    (Outcome::Unknown, "unknown", "Unknown options"),
    (Outcome::Default, "default", "Assumed defaults, as of ComponentSpace 4.0"),
    (Outcome::Carried, "carried", "Carried over"),
];

struct Line {
    option: String,
    source: Origin,
    outcome: Outcome,
    reason: String,
}

/// What became of each option of the files.
#[derive(Default)]
pub struct Report {
    lines: RefCell<Vec<Line>>,
    /// Paths in lower case.
    accounted: RefCell<HashSet<String>>,
}

impl Report {
    /// Accounts for `item`, though not for what is inside it. `reason` never holds a secret.
    pub(super) fn note(&self, item: &Item, outcome: Outcome, reason: impl Into<String>) {
        self.account_for(item);
        self.add(item.path.clone(), item, outcome, reason.into());
    }

    /// About an option that `parent` does not have.
    pub(super) fn absent(&self, parent: &Item, option: &str, outcome: Outcome, reason: &str) {
        self.add(parent.path_of(option), parent, outcome, reason.into());
    }

    fn add(&self, option: String, item: &Item, outcome: Outcome, reason: String) {
        self.lines.borrow_mut().push(Line { option, source: item.source(), outcome, reason });
    }

    pub(super) fn account_for(&self, item: &Item) {
        self.accounted.borrow_mut().insert(item.path.to_lowercase());
    }

    /// Takes back what was said to be carried over from inside `partner`.
    pub(super) fn withdraw(&self, partner: &Item, reason: &str) {
        let prefix = format!("{}.", partner.path);
        self.lines.borrow_mut().retain_mut(|line| match line.outcome {
            _ if !line.option.starts_with(&prefix) => true,
            Outcome::Default => false,
            Outcome::Carried | Outcome::Changed => {
                line.outcome = Outcome::NotCarried;
                line.reason = "its partner is not imported".into();
                true
            }
            _ => true,
        });
        self.note(partner, Outcome::ToDo, format!("this partner is not imported: {reason}"));
    }

    /// Their values are not shown, since a misspelt `Password` is one of them.
    pub(super) fn note_the_rest(&self, item: &Item) {
        let children = item.children();
        if children.is_empty() && !self.accounted.borrow().contains(&item.path.to_lowercase()) {
            self.note(item, Outcome::Unknown, "is not a known option in this place");
        }
        children.iter().for_each(|child| self.note_the_rest(child));
    }

    pub fn to_json(&self) -> Value {
        let lines = self.lines.borrow();
        let all = OUTCOMES.iter().flat_map(|(outcome, name, _)| {
            lines.iter().filter(move |line| line.outcome == *outcome).map(move |line| {
                let Line { option, source, reason, .. } = line;
                json!({ "option": option, "source": source.to_string(), "outcome": name, "reason": reason })
            })
        });
        all.collect()
    }

    pub fn to_text(&self) -> String {
        let lines = self.lines.borrow();
        let mut text = String::new();
        for (outcome, _, heading) in OUTCOMES {
            let group: Vec<_> = lines.iter().filter(|line| line.outcome == outcome).collect();
            if group.is_empty() {
                continue;
            }
            let _ = writeln!(text, "{heading} ({}):", group.len());
            match outcome {
                Outcome::Carried => text.push_str("  --json lists them\n"),
                Outcome::Default => write_defaults(&mut text, &group),
                _ => group.iter().for_each(|Line { option, source, reason, .. }| {
                    let _ = writeln!(text, "  {source}: {option}\n      {reason}");
                }),
            }
            text.push('\n');
        }
        text
    }
}

/// Each partner has dozens, so each is listed once, with its count.
fn write_defaults(text: &mut String, lines: &[&Line]) {
    let mut counts = std::collections::BTreeMap::new();
    for line in lines {
        let name = line.option.rsplit('.').next().unwrap_or_default();
        *counts.entry((name, &line.reason)).or_insert(0) += 1;
    }
    for ((name, reason), count) in counts {
        let _ = writeln!(text, "  {name}: {reason} ({count}x)");
    }
}
