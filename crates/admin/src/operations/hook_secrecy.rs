//! Keeps the operator's login hook from callers that are limited to one tenant. Any part of its
//! URL may be a secret, the host name included, so all of it is hidden.

use samlgate_config::TenantSettings;
use samlgate_federation::codes::LOGIN_HOOK_FAILED;
use serde_json::{Map, Value};

use crate::Problem;
use crate::history::StepView;

pub(super) const MASK: &str = "********";

pub(super) fn hide_in_settings(settings: &mut TenantSettings) {
    if let Some(hook) = &mut settings.login_hook {
        hook.url = MASK.to_owned();
    }
}

/// For a tenant's settings as the audit log holds them.
pub(super) fn hide_in_json(settings: &mut Value) {
    if let Some(url) = settings.pointer_mut("/login_hook/url") {
        *url = MASK.into();
    }
}

/// The cause of a failed call can name the URL or its host.
pub(super) fn hide_in_step(step: &mut StepView) {
    if let Some(error) = step.error.as_mut().filter(|error| error.code == LOGIN_HOOK_FAILED.name) {
        error.detail = LOGIN_HOOK_FAILED.cause.to_owned();
    }
}

/// Lets the mask be sent back, and refuses any URL. Accepting the right one as "no change" would
/// confirm a guess.
pub(super) fn unmask_patch(
    patch: &mut Map<String, Value>,
    stored: &TenantSettings,
) -> Result<(), Problem> {
    let given = patch.get_mut("login_hook").and_then(|hook| hook.get_mut("url"));
    match (given, &stored.login_hook) {
        (None, _) => Ok(()),
        (Some(url), Some(hook)) if url == MASK => {
            *url = hook.url.as_str().into();
            Ok(())
        }
        (Some(_), _) => {
            Err(Problem::forbidden("only the operator may change this").at("login_hook"))
        }
    }
}
