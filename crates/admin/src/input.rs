//! What operations take and give: bodies, pages and versions.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use samlgate_config::Settings;
use samlgate_protocol::xmlsec::decode_text;
use samlgate_store::Resource;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::{Problem, codes};

/// A parsed value takes up to 50 times the room of its text, so the limit on bytes is not enough.
const MAX_VALUES: usize = 100_000;

/// A body. It is parsed only after the caller has been authorized.
#[derive(Clone, Debug, Default)]
pub struct Input {
    pub body: Vec<u8>,
    /// The ETags that the resource must have one of.
    pub if_match: Option<String>,
}

impl From<Value> for Input {
    fn from(json: Value) -> Self {
        Self { body: json.to_string().into_bytes(), if_match: None }
    }
}

impl Input {
    /// The body as a JSON object, however an editor saved it. No body is an empty object.
    pub(crate) fn object(&self) -> Result<Map<String, Value>, Problem> {
        let invalid = |cause: &dyn std::fmt::Display| {
            Problem::new(
                400,
                codes::BODY_INVALID,
                format_args!("the body is not a JSON object: {cause}"),
            )
        };
        let text = decode_text(&self.body).map_err(|error| invalid(&error))?;
        match text.trim_start().chars().next() {
            None => Ok(Map::new()),
            Some('<') => {
                Err(invalid(&"it is XML; to add a partner from metadata, append ?name=NAME"))
            }
            Some(_) if count_values(&text) > MAX_VALUES => Err(Problem::new(
                413,
                samlgate_protocol::codes::LIMIT_EXCEEDED,
                format_args!("the body has over {MAX_VALUES} JSON values"),
            )),
            Some(_) => {
                let mut object: Map<_, _> =
                    serde_json::from_str(&text).map_err(|error| invalid(&error))?;
                object.values_mut().for_each(make_whole_numbers_integers);
                Ok(object)
            }
        }
    }

    pub(crate) fn parse<T: Serialize + serde::de::DeserializeOwned>(&self) -> Result<T, Problem> {
        Ok(samlgate_config::parse_json(&Value::Object(self.object()?))?)
    }

    pub(crate) fn check_version(&self, resource: &Resource) -> Result<(), Problem> {
        let current = etag(resource);
        let matches = |given: &str| {
            given == "*"
                || given.trim_start_matches("W/").trim_matches('"') == current.trim_matches('"')
        };
        if self.if_match.as_ref().is_none_or(|list| list.split(',').map(str::trim).any(matches)) {
            return Ok(());
        }
        Err(Problem::new(412, codes::VERSION_MISMATCH, format_args!("the ETag is now {current}")))
    }
}

/// Roughly, and without building any: each value follows a comma or an opening bracket.
fn count_values(json: &str) -> usize {
    let mut count = 0;
    let mut in_string = false;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b',' | b'[' | b'{' if !in_string => count += 1,
            _ => {}
        }
    }
    count
}

/// JSON Schema counts `60.0` as an integer, and clients that have only floats write it so.
fn make_whole_numbers_integers(json: &mut Value) {
    match json {
        Value::Object(fields) => fields.values_mut().for_each(make_whole_numbers_integers),
        Value::Array(items) => items.iter_mut().for_each(make_whole_numbers_integers),
        Value::Number(number) => {
            let whole = number.to_string().strip_suffix(".0").map(str::parse::<i64>);
            if let Some(Ok(whole)) = whole {
                *number = whole.into();
            }
        }
        _ => {}
    }
}

fn etag(resource: &Resource) -> String {
    format!("\"{}-{}\"", resource.uid.get(..8).unwrap_or_default(), resource.version)
}

pub(crate) fn to_json(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}

/// Drops the fields of `patch` that only `view` has, so that what was read can be sent back.
/// An attempt to change one is refused.
pub(crate) fn without_read_only(
    mut patch: Map<String, Value>,
    settings: &Value,
    view: &impl Serialize,
) -> Result<Map<String, Value>, Problem> {
    let view = to_json(view);
    for (name, value) in
        view.as_object().into_iter().flatten().filter(|(name, _)| settings.get(name).is_none())
    {
        let changes_by_itself =
            matches!(name.as_str(), "updated_at" | "warnings" | "metadata_status" | "signing");
        if patch.remove(name).is_some_and(|given| given != *value && !changes_by_itself) {
            return Err(Problem::invalid(name, "is read-only"));
        }
    }
    Ok(patch)
}

/// `current` after a JSON merge patch (RFC 7396), checked. The fields in `fixed` cannot change.
pub(crate) fn patched<S: Settings>(
    current: &S,
    view: &impl Serialize,
    patch: Map<String, Value>,
    fixed: &[&str],
) -> Result<S, Problem> {
    let mut json = to_json(current);
    let patch = without_read_only(patch, &json, view)?;
    if let Some(field) = fixed
        .iter()
        .find(|field| patch.get(**field).is_some_and(|given| Some(given) != json.get(field)))
    {
        return Err(Problem::invalid(field, "cannot be changed"));
    }
    json_patch::merge(&mut json, &Value::Object(patch));
    Ok(S::from_json(&json)?)
}

