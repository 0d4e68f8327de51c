//! The cookie that counts a browser's failures in a row, so that no error page sends it round for ever.

use std::time::Duration;

use crate::context::Context;

const FAILURES: &str = "-failures";
const FAILURE_MEMORY: Duration = Duration::from_secs(600);

pub(crate) fn forget_failures(context: &mut Context<'_>) {
    let id = context.tenant.id();
    if context.browser.entries(FAILURES).any(|(tenant, _)| tenant == id) {
        context.browser.update_entries(
            FAILURES,
            None,
            |tenant, _| tenant != id,
            Some(FAILURE_MEMORY),
        );
    }
}

pub(crate) fn failures_in_cookie(context: &Context<'_>) -> u8 {
    let entry =
        context.browser.entries(FAILURES).find(|(tenant, _)| *tenant == context.tenant.id());
    entry.and_then(|(_, count)| count.parse().ok()).unwrap_or(0)
}

/// The number of failures in a row, this one included.
pub(crate) fn count_failure(context: &mut Context<'_>, in_login: u8) -> i64 {
    let id = context.tenant.id();

    let count = failures_in_cookie(context).max(in_login).saturating_add(1);
    context.browser.update_entries(
        FAILURES,
        Some((id, &count.to_string())),
        |tenant, _| tenant != id,
        Some(FAILURE_MEMORY),
    );
    count.into()
}
