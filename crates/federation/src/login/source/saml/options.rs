//! What an identity provider is asked for: its settings, narrowed by what one login wants.

use samlgate_config::{IdentityProvider, RequestOptions};
use samlgate_protocol::{Comparison, RequestedContext};

use crate::context::Context;
use crate::login::progress::Login;

pub(super) fn options_for(
    context: &mut Context<'_>,
    login: &Login,
    provider: &IdentityProvider,
) -> RequestOptions {
    let own = &provider.role.request;
    let order = &context.tenant.settings.authn_context_order;
    let mut options = own.tightened_by(&login.options, order);
    options.force_authn = login.forces_authn(&options);
    if login.is_from_link && drop_choice_of_name(provider, &mut options) {
        context.report.warnings.push("name_id_policy_ignored");
    }
    if login.destination.demands_context()
        && options.authn_context == own.authn_context
        && let Some((own, demanded)) =
            own.authn_context.as_ref().zip(login.options.authn_context.as_ref())
    {
        options.authn_context = Some(context_for_demand(own, demanded, order));
    }
    options
}

/// A format or a qualifier picks one of the user's names, and so who they are here. A link may do
/// that only where it makes no difference. Returns whether anything was dropped.
fn drop_choice_of_name(provider: &IdentityProvider, options: &mut RequestOptions) -> bool {
    let role = &provider.role;
    // A mapping rule could copy the NameID into the attribute.
    if role.subject_attribute.is_some() && provider.partner.settings.mapping_rules.is_empty() {
        return false;
    }
    let format = options.name_id_format.take_if(|format| {
        role.request.name_id_format.is_none() && role.expected_name_id_formats != [format.as_str()]
    });
    let qualifier = options.sp_name_qualifier.take_if(|_| role.request.sp_name_qualifier.is_none());
    format.is_some() || qualifier.is_some()
}

/// What to ask for when the partner's `own` context would hide what is `demanded`. It is never
/// weaker than `own`. If nothing better is known it is `own`, and the answer is then refused.
fn context_for_demand(
    own: &RequestedContext,
    demanded: &RequestedContext,
    order: &[String],
) -> RequestedContext {
    if own.comparison != Comparison::Exact {
        return own.clone();
    }
    let meets_demand = |class: &&String| demanded.admits(class, order) == Some(true);
    let classes: Vec<_> = own.classes.iter().filter(meets_demand).cloned().collect();
    if !classes.is_empty() {
        return RequestedContext { classes, comparison: Comparison::Exact };
    }
    let above_own =
        RequestedContext { classes: own.classes.clone(), comparison: Comparison::Better };
    let is_stronger = demanded.comparison != Comparison::Maximum
        && demanded.classes.iter().all(|class| above_own.admits(class, order) == Some(true));
    if is_stronger { demanded.clone() } else { own.clone() }
}

#[cfg(test)]
mod tests {
    use Comparison::{Exact, Maximum, Minimum};

    use super::*;

    fn asking(comparison: Comparison, classes: &[&str]) -> RequestedContext {
        RequestedContext {
            comparison,
            classes: classes.iter().map(|class| (*class).to_owned()).collect(),
        }
    }

    #[test]
    fn a_demand_is_passed_on_only_when_it_is_known_to_be_stronger() {
        let order = ["password", "card", "mfa"].map(String::from);
        for (own, demanded, expected) in [
            (asking(Exact, &["password"]), asking(Minimum, &["mfa"]), asking(Minimum, &["mfa"])),
            (
                asking(Exact, &["password", "mfa"]),
                asking(Minimum, &["card"]),
                asking(Exact, &["mfa"]),
            ),
            (asking(Exact, &["mfa"]), asking(Exact, &["password"]), asking(Exact, &["mfa"])),
            (
                asking(Exact, &["card"]),
                asking(Exact, &["mfa", "password"]),
                asking(Exact, &["card"]),
            ),
            (asking(Exact, &["unranked"]), asking(Minimum, &["mfa"]), asking(Exact, &["unranked"])),
            (asking(Minimum, &["mfa"]), asking(Maximum, &["card"]), asking(Minimum, &["mfa"])),
        ] {
            assert_eq!(
                context_for_demand(&own, &demanded, &order),
                expected,
                "{own:?} {demanded:?}"
            );
        }
    }
}
