//! A reverse proxy as the destination of a login.
//!
//! The application may be on any host, so it gets a cookie of its own, set through the proxy's
//! answers. That cookie starts as a nonce which ties the login to the browser; the login comes
//! back as a one-time code in the URL, and the code is exchanged for a new value of the cookie.

use std::time::Duration;

use samlgate_config::{Identity, IdentityProvider, TokenAlgorithm, UnverifiedEmail, secret_hash};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

use crate::browser::{CookieSettings, SameSite};
use crate::codes;
use crate::context::Context;
use crate::gate::admit_tenant;
use crate::reply::Reply;
use crate::session::active::{ActiveSession, resume_session, save_session};
use crate::session::find::{live_session, live_session_for};
use crate::session::record::Session;
use crate::tokens::claims::{Release, claims_of};
use crate::tokens::email::warn_if_withheld;
use crate::tokens::sign::sign_token;

const CODE: &str = "samlgate_code";
const CODE_LIFETIME: Duration = Duration::from_secs(60);
const JWT_SECONDS: u32 = 60;
const RELEASE: Release =
    Release { attributes: false, unverified_email: UnverifiedEmail::WithholdForeign };

/// The page that a user wanted, and the hash of their nonce.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ProxyRequest {
    pub(crate) url: String,
    pub(crate) state: String,
}

#[derive(Serialize, Deserialize)]
struct ProxyCode {
    request: ProxyRequest,
    pass: Pass,
}

impl Record for ProxyCode {
    const KIND: &'static str = "proxy_code";
}

/// What the application's cookie stands for. It holds only at the origin that it was made for.
#[derive(Serialize, Deserialize)]
struct Pass {
    session_id: String,
    identity: Identity,
}

impl Record for Pass {
    const KIND: &'static str = "proxy_pass";
}

/// A proxy's question: may this request pass?
#[derive(Clone, Copy, Debug)]
pub struct AuthCheck<'a> {
    /// The URL that the user asked the proxy for.
    pub url: Option<&'a str>,
    /// Only users of this identity provider pass. With `None`, any user of the tenant does.
    pub partner: Option<&'a str>,
}

/// The answer to an [`AuthCheck`].
#[derive(Clone, Debug)]
pub enum AuthVerdict {
    /// The user has a session, and the proxy may let the request through.
    Pass {
        /// The subject of the user's identity, which is not the opaque `sub` claim.
        user: String,
        /// The user's claims, without the raw attributes.
        claims: Map<String, Value>,
        /// The same claims signed with ES256, good for 60 seconds.
        jwt: String,
    },
    /// The proxy must send the browser to `location`, with the `Set-Cookie` header if there is one.
    Redirect {
        /// The start of a login, or the page that the user wanted.
        location: String,
        /// A whole header value, for a cookie on the application's own host.
        set_cookie: Option<String>,
    },
    /// There is no session, and no URL to come back to.
    Unauthenticated,
}

