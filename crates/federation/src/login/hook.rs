//! The tenant's login hook: a signed HTTP call that may amend a fresh identity or deny it.
//! Anything but a clear "allow" in time refuses the login.

use std::time::Duration;

use indexmap::IndexMap;
use samlgate_config::{Identity, Mappable, TokenAlgorithm, secret_hash};
use samlgate_protocol::{Fault, random_hex};
use serde::Deserialize;
use serde_json::{Map, json};

use crate::codes;
use crate::context::Context;
use crate::outbound::TlsOptions;
use crate::report::Step;
use crate::tokens::sign::sign_token;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Verdict {
    allow: bool,
    /// For the record of the login. The user is not told it.
    reason: Option<String>,
    subject: Option<String>,
    name_id: Option<String>,
    /// Each replaces the attribute of its name. A null removes it.
    #[serde(default)]
    attributes: IndexMap<String, Option<Vec<String>>>,
}

pub(crate) async fn call_login_hook(
    context: &mut Context<'_>,
    identity: &mut Identity,
) -> Result<(), Fault> {
    let Some(hook) = &context.tenant.settings.login_hook else { return Ok(()) };
    let failed = |cause: &dyn std::fmt::Display| Fault::new(codes::LOGIN_HOOK_FAILED, cause);
    // It is not told the destination: the session goes on to others without another call.
    let body = json!({
        "reference": context.reference,
        "tenant": identity.tenant,
        "partner": identity.partner,
        "subject": identity.subject,
        "name_id": identity.name_id,
        "attributes": identity.attributes,
        "authn_context": identity.authn_context,
    })
    .to_string();
    let claims = Map::from_iter([
        ("jti".into(), json!(random_hex::<16>())),
        ("body_sha256".into(), json!(secret_hash(&body))),
    ]);
    let bearer = format!(
        "Bearer {}",
        sign_token(context, "login-hook+jwt", TokenAlgorithm::Es256, &hook.url, 60, claims).await?
    );

    let headers = [("content-type", "application/json"), ("authorization", bearer.as_str())];
    let time_limit = Duration::from_millis(hook.timeout_ms.into());
    let answer = context
        .federation
        .outbound
        .post(
            &hook.url,
            &headers,
            body,
            TlsOptions::default(),
            time_limit,
            &context.federation.options.limits,
        )
        .await;
    let answer = answer.map_err(|fault| failed(&fault))?;
    if answer.status != 200 {
        return Err(failed(&format_args!("the hook answered HTTP {}", answer.status)));
    }
    // serde would also read the fields from an array.
    if !answer.body.trim_ascii_start().starts_with(b"{") {
        return Err(failed(&"the hook's answer is not a JSON object"));
    }
    let verdict: Verdict = serde_json::from_slice(&answer.body)
        .map_err(|error| failed(&format_args!("the hook's answer is unreadable: {error}")))?;
    context.step(Step::HookAnswered);
    if !verdict.allow {
        let reason = verdict.reason.map(|reason| format!(": {reason}")).unwrap_or_default();
        return Err(Fault::new(
            samlgate_config::codes::ACCESS_DENIED,
            format_args!("the login hook denied it{reason}"),
        ));
    }
    if [&verdict.subject, &verdict.name_id]
        .into_iter()
        .flatten()
        .any(|name| name.is_empty() || name.trim() != name || name.contains(char::is_control))
    {
        return Err(failed(
            &"subject and name_id cannot be empty, hold control characters, or start or end with white space",
        ));
    }
    if let Some(subject) = verdict.subject {
        identity.subject = subject;
        identity.subject_is_transient = false;
    }
    identity.name_id = verdict.name_id.or(identity.name_id.take());
    for (name, values) in verdict.attributes {
        match values {
            Some(values) => identity.attributes.insert(name, values),
            None => identity.attributes.shift_remove(&name),
        };
    }
    context.report.mapped = Some(Mappable {
        name_id: identity.name_id.clone(),
        attributes: identity.attributes.clone(),
    });
    Ok(())
}
