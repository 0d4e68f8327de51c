//! Signs claims as a token of this issuer.

use samlgate_config::TokenAlgorithm;
use samlgate_protocol::Fault;
use serde_json::json;

use crate::context::Context;
use crate::tokens::claims::{Claims, without_nulls};
use crate::tokens::jwt;

/// `kind` is the header's `typ`, which keeps one kind of token from passing for another.
pub(crate) async fn sign_token(
    context: &Context<'_>,
    kind: &str,
    algorithm: TokenAlgorithm,
    audience: &str,
    seconds: u32,
    mut claims: Claims,
) -> Result<String, Fault> {
    let issuer = context.federation.options.public_url.as_str();
    let now = context.now.unix_seconds();
    claims.extend(without_nulls(
        json!({ "iss": issuer, "aud": audience, "iat": now, "exp": now + i64::from(seconds) }),
    ));
    jwt::sign(
        &context.federation.resolver.token_keys().await?,
        algorithm,
        kind,
        &claims,
        context.now,
    )
}
