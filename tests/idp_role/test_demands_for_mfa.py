"""A demand for a strong login is never answered with a weaker one, or one of unknown strength."""

import pytest
from login_sources import Upstream
from requester import CLASSES, context

from gateway import Gateway
from onboarding import ScriptedApp, Tenant
from peers import saml

MFA = CLASSES + "TimeSyncToken"
WINDOWS = "urn:federation:authentication:windows"
PASSWORD = saml.PASSWORD_PROTECTED
REFUSED = "Responder/NoAuthnContext"


@pytest.mark.parametrize("comparison", ["minimum", "better", "maximum"])
def test_an_unranked_context_meets_no_comparison(corp, wiki, browser, comparison):
    request = wiki.login(context("TimeSyncToken", comparison))
    assert wiki.answer(corp.sign_in(browser, request, authn_context=WINDOWS)).status == REFUSED


def test_an_unranked_demand_is_met_by_itself_alone(corp, wiki, browser):
    for answered, status in ((MFA, REFUSED), (CLASSES + "Custom", "Success")):
        page = corp.sign_in(
            browser, wiki.login(context("Custom", "minimum")), authn_context=answered
        )
        assert wiki.answer(page).status == status


@pytest.mark.parametrize(
    ("own", "asked"), [([PASSWORD], [MFA]), ([PASSWORD, MFA], [MFA]), ([WINDOWS], [WINDOWS])]
)
def test_the_partners_own_request_does_not_hide_a_demand(tenant, wiki, browser, own, asked):
    corp = Upstream(tenant, request={"authn_context": {"classes": own}})
    for answered, status in ((own[0], REFUSED), (MFA, "Success")):
        request = corp.asked(browser.open(wiki.login(context("TimeSyncToken", "minimum"))))
        assert saml.select(request.xml, "//saml:AuthnContextClassRef/text()") == asked
        page = browser.open(corp.respond(request, authn_context=answered))
        assert wiki.answer(page).status == status


@pytest.mark.parametrize("store", ["server", "cookie"])
def test_a_weaker_session_ends_with_a_new_expectation(browser, store):
    with Gateway(SAMLGATE_SESSION_STORE=store) as gateway:
        tenant, app = Tenant(gateway), ScriptedApp(gateway)
        corp, start = Upstream(tenant), app.login_url(tenant=tenant.id)

        def token_for(url: str, authn_context: str) -> str:
            page = corp.sign_in(browser, url, authn_context=authn_context)
            return app.redeem(app.answer(page)["code"]).json()["access_token"]

        weak = token_for(start, PASSWORD)
        gateway.admin.patch(corp.path, expected_authn_contexts=[MFA])
        assert app.userinfo(weak).status_code == 401
        assert browser.step(f"{gateway.url}/t/{tenant.id}/auth").status == 401
        assert browser.open(tenant.url("Status")).json()["signed_on"] is False
        strong = token_for(start, MFA)
        assert [app.userinfo(token).status_code for token in (weak, strong)] == [401, 200]


def test_a_stronger_login_in_the_same_session_does_not_vouch_for_an_older_token(
    gateway, tenant, corp, app, browser
):
    tokens = []
    for answered in (PASSWORD, MFA):
        start = app.login_url(tenant=tenant.id, prompt="login")
        page = corp.sign_in(browser, start, authn_context=answered)
        tokens.append(app.redeem(app.answer(page)["code"]).json()["access_token"])
    gateway.admin.patch(corp.path, expected_authn_contexts=[MFA])
    assert [app.userinfo(token).status_code for token in tokens] == [401, 200]


@pytest.mark.parametrize(
    ("enforce", "answered", "error"),
    [
        (True, PASSWORD, "unmet_authentication_requirements"),
        (True, WINDOWS, "unmet_authentication_requirements"),
        (True, MFA, None),
        (False, PASSWORD, None),
    ],
)
def test_enforce_acr_makes_acr_values_binding(
    gateway, tenant, corp, browser, enforce, answered, error
):
    app = ScriptedApp(gateway, enforce_acr=enforce)
    start = app.login_url(tenant=tenant.id, acr_values=f"urn:other {MFA}")
    answer = app.answer(corp.sign_in(browser, start, authn_context=answered))
    assert (answer.get("error"), "code" in answer) == (error, error is None)


def test_enforce_acr_holds_for_the_applications_own_login(gateway, tenant, own_login, browser):
    app = ScriptedApp(gateway, enforce_acr=True)
    page = own_login.sign_in(browser, app.login_url(tenant=tenant.id, acr_values=MFA))
    assert app.answer(page)["error"] == "unmet_authentication_requirements"
    assert "code" in app.answer(own_login.sign_in(browser, app.login_url(tenant=tenant.id)))
