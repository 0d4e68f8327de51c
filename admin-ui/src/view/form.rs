//! Forms: their fields, what was typed into them, and the JSON that they stand for.

use askama::Template;
use samlgate_admin::Problem;
use serde_json::{Value, json};

use super::{Html, capitalized, public_message};
use crate::form_data::FormData;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    /// With its `type`.
    Input(&'static str),
    Checkbox,
    Select(Vec<String>),
    /// A checkbox for each.
    Several(Vec<String>),
    Area(Lines),
}

/// How the text of an area is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lines {
    Text,
    /// A list, an item to a line.
    Items,
    /// A list of PEM blocks.
    Certificates,
    Json,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    /// The path of the setting, such as `logout.url`.
    pub(crate) name: String,
    pub(crate) label: String,
    pub(crate) help: String,
    pub(crate) control: Control,
    pub(crate) value: String,
    pub(crate) error: Option<String>,
    /// The heading that it is folded under; empty for none.
    pub(crate) section: String,
}

#[derive(Template)]
#[template(path = "field.html")]
struct Rendered<'a> {
    field: &'a Field,
}

impl Field {
    pub(crate) fn new(name: &str, label: &str, control: Control, help: &str) -> Self {
        Self {
            name: name.into(),
            label: label.into(),
            help: help.into(),
            control,
            value: String::new(),
            error: None,
            section: String::new(),
        }
    }

    pub(crate) fn text(name: &str, label: &str, help: &str) -> Self {
        Self::new(name, label, Control::Input("text"), help)
    }

    pub(crate) fn select(name: &str, label: &str, options: &[&str]) -> Self {
        Self::new(
            name,
            label,
            Control::Select(options.iter().map(|option| (*option).to_owned()).collect()),
            "",
        )
    }

    pub(crate) fn holding(self, value: Option<impl ToString>) -> Self {
        Self { value: value.map(|value| value.to_string()).unwrap_or_default(), ..self }
    }

    pub(crate) fn under(self, section: &str) -> Self {
        Self { section: section.to_owned(), ..self }
    }

    pub(crate) fn html(&self) -> Html {
        Rendered { field: self }.into()
    }

    fn has(&self, option: &str) -> bool {
        self.value.lines().any(|line| line == option)
    }

    fn rows(&self) -> usize {
        self.value.lines().count().clamp(3, 10)
    }

    /// A secret is never sent back to the browser.
    fn keeps_value(&self) -> bool {
        !matches!(self.control, Control::Input("password" | "file"))
    }

