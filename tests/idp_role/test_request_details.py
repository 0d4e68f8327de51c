"""What is passed on of a request or a link: extensions, names in Scoping, and a local path."""

import pytest
from login_sources import Upstream

from onboarding import error_code
from peers import saml


def extensions(text: str) -> str:
    return f'<samlp:Extensions xmlns:x="urn:x"><x:a>{text}</x:a><x:b/></samlp:Extensions>'


def test_the_login_page_reads_each_extension_as_xml(browser, own_login, wiki):
    page = browser.open(wiki.login(extensions("1 &lt; 2")))
    challenge = own_login.api.get(own_login.challenge(page))
    found = [saml.parse(xml) for xml in challenge["extensions"]]
    assert [(one.tag, one.text) for one in found] == [("{urn:x}a", "1 < 2"), ("{urn:x}b", None)]
    assert challenge["extensions_dropped"] is False


@pytest.mark.parametrize("text", ["a" * 20_000, "</x:a><x:a>" * 31], ids=["large", "many"])
def test_too_much_is_dropped_and_the_login_goes_on(browser, own_login, wiki, text):
    page = browser.open(wiki.login(extensions(text)))
    challenge = own_login.api.get(own_login.challenge(page))
    assert (challenge["extensions"], challenge["extensions_dropped"]) == ([], True)
    assert "SAMLResponse" in browser.open(own_login.accept(page)).next.form


def test_a_trusted_identity_provider_keeps_its_name_or_gets_the_partners(browser, tenant, wiki):
    corp = Upstream(tenant, trusted_identity_provider_names={"urn:North": "Nord"})
    entries = (
        f'<samlp:IDPEntry ProviderID="{corp.entity_id}" Name="Corp &amp; Co"/>'
        '<samlp:IDPEntry ProviderID="urn:North" Name="North"/>'
        '<samlp:IDPEntry ProviderID="urn:south"/>'
    )
    scoping = f"<samlp:Scoping><samlp:IDPList>{entries}</samlp:IDPList></samlp:Scoping>"
    request = saml.parse(corp.asked(browser.open(wiki.login(scoping))).xml)
    sent = request.xpath("//samlp:IDPEntry", namespaces=saml.NAMESPACES)
    assert [entry.get("Name") for entry in sent] == ["Corp & Co", "Nord", None]


def test_a_return_url_may_be_an_allowed_path_on_the_gateway(gateway, browser, tenant, corp):
    tenant.update(allowed_return_urls=[f"{gateway.url}/reports"])
    link = tenant.url("InitiateSingleSignOn", ReturnUrl="/reports/42?a=b")
    assert corp.sign_in(browser, link).url == f"{gateway.url}/reports/42?a=b"


@pytest.mark.parametrize(
    "path", ["//evil.example", "/\\evil.example", "/\t/evil.example", "/admin", "/reports/../admin"]
)
def test_no_other_path_is_allowed(gateway, browser, tenant, corp, path):
    tenant.update(allowed_return_urls=[f"{gateway.url}/reports"])
    page = browser.open(tenant.url("InitiateSingleSignOn", ReturnUrl=path))
    assert error_code(page) == "url_not_allowed"
