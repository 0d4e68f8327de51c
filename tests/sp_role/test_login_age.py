"""`max_age` and `prompt=select_account`."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from peers import saml
from sp_role.customer import Customer
from waiting import finished_record

AN_HOUR_AGO = timedelta(hours=-1)


def is_forced(request) -> bool:
    return saml.value(request.xml, "/*/@ForceAuthn") == "true"


def test_a_login_that_is_young_enough_is_not_repeated(acme, browser):
    asked = acme.start(browser, max_age="86400")
    assert not is_forced(asked)
    assert "code" in acme.app.answer(
        browser.open(acme.idp.respond(asked, authn_instant=AN_HOUR_AGO))
    )


def test_a_login_that_is_too_old_is_asked_for_once_more(customer, browser):
    again = customer.log_in(browser, {"max_age": "600"}, authn_instant=AN_HOUR_AGO).next
    assert is_forced(again)
    assert "code" in customer.app.answer(browser.open(customer.idp.respond(again)))
    errors = [
        step.get("error", {}).get("code") for step in finished_record(customer.tenant)["steps"]
    ]
    assert errors == [None, "authentication_stale", None]


@pytest.mark.parametrize(
    "times",
    [
        {"authn_instant": AN_HOUR_AGO},
        # Within the three minutes of clock skew.
        {"authn_instant": timedelta(minutes=-2)},
        # Two minutes old by the identity provider's clock, which is ahead by as much.
        {"issue_instant": timedelta(minutes=2)},
    ],
)
def test_an_identity_provider_that_ignores_force_authn_gives_no_code(customer, browser, times):
    again = customer.log_in(browser, {"max_age": "60"}, **times).next
    answer = customer.app.answer(browser.open(customer.idp.respond(again, **times)))
    assert answer["error"] == "access_denied"
    assert finished_record(customer.tenant)["error_code"] == "authentication_stale"
    assert browser.open(customer.tenant.url("Status")).json()["signed_on"] is False


def test_a_login_from_before_the_second_request_is_not_fresh(acme, browser):
    asked = acme.start(browser, max_age="1")
    instant = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    time.sleep(2.1)
    again = browser.open(acme.idp.respond(asked, authn_instant=instant)).next
    page = browser.open(acme.idp.respond(again, authn_instant=instant))
    assert acme.app.answer(page)["error"] == "access_denied"


def test_an_age_of_zero_is_forced_at_once(acme, browser):
    asked = acme.start(browser, max_age="0")
    assert is_forced(asked)
    assert "code" in acme.app.answer(browser.open(acme.idp.respond(asked)))
    page = acme.log_in(browser, {"max_age": "0"}, authn_instant=timedelta(seconds=-30))
    assert acme.app.answer(page)["error"] == "access_denied"


@pytest.mark.parametrize(
    ("max_age", "error"), [("86400", None), ("600", "login_required"), ("0", "login_required")]
)
def test_a_passive_request_is_never_forced(acme, browser, max_age, error):
    asked = acme.start(browser, max_age=max_age, prompt="none")
    assert not is_forced(asked)
    answer = acme.app.answer(browser.open(acme.idp.respond(asked, authn_instant=AN_HOUR_AGO)))
    assert (answer.get("error"), "code" in answer) == (error, error is None)


def test_a_partner_that_is_always_asked_passively_is_never_forced(gateway, browser):
    customer = Customer(gateway, request={"is_passive": True})
    page = customer.log_in(browser, {"max_age": "600"}, authn_instant=AN_HOUR_AGO)
    assert not is_forced(page.next)
    page = browser.open(customer.idp.respond(page.next, authn_instant=AN_HOUR_AGO))
    assert customer.app.answer(page)["error"] == "access_denied"


def test_selecting_an_account_passes_the_session_over_and_takes_an_old_login(acme, browser):
    acme.user(browser)
    asked = acme.start(browser, prompt="select_account")
    assert not is_forced(asked)
    assert "code" in acme.app.answer(
        browser.open(acme.idp.respond(asked, authn_instant=AN_HOUR_AGO))
    )


@pytest.mark.parametrize(
    ("instant", "forced"),
    [
        ("2999-01-01T00:00:00Z", [False]),
        ("2020-01-01T00:00:00Z", [False, True]),
        (None, [False, True]),
    ],
)
def test_the_applications_own_page_is_asked_again_unless_its_login_is_known_to_be_young(
    gateway, tenant, app, browser, instant, forced
):
    tenant.update(login_url="https://application.example/login")
    page, asked = browser.open(app.login_url(tenant=tenant.id, max_age="600")), []
    while challenge := page.next.parameters.get("challenge"):
        path = f"{tenant.path}/login-challenges/{challenge}"
        asked.append(gateway.admin.get(path)["options"]["force_authn"])
        assert len(asked) <= 2
        user = {"user_id": "alice", "authn_instant": None if asked[-1] else instant}
        page = browser.open(gateway.admin.post(f"{path}/accept", **user)["redirect_to"])
    assert (asked, "code" in app.answer(page)) == (forced, True)
