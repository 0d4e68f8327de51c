"""`Status`, through a login and a logout."""

from onboarding import Tenant, error_code
from peers.browser import Browser
from single_logout import end_sessions, log_in

SIGNED_ON = {"signed_on", "can_log_out", "can_single_logout"}
FLAGS = SIGNED_ON | {"sso_completion_pending", "logout_completion_pending"}


def status(browser, tenant, partner=None) -> set[str]:
    """The flags that are true."""
    page = browser.step(tenant.url("Status", **{"PartnerName": partner} if partner else {}))
    assert (page.json().keys(), page.headers["Cache-Control"]) == (FLAGS, "no-store")
    return {flag for flag, is_set in page.json().items() if is_set}


def test_the_status_follows_a_login_and_a_logout(partners, tenant, browser):
    idp, sp, _ = partners.idp(), partners.sp(), partners.sp("idle")

    def everywhere():
        return [status(browser, tenant, name) for name in (None, "corp", sp.entity_id, "idle")]

    assert everywhere() == [set()] * 4
    onward = browser.open(sp.start_login(), stop_at=idp.url).next
    assert everywhere() == [{"sso_completion_pending"}] * 3 + [set()]
    browser.open(onward)
    assert everywhere() == [SIGNED_ON] * 3 + [set()]
    onward = browser.open(sp.start_logout(), stop_at=idp.url).next
    assert everywhere() == [{"logout_completion_pending"}] * 3 + [set()]
    browser.open(onward)
    assert everywhere() == [set()] * 4


def test_a_partner_without_a_logout_url_cannot_log_out(partners, tenant, browser):
    partners.idp(bindings=[])
    log_in(browser, partners.sp())
    assert status(browser, tenant, "corp") == {"signed_on"}


def test_single_logout_needs_a_partner_of_the_session_that_supports_it(partners, tenant, browser):
    partners.idp(bindings=[])
    silent, willing = partners.sp(bindings=[]), partners.sp("willing")
    log_in(browser, silent)
    assert status(browser, tenant) == {"signed_on", "can_log_out"}
    log_in(browser, willing)
    assert status(browser, tenant) == SIGNED_ON


def test_the_status_is_of_one_browser_one_tenant_and_a_live_session(
    gateway, partners, tenant, browser
):
    partners.idp()
    log_in(browser, partners.sp())
    with Browser() as other:
        assert status(other, tenant) == status(browser, Tenant(gateway)) == set()
    end_sessions(tenant)
    assert status(browser, tenant) == set()


def test_an_unknown_partner_is_refused(tenant, browser):
    assert error_code(browser.open(tenant.url("Status", PartnerName="x"))) == "partner_unknown"


def test_only_the_tenants_application_may_read_it_across_origins(tenant, browser):
    tenant.update(allowed_return_urls=["https://portal.example/home"])
    for origin, shared in (("https://portal.example",) * 2, ("https://other.example", None)):
        browser.session.headers["Origin"] = origin
        page = browser.open(tenant.url("Status"))
        assert page.headers.get("Access-Control-Allow-Origin") == shared
