//! Codes and access tokens. One record is first the code and then the token, so a code that is
//! used twice takes its token with it (RFC 6749 4.1.2).

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use samlgate_config::{App, Generation, Identity, secret_hash};
use samlgate_protocol::xmlsec::sha256;
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::codes;
use crate::context::Context;
use crate::gate::admit_app;
use crate::login::destination::app::request::AppRequest;
use crate::reply::Reply;
use crate::session::active::{ActiveSession, save_session};
use crate::session::find::live_session_for;
use crate::session::record::{Participant, Session};
use crate::tokens::claims::{Release, claims_of};
use crate::tokens::email::warn_if_withheld;
use crate::tokens::id_token::sign_id_token;

const CODE_LIFETIME: Duration = Duration::from_secs(60);

#[derive(Clone, Serialize, Deserialize)]
struct Grant {
    request: AppRequest,
    session_id: String,
    identity: Identity,
    /// Set when the code is redeemed.
    token_hash: Option<String>,
    #[serde(default)]
    app_generation: Generation,
}

impl Record for Grant {
    const KIND: &'static str = "grant";
}

/// What an authenticated app presents at the token endpoint.
#[derive(Clone, Copy, Debug)]
pub struct Redemption<'a> {
    /// The caller must have authenticated it. Another app's code is refused.
    pub app: &'a App,
    /// Good for one use, within 60 seconds.
    pub code: &'a str,
    /// Must be that of the authorization request; `None` is refused.
    pub redirect_uri: Option<&'a str>,
    /// The PKCE verifier. It must be given exactly when the request had a challenge.
    pub code_verifier: Option<&'a str>,
}

/// The answer of the token endpoint.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tokens {
    /// An opaque token for the userinfo endpoint.
    pub access_token: String,
    /// Always `Bearer`.
    pub token_type: &'static str,
    /// Seconds until the access token expires: at least 1, and cut short by the session's end.
    pub expires_in: u64,
    /// A signed JWT in compact form.
    pub id_token: String,
}

/// A code is `SECRET.TENANT`, and an access token is `GRANT-SECRET.TENANT`.
pub fn tenant_of_token(token: &str) -> Option<&str> {
    token.split_once('.').map(|(_, tenant)| tenant)
}

fn grant_id(code: &str) -> String {
    let mut id = secret_hash(code);
    id.truncate(32);
    id
}

fn invalid(cause: &str) -> Fault {
    Fault::new(codes::GRANT_INVALID, cause)
}

pub(crate) async fn issue_code(
    context: &mut Context<'_>,
    request: &AppRequest,
    active: &mut ActiveSession,
) -> Result<Reply, Fault> {
    let app = admit_app(context, &request.client_id, Some(&request.app_uid)).await?;
    let policy = app.settings.unverified_email;
    warn_if_withheld(context, &active.identity, active.session.email(), policy).await?;
    active.session.has_back_channel |= app.settings.backchannel_logout_uri.is_some();
    let participant = Participant::App {
        client_id: request.client_id.clone(),
        uid: request.app_uid.clone(),
        sub: active.identity.opaque_subject(),
    };
    save_session(context, active, Some(participant)).await?;
    let code = format!("{}.{}", random_hex::<20>(), context.tenant.id());
    let grant = Grant {
        request: AppRequest { state: None, ..request.clone() },
        session_id: active.session.id.clone(),
        identity: active.identity.clone(),
        token_hash: None,
        app_generation: context.federation.resolver.app_generation(&request.client_id).await?,
    };
    context.flows.insert(&grant_id(&code), &grant, context.now + CODE_LIFETIME).await?;
    Ok(Reply::Redirect(request.answer_url(context.federation, [("code", &code)])))
}

pub(crate) async fn redeem_code(
    context: &Context<'_>,
    redemption: Redemption<'_>,
) -> Result<Tokens, Fault> {
    let app = redemption.app;
    let id = grant_id(redemption.code);
    let stored = context
        .flows
        .get::<Grant>(&id)
        .await?
        .filter(|stored| stored.record.request.app_uid == app.uid);
    let stored =
        stored.ok_or_else(|| invalid("the code is unknown, expired or another client's"))?;
    let grant = &stored.record;
    if let Err(fault) = check_redemption(grant, &redemption) {
        context.flows.take::<Grant>(&id).await?;
        return Err(fault);
    }
    let (_, session) = admit_grant(context, grant).await?;

    let access_token = format!("{id}-{}.{}", random_hex::<20>(), context.tenant.id());
    let lifetime = Duration::from_secs(app.settings.token_lifetime_seconds.into());
    let expires_at = session.expires_at.min(context.now + lifetime);
    let redeemed = Grant { token_hash: Some(secret_hash(&access_token)), ..grant.clone() };
    if !context.flows.replace(&id, &stored, &redeemed, expires_at).await? {
        context.flows.take::<Grant>(&id).await?;
        return Err(invalid("the code has been used"));
    }
    let id_token = sign_id_token(
        context,
        app,
        &grant.identity,
        &session,
        grant.request.nonce.as_deref(),
        &access_token,
    )
    .await?;
    Ok(Tokens {
        access_token,
        token_type: "Bearer",
        expires_in: expires_at.since(context.now).as_secs().max(1),
        id_token,
    })
}

