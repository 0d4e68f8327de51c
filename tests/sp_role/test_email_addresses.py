"""Which email address an app or a proxy is given, and when it counts as verified."""

import base64
import json
import secrets

import pytest

from onboarding import ScriptedApp, Tenant
from peers.browser import Browser
from peers.scripted_idp import ScriptedIdp
from sp_role.customer import IDP_KEYS, Customer
from waiting import finished_record

PROXIED = "https://proxied.example/"


def new_domain() -> str:
    return f"{secrets.token_hex(4)}.example"


@pytest.fixture(scope="module")
def foreign(gateway):
    return Tenant(gateway, domains=[new_domain()]).view["domains"][0]


@pytest.fixture(scope="module")
def acme(gateway, foreign):
    domains = [new_domain(), f"branch.{foreign}"]
    return Customer(gateway, tenant={"domains": domains, "allowed_return_urls": [PROXIED]})


def payload(token: str) -> dict:
    return json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))


def email_claims(customer, browser, app=None, **response) -> tuple:
    """They are the same in the ID token and in userinfo."""
    app = app or customer.app
    asked = browser.open(app.login_url(tenant=customer.tenant.id, partner="corp")).next
    page = browser.open(customer.idp.respond(asked, **response))
    tokens = app.redeem(app.answer(page)["code"]).json()
    both = payload(tokens["id_token"]), app.userinfo(tokens["access_token"]).json()
    [found] = {(claims.get("email"), claims.get("email_verified")) for claims in both}
    return found


@pytest.mark.parametrize(
    ("policy", "given"),
    [
        (None, {"own", "unlisted"}),
        ("withhold_foreign", {"own", "unlisted"}),
        ("withhold", {"own"}),
        ("send", {"own", "unlisted", "foreign"}),
    ],
)
def test_the_apps_setting_decides(gateway, acme, foreign, policy, given):
    app = ScriptedApp(gateway, unverified_email=policy)
    domains = {"own": acme.tenant.view["domains"][0], "unlisted": new_domain(), "foreign": foreign}
    for kind, domain in domains.items():
        with Browser() as browser:
            found = email_claims(acme, browser, app, attributes={"mail": [f"boss@{domain}"]})
        assert found == ((f"boss@{domain}", kind == "own") if kind in given else (None, None))


@pytest.mark.parametrize("form", ["Boss@{upper}", "boss@{0}.", "boss@eu.{0}", "b@a.b.c.d.e.f.{0}"])
@pytest.mark.parametrize("place", ["attribute", "name_id"])
def test_no_spelling_of_a_foreign_domain_gets_through(acme, foreign, browser, form, place):
    email = form.format(foreign, upper=foreign.upper())
    response = {"attributes": {"mail": [email]}} if place == "attribute" else {}
    response = response or {"name_id": email, "attributes": {}}
    assert email_claims(acme, browser, **response) == (None, None)


@pytest.mark.parametrize("look_alike", ["ex\u00e1mple", "exam\u0440le"])
def test_a_look_alike_of_a_foreign_domain_is_withheld(acme, foreign, browser, look_alike):
    email = f"boss@{foreign.replace('example', look_alike)}"
    assert email_claims(acme, browser, attributes={"mail": [email]}) == (None, None)


def test_a_tenants_own_domain_below_anothers_is_its_own(acme, foreign, browser):
    email = f"boss@branch.{foreign}"
    assert email_claims(acme, browser, attributes={"mail": [email]}) == (email, True)


def test_an_address_is_withheld_from_the_moment_another_tenant_lists_it(gateway, customer):
    email = f"boss@{new_domain()}"
    with Browser() as browser:
        token = customer.app.redeem(
            customer.app.answer(customer.log_in(browser, attributes={"mail": [email]}))["code"]
        ).json()["access_token"]
    assert customer.app.userinfo(token).json()["email"] == email
    Tenant(gateway, domains=[email.partition("@")[2]])
    assert "email" not in customer.app.userinfo(token).json()


def test_the_record_says_that_an_address_was_withheld(customer, foreign, browser):
    customer.user(browser, attributes={"mail": [f"boss@{foreign}"]})
    assert finished_record(customer.tenant)["steps"][-1]["warnings"] == ["email_withheld"]


def test_a_proxy_is_not_given_a_foreign_address(gateway, acme, foreign, browser):
    acme.user(browser, attributes={"mail": [f"boss@{foreign}"]})
    headers = browser.step(f"{gateway.url}/t/{acme.tenant.id}/auth").headers
    assert (headers["X-Samlgate-Email"], headers["X-Samlgate-Email-Verified"]) == ("", "false")
    assert "email" not in payload(headers["X-Samlgate-Jwt"])


@pytest.mark.parametrize(
    ("own", "others", "verified"),
    [(False, False, True), (False, True, False), (True, True, True), (True, False, True)],
)
def test_a_domain_that_only_another_partner_lists_is_not_verified(
    gateway, browser, own, others, verified
):
    domain = new_domain()
    customer = Customer(gateway, tenant={"domains": [domain]}, domains=[domain] * own)
    customer.tenant.add_idp(ScriptedIdp("urn:staff", IDP_KEYS), "staff", domains=[domain] * others)
    email = f"ceo@{domain}"
    assert email_claims(customer, browser, attributes={"mail": [email]}) == (email, verified)


@pytest.mark.parametrize("marker", ["#EXT#", "#ext#"])
@pytest.mark.parametrize("mail", [None, "ann@guest.example"])
def test_an_entra_guests_name_is_no_address(acme, browser, marker, mail):
    name = f"ann_guest.example{marker}@{acme.tenant.view['domains'][0]}"
    claim = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"
    attributes = {claim: [name], "email": [name, mail or ""]}
    found = email_claims(acme, browser, name_id=name, attributes=attributes)
    assert found == (mail, mail and False)
