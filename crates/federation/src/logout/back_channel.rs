//! Tells a partner or an app of a logout, from server to server.

use std::time::Duration;

use samlgate_config::{App, Endpoint, Partner};
use samlgate_protocol::binding::encode_parameter;
use samlgate_protocol::{Checks, Fault, Status, new_id};

use crate::codes;
use crate::context::Context;
use crate::federation::Federation;
use crate::logout::messages::{read_logout_response, write_logout_request};
use crate::logout::state::Leg;
use crate::outbound::TlsOptions;
use crate::tokens::id_token::sign_logout_token;
use crate::transport::outgoing::signed_for;
use crate::transport::soap::call_soap;

/// For one participant, a second try included.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(5);

const RETRY_PAUSE: Duration = Duration::from_millis(200);

pub(crate) async fn soap_logout(
    context: &Context<'_>,
    partner: &Partner,
    url: &str,
    leg: &Leg,
    reason: Option<&str>,
) -> Result<Status, Fault> {
    // A partner would take a second try under the same ID for a replay.
    let leg = Leg { request_id: new_id(), ..leg.clone() };
    let request = signed_for(
        context,
        partner,
        write_logout_request(context, partner, url, &leg, reason)?,
        partner.settings.logout.sign,
    )?;
    let answer =
        call_soap(context, partner, Endpoint::SingleLogoutService, url, request, TIME_LIMIT)
            .await?;
    let locations = [context.tenant.urls.of(Endpoint::SingleLogoutService)];
    let read = async {
        read_logout_response(
            context,
            partner,
            &answer,
            &leg.request_id,
            &locations,
            &mut Checks::default(),
        )
    };
    context.large_message_queue().run(answer.xml().len(), read).await?
}

/// OpenID Connect Back-Channel Logout.
pub(crate) async fn post_logout_token(
    context: &Context<'_>,
    app: &App,
    sub: &str,
    session_id: &str,
) -> Result<(), Fault> {
    if !app.settings.enabled {
        return Err(codes::APP_DISABLED.into());
    }
    let Some(url) = &app.settings.backchannel_logout_uri else {
        return Err(Fault::new(codes::LOGOUT_PARTIAL, "the app has no backchannel_logout_uri"));
    };
    let token = sign_logout_token(context, app, sub, session_id).await?;
    let body = format!("logout_token={}", encode_parameter(&token));
    let headers = [("content-type", "application/x-www-form-urlencoded")];
    let Federation { outbound, options, .. } = context.federation;
    let answer = outbound
        .post(url, &headers, body, TlsOptions::default(), TIME_LIMIT, &options.limits)
        .await?;
    match answer.status {
        200..300 => Ok(()),
        status => {
            Err(Fault::new(codes::OUTBOUND_FAILED, format_args!("{url} answered HTTP {status}")))
        }
    }
}

/// Tries once more after what may be a passing failure of the server or the network.
pub(crate) async fn with_retry<T, F: Future<Output = Result<T, Fault>>>(
    call: impl Fn() -> F,
) -> Result<T, Fault> {
    let passing =
        [codes::OUTBOUND_UNREACHABLE, codes::OUTBOUND_FAILED, samlgate_protocol::codes::SOAP_FAULT];
    let tries = async {
        match call().await {
            Err(fault) if passing.iter().any(|code| fault.is(code)) => {
                tokio::time::sleep(RETRY_PAUSE).await;
                call().await
            }
            outcome => outcome,
        }
    };
    let late = |_| {
        Fault::new(codes::OUTBOUND_UNREACHABLE, format_args!("no answer within {TIME_LIMIT:?}"))
    };
    tokio::time::timeout(TIME_LIMIT, tries).await.map_err(late)?
}
