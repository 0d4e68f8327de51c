//! The ID tokens and logout tokens that apps are given, and the ID tokens that they bring back.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use samlgate_config::{App, Identity};
use samlgate_protocol::xmlsec::sha256;
use samlgate_protocol::{Fault, random_hex};
use serde::Deserialize;
use serde_json::json;

use crate::codes;
use crate::context::Context;
use crate::federation::Federation;
use crate::gate::admit_app;
use crate::session::record::Session;
use crate::tokens::claims::{Release, claims_of, without_nulls};
use crate::tokens::jwt;
use crate::tokens::sign::sign_token;

const ID_TOKEN: &str = "JWT";

/// What an ID token that the gateway once issued says of its user and session.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct IdTokenHint {
    /// The client ID of the app that the token was issued to.
    pub aud: String,
    /// The user's opaque subject, as apps see it.
    pub sub: String,
    /// The ID of the user's tenant.
    pub tenant: String,
    /// The ID of the SSO session, which may have ended since.
    pub sid: String,
    /// When the session was to expire, in seconds since the Unix epoch.
    pub session_expiry: Option<i64>,
}

impl Federation {
    /// Verifies an `id_token_hint`. It may have expired: a logout comes long after the login.
    pub async fn read_id_token_hint(&self, token: &str) -> Result<IdTokenHint, Fault> {
        let keys = self.resolver.token_keys().await?;
        let hint = jwt::verify(&keys, ID_TOKEN, token, self.options.public_url.as_str());
        hint.ok_or_else(|| {
            Fault::new(
                samlgate_protocol::codes::PARAMETER_INVALID,
                "id_token_hint is not an ID token of this issuer",
            )
        })
    }
}

/// The session that a hint can end without asking the user. An app that the gate stops has none.
pub(crate) async fn session_vouched_by<'h>(
    context: &Context<'_>,
    hint: Option<&'h IdTokenHint>,
) -> Result<Option<&'h str>, Fault> {
    let Some(hint) = hint else { return Ok(None) };
    match admit_app(context, &hint.aud, None).await {
        Ok(_) => Ok(Some(&hint.sid)),
        Err(fault) if fault.is(codes::APP_UNKNOWN) || fault.is(codes::APP_DISABLED) => Ok(None),
        Err(fault) => Err(fault),
    }
}

pub(crate) async fn sign_id_token(
    context: &Context<'_>,
    app: &App,
    identity: &Identity,
    session: &Session,
    nonce: Option<&str>,
    access_token: &str,
) -> Result<String, Fault> {
    let settings = &app.settings;
    let release = Release {
        attributes: settings.attributes_in_id_token,
        unverified_email: settings.unverified_email,
    };
    let mut claims = claims_of(context, identity, session, release).await?;
    let hash = sha256(access_token.as_bytes());
    claims.extend(without_nulls(json!({ "nonce": nonce, "at_hash": hash.first_chunk::<16>().map(|half| URL_SAFE_NO_PAD.encode(half)) })));
    sign_token(
        context,
        ID_TOKEN,
        settings.id_token_signed_response_alg,
        &settings.client_id,
        settings.token_lifetime_seconds,
        claims,
    )
    .await
}

pub(crate) async fn sign_logout_token(
    context: &Context<'_>,
    app: &App,
    sub: &str,
    session_id: &str,
) -> Result<String, Fault> {
    let events = json!({ "http://schemas.openid.net/event/backchannel-logout": {} });
    let claims = without_nulls(
        json!({ "sub": sub, "sid": session_id, "jti": random_hex::<16>(), "events": events }),
    );
    sign_token(
        context,
        "logout+jwt",
        app.settings.id_token_signed_response_alg,
        &app.settings.client_id,
        120,
        claims,
    )
    .await
}
