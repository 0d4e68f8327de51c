"""Which sessions a partner's LogoutRequest means when its NameID is not that of the login."""

import pytest

from peers import saml
from peers.browser import Browser
from peers.python3_saml_sp import Python3SamlSp
from peers.scripted_partner import status_of
from single_logout import ALICE, follow, go_on, log_in, sessions
from waiting import finished_record

BOB = "bob@acme.example"
OPAQUE = {"name_id": "Uz2Pqz1X7pxe4XLWxV9KJQ", "name_id_format": None}
UNKNOWN = ["Requester", "UnknownPrincipal"]


def log_in_elsewhere(idp, sp, **login) -> None:
    idp.login = {"attributes": {}} | login
    with Browser() as device:
        log_in(device, sp)


def warnings(tenant, outcome: str = "success") -> list[str]:
    record = finished_record(tenant, kind="logout", outcome=outcome)
    return [warning for step in record["steps"] for warning in step.get("warnings", [])]


def test_the_bare_logout_of_python3_saml_ends_the_browsers_session(tenant, browser, idp):
    sp = Python3SamlSp()
    tenant.add_sp(sp)
    sp.accept_response(browser.open(sp.login_url()).next)

    page = follow(browser, sp.bare_logout_url())

    assert status_of(page.next.xml) == ["Success"]
    sp.accept_logout(page.next)
    assert (sessions(tenant), len(idp.heard("LogoutRequest"))) == ([], 1)
    assert warnings(tenant) == ["matched_by_browser"]


@pytest.mark.parametrize("role", ["IdP", "SP"])
@pytest.mark.parametrize(
    "name",
    [
        OPAQUE,
        {"name_id": ALICE.upper(), "session_indexes": []},
        {"name_id_format": saml.PERSISTENT, "session_indexes": []},
    ],
)
def test_a_name_that_is_spelt_otherwise_is_found_without_a_cookie(tenant, idp, sp, role, name):
    initiator = idp if role == "IdP" else sp
    with Browser() as cookieless:
        follow(cookieless, initiator.start_logout(**name))
    assert (initiator.heard("LogoutResponse")[0].status, sessions(tenant)) == (["Success"], [])


@pytest.mark.parametrize(
    ("at_login", "at_logout"),
    [("Bob@acme.example", BOB), (BOB, "Bob@acme.example"), ("Bob@acme.example", BOB.upper())],
)
def test_an_address_is_found_in_any_case_whatever_the_email_attribute(
    partners, tenant, idp, at_login, at_logout
):
    log_in_elsewhere(idp, partners.sp(), name_id=at_login, attributes={"mail": ["b@other.example"]})
    request = idp.logout_request(name_id=at_logout, session_indexes=[])
    idp.call(idp.endpoint("SingleLogoutService", saml.SOAP), request)
    assert sessions(tenant, at_login) == []


def test_the_browsers_earlier_session_stays_if_the_partner_is_not_in_it(
    partners, tenant, browser, idp, sp
):
    del browser.cookies["saml-session"]
    other, idp.login = partners.sp("other"), {"name_id": BOB, "attributes": {}}
    log_in(browser, other)
    follow(browser, other.start_logout(**OPAQUE, session_indexes=[]))
    assert (len(sessions(tenant)), sessions(tenant, BOB)) == (1, [])


def test_an_index_ends_only_its_own_session(tenant, idp, sp):
    log_in_elsewhere(idp, sp, session_index="_other")
    request = idp.logout_request(**OPAQUE, session_indexes=["_other"])
    idp.call(idp.endpoint("SingleLogoutService", saml.SOAP), request)
    assert len(sessions(tenant)) == 1


@pytest.mark.parametrize(("index", "users"), [("_session", [ALICE, BOB]), ("1", [BOB])])
def test_an_index_that_users_share_ends_nobodys_session(partners, tenant, idp, index, users):
    sp = partners.sp()
    for user in users:
        log_in_elsewhere(idp, sp, name_id=user, session_index=index)
    request = idp.logout_request(**OPAQUE, session_indexes=[index])
    answer = idp.call(idp.endpoint("SingleLogoutService", saml.SOAP), request)
    assert [len(sessions(tenant, user)) for user in users] == [1] * len(users)
    assert (status_of(answer), warnings(tenant)) == (["Success"], ["no_session_matched"])


@pytest.mark.parametrize("indexes", [[], ["_made_up"]])
@pytest.mark.parametrize("binding", [saml.REDIRECT, saml.POST])
def test_the_browsers_session_is_meant_if_nothing_else_is(
    tenant, browser, idp, sp, binding, indexes
):
    request = idp.start_logout(binding, **OPAQUE, session_indexes=indexes)
    # A cross-site POST comes without the cookies.
    page = browser.step(request, cookies=binding != saml.POST)
    go_on(browser, browser.open(page.next) if page.next else page)
    assert (sessions(tenant), len(sp.heard("LogoutRequest"))) == ([], 1)
    assert idp.heard("LogoutResponse")[0].status == ["Success"]


def test_a_request_for_another_users_session_leaves_the_browsers(tenant, browser, idp, sp):
    log_in_elsewhere(idp, sp, name_id=BOB, session_index="_bobs")
    follow(browser, idp.start_logout(name_id=BOB, session_indexes=[]))
    assert (len(sessions(tenant)), sessions(tenant, BOB)) == (1, [])


def test_an_unsigned_request_must_name_its_session(gateway, tenant, browser, sp):
    gateway.admin.patch(f"{tenant.path}/service-providers/wiki", logout={"want_signed": False})
    follow(browser, sp.start_logout(sign=False, **OPAQUE, session_indexes=[]))
    assert (sp.heard("LogoutResponse")[0].status, len(sessions(tenant))) == (UNKNOWN, 1)


@pytest.mark.parametrize("binding", [saml.REDIRECT, saml.POST])
def test_a_service_provider_outside_the_session_is_not_told_success(
    partners, tenant, browser, idp, sp, binding
):
    other = partners.sp("other")
    log_in_elsewhere(idp, other, name_id=BOB)
    request = other.start_logout(binding, **OPAQUE, session_indexes=[])
    browser.open(browser.step(request, cookies=binding != saml.POST).next)
    assert (other.heard("LogoutResponse")[0].status, len(sessions(tenant))) == (UNKNOWN, 1)
    assert warnings(tenant, "failure") == ["no_session_matched"]
    assert finished_record(tenant, kind="logout")["error_code"] == "session_unknown"


def test_a_browser_with_no_session_left_is_signed_out_already(tenant, sp):
    with Browser() as other:
        follow(other, sp.start_logout(**OPAQUE, session_indexes=[]))
    assert (sp.heard("LogoutResponse")[0].status, len(sessions(tenant))) == (["Success"], 1)
    assert warnings(tenant) == ["no_session_matched"]


def test_a_soap_request_that_matches_nothing_is_not_told_success(tenant, sp):
    request = sp.logout_request(**OPAQUE, session_indexes=[])
    answer = sp.call(sp.endpoint("SingleLogoutService", saml.SOAP), request)
    assert (status_of(answer), len(sessions(tenant))) == (UNKNOWN, 1)