pub(crate) async fn userinfo(
    context: &Context<'_>,
    access_token: &str,
) -> Result<Map<String, Value>, Fault> {
    let id = access_token.split('-').next().unwrap_or_default();
    let grant = context.flows.get::<Grant>(id).await?.map(|stored| stored.record);
    let grant = grant.filter(|grant| grant.token_hash == Some(secret_hash(access_token)));
    let grant = grant.ok_or_else(|| invalid("the access token is unknown or expired"))?;
    let (app, session) = admit_grant(context, &grant).await?;
    let release = Release { attributes: true, unverified_email: app.settings.unverified_email };
    claims_of(context, &grant.identity, &session, release).await
}

/// The gate for a code or an access token.
async fn admit_grant(context: &Context<'_>, grant: &Grant) -> Result<(Arc<App>, Session), Fault> {
    let AppRequest { client_id, app_uid, .. } = &grant.request;
    let app = admit_app(context, client_id, Some(app_uid)).await?;
    let session = live_session_for(context, &grant.session_id, &grant.identity).await?;
    if context.federation.resolver.app_generation(client_id).await? > grant.app_generation {
        return Err(invalid("the app has been disabled since the login"));
    }
    Ok((app, session))
}

fn check_redemption(grant: &Grant, redemption: &Redemption<'_>) -> Result<(), Fault> {
    let challenge = redemption
        .code_verifier
        .map(|verifier| URL_SAFE_NO_PAD.encode(sha256(verifier.as_bytes())));
    if grant.token_hash.is_some() {
        Err(invalid("the code has been used"))
    } else if redemption.redirect_uri != Some(&grant.request.redirect_uri) {
        Err(invalid("the redirect_uri is not that of the authorization request"))
    } else if challenge != grant.request.code_challenge {
        // Also a verifier without a challenge, which would be a downgrade (RFC 9700 2.1.1).
        Err(invalid("the code_verifier does not match the code_challenge"))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use samlgate_config::{AppSettings, ClientSecrets};

    use super::*;
    use crate::scene::{Scene, outcome};

    const CALLBACK: &str = "https://app.example/callback";
    /// The example of RFC 7636 appendix B.
    const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
    const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

    fn app() -> App {
        let mut settings = AppSettings::default();
        settings.redirect_uris = vec![CALLBACK.into()];
        App { uid: "app".into(), settings, secrets: ClientSecrets::default() }
    }

    #[test]
    fn only_a_registered_redirect_uri_makes_a_request() {
        let outcomes = [CALLBACK, "https://app.example/callback/", "https://APP.example/callback"]
            .map(|uri| outcome(AppRequest::new(&app(), uri)));
        assert_eq!(outcomes, ["ok", "url_not_allowed", "url_not_allowed"]);
    }

    #[test]
    fn a_code_needs_its_redirect_uri_and_exactly_the_verifier_that_was_announced() {
        let app = app();
        let identity = Scene::new().authentication("alice").identity;
        for (challenge, redirect_uri, code_verifier, is_used, expected) in [
            (Some(CHALLENGE), Some(CALLBACK), Some(VERIFIER), false, "ok"),
            (None, Some(CALLBACK), None, false, "ok"),
            (None, Some(CALLBACK), None, true, "grant_invalid"),
            (None, None, None, false, "grant_invalid"),
            (None, Some(CALLBACK), Some(VERIFIER), false, "grant_invalid"),
            (Some(CHALLENGE), Some(CALLBACK), None, false, "grant_invalid"),
            (Some(CHALLENGE), Some(CALLBACK), Some(CHALLENGE), false, "grant_invalid"),
        ] {
            let mut request = AppRequest::new(&app, CALLBACK).unwrap();
            request.code_challenge = challenge.map(str::to_owned);
            let grant = Grant {
                request,
                session_id: String::new(),
                identity: identity.clone(),
                token_hash: is_used.then(String::new),
                app_generation: Generation::default(),
            };
            let redemption = Redemption { app: &app, code: "", redirect_uri, code_verifier };
            assert_eq!(
                outcome(check_redemption(&grant, &redemption)),
                expected,
                "{challenge:?} {redemption:?}"
            );
        }
    }
}
