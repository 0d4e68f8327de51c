"""A logout after the SSO session has expired, and of sessions that one browser opened at once."""

import base64
import copy
import json
import time
from datetime import timedelta
from urllib.parse import urlencode

import pytest

from onboarding import ScriptedApp, query_of
from peers.browser import Browser
from single_logout import confirm, end_sessions, follow, log_in, sessions, unreached
from waiting import eventually

BYE = "https://app.example/bye"
BOB = "bob@acme.example"


@pytest.fixture
def app(gateway):
    return ScriptedApp(gateway, post_logout_redirect_uris=[BYE])


@pytest.fixture
def idp(partners):
    return partners.idp()


def tokens_at(app, page) -> dict:
    return app.redeem(app.answer(page)["code"]).json()


def logout_url(app, tokens: dict) -> str:
    query = {"id_token_hint": tokens["id_token"], "post_logout_redirect_uri": BYE}
    return f"{app.gateway.url}/oauth/logout?{urlencode(query)}"


def claims_of(tokens: dict) -> dict:
    return json.loads(base64.urlsafe_b64decode(tokens["id_token"].split(".")[1] + "=="))


def wait_for_expiry(tenant) -> None:
    eventually(lambda: sessions(tenant) == [])


def test_apps_are_told_when_the_session_expires(tenant, browser, idp, app):
    idp.login = {"session_not_on_or_after": timedelta(minutes=5)}
    tokens = tokens_at(app, browser.open(app.login_url(tenant=tenant.id)))
    expiry = claims_of(tokens)["session_expiry"]
    assert 240 < expiry - time.time() <= 300
    assert app.userinfo(tokens["access_token"]).json()["session_expiry"] == expiry


@pytest.mark.parametrize("has_cookie", [True, False])
def test_a_logout_reaches_all_after_the_identity_providers_limit(
    partners, tenant, browser, idp, app, has_cookie
):
    sp = partners.sp()
    idp.login = {"session_not_on_or_after": timedelta(seconds=8)}
    tokens = tokens_at(app, browser.open(app.login_url(tenant=tenant.id)))
    log_in(browser, sp)
    wait_for_expiry(tenant)
    assert app.userinfo(tokens["access_token"]).status_code == 401
    assert browser.open(tenant.url("Status")).json()["signed_on"] is False
    assert browser.step(app.login_url(tenant=tenant.id)).next.url.startswith(idp.url)
    if not has_cookie:
        browser.cookies.clear()

    assert follow(browser, logout_url(app, tokens)).next.url == BYE
    assert [len(peer.heard("LogoutRequest")) for peer in (idp, sp)] == [1, 1]


def test_a_later_login_ends_together_with_the_expired_one(partners, tenant, browser, idp, app):
    sp = partners.sp()
    idp.login = {"session_not_on_or_after": timedelta(seconds=4)}
    log_in(browser, sp)
    wait_for_expiry(tenant)
    idp.login = {"session_index": "_later"}
    browser.open(app.login_url(tenant=tenant.id))
    browser.cookies.clear()

    follow(browser, sp.start_logout())

    assert sessions(tenant) == []
    [request] = idp.heard("LogoutRequest")
    assert "_later" in request.xml


def test_an_administrator_reaches_the_participants_of_an_expired_session(
    partners, tenant, browser, idp
):
    idp.login = {"session_not_on_or_after": timedelta(seconds=4)}
    log_in(browser, partners.sp())
    wait_for_expiry(tenant)
    assert end_sessions(tenant)["unreached"] == ["corp", "wiki"]


@pytest.mark.parametrize("has_cookie", [True, False])
def test_a_logout_is_partial_once_the_participants_are_forgotten(
    tenant, browser, idp, app, has_cookie
):
    tenant.update(session_lifetime_seconds=4)
    tokens = tokens_at(app, browser.open(app.login_url(tenant=tenant.id)))
    wait_for_expiry(tenant)
    if not has_cookie:
        browser.cookies.clear()
    page = follow(browser, logout_url(app, tokens))
    assert (query_of(page.next.url), idp.heard("LogoutRequest")) == ({"partial_logout": "true"}, [])


def test_a_link_says_once_that_the_participants_are_forgotten(tenant, browser, idp, app):
    tenant.update(session_lifetime_seconds=2)
    browser.open(app.login_url(tenant=tenant.id))
    wait_for_expiry(tenant)
    pages = [browser.open(tenant.url("InitiateSingleLogout")) for _ in range(2)]
    assert list(map(unreached, pages)) == [["the participants of an earlier session"], []]


def finish_at_once(browser: Browser, posts: list) -> list:
    """Each request leaves with the cookies from before any of them was answered."""
    before, pages = copy.deepcopy(browser.cookies), []
    for post in posts:
        with Browser() as tab:
            tab.cookies.update(before)
            pages.append(tab.open(post))
            browser.cookies.update(tab.cookies)
    return pages


def two_tabs(browser, tenant, idp, app, second_user: dict) -> list[dict]:
    asked = [browser.step(app.login_url(tenant=tenant.id)).next for _ in range(2)]
    posts = [
        idp.respond(asked[0], session_index="_first"),
        idp.respond(asked[1], session_index="_second", **second_user),
    ]
    tokens = [tokens_at(app, page) for page in finish_at_once(browser, posts)]
    assert claims_of(tokens[0])["sid"] != claims_of(tokens[1])["sid"]
    return tokens


@pytest.mark.parametrize("way", ["first tab", "second tab", "link", "partner", "administrator"])
def test_a_logout_ends_the_sessions_of_both_tabs(gateway, tenant, browser, idp, app, way):
    with Browser() as phone:
        elsewhere = tokens_at(app, phone.open(app.login_url(tenant=tenant.id)))
    tokens = two_tabs(browser, tenant, idp, app, {})

    if way == "link":
        confirm(browser, tenant.url("InitiateSingleLogout"))
    elif way == "partner":
        with Browser() as cookieless:
            follow(cookieless, idp.start_logout(session_indexes=["_second"]))
    elif way == "administrator":
        gateway.admin.delete(f"{tenant.path}/sessions/{claims_of(tokens[0])['sid']}")
    else:
        assert follow(browser, logout_url(app, tokens[way == "second tab"])).next.url == BYE

    statuses = [app.userinfo(one["access_token"]).status_code for one in (*tokens, elsewhere)]
    assert statuses == [401, 401, 200]


def test_a_later_login_under_a_new_flow_cookie_keeps_the_tabs_together(tenant, browser, idp, app):
    two_tabs(browser, tenant, idp, app, {})
    for name in [cookie.name for cookie in browser.cookies if "-flow-" in cookie.name]:
        del browser.cookies[name]
    tokens = tokens_at(app, browser.open(app.login_url(tenant=tenant.id, prompt="login")))
    follow(browser, logout_url(app, tokens))
    assert sessions(tenant) == []


def test_a_logout_in_the_browser_ends_another_users_tab_too(tenant, browser, idp, app):
    tokens = two_tabs(browser, tenant, idp, app, {"name_id": BOB, "attributes": {}})
    follow(browser, logout_url(app, tokens[1]))
    assert sessions(tenant) == sessions(tenant, BOB) == []


def test_a_logout_ends_both_of_two_idp_initiated_logins(partners, tenant, browser):
    idp = partners.idp(allow_idp_initiated=True)
    finish_at_once(browser, [idp.respond(session_index=index) for index in ("_one", "_two")])
    assert len(sessions(tenant)) == 2
    confirm(browser, tenant.url("InitiateSingleLogout"))
    assert sessions(tenant) == []
