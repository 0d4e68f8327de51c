//! Whether an email address is verified, and whether it may be passed on. Any identity provider
//! can assert any address, and many clients find their users by it without reading `email_verified`.

use samlgate_config::{Identity, IdentityProvider, Tenant, UnverifiedEmail, email_domain};
use samlgate_protocol::Fault;

use crate::context::Context;

/// How many domains above an address's own are looked up, counted from the top.
const MAX_PARENT_DOMAINS: usize = 4;

/// True in one of the tenant's domains, unless the domain is meant for other identity providers.
pub(super) fn is_verified(tenant: &Tenant, identity: &Identity, email: &str) -> bool {
    let Some(domain) =
        email_domain(email).filter(|domain| tenant.settings.domains.contains(domain))
    else {
        return false;
    };
    let Some(name) = &identity.partner else { return true };
    let lists_it = |provider: &IdentityProvider| provider.role.domains.contains(&domain);
    tenant.identity_provider(name).is_some_and(|source| {
        lists_it(source)
            || (source.role.domains.is_empty() && !tenant.identity_providers.iter().any(lists_it))
    })
}

pub(super) async fn is_withheld(
    context: &Context<'_>,
    identity: &Identity,
    email: &str,
    policy: UnverifiedEmail,
) -> Result<bool, Fault> {
    match policy {
        UnverifiedEmail::Send => Ok(false),
        UnverifiedEmail::WithholdForeign => is_foreign(context, email).await,
        _ => Ok(!is_verified(context.tenant, identity, email)),
    }
}

/// Leaves a warning in the login's record if its destination will not get the user's address.
pub(crate) async fn warn_if_withheld(
    context: &mut Context<'_>,
    identity: &Identity,
    email: Option<&str>,
    policy: UnverifiedEmail,
) -> Result<(), Fault> {
    if let Some(email) = email
        && is_withheld(context, identity, email, policy).await?
    {
        context.report.warnings.push("email_withheld");
    }
    Ok(())
}

/// The nearest domain that a tenant lists decides, so `eu.globex.example` goes with `globex.example`.
async fn is_foreign(context: &Context<'_>, email: &str) -> Result<bool, Fault> {
    let Some(domain) = email_domain(email) else { return Ok(false) };
    let mut parents: Vec<_> = domain
        .rmatch_indices('.')
        .skip(1)
        .take(MAX_PARENT_DOMAINS)
        .filter_map(|(dot, _)| domain.get(dot + 1..))
        .collect();
    parents.push(&domain);
    for candidate in parents.into_iter().rev() {
        if context.tenant.settings.domains.iter().any(|own| own == candidate) {
            return Ok(false);
        }
        if let Some(owner) = context.federation.resolver.owner_of_domain(candidate).await? {
            return Ok(owner != context.tenant.id());
        }
    }
    // An app's database may ignore accents, and so take `globéx.example` for another tenant's domain.
    Ok(email.rsplit('@').next().is_some_and(|written| !written.is_ascii()))
}
