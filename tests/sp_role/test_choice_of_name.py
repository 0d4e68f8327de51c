"""Users cannot choose which of their names becomes their `sub`."""

import pytest

from onboarding import error_code
from peers import saml
from sp_role.customer import Customer
from waiting import finished_record

CHOICE = {"NameIDFormat": saml.EMAIL, "SPNameQualifier": "urn:affiliation"}
BY_ATTRIBUTE = {"subject_attribute": "mail"}


def policy_of(request) -> list[str | None]:
    paths = ("//samlp:NameIDPolicy/@Format", "//samlp:NameIDPolicy/@SPNameQualifier")
    return [saml.value(request.xml, path) for path in paths]


@pytest.mark.parametrize(
    ("settings", "policy"),
    [
        ({}, [None, None]),
        ({"expected_name_id_formats": ["email", "persistent"]}, [None, None]),
        ({"expected_name_id_formats": ["email"]}, [saml.EMAIL, None]),
        (BY_ATTRIBUTE, [saml.EMAIL, "urn:affiliation"]),
        (BY_ATTRIBUTE | {"mapping_rules": [{"rule": "copy", "name": "mail"}]}, [None, None]),
    ],
)
def test_a_link_picks_a_name_only_where_that_changes_no_sub(gateway, browser, settings, policy):
    customer = Customer(gateway, **settings)
    asked = browser.open(customer.tenant.url("InitiateSingleSignOn", **CHOICE)).next
    assert policy_of(asked) == policy
    browser.open(customer.idp.respond(asked))
    warnings = finished_record(customer.tenant)["steps"][0].get("warnings")
    assert warnings == (["name_id_policy_ignored"] if None in policy else None)


@pytest.mark.parametrize("sent", [saml.EMAIL, saml.TRANSIENT, None])
def test_a_name_of_another_format_is_refused(gateway, browser, sent):
    customer = Customer(gateway, expected_name_id_formats=["persistent"])
    assert error_code(customer.log_in(browser, name_id_format=sent)) == "name_id_format_mismatch"
    error = finished_record(customer.tenant)["error"]
    assert (error["expected"], error["found"]) == (saml.PERSISTENT, sent or saml.UNSPECIFIED)
    assert customer.user(browser, name_id_format=saml.PERSISTENT)["partner"] == "corp"


def test_an_older_session_under_another_format_is_not_used(customer, browser):
    token = customer.app.redeem(customer.code(browser)).json()["access_token"]
    customer.update_partner(expected_name_id_formats=["persistent"])
    assert customer.app.userinfo(token).status_code == 401
    assert customer.user(browser, name_id_format=saml.PERSISTENT)["partner"] == "corp"
    assert "code" in customer.app.answer(customer.authorize(browser))