pub(crate) async fn check_forward_auth(
    context: &Context<'_>,
    check: AuthCheck<'_>,
) -> Result<AuthVerdict, Fault> {
    admit_tenant(context)?;
    let Some(asked) = check.url else {
        let audience =
            format!("{}/t/{}/auth", context.federation.options.public_url, context.tenant.id());
        return Ok(pass_by_session(context, &audience, check.partner)
            .await?
            .unwrap_or(AuthVerdict::Unauthenticated));
    };
    let (url, code) = split_code(
        Url::parse(&context.checked_return_url(asked)?).map_err(|_| codes::URL_NOT_ALLOWED)?,
    );
    let origin = url.origin().ascii_serialization();
    let settings = CookieSettings {
        secure: url.scheme() == "https",
        same_site: SameSite::Lax,
        domain: None,
        path: "/".into(),
        ..context.browser.settings.clone()
    };
    // Cookies ignore ports, so the name tells apart both tenants and origins on one host.
    let tag = secret_hash(&format!("{}\0{origin}", context.tenant.id()));
    let name = format!(
        "{}{}-auth-{}",
        settings.host_prefix(),
        settings.name,
        tag.get(..8).unwrap_or_default()
    );
    let cookie = context.browser.get_named(&name);

    if let Some(code) = code {
        // Taken before the browser is checked: a code that the wrong browser has seen is spent.
        let redeemed = context.flows.take::<ProxyCode>(&format!("{origin}\0{code}")).await?;
        let nonce = cookie.ok_or(codes::BROWSER_MISMATCH)?;
        // A spent code, or that of another tab's nonce, just leads back to the page.
        let Some(ProxyCode { request, pass }) =
            redeemed.filter(|redeemed| redeemed.request.state == secret_hash(nonce))
        else {
            return Ok(AuthVerdict::Redirect { location: url.into(), set_cookie: None });
        };
        let token = random_hex::<20>();
        let session = live_session(context, &pass.session_id).await?;
        context.flows.insert(&format!("{origin}\0{token}"), &pass, session.expires_at).await?;
        return Ok(AuthVerdict::Redirect {
            location: request.url,
            set_cookie: Some(settings.header(&name, &token, None)),
        });
    }
    if let Some(token) = cookie
        && let Some(pass) = context
            .flows
            .get::<Pass>(&format!("{origin}\0{token}"))
            .await?
            .map(|stored| stored.record)
        && is_from(context, &pass.identity, check.partner)
    {
        match live_session_for(context, &pass.session_id, &pass.identity).await {
            Ok(session) => {
                let identity = session.stored_identity().unwrap_or(&pass.identity);
                return passing_verdict(context, identity, &session, &origin).await;
            }
            Err(fault) if fault.is(samlgate_config::codes::STORE_UNAVAILABLE) => {
                return Err(fault);
            }
            Err(_) => {}
        }
    }
    if let Some(verdict) = pass_by_session(context, &origin, check.partner).await? {
        return Ok(verdict);
    }
    let nonce = cookie.map_or_else(random_hex::<20>, str::to_owned);
    let start = format!("{}/t/{}/auth/start", context.tenant.urls.site, context.tenant.id());
    let state = secret_hash(&nonce);
    let location = with_query(
        &start,
        [
            ("ReturnUrl", Some(url.as_str())),
            ("state", Some(&state)),
            ("PartnerName", check.partner),
        ],
    );
    // Setting it again could undo a login that another tab has finished meanwhile.
    let set_cookie = cookie.is_none().then(|| settings.header(&name, &nonce, None));
    Ok(AuthVerdict::Redirect { location, set_cookie })
}

pub(crate) async fn issue_proxy_code(
    context: &mut Context<'_>,
    request: &ProxyRequest,
    active: &mut ActiveSession,
) -> Result<Reply, Fault> {
    warn_if_withheld(context, &active.identity, active.session.email(), RELEASE.unverified_email)
        .await?;
    save_session(context, active, None).await?;
    let origin = Url::parse(&request.url)
        .map_err(|_| codes::URL_NOT_ALLOWED)?
        .origin()
        .ascii_serialization();
    let code = random_hex::<20>();
    let pass = Pass { session_id: active.session.id.clone(), identity: active.identity.clone() };
    context
        .flows
        .insert(
            &format!("{origin}\0{code}"),
            &ProxyCode { request: request.clone(), pass },
            context.now + CODE_LIFETIME,
        )
        .await?;
    Ok(Reply::Redirect(with_query(&request.url, [(CODE, Some(code.as_str()))])))
}

/// An application on the gateway's own host, or under its cookie domain, needs no cookie of its own.
async fn pass_by_session(
    context: &Context<'_>,
    audience: &str,
    partner: Option<&str>,
) -> Result<Option<AuthVerdict>, Fault> {
    let Some(active) =
        resume_session(context).await?.filter(|active| is_from(context, &active.identity, partner))
    else {
        return Ok(None);
    };
    passing_verdict(context, &active.identity, &active.session, audience).await.map(Some)
}

fn is_from(context: &Context<'_>, identity: &Identity, partner: Option<&str>) -> bool {
    let is_source =
        |found: &IdentityProvider| Some(found.partner.name()) == identity.partner.as_deref();
    partner.is_none_or(|name| context.tenant.identity_provider(name).is_some_and(is_source))
}

/// ES256, because this is signed for every request and RSA costs ten times as much.
async fn passing_verdict(
    context: &Context<'_>,
    identity: &Identity,
    session: &Session,
    audience: &str,
) -> Result<AuthVerdict, Fault> {
    let claims = claims_of(context, identity, session, RELEASE).await?;
    let jwt = sign_token(
        context,
        "forward-auth+jwt",
        TokenAlgorithm::Es256,
        audience,
        JWT_SECONDS,
        claims.clone(),
    )
    .await?;
    Ok(AuthVerdict::Pass { user: identity.subject.clone(), claims, jwt })
}

fn split_code(mut url: Url) -> (Url, Option<String>) {
    let query = url.query().unwrap_or_default().to_owned();
    let code_in = |pair: &str| pair.strip_prefix(CODE)?.strip_prefix('=').map(str::to_owned);
    let code = query.rsplit('&').find_map(code_in);
    if code.is_some() {
        let rest =
            query.split('&').filter(|pair| code_in(pair).is_none()).collect::<Vec<_>>().join("&");
        url.set_query(Some(rest.as_str()).filter(|rest| !rest.is_empty()));
    }
    (url, code)
}
