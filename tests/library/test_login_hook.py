"""The tenant's login hook, through the binary."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler

import pytest
from joserfc import jwt
from joserfc.jwk import KeySet

from onboarding import error_code
from peers.scripted_idp import ScriptedIdp
from peers.thread_server import ThreadServer
from waiting import eventually


class Hook(ThreadServer):
    def __init__(self):
        super().__init__(_Handler, "/hook")
        self.calls: list[tuple[str, bytes]] = []
        self.answer = '{"allow": true}'


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.calls.append((self.headers["Authorization"], body))
        self.server.may_answer.wait(60)
        answer = self.server.answer.encode()
        self.send_response(self.server.status)
        self.send_header("Location", self.server.url)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *arguments) -> None:
        pass


@pytest.fixture
def hook(tenant):
    with Hook() as hook:
        tenant.update(login_hook={"url": hook.url, "timeout_ms": 30_000})
        yield hook


@pytest.fixture
def log_in(tenant, browser, app):
    idp = ScriptedIdp()
    tenant.add_idp(idp)
    return lambda: browser.open(idp.respond(browser.open(app.login_url(tenant=tenant.id)).next))


def is_signed_on(tenant, browser) -> bool:
    return json.loads(browser.fetch(tenant.url("Status")))["signed_on"]


def test_the_call_is_signed_with_a_key_of_the_jwks(gateway, tenant, browser, app, hook, log_in):
    assert app.user(log_in())["email"] == "alice@acme.example"

    ((authorization, body),) = hook.calls
    keys = KeySet.import_key_set(json.loads(browser.fetch(f"{gateway.url}/oauth/jwks")))
    token = jwt.decode(authorization.removeprefix("Bearer "), keys, algorithms=["ES256"])
    claims, call = token.claims, json.loads(body)
    assert token.header["typ"] == "login-hook+jwt"
    assert (claims["iss"], claims["aud"]) == (gateway.url, hook.url)
    assert claims["exp"] - claims["iat"] == 60
    assert claims["body_sha256"] == hashlib.sha256(body).hexdigest()
    assert (call["tenant"], call["partner"]) == (tenant.id, "corp")
    assert (call["subject"], call["attributes"]["uid"]) == ("alice@acme.example", ["alice"])
    assert app.userinfo(authorization.removeprefix("Bearer ")).status_code == 401


def test_it_amends_the_identity(browser, app, hook, log_in):
    before = app.user(log_in())
    browser.cookies.clear()
    changes = {"subject": "u-17", "name_id": "17", "attributes": {"groups": ["ops"], "sn": None}}
    hook.answer = json.dumps({"allow": True} | changes)
    after = app.user(log_in())
    assert after["sub"] != before["sub"]
    assert (after["name_id"], after["groups"], after["given_name"]) == ("17", ["ops"], "Alice")
    assert (before["family_name"], after.get("family_name")) == ("Archer", None)


def test_it_is_asked_once_for_a_session(tenant, browser, app, hook, log_in):
    hook.answer = '{"allow": true, "attributes": {"groups": ["ops"]}}'
    log_in()
    assert app.user(browser.open(app.login_url(tenant=tenant.id)))["groups"] == ["ops"]
    assert len(hook.calls) == 1


def test_it_denies_a_login_and_the_reason_stays_private(tenant, browser, app, hook, log_in):
    hook.answer = '{"allow": false, "reason": "unpaid-bill"}'
    answer = app.answer(log_in())
    assert (answer["error"], answer.get("code")) == ("access_denied", None)
    assert "unpaid-bill" not in str(answer)
    assert not is_signed_on(tenant, browser)


def assert_failed_closed(page, tenant, browser) -> None:
    assert error_code(page) == "login_hook_failed"
    assert not is_signed_on(tenant, browser)


def test_a_late_answer_refuses_the_login(tenant, browser, hook, log_in):
    tenant.update(login_hook={"timeout_ms": 200})
    hook.may_answer.clear()
    assert_failed_closed(log_in(), tenant, browser)


def test_a_hook_that_is_down_refuses_the_login(tenant, browser, hook, log_in):
    hook.shutdown()
    hook.server_close()
    assert_failed_closed(log_in(), tenant, browser)


def test_anything_but_a_clear_answer_refuses_the_login(tenant, browser, hook, log_in):
    allow = '{"allow": true}'
    answers = [
        *((status, allow) for status in (201, 307, 500)),
        (200, ""),
        (200, "<html>ok</html>"),
        (200, "{}"),
        (200, "[true, null, null, null, {}]"),
        (200, '{"allow": "true"}'),
        (200, '{"allow": false, "allow": true}'),
        (200, '{"allow": true, "atributes": {}}'),
        (200, '{"allow": true, "attributes": {"groups": "ops"}}'),
        (200, '{"allow": true, "subject": ""}'),
        (200, '{"allow": true, "name_id": "a\\nb"}'),
    ]
    for hook.status, hook.answer in answers:
        browser.cookies.clear()
        assert_failed_closed(log_in(), tenant, browser)
    assert len(hook.calls) == len(answers)


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({}, "login_hook.url"),
        ({"url": "ftp://127.0.0.1/"}, "login_hook.url"),
        ({"url": "http://127.0.0.1/", "timeout_ms": 30_001}, "login_hook.timeout_ms"),
    ],
)
def test_a_bad_setting_names_its_field(gateway, tenant, settings, field):
    headers = {"Content-Type": "application/merge-patch+json"}
    answer = gateway.admin.request("PATCH", tenant.path, headers, json={"login_hook": settings})
    assert (answer.status_code, field in answer.text) == (422, True)


def test_revoking_sessions_stops_a_login_that_waits_for_the_hook(gateway, tenant, hook, log_in):
    hook.may_answer.clear()
    with ThreadPoolExecutor(1) as pool:
        page = pool.submit(log_in)
        eventually(lambda: hook.calls)
        gateway.admin.post(f"{tenant.path}/revoke-sessions")
        hook.may_answer.set()
    assert error_code(page.result()) == "session_ended"
