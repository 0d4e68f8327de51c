//! The JSON Schema of a configuration file, put together from those of the settings.

use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::{ConfigurationFile, SecretRef};
use crate::{
    AppSettings, CertificateSettings, IdentityProviderRole, PartnerSettings, ServiceProviderRole,
    TenantSettings,
};

/// The schemas that others refer to.
#[derive(Default)]
struct Definitions(Map<String, Value>);

impl Definitions {
    fn schema_of<T: ToSchema>(&mut self) -> Value {
        let mut parts = Vec::new();
        T::schemas(&mut parts);
        self.0.extend(parts.into_iter().map(|(name, schema)| (name, json!(schema))));
        json!(T::schema())
    }
}

/// One closed object with the fields of all `parts`, and `more`.
fn object<const N: usize>(parts: [Value; N], more: Value) -> Value {
    let mut properties = Map::new();
    let mut required = Vec::new();
    for part in parts.iter().chain([&json!({ "properties": more })]) {
        properties
            .extend(part.get("properties").and_then(Value::as_object).cloned().unwrap_or_default());
        required
            .extend(part.get("required").and_then(Value::as_array).cloned().unwrap_or_default());
    }
    json!({ "type": "object", "required": required, "properties": properties, "additionalProperties": false })
}

fn list(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

fn text(description: &str) -> Value {
    json!({ "type": "string", "description": description })
}

fn secret(description: &str) -> Value {
    json!({ "$ref": "#/$defs/SecretRef", "description": description })
}

fn partner<R: ToSchema>(known: &mut Definitions) -> Value {
    let file = text("The partner's metadata, relative to this file. Other fields win over it.");
    object(
        [known.schema_of::<PartnerSettings>(), known.schema_of::<R>()],
        json!({ "metadata_file": file }),
    )
}

pub(super) fn schema() -> Value {
    let mut known = Definitions::default();
    let reference = known.schema_of::<SecretRef>();
    known.0.insert("SecretRef".into(), reference);
    let certificate = object(
        [known.schema_of::<CertificateSettings>()],
        json!({
            "certificate": text("PEM or base64. Not needed if private_key holds it too."),
            "private_key": secret("PEM or DER. Not needed if the tenant has this certificate already."),
            "pkcs12": secret("In place of certificate and private_key."),
            "password": secret("Opens pkcs12 or an encrypted private key."),
        }),
    );
    let tenant = object(
        [known.schema_of::<TenantSettings>()],
        json!({
            "pairwise_secret": secret("Random bytes as base64, from which persistent NameIDs are made."),
            "certificates": list(certificate),
            "identity_providers": list(partner::<IdentityProviderRole>(&mut known)),
            "service_providers": list(partner::<ServiceProviderRole>(&mut known)),
        }),
    );
    let hash = json!({ "hash": text("SHA-256, in hexadecimal."), "expires_at": text("RFC 3339.") });
    let app = object(
        [known.schema_of::<AppSettings>(), json!({ "required": ["client_id"] })],
        json!({
            "client_secret": secret("24 characters or more."),
            "client_secret_hashes": list(object([json!({ "required": ["hash"] })], hash)),
        }),
    );
    let mut schema = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "samlgate configuration",
    });
    let fields = json!({
        "$schema": { "type": "string" },
        "version": { "const": ConfigurationFile::VERSION },
        "tenants": list(tenant),
        "apps": list(app),
    });
    if let (Value::Object(head), Value::Object(body)) =
        (&mut schema, object([json!({ "required": ["version"] })], fields))
    {
        head.extend(body);
        head.insert("$defs".into(), Value::Object(known.0));
    }
    repoint(&mut schema);
    schema
}

fn repoint(json: &mut Value) {
    match json {
        Value::Object(fields) => fields.values_mut().for_each(repoint),
        Value::Array(items) => items.iter_mut().for_each(repoint),
        Value::String(text) => *text = text.replace("#/components/schemas/", "#/$defs/"),
        _ => {}
    }
}
