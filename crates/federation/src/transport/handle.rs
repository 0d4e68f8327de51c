//! The handles by which an answer finds the request that we sent.

const HANDLE_CHARACTERS: usize = 16;

/// The part of one of our request IDs that its record is kept under. It is no secret, and the
/// whole ID is compared later.
pub(crate) fn handle_of_request(id: &str) -> &str {
    id.get(1..=HANDLE_CHARACTERS).unwrap_or_default()
}

/// The RelayState of our requests. It names the tenant, for endpoints that tenants share, and is
/// at most the 80 bytes that the bindings allow.
pub(crate) fn relay_state_for(handle: &str, tenant: &str) -> String {
    format!("{handle}.{tenant}")
}

fn split_relay_state(relay_state: &str) -> Option<(&str, &str)> {
    let is_handle = |handle: &str| {
        handle.len() == HANDLE_CHARACTERS && handle.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    relay_state.split_once('.').filter(|(handle, _)| is_handle(handle))
}

pub(crate) fn handle_of_relay_state<'a>(relay_state: &'a str, tenant: &str) -> Option<&'a str> {
    split_relay_state(relay_state).filter(|(_, named)| *named == tenant).map(|(handle, _)| handle)
}

/// The tenant whose pending request this RelayState came back from, if it looks like one of ours.
pub(crate) fn tenant_of_relay_state(relay_state: &str) -> Option<&str> {
    split_relay_state(relay_state).map(|(_, tenant)| tenant)
}
