//! Ties what a login leaves behind to the generations of its tenant and partners. Disabling one
//! raises its generation, so enabling it again brings nothing back.

use std::collections::BTreeMap;

use samlgate_config::{Generation, Partner};
use samlgate_protocol::Fault;
use serde::{Deserialize, Serialize};

use crate::context::Context;

/// The generations at the time of a login. What is not listed was in its first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Generations {
    tenant: Generation,
    /// By `uid`.
    partners: BTreeMap<String, Generation>,
}

impl Generations {
    pub(crate) async fn current(
        context: &Context<'_>,
        partner: Option<&Partner>,
    ) -> Result<Self, Fault> {
        let tenant = context.federation.resolver.tenant_generation(context.tenant.id()).await?;
        let mut generations = Self { tenant, partners: BTreeMap::new() };
        partner.into_iter().for_each(|partner| generations.add(partner));
        Ok(generations)
    }

    pub(crate) fn are_first(&self) -> bool {
        *self == Self::default()
    }

    /// A partner that is listed already keeps the generation in which it first took part.
    pub(crate) fn add(&mut self, partner: &Partner) {
        if partner.generation() != Generation::default() {
            self.partners.entry(partner.uid.clone()).or_insert(partner.generation());
        }
    }

    pub(crate) fn add_all(&mut self, other: &Self) {
        for (uid, generation) in &other.partners {
            self.partners.entry(uid.clone()).or_insert(*generation);
        }
    }

    /// Whether the tenant, or a partner that `takes_part`, has moved on to a later generation.
    pub(crate) async fn are_revoked(
        &self,
        context: &Context<'_>,
        takes_part: impl Fn(&Partner) -> bool,
    ) -> Result<bool, Fault> {
        let tenant = context.federation.resolver.tenant_generation(context.tenant.id()).await?;
        let has_risen = |partner: &&Partner| {
            partner.generation() > self.partners.get(&partner.uid).copied().unwrap_or_default()
        };
        Ok(tenant > self.tenant || context.tenant.partners().filter(has_risen).any(takes_part))
    }
}
