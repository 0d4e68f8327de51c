//! A service provider's request for a login.

use std::time::Duration;

use samlgate_config::{AssertionConsumerService, NameIdFormat, RequestOptions, ServiceProvider};
use samlgate_protocol::binding::{Binding, Received};
use samlgate_protocol::{
    AuthnRequest, Fault, IdentityProviderNames, Message, MessageType, NameId, NameIdPolicy,
    Scoping, Status, codes as saml_codes,
};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::{admit_for_login, by_issuer};
use crate::login::destination::service_provider::extensions::KeptExtensions;
use crate::report::DestinationName;

const REQUEST_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// Where and how a service provider is to be answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SpRequest {
    pub(crate) partner_uid: String,
    pub(crate) partner_name: String,
    pub(crate) request_id: Option<String>,
    pub(crate) acs_url: String,
    pub(crate) binding: Binding,
    pub(crate) relay_state: Option<String>,
    pub(crate) name_id_policy: NameIdPolicy,
    pub(crate) subject: Option<NameId>,
    #[serde(default, skip_serializing_if = "KeptExtensions::is_absent")]
    pub(crate) extensions: KeptExtensions,
}

impl SpRequest {
    pub(crate) fn unsolicited(
        provider: &ServiceProvider,
        relay_state: Option<String>,
    ) -> Result<Self, Fault> {
        if !provider.role.allow_idp_initiated {
            return Err(codes::UNSOLICITED_REFUSED.into());
        }
        let acs = provider.role.assertion_consumer_services.first().ok_or(codes::ACS_UNKNOWN)?;
        Ok(Self::to(
            provider,
            acs,
            relay_state.or_else(|| provider.role.default_relay_state.clone()),
        ))
    }

    fn to(
        provider: &ServiceProvider,
        acs: &AssertionConsumerService,
        relay_state: Option<String>,
    ) -> Self {
        Self {
            partner_uid: provider.partner.uid.clone(),
            partner_name: provider.partner.name().to_owned(),
            request_id: None,
            acs_url: acs.url.clone(),
            binding: acs.binding,
            relay_state,
            name_id_policy: NameIdPolicy::default(),
            subject: None,
            extensions: KeptExtensions::default(),
        }
    }

    pub(crate) fn is_solicited(&self) -> bool {
        self.request_id.is_some()
    }

    pub(crate) fn check_registered(&self, provider: &ServiceProvider) -> Result<(), Fault> {
        let is_registered =
            provider.role.assertion_consumer_services.iter().any(|acs| acs.url == self.acs_url);
        if is_registered { Ok(()) } else { Err(codes::ACS_UNKNOWN.into()) }
    }

    /// The format to issue, or the status that says why there is none.
    pub(crate) fn name_id_format(
        &self,
        provider: &ServiceProvider,
    ) -> Result<NameIdFormat, Status> {
        let invalid = |message| Status::requester("InvalidNameIDPolicy", message);
        let role = &provider.role;
        let policy = &self.name_id_policy;
        if policy
            .sp_name_qualifier
            .as_deref()
            .is_some_and(|qualifier| qualifier != provider.partner.entity_id())
        {
            return Err(invalid("Names are issued only for the requester itself."));
        }
        if policy.format.as_deref() == Some(NameId::ENCRYPTED)
            && provider.partner.encrypter().is_err()
        {
            return Err(invalid("The requester has no certificate to encrypt a name for."));
        }
        let subject_format = self.subject.as_ref().and_then(|subject| subject.format.as_deref());
        match policy
            .format
            .as_deref()
            .filter(|format| *format != NameId::UNSPECIFIED)
            .or(subject_format)
        {
            None | Some(NameId::UNSPECIFIED | NameId::ENCRYPTED) => {
                Ok(role.name_id_format.unwrap_or(role.default_name_id_format))
            }
            Some(uri) => NameIdFormat::from_uri(uri)
                .filter(|asked| role.name_id_format.is_none_or(|only| only == *asked))
                .ok_or_else(|| invalid("This NameID format is not issued.")),
        }
    }
}

/// An `AuthnRequest` that has passed its checks.
pub(crate) struct ReceivedRequest<'a> {
    pub(crate) provider: &'a ServiceProvider,
    pub(crate) request: SpRequest,
    pub(crate) options: RequestOptions,
    pub(crate) scoping: Scoping,
    pub(crate) names: IdentityProviderNames,
}

