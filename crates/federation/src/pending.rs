//! The cookie that lists a browser's pending logins and logouts.

use std::time::Duration;

use crate::context::Context;

const PENDING: &str = "-pending";
const PENDING_MEMORY: Duration = Duration::from_secs(1200);

/// What a pending flow is waiting on. The letter stands before its handle in the cookie.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Awaiting {
    Response = b'r',
    Challenge = b'c',
    Logout = b'o',
}

/// The handles of this browser's flows with the tenant that wait for `kind`, the latest first.
pub(crate) fn pending_handles<'a>(
    context: &'a Context<'_>,
    kind: Awaiting,
) -> impl Iterator<Item = &'a str> {
    let own = context.browser.entries(PENDING).filter(|(tenant, _)| *tenant == context.tenant.id());
    own.take(8).filter_map(move |(_, entry)| entry.strip_prefix(char::from(kind as u8)))
}

pub(crate) fn remember_pending(context: &mut Context<'_>, kind: Awaiting, handle: &str) {
    let entry = format!("{}{handle}", char::from(kind as u8));
    context.browser.update_entries(
        PENDING,
        Some((context.tenant.id(), &entry)),
        |_, _| true,
        Some(PENDING_MEMORY),
    );
}

pub(crate) fn forget_pending(context: &mut Context<'_>, handle: &str) {
    context.browser.update_entries(
        PENDING,
        None,
        |_, entry| entry.get(1..) != Some(handle),
        Some(PENDING_MEMORY),
    );
}
