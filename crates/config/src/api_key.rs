//! The settings of a key to the admin API.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, rules};

/// What a key may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Everything.
    Operator,
    /// Reads everything, or one tenant, and changes nothing.
    ReadOnly,
    /// Manages one tenant, except for the settings that are the operator's.
    Tenant,
    /// Reads and decides login and logout challenges, of every tenant or of one.
    Logins,
}

/// A key to the admin API: what it may do, and for which tenant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ApiKeySettings {
    /// What the key is for.
    #[serde(default)]
    pub name: Option<String>,
    /// What the key may do. `tenant` needs a tenant to be named, and `operator` allows none.
    pub role: Role,
    /// The only tenant that the key can see. The role `tenant` requires it.
    #[serde(default)]
    pub tenant: Option<String>,
}

impl Settings for ApiKeySettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::optional("name", &mut self.name, rules::line)?;
        self.tenant
            .iter_mut()
            .try_for_each(|tenant| rules::one("tenant", tenant, rules::identifier))?;
        match (self.role, &self.tenant) {
            (Role::Tenant, None) => Err(Invalid::new("tenant", "is required for the role tenant")),
            (Role::Operator, Some(_)) => {
                Err(Invalid::new("tenant", "cannot be set for the role operator"))
            }
            _ => Ok(()),
        }
    }
}
