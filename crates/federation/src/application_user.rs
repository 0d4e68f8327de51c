//! A user as the application's own login describes them.

use samlgate_protocol::{Attributes, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A user whom the application has authenticated.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ApplicationUser {
    /// Never changes, and is never given to another user.
    pub user_id: String,
    /// Values by name, for the assertion or the claims.
    #[serde(default)]
    #[schema(value_type = std::collections::HashMap<String, Vec<String>>)]
    pub attributes: Attributes,
    /// A context class URI.
    pub authn_context: Option<String>,
    /// When the user authenticated; by default now.
    pub authn_instant: Option<Timestamp>,
}
