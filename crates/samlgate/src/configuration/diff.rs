//! Changes of the configuration, for people to read.

use samlgate_protocol::xmlsec::Certificate;
use samlgate_store::history::Change;
use serde_json::Value;

/// A line for each change, and below it one for each changed field and each warning.
pub(crate) fn describe(changes: &[Change]) -> String {
    let mut text = String::new();
    for Change { tenant, kind, id, action, before, after, warnings, .. } in changes {
        let mark = match *action {
            "create" => '+',
            "delete" => '-',
            _ => '~',
        };
        let owner = if tenant.is_empty() || kind == "tenant" {
            String::new()
        } else {
            format!("{tenant}/")
        };
        text.push_str(&format!("{mark} {} {owner}{id}\n", kind.replace('_', " ")));
        if let (Some(before), Some(after)) = (before, after) {
            let parse = |json| serde_json::from_str(json).unwrap_or_default();
            compare("", &parse(before), &parse(after), &mut text);
        }
        for warning in warnings {
            text.push_str(&format!("    warning: {warning}\n"));
        }
    }
    text
}

fn compare(path: &str, before: &Value, after: &Value, text: &mut String) {
    match (before, after) {
        _ if before == after => {}
        (Value::Object(old), Value::Object(new)) => {
            for name in new.keys().chain(old.keys().filter(|name| !new.contains_key(*name))) {
                let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
                let [old, new] = [old, new].map(|side| side.get(name).unwrap_or(&Value::Null));
                compare(&path, old, new, text);
            }
        }
        _ if path == "secret" => text.push_str("    secret: replaced\n"),
        _ => text.push_str(&format!("    {path}: {} -> {}\n", shown(before), shown(after))),
    }
}

/// Certificates stand as their thumbprints.
fn shown(json: &Value) -> Value {
    match json {
        Value::Array(items) => items.iter().map(shown).collect(),
        Value::String(text) if text.starts_with("-----BEGIN") => {
            let certificates = Certificate::read_all(text.as_bytes()).unwrap_or_default();
            certificates
                .first()
                .map_or_else(|| json.clone(), |first| format!("SHA-256 {}", first.sha256()).into())
        }
        other => other.clone(),
    }
}
