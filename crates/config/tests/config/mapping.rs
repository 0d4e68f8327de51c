use samlgate_config::{Mappable, MappingRule};
use serde_json::{Value, from_value, json, to_value};

fn mapped(rules: Value) -> Result<Value, &'static str> {
    let user: Mappable =
        from_value(json!({ "name_id": "Ann", "attributes": { "a": ["1", "2"], "b": ["x; Y;"] } }))
            .unwrap();
    let mut rules: Vec<MappingRule> = from_value(rules).unwrap();
    MappingRule::check_all("rules", &mut rules).unwrap();
    let user = user.mapped(&rules).map_err(|fault| fault.code().name)?;
    Ok(json!([user.name_id, to_value(user.attributes).unwrap()]))
}

#[test]
fn each_rule_has_its_effect() {
    let a = json!(["1", "2"]);
    let b = json!(["x; Y;"]);
    for (rule, expected) in [
        (json!({ "rule": "clear" }), json!([null, {}])),
        (json!({ "rule": "constant", "value": "z" }), json!(["z", { "a": a, "b": b }])),
        (
            json!({ "rule": "constant", "name": "a", "value": "z" }),
            json!(["Ann", { "a": ["z"], "b": b }]),
        ),
        (json!({ "rule": "copy", "name": "c" }), json!(["Ann", { "a": a, "b": b, "c": ["Ann"] }])),
        (json!({ "rule": "copy", "value": "a" }), json!(["1", { "a": a, "b": b }])),
        (
            json!({ "rule": "copy", "name": "a", "value": "absent" }),
            json!(["Ann", { "a": a, "b": b }]),
        ),
        (
            json!({ "rule": "rename", "name": "c", "value": "a" }),
            json!(["Ann", { "b": b, "c": a }]),
        ),
        (
            json!({ "rule": "rename", "name": "a", "value": "a" }),
            json!(["Ann", { "a": a, "b": b }]),
        ),
        (json!({ "rule": "rename", "name": "c" }), json!([null, { "a": a, "b": b, "c": ["Ann"] }])),
        (json!({ "rule": "keep", "name": "c, b" }), json!(["Ann", { "b": b }])),
        (json!({ "rule": "keep" }), json!(["Ann", {}])),
        (json!({ "rule": "remove", "name": "a, b" }), json!(["Ann", {}])),
        (json!({ "rule": "remove" }), json!([null, { "a": a, "b": b }])),
        (
            json!({ "rule": "map_values", "name": "a", "values": { "1": "one" } }),
            json!(["Ann", { "a": ["one", "2"], "b": b }]),
        ),
        (
            json!({ "rule": "map_values", "name": "a", "values": { "1": "one" }, "drop_unmapped": true }),
            json!(["Ann", { "a": ["one"], "b": b }]),
        ),
        (
            json!({ "rule": "split", "name": "b", "separator": ";" }),
            json!(["Ann", { "a": a, "b": ["x", "Y"] }]),
        ),
        (json!({ "rule": "lowercase" }), json!(["ann", { "a": a, "b": b }])),
        (
            json!({ "rule": "require", "name": "a", "value": "2" }),
            json!(["Ann", { "a": a, "b": b }]),
        ),
    ] {
        assert_eq!(mapped(json!([rule])), Ok(expected), "{rule}");
    }
}

#[test]
fn require_denies_a_user_without_the_value() {
    assert_eq!(
        mapped(json!([{ "rule": "require", "name": "a", "value": "3" }])),
        Err("access_denied")
    );
    assert_eq!(
        mapped(json!([{ "rule": "remove", "name": "a" }, { "rule": "require", "name": "a" }])),
        Err("access_denied")
    );
}

#[test]
fn lowercase_never_turns_another_letter_into_ascii() {
    let rules = json!([{ "rule": "clear" }, { "rule": "constant", "value": "\u{212a}ÉN" }, { "rule": "lowercase" }]);
    assert_eq!(mapped(rules), Ok(json!(["\u{212a}én", {}])));
}
