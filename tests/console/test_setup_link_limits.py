"""What the holder of a setup link can and cannot do."""

import pytest
from console_user import MARKUP
from link_holder import ScriptedHolder

from gateway import Gateway
from onboarding import Tenant, error_code
from peers.scripted_idp import ScriptedIdp
from waiting import eventually

TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"


@pytest.fixture
def holder(tenant, browser):
    return ScriptedHolder(tenant, browser)


def test_activation_needs_metadata_and_a_test(holder):
    assert holder.post("activate").status == 409
    holder.give_metadata(enabled="true")
    page = holder.post("activate")
    assert (page.status, holder.partner["enabled"]) == (409, False)
    assert "Run a test login that passes first." in page.text


def test_the_last_test_decides(holder):
    holder.give_metadata()
    assert "The test login passed." in holder.run_test().text
    page = holder.run_test(audience="https://other.example")
    assert "The test login failed." in page.text
    assert "set the entity ID (audience) to the expected value above" in page.text
    assert holder.post("activate").status == 409


def test_new_metadata_needs_a_new_test(holder):
    holder.give_metadata()
    holder.run_test()
    holder.post("import", metadata_xml=ScriptedIdp().metadata())
    assert holder.post("activate").status == 409


def test_the_test_of_another_link_does_not_count_and_is_not_shown(holder, tenant, browser):
    other = ScriptedHolder(tenant, browser, partner="sso")
    holder.give_metadata()
    holder.run_test()
    assert "alice@acme.example" not in browser.open(other.url).text
    assert other.post("activate").status == 409


def test_a_test_login_opens_no_session_and_reaches_no_app(holder, tenant, browser, app):
    admin = tenant.gateway.admin
    holder.give_metadata()
    admin.patch(holder.partner_path, allow_idp_initiated=True, default_app=app.client_id)
    page = holder.run_test()
    assert page.url.startswith(holder.url)
    assert page.next is None
    holder.post("activate")

    assert admin.get(f"{tenant.path}/sessions", user="alice@acme.example")["items"] == []
    assert browser.open(app.login_url(tenant=tenant.id)).next.url.startswith(holder.idp.url)


def test_nobody_logs_in_before_activation(holder, tenant, browser):
    holder.give_metadata()
    holder.run_test()
    start = tenant.url("InitiateSingleSignOn", PartnerName="sso")
    assert error_code(browser.open(start)) == "partner_disabled"
    assert error_code(browser.open(holder.idp.respond())) == "partner_disabled"


def test_a_transient_name_id_is_replaced_by_a_chosen_attribute(holder):
    holder.give_metadata()
    assert "Pick a lasting ID" in holder.run_test(name_id="_1", name_id_format=TRANSIENT).text
    holder.post("subject", attribute="uid")
    page = holder.run_test(name_id="_2", name_id_format=TRANSIENT)
    assert "Pick a lasting ID" not in page.text
    assert page.html.xpath("//dt[.='Identified as']/following::dd[1]/text()") == ["alice"]


def test_a_link_sets_nothing_that_is_the_operators(holder, tenant):
    holder.give_metadata(
        domains="bank.example",
        name="corp",
        allow_legacy_crypto="true",
        login_url="https://x.example",
    )
    assert tenant.gateway.admin.get(tenant.path) == tenant.view
    partner = holder.partner
    assert (partner["domains"], partner["allow_legacy_crypto"]) == ([], False)


def test_a_token_fits_no_other_tenant_and_is_no_key(holder, tenant, gateway, browser):
    other, token = Tenant(gateway), holder.url.rpartition("/")[2]
    assert browser.open(holder.url.replace(tenant.id, other.id)).status == 404
    assert gateway.admin_as(token).request("GET", tenant.path).status_code == 401
    browser.open(f"{gateway.url}/admin")
    assert browser.fill_in(key=token).status == 401


def test_a_link_shows_and_changes_no_other_partner(tenant, browser):
    live = tenant.add_idp(ScriptedIdp("https://live.example/idp"), "sso")
    holder = ScriptedHolder(tenant, browser)
    holder.connect()
    assert holder.link["partner"] == "sso-2"
    assert not any("live.example" in page.text for page in browser.hops)
    assert tenant.gateway.admin.get(f"{tenant.path}/identity-providers/sso") == live


def test_a_live_connection_can_be_tested_but_not_changed(holder):
    holder.connect()
    before = holder.partner
    assert holder.post("import", metadata_xml=ScriptedIdp().metadata()).status == 409
    assert holder.post("subject", attribute="groups").status == 409
    assert "The test login passed." in holder.run_test().text
    assert holder.partner == before


def assert_cannot_revive(holder: ScriptedHolder) -> None:
    holder.tenant.gateway.admin.patch(holder.partner_path, enabled=False)
    before = holder.partner
    assert holder.give_metadata().status == 409
    assert holder.post("activate").status == 409
    assert holder.partner == before
    assert "This connection has been switched off." in holder.browser.open(holder.url).text


