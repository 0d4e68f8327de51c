//! The `AuthnRequest` to an identity provider, and its record.

use samlgate_config::{Endpoint, IdentityProvider, UserNameHint};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{AuthnRequest, Fault, NameId, NameIdPolicy, Scoping, Timestamp};
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::hooks::Hooks;
use crate::login::progress::{Login, bind_browser, keep_login};
use crate::login::source::saml::options::options_for;
use crate::pending::{Awaiting, remember_pending};
use crate::reply::Reply;
use crate::report::Step;
use crate::transport::handle::{handle_of_request, relay_state_for};
use crate::transport::outgoing::header_for;
use crate::transport::send::{Outgoing, send_message};

/// The record of a request, under the handle that its ID and its RelayState share.
#[derive(Serialize, Deserialize)]
pub(crate) enum SentRequest {
    Waiting(Box<Waiting>),
    /// Stays behind, so that the back button can be offered a fresh start.
    Answered {
        restart_url: Option<String>,
    },
}

impl Record for SentRequest {
    const KIND: &'static str = "authn_request";
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Waiting {
    pub(crate) request_id: String,
    pub(crate) partner_uid: String,
    /// When the request was sent, if it demanded a fresh login.
    pub(crate) forced_at: Option<Timestamp>,
    pub(crate) login: Login,
}

pub(crate) async fn send_authn_request(
    context: &mut Context<'_>,
    mut login: Login,
    provider: &IdentityProvider,
) -> Result<Reply, Fault> {
    let partner = &provider.partner;
    let role = &provider.role;
    context.report.partner = Some(partner.name().to_owned());
    if role.sso_url.is_empty() {
        return Err(Fault::new(
            codes::NO_LOGIN_SOURCE,
            "the partner has no sso_url, so only it can start a login",
        ));
    }
    partner.check_metadata(context.now)?;
    let options = options_for(context, &login, provider);
    let user_name =
        |hint| options.requested_user_name.as_deref().filter(|_| role.user_name_hint == hint);
    let mut trusted = options.trusted_identity_providers.clone();
    if trusted.contains(&context.tenant.urls.idp_entity_id) {
        // Whoever trusts this gateway leaves the choice to it.
        trusted.clone_from(&role.request.trusted_identity_providers);
    }
    let scoping = Scoping {
        proxy_count: login.scoping.proxy_count.map(|count| count.saturating_sub(1)),
        identity_providers: trusted,
        requesters: login.scoping.requesters.clone(),
    };
    let is_transient = options.name_id_format.as_deref() == Some(NameId::TRANSIENT);
    let mut request = AuthnRequest {
        header: header_for(context, partner, Some(&role.sso_url)),
        acs_url: Some(context.tenant.urls.of(Endpoint::AssertionConsumerService)),
        acs_index: None,
        protocol_binding: Some(role.response_binding.uri().to_owned()),
        force_authn: options.force_authn,
        is_passive: options.is_passive,
        provider_name: options.provider_name.clone(),
        subject: user_name(UserNameHint::Subject).map(NameId::new),
        name_id_policy: Some(NameIdPolicy {
            format: options.name_id_format.clone(),
            sp_name_qualifier: options.sp_name_qualifier.clone(),
            // The errata to Core 3.4.1.1 forbid it with a transient name.
            allow_create: (!is_transient).then_some(options.allow_create),
        }),
        context: options.authn_context.clone(),
        scoping: if role.send_scoping { scoping } else { Scoping::default() },
    };

    context.amend(partner, "authn_request_created", &mut request, Hooks::authn_request_created)?;
    let mut names = login.identity_provider_names.clone();
    names.extend(role.trusted_identity_provider_names.clone());
    let handle = handle_of_request(&request.header.id);
    let outgoing = Outgoing {
        message: request.to_element_with_names(&names),
        is_request: true,
        sign: role.sign_requests,
        binding: role.sso_binding,
        location: &with_query(&role.sso_url, [("login_hint", user_name(UserNameHint::LoginHint))]),
        relay_state: Some(&relay_state_for(handle, context.tenant.id())),
        endpoint: Endpoint::SingleSignOnService,
    };
    bind_browser(context, &mut login);
    let extra_bytes = login.extension_bytes();
    let forced_at = request.force_authn.then_some(context.now);
    let waiting = Waiting {
        request_id: request.header.id.clone(),
        partner_uid: partner.uid.clone(),
        forced_at,
        login,
    };
    // First, so that a login that is too large leaves no artifact either.
    keep_login(context, handle, &SentRequest::Waiting(Box::new(waiting)), extra_bytes).await?;
    let reply = send_message(context, partner, outgoing).await?;
    remember_pending(context, Awaiting::Response, handle);
    context.step(Step::RequestSent);
    Ok(reply)
}

pub(crate) async fn awaits_response(
    context: &Context<'_>,
    handle: &str,
    partner_uid: Option<&str>,
) -> Result<bool, Fault> {
    Ok(match context.flows.get::<SentRequest>(handle).await?.map(|stored| stored.record) {
        Some(SentRequest::Waiting(waiting)) => {
            context.browser.is_bound(&waiting.login.browser)
                && partner_uid
                    .is_none_or(|uid| uid == waiting.partner_uid || waiting.login.is_for(uid))
        }
        _ => false,
    })
}
