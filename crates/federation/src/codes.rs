//! The faults of a login or logout as a whole.

samlgate_protocol::error_codes! {
    TENANT_UNKNOWN "tenant_unknown"
        "No such tenant exists."
        "Check the ConfigurationID, which is case-sensitive, or the tenant's `domains`.";
    TENANT_REQUIRED "tenant_required"
        "The request does not say which tenant it is for."
        "Use the tenant's own URL, or add `ConfigurationID`.";
    TENANT_CONFLICT "tenant_conflict"
        "The request names two different tenants."
        "Name the tenant once: in the path, in the query or by its host name.";
    TENANT_DISABLED "tenant_disabled"
        "Single sign-on is switched off for this tenant."
        "Set the tenant's `enabled`.";
    PARTNER_UNKNOWN "partner_unknown"
        "The tenant has no such partner."
        "Add the partner, or set its `entity_id` to the issuer that it sends.";
    PARTNER_REQUIRED "partner_required"
        "More than one partner fits."
        "Add `PartnerName`.";
    PARTNER_DISABLED "partner_disabled"
        "This partner is switched off."
        "Set the partner's `enabled`.";
    NO_LOGIN_SOURCE "no_login_source"
        "The tenant has no way to log users in."
        "Add and enable an identity provider, or set the tenant's `login_url`.";
    APP_UNKNOWN "app_unknown"
        "No such app is registered."
        "Check the `client_id`, or the partner's `default_app`.";
    APP_DISABLED "app_disabled"
        "This app is switched off, or does not serve this tenant."
        "Set the app's `enabled`, and check its `tenants`.";
    APP_NOT_LAUNCHABLE "app_not_launchable"
        "The app cannot take a login that it did not start."
        "Set the app's `initiate_login_uri`.";
    URL_NOT_ALLOWED "url_not_allowed"
        "The address to return to is not registered."
        "Add it to the app's `redirect_uris` or `post_logout_redirect_uris`, or the tenant's `allowed_return_urls`.";
    ACS_UNKNOWN "acs_unknown"
        "The request asks for an ACS that is not registered."
        "Import the service provider's metadata again, or add it to `assertion_consumer_services`.";
    UNSOLICITED_REFUSED "unsolicited_refused"
        "A login that the identity provider starts is not allowed for this partner."
        "Start at the application, or set the partner's `allow_idp_initiated`.";
    REQUEST_UNKNOWN "request_unknown"
        "This sign-in or sign-out has expired, or was never started here."
        "Start again.";
    REPLAYED "replayed"
        "This message has already been used."
        "Start again. The back button after a login causes this.";
    BROWSER_MISMATCH "browser_mismatch"
        "This was started in another browser, or cookies are blocked."
        "Allow cookies, and start again at the gateway's public URL.";
    SUBJECT_MISSING "subject_missing"
        "The assertion does not say who the user is."
        "Have the identity provider send a NameID, or one value of the partner's `subject_attribute`.";
    NAME_ID_FORMAT_MISMATCH "name_id_format_mismatch"
        "The NameID is not of a format that this partner is expected to send."
        "Have the identity provider send the expected format, or change the partner's `expected_name_id_formats`.";
    AUTHENTICATION_STALE "authentication_stale"
        "A fresh or recent login was demanded, and the identity provider reused an old one."
        "Have the identity provider honour ForceAuthn, or stop asking for it with `prompt=login` or a short `max_age`.";
    REQUEST_UNMET "request_unmet"
        "The login cannot give what the request demands."
        "Read the status. Relax the request, or for contexts set `ignore_requested_authn_context`.";
    REFUSED_BY_HOOK "refused_by_hook"
        "The application refused the message."
        "Read the cause that its hook gave.";
    LOGIN_HOOK_FAILED "login_hook_failed"
        "The tenant's login hook did not give a usable answer in time."
        "Bring its server back. Nobody can log in meanwhile.";
    SESSION_ENDED "session_ended"
        "The SSO session has ended."
        "Start again.";
    SESSION_TOO_LARGE "session_too_large"
        "The user's attributes do not fit into the session cookies."
        "Drop attributes with a mapping rule, raise `SAMLGATE_COOKIE_MAX_BYTES`, or keep sessions on the server.";
    CHALLENGE_UNDECIDED "challenge_undecided"
        "The application has not decided this challenge for this browser."
        "Accept or reject the challenge, then send the browser to the `redirect_to` of the answer.";
    LOGOUT_REFUSED "logout_refused"
        "This partner may not start a logout."
        "Set the partner's `logout.inbound`.";
    SESSION_UNKNOWN "session_unknown"
        "The logout request matches no session that its sender takes part in."
        "Have the service provider send the NameID and SessionIndex of its login, and sign the request.";
    LOGOUT_PARTIAL "logout_partial"
        "The logout did not reach every participant."
        "Check the logout URLs of those that are named, and that they are up.";
    ARTIFACT_UNRESOLVED "artifact_unresolved"
        "The artifact is unknown, expired, spent or meant for another partner."
        "Start again. If it persists, check the partner's `artifact.resolution_services`.";
    GRANT_INVALID "grant_invalid"
        "The code or token is unknown, expired, spent or meant for another client."
        "Redeem a code once, within a minute, with the same `redirect_uri` and the right `code_verifier`.";
    LARGE_MESSAGES_BUSY "large_messages_busy"
        "Too many large messages for this tenant are waiting."
        "Try again in a moment. If it is no flood, have the partner send fewer attributes, or add a node.";
    OUTBOUND_BLOCKED "outbound_blocked"
        "The URL leads to an address that is not public."
        "Use a public URL, or have the operator add the range to `SAMLGATE_OUTBOUND_ALLOW`.";
    OUTBOUND_UNREACHABLE "outbound_unreachable"
        "The partner's server is down or does not answer in time."
        "Check the URL, and that the server is up and reachable from the gateway.";
    OUTBOUND_FAILED "outbound_failed"
        "A request to the partner's server failed."
        "Check the URL and the server's certificate; a private authority goes into `back_channel.ca_certificates`.";
    HOOK_RESULT_UNUSABLE "hook_result_unusable"
        "The application made something that cannot be sent."
        "Correct the hook or the replaced part. The cause names its method and the field.";
    TOO_MANY_LOGINS "too_many_logins"
        "Too many logins have been started from this address."
        "Wait a moment. In the application, pass on each client's address or raise `login_starts_per_second`.";
    FEATURE_MISSING "feature_missing"
        "The application was built without a part that this needs."
        "Enable the Cargo feature that the cause names.";
}