def test_a_link_cannot_revive_the_partner_that_it_activated(holder):
    holder.connect()
    assert_cannot_revive(holder)


def test_a_spare_link_cannot_revive_the_partner_that_another_activated(holder, tenant, browser):
    spare = ScriptedHolder(tenant, browser)
    holder.connect()
    assert_cannot_revive(spare)


def test_a_link_cannot_revive_a_partner_that_the_operator_switched_on_and_off(holder, gateway):
    holder.give_metadata()
    gateway.admin.patch(holder.partner_path, enabled=True)
    assert_cannot_revive(holder)


def test_a_link_dies_with_its_tenant(holder, tenant, gateway, browser):
    gateway.admin.delete(tenant.path)
    Tenant(gateway, id=tenant.id)
    assert browser.open(holder.url).status == 404


@pytest.mark.parametrize(
    ("field", "value"),
    [("expires_in_seconds", 0), ("expires_in_seconds", 91 * 86400), ("partner", "a b")],
)
def test_refuses_a_link_with_a_bad_setting(tenant, gateway, field, value):
    response = gateway.admin.request("POST", f"{tenant.path}/setup-links", json={field: value})
    assert (response.status_code, response.json()["field"]) == (422, field)


def test_markup_in_a_name_or_attribute_is_text(user, holder, tenant):
    tenant.update(name=MARKUP)
    holder.give_metadata()
    holder.run_test(name_id=MARKUP, attributes={MARKUP: [MARKUP]})
    user.open(holder.url)
    assert user.page.inner_text("h1") == f"Single sign-on for {MARKUP}"
    assert user.rows("The identity that arrived") == [[MARKUP, MARKUP]]
    assert user.page.locator("#injected").count() == 0


def test_the_token_is_not_logged_stored_listed_or_sent_to_the_identity_provider(browser):
    with Gateway(SAMLGATE_LOG_LEVEL="debug") as gateway:
        holder = ScriptedHolder(Tenant(gateway), browser)
        secret = holder.url.rpartition("/")[2].partition(".")[0]
        holder.connect()
        assert browser.page.headers["Referrer-Policy"] == "same-origin"
        assert secret not in holder.post("test").next.url
        assert secret not in str(gateway.admin.get(f"{holder.tenant.path}/setup-links"))
        assert secret not in gateway.log()
        files = (gateway.folder / "data").iterdir()
        assert [file for file in files if secret.encode() in file.read_bytes()] == []


def test_a_link_fetches_no_metadata_from_a_private_address(browser):
    with Gateway() as gateway:
        holder = ScriptedHolder(Tenant(gateway), browser)
        page = holder.post("import", metadata_url=holder.tenant.url("Metadata/IdP"))
        assert page.status == 422
        assert "SAMLGATE_OUTBOUND_ALLOW" in page.text


def test_the_audit_log_names_the_link(holder, tenant, gateway):
    holder.connect()
    entries = eventually(lambda: gateway.admin.get(f"{tenant.path}/audit")["items"])
    actors = {entry["actor"] for entry in entries if entry["kind"] == "identity_provider"}
    assert actors == {f"setup-link:{holder.link['id']}"}


def test_a_return_from_a_test_without_its_cookie_says_what_to_do(gateway, browser):
    assert "Open your setup link again" in browser.open(f"{gateway.url}/setup/tested").text


def test_an_upload_in_a_legacy_encoding_is_told_its_line(gateway, tenant, browser):
    url = gateway.admin.post(f"{tenant.path}/setup-links")["url"] + "?product=other&step=metadata"
    files = {"metadata_file": "<a>\n<!-- Zürich --></a>".encode("cp1252")}
    answer = browser.session.post(url, {"action": "import"}, files=files, timeout=30)
    assert "Line 2 is not UTF-8" in answer.text


@pytest.mark.parametrize("made_again", [False, True])
def test_a_link_ends_with_its_partner(holder, tenant, browser, made_again):
    admin = tenant.gateway.admin
    holder.give_metadata()
    admin.delete(holder.partner_path)
    if made_again:
        tenant.add_idp(ScriptedIdp("urn:successor"), "sso", enabled=False)
    before = admin.get(f"{tenant.path}/identity-providers")

    page = browser.open(holder.url)
    assert "This connection has been removed." in page.text
    assert "urn:successor" not in page.text
    answers = [holder.give_metadata(), holder.post("test"), holder.post("activate")]
    assert [answer.status for answer in answers] == [409, 409, 409]
    assert admin.get(f"{tenant.path}/identity-providers") == before


def test_a_new_link_can_complete_a_partner_that_the_operator_made_again(tenant, browser):
    tenant.add_idp(ScriptedIdp(), "sso")
    tenant.gateway.admin.delete(f"{tenant.path}/identity-providers/sso")
    tenant.add_idp(ScriptedIdp(), "sso", enabled=False)
    ScriptedHolder(tenant, browser, partner="sso").connect()
