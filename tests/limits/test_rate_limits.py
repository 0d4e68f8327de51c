"""Each client has so many login starts, failed messages and wrong keys of its own."""

import itertools
from collections.abc import Callable

import pytest

from gateway import Gateway
from peers import bindings
from peers.browser import Browser
from peers.scripted_partner import envelope
from sp_role.customer import Customer, oauth_error

_addresses = (f"192.0.2.{number}" for number in itertools.count(1))


@pytest.fixture(scope="module")
def customer():
    """The tests stand for its proxy, and so can name their clients in a header."""
    with Gateway(SAMLGATE_RATE_LIMIT="1", SAMLGATE_TRUSTED_PROXIES="127.0.0.0/8") as gateway:
        yield Customer(gateway)


def come_from(browser: Browser, address: str | None = None) -> str:
    address = address or next(_addresses)
    browser.session.headers["X-Forwarded-For"] = address
    return address


def statuses_before_the_limit(attempt: Callable[[], int]) -> list[int]:
    statuses = []
    while (status := attempt()) != 429:
        statuses.append(status)
        assert len(statuses) < 400, "there is no limit"
    return statuses


def is_limited(attempt: Callable[[], int]) -> bool:
    """A second try allows for the one that the passing time has just given back."""
    return any(attempt() == 429 for _ in range(10))


@pytest.mark.parametrize(
    "path",
    [
        "/oauth/authorize",
        "/t/{}/auth/start",
        "/t/{}/SAML/InitiateSingleSignOn",
        "/t/{}/SAML/SingleSignOnService",
        "/t/{}/SAML/Endpoint",
        "/t/{}/SAML/AssertionConsumerService?SAMLart=x",
    ],
)
def test_every_way_to_start_a_login_is_limited_for_each_client(customer, browser, path):
    url = customer.gateway.url + path.format(customer.tenant.id)
    come_from(browser)
    assert len(statuses_before_the_limit(lambda: browser.step(url).status)) >= 5
    assert browser.page.headers["Retry-After"] == "2"
    come_from(browser)
    assert browser.step(url).status != 429


def test_posts_to_a_setup_link_are_limited_since_they_can_start_a_login(customer, browser):
    url = customer.gateway.url + "/setup/unknown"
    come_from(browser)
    allowed = statuses_before_the_limit(
        lambda: browser.session.post(url, data={"action": "test"}).status_code
    )
    assert len(allowed) >= 5
    assert set(allowed) == {404}


@pytest.mark.parametrize("form", ["198.51.100.{}, 203.0.113.1", "2001:db8::{}"])
def test_a_client_cannot_pass_for_many(customer, browser, form):
    numbers = itertools.cycle(range(1, 250))

    def start() -> int:
        come_from(browser, form.format(next(numbers)))
        return browser.step(f"{customer.gateway.url}/oauth/authorize").status

    assert len(statuses_before_the_limit(start)) < 200


def test_only_a_trusted_proxy_names_the_client(browser):
    def start() -> int:
        come_from(browser, f"198.51.100.{len(browser.hops) % 250}")
        return browser.step(f"{gateway.url}/oauth/authorize").status

    with Gateway(SAMLGATE_RATE_LIMIT="1") as gateway:
        assert len(statuses_before_the_limit(start)) < 200


@pytest.mark.parametrize("path", ["/api/v1/tenants", "/metrics", "/admin/sign-in"])
def test_after_many_wrong_keys_the_right_one_tells_a_guesser_nothing(customer, browser, path):
    gateway = customer.gateway
    form = browser.open(f"{gateway.url}/admin/sign-in").forms[0].form

    def attempt(key: str) -> int:
        if path == "/admin/sign-in":
            answer = browser.session.post(
                gateway.url + path, form | {"key": key}, allow_redirects=False, timeout=30
            )
        else:
            headers = {"Authorization": f"Bearer {key}"}
            answer = browser.session.get(gateway.url + path, headers=headers, timeout=30)
        return answer.status_code

    come_from(browser)
    statuses = statuses_before_the_limit(lambda: attempt("wrong"))
    assert (set(statuses), len(statuses) >= 100) == ({401}, True)
    assert is_limited(lambda: attempt("wrong") and attempt(gateway.admin_key))
    come_from(browser)
    assert attempt(gateway.admin_key) in (200, 303)


def test_wrong_client_secrets_are_limited_and_right_ones_are_not(customer, browser):
    app, answers = customer.app, []

    def attempt(secret: str) -> int:
        form = {"grant_type": "authorization_code", "code": "unknown"}
        url, client = f"{customer.gateway.url}/oauth/token", (app.client_id, secret)
        answers.append(browser.session.post(url, form, auth=client, timeout=30))
        return answers[-1].status_code

    come_from(browser)
    assert {attempt(app.client_secret) for _ in range(20)} == {400}
    assert set(statuses_before_the_limit(lambda: attempt("wrong"))) == {401}
    assert oauth_error(answers[-1]) == (429, "temporarily_unavailable")
    assert is_limited(lambda: attempt("wrong") and attempt(app.client_secret))
    assert customer.user(browser)["tenant"] == customer.tenant.id


@pytest.mark.parametrize(
    ("endpoint", "way"),
    [
        ("AssertionConsumerService", "form"),
        ("AssertionConsumerService", "repeated parameter"),
        ("AssertionConsumerService", "handle"),
        ("SingleLogoutService", "query"),
        ("SingleLogoutService", "form"),
        ("SingleLogoutService", "soap"),
        ("ArtifactResolutionService", "soap"),
    ],
)
def test_failed_messages_are_limited_at_every_endpoint(customer, browser, endpoint, way):
    url, unsigned = customer.tenant.url(endpoint), customer.idp.logout_request()

    def send() -> int:
        if way == "soap":
            headers = {"Content-Type": "text/xml"}
            return browser.session.post(url, envelope(unsigned), headers=headers).status_code
        if way == "handle":
            return browser.step(f"{url}?Resume=unknown").status
        if way == "repeated parameter":
            return browser.step(f"{url}?SAMLResponse=a&SAMLResponse=b").status
        return browser.step(
            (bindings.post if way == "form" else bindings.redirect)(url, unsigned)
        ).status

    come_from(browser)
    assert len(statuses_before_the_limit(send)) >= 5
    assert browser.step(customer.tenant.url("Metadata/SP")).status == 200
    come_from(browser)
    assert customer.user(browser)["tenant"] == customer.tenant.id


def test_valid_messages_are_not_counted(customer, browser):
    requests = [customer.idp.send_logout(customer.idp.logout_request()) for _ in range(20)]
    come_from(browser)
    assert {browser.step(request).status for request in requests} == {303}