    fn show(&mut self, value: &Value) {
        let items = || {
            value
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Value::as_str)
                .map(str::trim)
                .collect::<Vec<_>>()
                .join("\n")
        };
        let is_empty = value.as_array().is_some_and(Vec::is_empty)
            || value.as_object().is_some_and(serde_json::Map::is_empty);
        self.value = match (&self.control, value) {
            (_, Value::Null) | (Control::Checkbox, Value::Bool(false)) => String::new(),
            _ if is_empty => String::new(),
            (Control::Area(Lines::Json), _) => format!("{value:#}"),
            (_, Value::Array(_)) => items(),
            (_, Value::String(text)) => text.replace("\r\n", "\n"),
            _ => value.to_string(),
        };
    }

    /// An empty field is null, which restores the default.
    fn read(&self) -> Result<Value, Problem> {
        let text = self.value.trim();
        Ok(match &self.control {
            Control::Checkbox => json!(!text.is_empty()),
            Control::Several(options) => {
                options.iter().map(String::as_str).filter(|option| self.has(option)).collect()
            }
            _ if text.is_empty() => Value::Null,
            Control::Select(_) if matches!(text, "true" | "false") => json!(text == "true"),
            Control::Input("number") => json!(
                text.parse::<u64>()
                    .map_err(|_| Problem::invalid(&self.name, "must be a whole number"))?
            ),
            Control::Area(Lines::Items) => {
                text.lines().map(str::trim).filter(|line| !line.is_empty()).collect()
            }
            Control::Area(Lines::Certificates) => json!([text]),
            Control::Area(Lines::Json) => serde_json::from_str(text).map_err(|error| {
                Problem::invalid(&self.name, format_args!("is not JSON: {error}"))
            })?,
            _ => json!(text),
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Button {
    pub(crate) action: String,
    pub(crate) label: String,
    pub(crate) class: &'static str,
    pub(crate) confirm: Option<String>,
}

impl Button {
    pub(crate) fn new(action: impl ToString, label: &str) -> Self {
        Self { action: action.to_string(), label: label.to_owned(), class: "", confirm: None }
    }

    pub(crate) fn primary(action: &str, label: &str) -> Self {
        Self { class: "primary", ..Self::new(action, label) }
    }

    pub(crate) fn danger(action: impl ToString, label: &str, question: impl ToString) -> Self {
        Self { class: "danger", confirm: Some(question.to_string()), ..Self::new(action, label) }
    }
}

#[derive(Clone, Debug, Default, Template)]
#[template(path = "form.html")]
pub(crate) struct Form {
    /// Without one it is a search form, sent by GET.
    pub(crate) csrf: Option<String>,
    pub(crate) hidden: Vec<(&'static str, String)>,
    pub(crate) fields: Vec<Field>,
    pub(crate) buttons: Vec<Button>,
    pub(crate) error: Option<String>,
}

impl Form {
    pub(crate) fn new(
        csrf: &str,
        fields: impl IntoIterator<Item = Field>,
        buttons: impl IntoIterator<Item = Button>,
    ) -> Self {
        Self {
            csrf: Some(csrf.to_owned()),
            fields: fields.into_iter().collect(),
            buttons: buttons.into_iter().collect(),
            ..Self::default()
        }
    }

    pub(crate) fn search(fields: impl IntoIterator<Item = Field>, label: &str) -> Self {
        Self { csrf: None, ..Self::new("", fields, [Button::new("", label)]) }
    }

    /// Fills the fields from a view.
    pub(crate) fn showing(mut self, view: &impl serde::Serialize) -> Self {
        let json = serde_json::to_value(view).unwrap_or_default();
        self.fields.iter_mut().for_each(|field| {
            field.show(json.pointer(&pointer(&field.name)).unwrap_or(&Value::Null))
        });
        self
    }

    /// Takes what was typed, and returns the fields that this changed, as a merge patch.
    pub(crate) fn take(&mut self, data: &FormData) -> Result<Value, Problem> {
        let shown = self.fields.clone();
        self.fields
            .iter_mut()
            .filter(|field| field.control != Control::Input("file"))
            .for_each(|field| field.value = data.raw(&field.name));
        let mut patch = json!({});
        for (field, shown) in self.fields.iter().zip(shown) {
            let mut value = field.read()?;
            let before = shown.read()?;
            // A merge patch removes a key of a map only by naming it.
            if let (Some(after), Some(before)) = (value.as_object_mut(), before.as_object()) {
                before.keys().for_each(|key| _ = after.entry(key).or_insert(Value::Null));
            }
            if value != before {
                *field.name.split('.').fold(&mut patch, entry) = value;
            }
        }
        Ok(patch)
    }

    /// Shows a problem beside its field, or else above the form.
    pub(crate) fn show_problem(&mut self, problem: &Problem) {
        let path = problem.field.as_deref().unwrap_or_default();
        let is_within = |field: &&mut Field| {
            path.strip_prefix(&field.name)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
        };
        match self.fields.iter_mut().find(is_within) {
            Some(field) => {
                field.error = Some(capitalized(
                    problem.detail.trim_start_matches(path).trim_start_matches(": "),
                ))
            }
            None => self.error = Some(public_message(problem)),
        }
    }

    /// Each heading, and whether it must be open to show an error.
    fn sections(&self) -> Vec<(String, bool)> {
        let mut sections: Vec<(String, bool)> = Vec::new();
        for field in self.fields.iter().filter(|field| !field.section.is_empty()) {
            match sections.iter_mut().find(|(title, _)| *title == field.section) {
                Some((_, is_open)) => *is_open |= field.error.is_some(),
                None => sections.push((field.section.clone(), field.error.is_some())),
            }
        }
        sections
    }
}

fn pointer(name: &str) -> String {
    format!("/{}", name.replace('.', "/"))
}

/// The parents of a field are always objects, since no field's name is the start of another's path.
fn entry<'a>(parent: &'a mut Value, name: &str) -> &'a mut Value {
    match parent {
        Value::Object(fields) => fields.entry(name).or_insert(json!({})),
        other => other,
    }
}
