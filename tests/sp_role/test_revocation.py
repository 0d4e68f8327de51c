"""What disabling or revoking has ended stays ended."""

from urllib.parse import parse_qs

import pytest

from onboarding import Tenant, error_code
from peers import saml
from peers.browser import Browser
from peers.scripted_idp import ScriptedIdp
from peers.webhook_receiver import Receiver
from single_logout import Partners, log_in, sessions
from sp_role.customer import IDP_KEYS, Customer, oauth_error

PROXIED = "https://proxied.example/"


class Holder:
    """A browser with a session, a code, an access token and a proxy's cookie."""

    def __init__(self, customer: Customer, browser: Browser):
        self.customer, self.browser = customer, browser
        customer.tenant.update(allowed_return_urls=[PROXIED])
        self.token = customer.app.redeem(customer.code(browser)).json()["access_token"]
        self.code = customer.app.answer(customer.authorize(browser))["code"]
        self.proxy = Browser()
        self.proxy.session.headers["X-Original-URL"] = PROXIED
        back = browser.open(self.ask_proxy().headers["Location"]).next.url
        self.proxy.session.headers["X-Original-URL"] = back
        self.ask_proxy()
        self.proxy.session.headers["X-Original-URL"] = PROXIED
        assert self.ask_proxy().status == 200

    def ask_proxy(self):
        return self.proxy.step(f"{self.customer.gateway.url}/t/{self.customer.tenant.id}/auth")

    def still_working(self) -> set[str]:
        app = self.customer.app
        works = {
            "session": "code=" in self.customer.authorize(self.browser).next.url,
            "code": app.redeem(self.code).ok,
            "token": app.userinfo(self.token).ok,
            "proxy": self.ask_proxy().status == 200,
        }
        return {name for name, does in works.items() if does}


def path_of(customer: Customer, what: str) -> str:
    return {
        "tenant": customer.tenant.path,
        "partner": customer.partner_path,
        "app": f"/apps/{customer.app.client_id}",
    }[what]


def switch_off_and_on(customer: Customer, what: str) -> None:
    for enabled in (False, True):
        customer.gateway.admin.patch(path_of(customer, what), enabled=enabled)


@pytest.mark.parametrize(
    ("what", "left"), [("tenant", set()), ("partner", set()), ("app", {"session", "proxy"})]
)
def test_enabling_again_brings_nothing_back(customer, browser, what, left):
    holder = Holder(customer, browser)
    switch_off_and_on(customer, what)
    assert holder.still_working() == left
    assert len(sessions(customer.tenant)) == len(left & {"session"})
    with Browser() as other:
        assert Holder(customer, other).still_working() == {"session", "code", "token", "proxy"}


def test_other_changes_end_nothing(customer, browser):
    holder = Holder(customer, browser)
    customer.tenant.update(name="Renamed", enabled=True)
    customer.update_partner(display_name="Renamed", enabled=True)
    customer.gateway.admin.patch(path_of(customer, "app"), name="Renamed", enabled=True)
    assert holder.still_working() == {"session", "code", "token", "proxy"}


def test_the_same_users_next_login_does_not_revive_the_old_tokens(customer, browser):
    holder = Holder(customer, browser)
    switch_off_and_on(customer, "partner")
    customer.user(browser)
    assert holder.still_working() == {"session"}
    assert oauth_error(customer.app.userinfo(holder.token)) == (401, "invalid_token")


@pytest.mark.parametrize("what", ["tenant", "partner"])
def test_a_response_that_was_verified_before_is_not_taken_up_after(customer, browser, what):
    parked = browser.step(customer.idp.respond(customer.start(browser)), cookies=False).next
    switch_off_and_on(customer, what)
    assert error_code(browser.open(parked)) == "request_unknown"


def test_a_challenge_that_was_accepted_before_is_not_taken_up_after(gateway, tenant, app, browser):
    tenant.update(login_url="https://application.example/login")
    page = browser.open(app.login_url(tenant=tenant.id))
    path = f"{tenant.path}/login-challenges/{page.next.parameters['challenge']}/accept"
    back = gateway.admin.post(path, user_id="alice")["redirect_to"]
    tenant.update(enabled=False)
    tenant.update(enabled=True)
    assert error_code(browser.open(back)) == "request_unknown"


@pytest.mark.parametrize("what", ["tenant", "partner"])
def test_one_call_ends_all_sessions_and_tells_the_apps(gateway, browser, what):
    with Receiver() as receiver, Browser() as contractor:
        customer = Customer(gateway, app={"backchannel_logout_uri": receiver.url})
        holder = Holder(customer, browser)
        other = ScriptedIdp("urn:contractor", IDP_KEYS)
        customer.tenant.add_idp(other, "contractor")
        asked = customer.start(contractor, partner="contractor")
        contractor.open(other.respond(asked, name_id="bob", attributes={}))

        answer = gateway.admin.post(f"{path_of(customer, what)}/revoke-sessions")

        names = ["contractor", "corp"] if what == "tenant" else ["corp"]
        assert answer == {"announced": len(names), "unreached": names, "complete": True}
        forms = [list(parse_qs(post.body.decode())) for post in receiver.posts]
        assert forms == [["logout_token"]] * len(names)
        assert len(sessions(customer.tenant, "bob")) == (what == "partner")
        gateway.admin.delete(f"{customer.tenant.path}/identity-providers/contractor")
        assert holder.still_working() == set()
        assert customer.user(browser)["tenant"] == customer.tenant.id
    audit = gateway.admin.get(f"{customer.tenant.path}/audit")["items"]
    assert ("session", "revoke") in [(entry["kind"], entry["action"]) for entry in audit]


def test_sessions_that_nobody_can_be_told_of_end_all_the_same(gateway, customer, browser):
    holder = Holder(customer, browser)
    answer = gateway.admin.post(f"{customer.tenant.path}/revoke-sessions")
    assert answer == {"announced": 0, "unreached": [], "complete": True}
    assert holder.still_working() == set()


def test_a_service_providers_sessions_end_on_demand_and_not_when_it_is_disabled(gateway, browser):
    tenant = Tenant(gateway)
    path = f"{tenant.path}/service-providers/wiki"
    with Partners(tenant) as partners, Browser() as other:
        partners.idp()
        wiki, blog = partners.sp(bindings=[saml.SOAP]), partners.sp("blog")
        log_in(browser, wiki)
        log_in(other, blog)
        gateway.admin.patch(path, enabled=False)
        gateway.admin.patch(path, enabled=True)
        assert len(sessions(tenant)) == 2

        assert gateway.admin.post(f"{path}/revoke-sessions")["announced"] == 1

        assert [one["service_providers"] for one in sessions(tenant)] == [["blog"]]
        assert len(wiki.heard("LogoutRequest")) == 1
        log_in(other, wiki)
        assert [one["service_providers"] for one in sessions(tenant)] == [["blog", "wiki"]]
