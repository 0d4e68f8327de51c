//! Previews mapping rules on a sample user.

use samlgate_config::{Mappable, MappingRule, Profile};
use samlgate_protocol::Attributes;
use samlgate_store::Scope;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Operations;
use crate::caller::Access;
use crate::{Input, Problem};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MappingSample {
    /// The partner whose stored rules are applied, unless `mapping_rules` is given.
    pub partner: Option<String>,
    pub mapping_rules: Option<Vec<MappingRule>>,
    pub name_id: Option<String>,
    #[schema(value_type = std::collections::HashMap<String, Vec<String>>)]
    pub attributes: Attributes,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct MappingPreview {
    /// Why the login would be denied. The other fields are then empty.
    pub denied: Option<String>,
    #[serde(flatten)]
    pub result: Mappable,
    /// The standard claims that an app would get from the result.
    pub claims: Profile,
}

impl Operations {
    pub async fn preview_mapping(
        &self,
        tenant: &str,
        input: &Input,
    ) -> Result<MappingPreview, Problem> {
        self.enter(Access::Write, Scope::Tenant(tenant)).await?;
        let MappingSample { partner, mapping_rules, name_id, attributes } = input.parse()?;
        let mut rules = match (mapping_rules, partner) {
            (Some(rules), _) => rules,
            (None, Some(name)) => {
                let tenant = self.admin.federation.tenant(tenant).await?;
                let partner = tenant.partners().find(|partner| partner.name() == name);
                partner
                    .ok_or_else(|| Problem::invalid("partner", "there is no such partner"))?
                    .settings
                    .mapping_rules
                    .clone()
            }
            (None, None) => {
                return Err(Problem::invalid(
                    "mapping_rules",
                    "is required, unless partner is given",
                ));
            }
        };
        MappingRule::check_all("mapping_rules", &mut rules)?;
        let work = move || {
            let mapped = Mappable { name_id, attributes }.mapped(&rules);
            let denied = mapped.as_ref().err().map(ToString::to_string);
            let result = mapped.unwrap_or_default();
            Ok(MappingPreview {
                denied,
                claims: Profile::of(result.name_id.as_deref(), &result.attributes),
                result,
            })
        };
        self.admin.run_slow_work(work).await
    }
}