pub(crate) fn read_authn_request<'a>(
    context: &mut Context<'a>,
    received: &Received,
    locations: &[String],
) -> Result<ReceivedRequest<'a>, Fault> {
    let (provider, Content { message, names, extensions }) =
        authenticate_request(context, received, locations)?;
    let acs = choose_acs(provider, &message)?;
    context
        .approve(&provider.partner, |hooks, about| hooks.authn_request_received(about, &message))?;

    context.report.warnings.extend(extensions.were_dropped.then_some("extensions_dropped"));
    let request = SpRequest {
        extensions,
        request_id: Some(message.header.id),
        name_id_policy: message.name_id_policy.unwrap_or_default(),
        subject: message.subject,
        ..SpRequest::to(provider, acs, received.relay_state.clone())
    };
    // A pairwise or transient name means nothing to the source.
    let is_opaque =
        |subject: &NameId| matches!(subject.format(), NameId::PERSISTENT | NameId::TRANSIENT);
    let user_name = request.subject.as_ref().filter(|subject| !is_opaque(subject));
    let options = RequestOptions {
        requested_user_name: user_name.map(|subject| subject.value.clone()),
        force_authn: message.force_authn,
        is_passive: message.is_passive,
        provider_name: message.provider_name,
        authn_context: message.context.filter(|_| !provider.role.ignore_requested_authn_context),
        trusted_identity_providers: message.scoping.identity_providers.clone(),
        ..RequestOptions::default()
    };
    let mut scoping = message.scoping;
    if scoping != Scoping::default() {
        scoping.requesters.push(provider.partner.entity_id().to_owned());
    }
    Ok(ReceivedRequest { provider, request, options, scoping, names })
}

struct Content {
    message: AuthnRequest,
    names: IdentityProviderNames,
    extensions: KeptExtensions,
}

fn authenticate_request<'a>(
    context: &mut Context<'a>,
    received: &Received,
    locations: &[String],
) -> Result<(&'a ServiceProvider, Content), Fault> {
    let message = Message::parse(received, &context.federation.options.limits)?;
    let provider =
        by_issuer(&context.tenant.service_providers, message.claimed_issuer().as_deref())?;
    context
        .report
        .set_destination(DestinationName::ServiceProvider(provider.partner.name().to_owned()));
    admit_for_login(context, &provider.partner)?;
    let keys = context.tenant.keys.decrypting(context.now);
    let exchange = context.exchange(&provider.partner, locations, &keys);
    let checks = &mut context.report.checks;
    let request = message.authenticate(
        MessageType::AuthnRequest,
        provider.role.want_requests_signed,
        &exchange,
        checks,
    )?;
    request.check_age(REQUEST_LIFETIME, &exchange, checks)?;
    let content = Content {
        message: AuthnRequest::read(&request, &exchange)?,
        names: AuthnRequest::read_names(&request),
        // Only the application's own login page reads them.
        extensions: match context.host.own_login {
            Some(_) => KeptExtensions::of(&request)?,
            None => KeptExtensions::default(),
        },
    };
    Ok((provider, content))
}

/// Only registered places, by URL, by index or by default (SAML Core 3.4.1).
fn choose_acs<'a>(
    provider: &'a ServiceProvider,
    request: &AuthnRequest,
) -> Result<&'a AssertionConsumerService, Fault> {
    let registered = &provider.role.assertion_consumer_services;
    let candidates: Vec<_> = registered
        .iter()
        .filter(|acs| request.acs_url.as_ref().is_none_or(|url| acs.url == *url))
        .filter(|acs| request.acs_index.is_none() || acs.index == request.acs_index)
        .collect();
    let Some(first) = candidates.first() else {
        let urls: Vec<_> = registered.iter().map(|acs| acs.url.as_str()).collect();
        let index = request.acs_index.map(|index| format!("index {index}"));
        let asked: Vec<_> = request.acs_url.iter().cloned().chain(index).collect();
        return Err(Fault::mismatch(codes::ACS_UNKNOWN, urls.join(" or "), asked.join(" with ")));
    };
    // Some ask for HTTP-Redirect, which no response may use; they get what they registered.
    let wanted = request.protocol_binding.as_deref().filter(|uri| *uri != Binding::Redirect.uri());
    let Some(wanted) = wanted else { return Ok(first) };
    let found = candidates.iter().find(|acs| acs.binding.uri() == wanted);
    found.copied().ok_or_else(|| {
        Fault::mismatch(saml_codes::BINDING_UNSUPPORTED, first.binding.uri(), wanted)
    })
}
