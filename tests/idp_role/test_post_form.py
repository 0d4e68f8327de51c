"""The page that posts a message to a partner."""

import base64
import hashlib
import re

import pytest

MARKUP = "\"'></form><script>alert(1)</script>{{script}}{url}&amp;"
TEMPLATE = "<!DOCTYPE html><h1>{{message}}</h1>{{form}}{{script}}<p>{{other}}</p>"
OWN_FORM = (
    "<!DOCTYPE html><style>h1{margin:0}</style><h1>{{message}}</h1>"
    "<form method=post action='{{url}}'>{{fields}}<button>Go on</button></form>"
)
MOVED_FORM = (
    '<body onload="document.forms.out.submit()"><h1>{displayMessage}</h1>'
    '<form id="out" method="post" action="{url}">{hiddenFormVariables}</form></body>'
)


def script_source(page) -> str:
    return re.search("script-src ([^;]*)", page.headers["Content-Security-Policy"])[1]


def test_by_default_only_the_hashed_script_runs(browser, own_login, wiki):
    page = own_login.sign_in(browser, wiki.login())
    [script] = page.html.xpath("//script/text()")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert script_source(page) == f"'sha256-{digest}'"
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert page.headers["Cache-Control"] == "no-cache, no-store"


def test_the_nonce_is_new_on_each_page(browser, tenant, own_login, wiki):
    tenant.update(post_form={"csp": "nonce", "template": TEMPLATE + "<i>{{nonce}}</i>"})
    pages = [own_login.sign_in(browser, wiki.login()), browser.open(wiki.login())]
    for page in pages:
        [nonce] = set(page.html.xpath("//script/@nonce | //i/text()"))
        assert script_source(page) == f"'nonce-{nonce}'"
    assert script_source(pages[0]) != script_source(pages[1])


@pytest.mark.parametrize(
    "template",
    [None, TEMPLATE, OWN_FORM + "{{script}}", MOVED_FORM],
    ids=["built in", "template", "own form", "ComponentSpace"],
)
def test_every_value_stays_text(browser, tenant, own_login, wiki, template):
    acs = f"{wiki.url}/acs?\"'><script>&amp;"
    wiki.update(assertion_consumer_services=[{"url": acs}])
    settings = {"display_message": MARKUP, "hidden_fields": {MARKUP: MARKUP}, "template": template}
    tenant.update(post_form=settings)
    page = own_login.sign_in(browser, wiki.login(relay_state=MARKUP))
    assert (page.next.url, page.next.relay_state, page.next.form[MARKUP]) == (acs, MARKUP, MARKUP)
    assert page.html.xpath("//h1/text()" if template else "//p/text()") == [MARKUP]
    assert (len(page.forms), len(page.html.xpath("//script"))) == (1, 1)


def test_a_form_with_only_a_button_gets_no_script(browser, tenant, own_login, wiki):
    tenant.update(post_form={"template": OWN_FORM})
    page = own_login.sign_in(browser, wiki.login())
    assert (page.html.xpath("//script"), page.html.findtext(".//button")) == ([], "Go on")
    assert page.html.findtext(".//style") == "h1{margin:0}"
    assert list(page.forms[0].form) == ["SAMLResponse"]


def test_only_the_operator_sets_template_and_csp(gateway, tenant):
    key = gateway.admin.post("/api-keys", role="tenant", tenant=tenant.id)["key"]
    for post_form, status in [
        ({"template": TEMPLATE}, 403),
        ({"csp": "unsafe_inline"}, 403),
        ({"display_message": "One moment", "hidden_fields": {"a": "b"}}, 200),
    ]:
        answer = gateway.admin_as(key).request("PATCH", tenant.path, json={"post_form": post_form})
        assert answer.status_code == status, post_form


def test_refuses_settings_that_would_break_the_form(gateway, tenant):
    for post_form, field in [
        ({"template": "<p>{{form}}</p>"}, "post_form.template"),
        ({"template": "<form action='{url}'></form>"}, "post_form.template"),
        ({"hidden_fields": {"relaystate": "x"}}, "post_form.hidden_fields.relaystate"),
    ]:
        answer = gateway.admin.request("PATCH", tenant.path, json={"post_form": post_form})
        assert (answer.status_code, answer.json()["field"]) == (422, field)
