//! How an assertion becomes claims, and how claims become an assertion.

use samlgate_config::{Identity, Tenant};
use samlgate_protocol::{Fault, Timestamp};
use serde_json::{Map, Value};

use crate::application_user::ApplicationUser;
use crate::hooks::{RequestContext, unusable};

/// They describe a token or its session, and not its user.
const TOKEN_CLAIMS: [&str; 11] =
    ["iss", "aud", "azp", "exp", "nbf", "iat", "jti", "nonce", "at_hash", "sid", "session_expiry"];

/// Makes the claims that apps, proxies and the middleware are given, and reads the claims of the
/// application's own users.
#[allow(unused_variables)]
pub trait ClaimFactory: Send + Sync {
    /// `claims` holds the standard ones. `sub`, `tenant` and `sid` are put back afterwards.
    fn amend(&self, tenant: &Tenant, identity: &Identity, claims: &mut Map<String, Value>);

    /// The user that an assertion is to describe; by default [`ApplicationUser::from_claims`].
    fn user_of(
        &self,
        context: RequestContext<'_>,
        claims: &Map<String, Value>,
    ) -> Result<ApplicationUser, Fault> {
        ApplicationUser::from_claims(claims)
    }
}

impl ApplicationUser {
    /// Takes the ID from `sub`, the context from `acr` and the time from `auth_time`. Each other
    /// claim about the user becomes an attribute, and so does each member of `attributes`.
    pub fn from_claims(claims: &Map<String, Value>) -> Result<Self, Fault> {
        let mut user = Self::default();
        for (name, value) in claims {
            let wrong = |demand| unusable("claims", format_args!("{name}: {demand}"));
            match (name.as_str(), value) {
                (name, value) if value.is_null() || TOKEN_CLAIMS.contains(&name) => {}
                ("sub", Value::String(id)) => user.user_id.clone_from(id),
                ("acr", Value::String(class)) => user.authn_context = Some(class.clone()),
                ("sub" | "acr", _) => return Err(wrong("must be text")),
                ("auth_time", value) => {
                    let seconds = value.as_i64().ok_or_else(|| wrong("must be whole seconds"))?;
                    user.authn_instant = Some(Timestamp::from_unix_seconds(seconds));
                }
                ("attributes", Value::Object(members)) => {
                    members.iter().try_for_each(|(name, value)| user.add_attribute(name, value))?;
                }
                (name, value) => user.add_attribute(name, value)?,
            }
        }
        if user.user_id.is_empty() {
            return Err(unusable("claims", "sub: is required"));
        }
        Ok(user)
    }

    fn add_attribute(&mut self, name: &str, value: &Value) -> Result<(), Fault> {
        let values = self.attributes.entry(name.to_owned()).or_default();
        for item in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            let text = match item {
                Value::String(text) => text.clone(),
                Value::Bool(_) | Value::Number(_) => item.to_string(),
                _ => {
                    let demand = "must be text, a number, a truth value or a list of them";
                    return Err(unusable("claims", format_args!("{name}: {demand}")));
                }
            };
            values.push(text);
        }
        Ok(())
    }
}