/// A view with the version of its resource.
#[derive(Clone, Debug)]
pub struct Tagged<T> {
    pub view: T,
    pub etag: String,
}

impl<T> Tagged<T> {
    pub(crate) fn new(resource: &Resource, view: T) -> Self {
        Self { view, etag: etag(resource) }
    }
}

/// Which part of a list is wanted.
#[derive(Clone, Debug, Default)]
pub struct Paging {
    pub cursor: Option<String>,
    pub limit: Option<String>,
}

impl Paging {
    /// The key of the last item of the page before; empty for the first page.
    pub(crate) fn after(&self) -> Result<String, Problem> {
        let key = URL_SAFE_NO_PAD
            .decode(self.cursor.as_deref().unwrap_or_default())
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok());
        key.filter(|key| key.bytes().all(|byte| byte.is_ascii_graphic()))
            .ok_or_else(|| Problem::invalid("cursor", "is not a next_cursor"))
    }

    /// How many rows to fetch: one more than is shown, to learn whether there are more.
    pub(crate) fn fetch(&self) -> Result<u64, Problem> {
        let limit = self
            .limit
            .as_deref()
            .map_or(Some(50), |limit| limit.parse().ok().filter(|limit| (1..=500).contains(limit)));
        limit
            .map(|limit: u64| limit + 1)
            .ok_or_else(|| Problem::invalid("limit", "must be from 1 to 500"))
    }

    pub(crate) fn page<R, T>(
        &self,
        mut rows: Vec<R>,
        key: impl Fn(&R) -> String,
        view: impl Fn(&R) -> Result<T, Problem>,
    ) -> Result<Page<T>, Problem> {
        let has_more = rows.len() as u64 >= self.fetch()?;
        rows.truncate(self.fetch()? as usize - 1);
        let next_cursor =
            rows.last().filter(|_| has_more).map(|last| URL_SAFE_NO_PAD.encode(key(last)));
        Ok(Page { items: rows.iter().map(view).collect::<Result<_, _>>()?, next_cursor })
    }
}

/// One page of a list.
#[derive(Clone, Debug, Serialize)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next_cursor: Option<String>,
}

#[cfg(test)]
mod tests {
    use samlgate_config::TenantSettings;
    use samlgate_store::{Kind, Scope};
    use serde_json::json;

    use super::*;

    fn patch_tenant(patch: Value) -> Result<TenantSettings, Problem> {
        let current = TenantSettings { name: Some("Acme".into()), ..TenantSettings::named("acme") };
        let view = json!({ "id": "acme", "created_at": "then", "updated_at": "now" });
        patched(&current, &view, Input::from(patch).object()?, &["id"])
    }

    #[test]
    fn what_was_read_can_be_sent_back() {
        let same = json!({ "id": "acme", "created_at": "then", "updated_at": "earlier" });
        assert_eq!(patch_tenant(same).unwrap().name.as_deref(), Some("Acme"));
    }

    #[test]
    fn null_restores_the_default() {
        assert_eq!(patch_tenant(json!({ "name": null })).unwrap().name, None);
    }

    #[test]
    fn refuses_to_change_a_fixed_read_only_or_unknown_field() {
        for field in ["id", "created_at", "nmae"] {
            let problem = patch_tenant(json!({ field: "other" })).unwrap_err();
            assert_eq!((problem.status, problem.field.as_deref()), (422, Some(field)));
        }
    }

    #[test]
    fn a_version_matches_only_the_same_resource_unchanged() {
        let mut app = Resource::new(Kind::App, Scope::Gateway, "shop");
        let input =
            Input { if_match: Some(format!("\"old\", W/{}", etag(&app))), ..Input::default() };
        input.check_version(&app).unwrap();
        let namesake = Resource::new(Kind::App, Scope::Gateway, "shop");
        assert_eq!(input.check_version(&namesake).unwrap_err().status, 412);
        app.version += 1;
        assert_eq!(input.check_version(&app).unwrap_err().status, 412);
    }

    #[test]
    fn a_cursor_leads_past_the_last_item_that_was_shown() {
        let paging = Paging { cursor: None, limit: Some("2".into()) };
        let page = |rows: Vec<&'static str>| {
            paging.page(rows, |row| (*row).to_owned(), |row| Ok(*row)).unwrap()
        };
        assert_eq!(page(vec!["a", "b"]).next_cursor, None);
        let first = page(vec!["a", "b", "c"]);
        assert_eq!(first.items, ["a", "b"]);
        assert_eq!(Paging { cursor: first.next_cursor, limit: None }.after().unwrap(), "b");
    }
}
