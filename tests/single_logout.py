"""What the tests of logout and of artifacts share: partners to hand, and a browser's steps."""

from contextlib import ExitStack

from onboarding import Tenant
from peers import saml
from peers.browser import Browser, Page
from peers.scripted_partner import ScriptedPartner

ALICE = "alice@acme.example"


class Partners(ExitStack):
    """Starts scripted partners, adds them to a tenant, and stops them at the end."""

    def __init__(self, tenant: Tenant):
        super().__init__()
        self.tenant = tenant

    def idp(self, name="corp", bindings=(saml.REDIRECT,), site=None, **settings):
        peer = self.enter_context(ScriptedPartner(name, "IdP", bindings, site))
        self.tenant.add_idp(peer, name)
        return self._configured(peer, f"identity-providers/{name}", settings)

    def sp(self, name="wiki", bindings=(saml.REDIRECT,), site=None, **settings):
        peer = self.enter_context(ScriptedPartner(name, "SP", bindings, site))
        self.tenant.add_sp(peer, name)
        return self._configured(peer, f"service-providers/{name}", settings)

    def _configured(self, peer: ScriptedPartner, path: str, settings: dict) -> ScriptedPartner:
        if settings:
            self.tenant.gateway.admin.patch(f"{self.tenant.path}/{path}", **settings)
        return peer


def log_in(browser: Browser, *service_providers: ScriptedPartner) -> None:
    for provider in service_providers:
        page = browser.open(provider.start_login())
        assert page.text == "Received", page


def follow(browser: Browser, target, stop_at: str | None = None) -> Page:
    """Opens `target`, and does what the progress page's frames and script would."""
    return go_on(browser, browser.open(target, stop_at), stop_at)


def go_on(browser: Browser, page: Page, stop_at: str | None = None) -> Page:
    if not page.frames:
        return page
    for frame in page.frames:
        browser.open(frame)
    return browser.open(page.html.get_element_by_id("next").get("href"), stop_at)


def confirm(browser: Browser, url: str, stop_at: str | None = None) -> Page:
    """Opens a logout link, and says yes."""
    page = browser.open(url)
    assert page.html.findtext(".//h1") == "Sign out?", page
    return follow(browser, page.forms[0], stop_at)


def unreached(page: Page) -> list[str]:
    """Those whom the last page of a logout names."""
    names = page.html.xpath("//li/text()")
    assert page.html.findtext(".//h1") == ("Partly signed out" if names else "Signed out"), page
    return names


def sessions(tenant: Tenant, user: str = ALICE) -> list[dict]:
    return tenant.gateway.admin.get(f"{tenant.path}/sessions", user=user)["items"]


def end_sessions(tenant: Tenant, user: str = ALICE) -> dict:
    return tenant.gateway.admin.delete(f"{tenant.path}/sessions?user={user}")
