"""An application with no SSO code behind real proxies, configured as docs/forward-auth.md says."""

import json
import re
import socket
import threading
from collections import defaultdict
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import pytest
from joserfc import jws, jwt
from joserfc.jwk import KeySet
from login_sources import OwnLogin, Upstream

from onboarding import Tenant, error_code
from peers.bindings import Request
from peers.browser import Browser
from peers.caddy import Caddy, RecentCaddy
from peers.chromium import Chromium
from peers.nginx import Nginx
from peers.server import direct_session
from peers.simplesamlphp import SimpleSamlIdp
from peers.site import Site
from peers.traefik import Traefik

MANUAL = Path(__file__).parents[2] / "docs" / "forward-auth.md"
# Each with the language of its code block in the manual.
PROXIES = {
    "nginx": (Nginx, "nginx"),
    "caddy": (Caddy, "caddyfile"),
    "recent caddy": (RecentCaddy, "caddyfile"),
    "traefik": (Traefik, "yaml"),
}
each_proxy = pytest.mark.parametrize("kind", PROXIES)


class Echo(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        # As CGI does it, all spellings of a name count as one header.
        values = defaultdict(list)
        for name, value in self.headers.items():
            values[re.sub("[^a-z0-9]", "-", name.lower())].append(value)
        headers = {name: ",".join(values[name]) for name in values}
        self.send_response(200)
        self.send_header("Content-Type", "text/plain")
        self.end_headers()
        self.wfile.write(json.dumps(headers | {"path": self.path}).encode())

    do_POST = do_GET  # noqa: N815 (the name is http.server's)


@pytest.fixture(scope="module")
def application():
    with ThreadingHTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def protect(gateway, tenant, application):
    """Starts a proxy, and returns its site."""

    def protect(kind="nginx", host=None):
        site = Site.allocate(host)
        values = {
            "127.0.0.1:8080": gateway.site.address,
            "127.0.0.1:3000": application,
            "/t/acme/": f"/t/{tenant.id}/",
            "https://wiki.example.com": site.url,
            "wiki.example.com": site.host,
        }
        proxy, language = PROXIES[kind]
        directives = re.search(f"```{language}\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
        for example, real in values.items():
            directives = directives.replace(example, real)
        stack.enter_context(proxy(directives, site))
        tenant.update(allowed_return_urls=[*tenant.view["allowed_return_urls"], site.url])
        return site

    with ExitStack() as stack:
        yield protect


def ask(tenant, browser, url=None, query="", headers=None):
    """The proxy's question, with all of the browser's cookies for the URL's host."""
    named = {"X-Original-URL": url} if url else {}
    cookies = {"Cookie": cookie_header(browser, url or tenant.gateway.url)}
    with direct_session() as session:
        return session.get(
            f"{tenant.gateway.url}/t/{tenant.id}/auth{query}",
            headers=named | cookies | (headers or {}),
            allow_redirects=False,
            timeout=30,
        )


def cookie_header(browser, url):
    own = [cookie for cookie in browser.cookies if f"//{cookie.domain}:" in url]
    return "; ".join(f"{cookie.name}={cookie.value}" for cookie in own)


def needs_login(browser, url):
    return "/auth/start?" in browser.step(url).headers.get("Location", "")


@each_proxy
@pytest.mark.parametrize("where", ["own host", "another host"])
def test_protects_a_page(gateway, tenant, browser, corp, protect, kind, where):
    site = protect(kind, gateway.site.host if where == "own host" else None)
    path = "/page?a=1&a=2&PartnerName=x&b=%2F%26"
    seen = corp.sign_in(browser, site.url + path).json()
    assert seen["path"] == path
    assert seen["x-samlgate-email"] == "alice@acme.example"
    assert seen["x-samlgate-groups"] == "staff,admins"

    keys = KeySet.import_key_set(json.loads(browser.fetch(f"{gateway.url}/oauth/jwks")))
    token = jwt.decode(seen["x-samlgate-jwt"], keys, ["ES256"])
    claims = token.claims
    assert token.header["typ"] == "forward-auth+jwt"
    assert (claims["iss"], claims["aud"], claims["tenant"]) == (gateway.url, site.url, tenant.id)
    assert (claims["sub"], claims["exp"] - claims["iat"]) == (seen["x-samlgate-sub"], 60)

    posted = browser.step(Request("POST", f"{site.url}/save", {"text": "new"})).json()
    assert (posted["path"], posted["x-samlgate-sub"]) == ("/save", claims["sub"])


def test_chromium_reaches_the_page_through_simplesamlphp(tenant, protect):
    site = protect()
    with SimpleSamlIdp() as idp, Chromium(block_third_party_cookies=True) as chromium:
        tenant.add_idp(idp)
        chromium.open(f"{site.url}/page?a=b")
        idp.sign_in(chromium, "bob")
        seen = json.loads(chromium.wait_for(site.url))
    assert (seen["path"], seen["x-samlgate-email"]) == ("/page?a=b", "bob@acme.example")


def test_a_session_on_the_gateways_host_passes_at_once(gateway, browser, own_login, wiki, protect):
    site = protect(host=gateway.site.host)
    own_login.sign_in(browser, wiki.login())
    assert browser.step(site.url).json()["x-samlgate-email"] == "alice@acme.example"


def identity_headers(headers) -> dict[str, str]:
    """Those that have a value. The JWT is new each time, so only its subject counts."""
    found = {name.lower(): value for name, value in headers.items() if "samlgate" in name.lower()}
    if token := found.get("x-samlgate-jwt"):
        found["x-samlgate-jwt"] = json.loads(jws.extract_compact(token.encode()).payload)["sub"]
    return {name: value for name, value in found.items() if value}


def seen_by_application(browser, site, lines: list[tuple[str, str]]) -> dict[str, str]:
    """Sends the header lines as they are, with any repeats."""
    with closing(HTTPConnection(site.host, site.port, timeout=30)) as connection:
        connection.putrequest("GET", "/")
        for name, value in [("Cookie", cookie_header(browser, site.url)), *lines]:
            connection.putheader(name, value)
        connection.endheaders()
        return identity_headers(json.load(connection.getresponse()))


@each_proxy
@pytest.mark.parametrize(
    "attributes",
    [{}, {"email": ["al@acme.example"], "name": ["Al"], "groups": ["guests"]}],
    ids=["empty values", "all values"],
)
def test_a_client_cannot_make_up_headers(tenant, browser, own_login, protect, kind, attributes):
    site = protect(kind)
    own_login.sign_in(browser, site.url, attributes=attributes)
    answer = ask(tenant, browser, site.url).headers
    names = [name.title() for name in answer if name.lower().startswith("x-samlgate-")]
    assert "X-Samlgate-Groups" in names
    true_headers = identity_headers(answer)

    spellings = [
        str,
        str.lower,
        str.upper,
        lambda name: name.replace("-", "_"),
        lambda name: name.replace("-", "_", 1),
        lambda name: "_".join(name.rsplit("-", 1)),
        lambda name: name.replace("-", "."),
    ]
    # nginx can remove only the names that its configuration lists.
    forged_names = names if kind == "nginx" else [*names, "X-Samlgate-Role"]
    for spell in spellings:
        forged = [(spell(name), "forged") for name in forged_names]
        assert seen_by_application(browser, site, forged) == true_headers, forged[0]
        assert seen_by_application(browser, site, forged * 2) == true_headers, forged[0]
    assert seen_by_application(browser, site, [("Connection", ", ".join(names))]) == true_headers


@each_proxy
def test_a_cookie_holds_only_at_its_own_origin(browser, own_login, protect, kind):
    first, second = protect(kind), protect(kind)
    own_login.sign_in(browser, first.url)

    def status(path, *headers):
        cookie = f"Cookie: {cookie_header(browser, first.url)}"
        lines = [f"GET {path} HTTP/1.0", f"Host: {second.address}", cookie, *headers, "", ""]
        with socket.create_connection((second.host, second.port), 30) as connection:
            connection.sendall("\r\n".join(lines).encode())
            return int(connection.makefile("rb").readline().split()[1])

    forwarded = [
        "X-Forwarded-Proto: http",
        f"X-Forwarded-Host: {first.address}",
        "X-Forwarded-Uri: /",
    ]
    other_kind = forwarded if kind == "nginx" else [f"X-Original-URL: {first.url}/"]
    assert status("/") == (303 if kind == "nginx" else 302)
    assert status("/", *other_kind) == 403
    assert status("/?raw=é", *other_kind) == 403


def test_a_cookie_holds_only_for_its_own_tenant(gateway, browser, own_login, protect):
    site = protect()
    own_login.sign_in(browser, site.url)
    other = OwnLogin(Tenant(gateway, allowed_return_urls=[site.url])).tenant
    name = ask(other, Browser(), site.url).headers["Set-Cookie"].partition("=")[0]
    token = cookie_header(browser, site.url).partition("=")[2]
    assert ask(other, browser, site.url, headers={"Cookie": f"{name}={token}"}).status_code == 401


def test_headers_keep_text_as_text(tenant, browser, own_login, protect):
    site = protect()
    name, groups = "Zoë\r\nX-Other: 100%", ["a,admins", " b"]
    own_login.sign_in(browser, site.url, "u 1", attributes={"name": [name], "groups": groups})
    headers = ask(tenant, browser, site.url).headers
    assert unquote(headers["X-Samlgate-Name"]) == name
    assert headers["X-Samlgate-Groups"] == "a%2Cadmins,b"
    names = ["User", "Tenant", "Partner", "Email", "Email-Verified"]
    assert [headers[f"X-Samlgate-{name}"] for name in names] == [
        "u%201",
        tenant.id,
        "",
        "",
        "false",
    ]


def test_hundreds_of_groups_pass_nginx(browser, own_login, protect):
    groups = [f"{number:036}" for number in range(300)]
    seen = own_login.sign_in(browser, protect().url, attributes={"groups": groups}).json()
    assert seen["x-samlgate-groups"].split(",") == groups


@pytest.mark.parametrize("has_own_cookie", [True, False])
def test_a_code_is_spent_in_another_browser(browser, own_login, protect, has_own_cookie):
    site = protect()
    code_url = browser.open(own_login.accept(browser.open(site.url)), stop_at=site.url).next.url
    with Browser() as other:
        if has_own_cookie:
            other.step(site.url)
        assert other.step(code_url).status == (303 if has_own_cookie else 403)
        assert needs_login(other, site.url)
    assert "Set-Cookie" not in browser.step(code_url).headers
    assert needs_login(browser, site.url)


def test_the_cookie_changes_at_login_and_is_not_set_twice(browser, own_login, protect):
    site = protect()
    page = browser.open(site.url)
    nonce = cookie_header(browser, site.url)
    assert "Set-Cookie" not in browser.step(site.url).headers
    assert browser.open(own_login.accept(page)).status == 200
    assert cookie_header(browser, site.url) != nonce
    assert ask(own_login.tenant, browser, site.url, headers={"Cookie": nonce}).status_code == 401


def test_several_tabs_all_reach_their_page(browser, own_login, protect):
    site = protect()
    tabs = [browser.open(browser.step(f"{site.url}/{tab}", cookies=False).next) for tab in "abc"]
    paths = [browser.open(own_login.accept(tab)).json()["path"] for tab in tabs]
    assert paths == ["/a", "/b", "/c"]


def test_a_new_login_updates_the_headers(browser, own_login, wiki, protect):
    site = protect()
    own_login.sign_in(browser, site.url)
    own_login.sign_in(browser, wiki.login(ForceAuthn="true"), attributes={"groups": ["guests"]})
    assert browser.step(site.url).json()["x-samlgate-groups"] == "guests"


def test_the_gate_and_a_logout_stop_the_next_request(gateway, tenant, browser, corp, protect):
    site = protect()
    corp.sign_in(browser, site.url)
    gateway.admin.patch(corp.path, enabled=False)
    assert needs_login(browser, site.url)
    gateway.admin.patch(corp.path, enabled=True)
    assert needs_login(browser, site.url)
    corp.sign_in(browser, site.url)
    for change in [{"enabled": False}, {"enabled": True, "allowed_return_urls": []}]:
        tenant.update(**change)
        assert browser.step(site.url).status == 403
    tenant.update(allowed_return_urls=[site.url])
    assert needs_login(browser, site.url)
    corp.sign_in(browser, site.url)
    assert browser.step(site.url).status == 200
    gateway.admin.delete(f"{tenant.path}/sessions?user=alice@acme.example")
    assert needs_login(browser, site.url)


def test_partner_name_admits_only_that_identity_provider(tenant, browser, corp, protect):
    site = protect()
    corp.sign_in(browser, site.url)
    Upstream(tenant, "guests")
    for query, status in [
        ("?PartnerName=corp", 200),
        ("?PartnerName=guests", 401),
        ("?PartnerName=guests&a=1&a=2", 401),
        ("?PartnerName=guests&partnername=corp", 403),
    ]:
        assert ask(tenant, browser, site.url, query).status_code == status, query


def test_without_a_url_only_the_sso_session_counts(tenant, browser, own_login, wiki):
    refused = ask(tenant, browser)
    assert (refused.status_code, refused.headers.get("Location")) == (401, None)
    own_login.sign_in(browser, wiki.login())
    assert ask(tenant, browser).headers["X-Samlgate-User"] == "alice"


def test_leads_only_to_allowed_urls(gateway, tenant, browser, own_login):
    assert ask(tenant, browser, "https://other.example/").status_code == 403
    start = f"{gateway.url}/t/{tenant.id}/auth/start?ReturnUrl=https://other.example/"
    assert error_code(browser.open(f"{start}&state={'0' * 64}")) == "url_not_allowed"
