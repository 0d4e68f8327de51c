//! The editor of a partner's mapping rules, with a preview on a sample user.

use askama::Template;
use samlgate_admin::Problem;
use samlgate_config::PartnerRole;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::logins::attribute_card;
use super::{Context, Shown, partners};
use crate::view::{Card, Cell, Control, Field, Lines, Tone, capitalized, notice, public_message};

const RULES: &[(&str, &str)] = &[
    ("rename", "Sets the attribute to the one that Value names, and drops that one."),
    ("copy", "Sets the attribute to the one that Value names. An empty Value means the NameID."),
    ("constant", "Sets the attribute to the text in Value."),
    ("keep", "Keeps only the attributes that are listed, with commas between them."),
    ("remove", "Drops the attributes that are listed."),
    ("clear", "Drops the NameID and every attribute."),
    ("map_values", "Replaces values. Write one pair to a line: old => new"),
    ("map_values_only", "The same, and drops every value that has no pair."),
    ("split", "Splits each value at the separator in Value."),
    ("lowercase", "Puts each value in lower case."),
    (
        "require",
        "Denies the login unless the attribute has this value, or with an empty Value, any.",
    ),
];
const SAMPLE: &str = "email = user@example.com\ngroups = staff\ngroups = admins";

#[derive(Clone, Default, PartialEq)]
struct Row {
    rule: String,
    name: String,
    value: String,
    error: Option<String>,
}

#[derive(Template)]
#[template(path = "mapping.html")]
struct Editor<'a> {
    csrf: &'a str,
    may_write: bool,
    version: String,
    rows: Vec<Row>,
    sample: [Field; 2],
    error: Option<String>,
}

impl Row {
    fn of(rule: &Value) -> Self {
        let text = |field| rule.get(field).and_then(Value::as_str).map(str::to_owned);
        let pairs = rule.get("values").and_then(Value::as_object).into_iter().flatten();
        let pairs: Vec<_> = pairs
            .map(|(old, new)| format!("{old} => {}", new.as_str().unwrap_or_default()))
            .collect();
        let suffix = if rule.get("drop_unmapped") == Some(&json!(true)) { "_only" } else { "" };
        let value = text("value").or(text("separator")).unwrap_or_else(|| pairs.join("\n"));
        Self {
            rule: text("rule").unwrap_or_default() + suffix,
            name: text("name").unwrap_or_default(),
            value: value.replace("\r\n", "\n"),
            error: None,
        }
    }

    fn to_json(&self, index: usize) -> Result<Value, Problem> {
        let [name, value] =
            [&self.name, &self.value].map(|text| Some(text.trim()).filter(|text| !text.is_empty()));
        Ok(match self.rule.as_str() {
            "clear" => json!({ "rule": self.rule }),
            "keep" | "remove" | "lowercase" => json!({ "rule": self.rule, "name": name }),
            "split" => json!({ "rule": self.rule, "name": name, "separator": self.value }),
            "map_values" | "map_values_only" => {
                let pair = |line: &str| {
                    line.split_once("=>")
                        .map(|(old, new)| (old.trim().to_owned(), json!(new.trim())))
                };
                let pairs: Option<Map<_, _>> =
                    self.value.lines().filter(|line| !line.trim().is_empty()).map(pair).collect();
                let pairs = pairs.ok_or_else(|| {
                    Problem::invalid(
                        &format!("mapping_rules[{index}]"),
                        "write each pair as: old => new",
                    )
                })?;
                json!({ "rule": "map_values", "name": name, "values": pairs, "drop_unmapped": self.rule != "map_values" })
            }
            _ => json!({ "rule": self.rule, "name": name, "value": value }),
        })
    }
}

/// The rows as they were posted, after the button that was pressed.
fn posted_rows(context: &Context) -> Vec<Row> {
    let field = |name: &str, index: usize| context.form.raw(&format!("{name}.{index}"));
    let rows = (0..).map(|index| Row {
        rule: field("rule", index),
        name: field("name", index),
        value: field("value", index),
        error: None,
    });
    let mut rows: Vec<_> = rows.take_while(|row| !row.rule.is_empty()).collect();
    let target = context.action.split_once(':').and_then(|(verb, index)| {
        Some((verb, index.parse().ok().filter(|index| *index < rows.len())?))
    });
    match target {
        Some(("remove", index)) => drop(rows.remove(index)),
        Some(("raise", index @ 1..)) => rows.swap(index - 1, index),
        _ if context.action == "add" => rows.push(Row::default()),
        _ => {}
    }
    rows
}

fn sample_attributes(text: &str) -> samlgate_protocol::Attributes {
    let mut attributes = samlgate_protocol::Attributes::new();
    for (name, value) in text.lines().filter_map(|line| line.split_once('=')) {
        attributes.entry(name.trim().to_owned()).or_default().push(value.trim().to_owned());
    }
    attributes
}

pub(super) async fn edit<R: PartnerRole + ToSchema>(context: Context) -> Result<Shown, Problem> {
    let operations = &context.operations;
    let is_posted = !context.action.is_empty();
    let partner = operations.get_partner::<R>(&context.tenant, &context.id).await?;
    let stored: Vec<_> =
        partner.view.settings.mapping_rules.iter().map(|rule| json!(rule)).collect();
    let mut rows =
        if is_posted { posted_rows(&context) } else { stored.iter().map(Row::of).collect() };
    let [name_id, attributes] = [("name_id", "user@example.com"), ("attributes", SAMPLE)]
        .map(|(name, usual)| if is_posted { context.form.raw(name) } else { usual.to_owned() });

    let outcome = async {
        let rules = rows
            .iter()
            .enumerate()
            // A row cannot express every rule, so an unchanged row keeps its original rule.
            .map(|(index, row)| {
                let untouched = stored.iter().find(|rule| Row::of(rule) == *row);
                untouched.map_or_else(|| row.to_json(index), |rule| Ok(rule.clone()))
            })
            .collect::<Result<Vec<_>, _>>()?;
        if context.action == "save" {
            operations
                .update_partner::<R>(
                    &context.tenant,
                    &context.id,
                    &context.input(json!({ "mapping_rules": rules })),
                )
                .await?;
        }
        let sample = json!({ "mapping_rules": rules, "name_id": Some(&name_id).filter(|text| !text.is_empty()), "attributes": sample_attributes(&attributes) });
        operations.preview_mapping(&context.tenant, &sample.into()).await
    };
    let mut page = partners::tab(&context, R::KIND);
    let mut error = None;
    let mut preview = None;
    match outcome.await {
        Ok(_) if context.action == "save" => return Ok(context.again("saved")),
        Ok(result) => preview = Some(result),
        // A row that has just been added is not wrong yet, and a read-only key gets no preview.
        Err(_) if context.action == "add" || !is_posted => {}
        Err(problem) => {
            let index = problem.field.as_deref().and_then(|field| {
                field.strip_prefix("mapping_rules[")?.split(']').next()?.parse::<usize>().ok()
            });
            match index.and_then(|index| rows.get_mut(index)) {
                Some(row) => {
                    row.error = problem
                        .detail
                        .split_once(']')
                        .map(|(_, rest)| capitalized(rest.trim_start_matches(['.', ':', ' '])))
                }
                None => error = Some(public_message(&problem)),
            }
            page = page.failed(Some(&problem));
        }
    }
    let sample = [
        Field::text("name_id", "NameID", "").holding(Some(name_id)),
        Field::new(
            "attributes",
            "Attributes",
            Control::Area(Lines::Text),
            "One value to a line, as name = value.",
        )
        .holding(Some(attributes)),
    ];
    let version = context.form.text("version").unwrap_or(partner.etag);
    page = page.with(Card::new("Rules").say("They are applied from top to bottom.").with(Editor {
        csrf: &context.csrf,
        may_write: context.may_write(),
        version,
        rows,
        sample,
        error,
    }));
    Ok(match preview {
        Some(samlgate_admin::operations::MappingPreview { denied: Some(cause), .. }) => page.with(
            Card::new("Preview")
                .with(notice(Tone::Bad, format!("The login would be denied: {cause}."))),
        ),
        Some(preview) => {
            let claims =
                [("Email claim", preview.claims.email), ("Name claim", preview.claims.name)]
                    .map(|(label, value)| (label, Cell::optional(value)));
            page.with(attribute_card("Preview", &preview.result).facts(claims))
        }
        None => page,
    }
    .into())
}
