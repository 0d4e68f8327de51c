"""Logins at real service providers, brokered from a real identity provider."""

import pytest

from gateway import Gateway
from onboarding import Tenant
from peers import saml, schema, xmlsec1
from peers.chromium import Chromium
from peers.identity import USERS, Identity
from peers.mellon import MellonSp
from peers.nginx import TlsFront
from peers.python3_saml_sp import Python3SamlSp, RefusedError
from peers.shibboleth import ShibbolethSp
from peers.simplesamlphp import SimpleSamlIdp, SimpleSamlSp

# Mellon escapes the markup in Zoe's groups, whoever the identity provider is; it gets Alice.
ALICE = Identity("alice@acme.example", USERS["alice"])
ZOE = Identity("zoe@globex.example", USERS["zoe"])
PLAIN = {
    "sign_response": True,
    "sign_assertion": True,
    "encrypt_assertion": False,
    "encrypt_name_id": False,
}


@pytest.fixture(scope="module")
def idp():
    with SimpleSamlIdp() as idp:
        yield idp


@pytest.fixture(scope="module")
def broker(gateway, idp):
    tenant = Tenant(gateway)
    tenant.add_idp(idp)
    return tenant


def introduce(broker, peer, name):
    with peer:
        broker.add_sp(peer, name, default_name_id_format="email")
        yield peer


@pytest.fixture(scope="module")
def simplesamlphp(broker):
    yield from introduce(broker, SimpleSamlSp(), "simplesamlphp")


@pytest.fixture(scope="module")
def shibboleth(broker):
    yield from introduce(broker, ShibbolethSp(), "shibboleth")


@pytest.fixture(scope="module")
def mellon(broker):
    yield from introduce(broker, MellonSp(), "mellon")


def configure(broker, name, **settings):
    broker.gateway.admin.patch(f"{broker.path}/service-providers/{name}", **PLAIN | settings)


@pytest.mark.parametrize("name", ["simplesamlphp", "shibboleth", "mellon"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"sign_response": False}, {"encrypt_assertion": True}, {"encrypt_name_id": True}],
    ids=lambda settings: "-".join(settings) or "default",
)
def test_logs_in(request, browser, broker, idp, name, settings):
    sp = request.getfixturevalue(name)
    configure(broker, name, **settings)
    browser.open(sp.login_url())
    user = "alice" if name == "mellon" else "zoe"
    response = idp.sign_in(browser, user, stop_at=sp.url).next
    schema.validate(response.xml)
    assert xmlsec1.verify(response.xml, saml.certificate_pem(broker.metadata("IdP")))
    browser.open(response)

    # Mellon asks for a transient name, so what must arrive is the one that was sent.
    plain = xmlsec1.decrypt(response.xml, sp.keys) if any(settings.values()) else response.xml
    assert sp.identity(browser) == Identity(saml.value(plain, "//saml:NameID"), USERS[user])


def test_one_login_serves_all_by_links(browser, broker, idp, simplesamlphp, shibboleth, mellon):
    browser.open(broker.url("InitiateSingleSignOn", PartnerName="corp"))
    idp.sign_in(browser, "alice")
    for name, sp in {
        "simplesamlphp": simplesamlphp,
        "shibboleth": shibboleth,
        "mellon": mellon,
    }.items():
        configure(broker, name)
        link = broker.url("InitiateSingleSignOn", PartnerName=name, RelayState=sp.landing_url)
        assert browser.open(link).url == sp.landing_url
        assert sp.identity(browser) == ALICE


def test_no_passive_travels_from_simplesamlphp_to_shibboleth(browser, broker, shibboleth):
    response = browser.open(shibboleth.login_url(isPassive="true"), stop_at=shibboleth.url).next
    assert saml.select(response.xml, "//samlp:StatusCode/@Value")[1] == saml.STATUS + "NoPassive"
    assert "NoPassive" in browser.open(response).text
    assert not shibboleth.has_session(browser)


@pytest.mark.parametrize(
    ("wanted", "settings"),
    [
        ({}, {}),
        ({"wantAssertionsSigned": False}, {"sign_assertion": False}),
        ({"wantAssertionsEncrypted": True}, {"encrypt_assertion": True}),
        ({"wantNameIdEncrypted": True}, {"encrypt_name_id": True}),
    ],
    ids=["default", "response signed", "assertion encrypted", "name encrypted"],
)
def test_strict_python3_saml_accepts(browser, tenant, own_login, wanted, settings):
    sp = Python3SamlSp(name_id_format=saml.EMAIL, **wanted)
    tenant.add_sp(sp, **settings)
    assert sp.accept_response(own_login.sign_in(browser, sp.login_url(), "zoe").next) == ZOE
    assert sp.accept_response(browser.open(tenant.url("InitiateSingleSignOn")).next) == ZOE


def test_strict_python3_saml_reads_an_error_status(browser, tenant, own_login):
    sp = Python3SamlSp()
    tenant.add_sp(sp)
    way_back = own_login.reject(browser.open(sp.login_url()), message="Locked out")
    with pytest.raises(RefusedError, match="was Responder -> Locked out"):
        sp.accept_response(browser.open(way_back).next)


@pytest.mark.parametrize(
    ("mode", "source"),
    [
        ("hash", "'sha256-"),
        ("nonce", "'nonce-"),
        ("external_script", "'self'"),
        ("unsafe_inline", "'unsafe-inline'"),
    ],
)
def test_chromium_crosses_three_sites_under_each_csp_mode(broker, idp, shibboleth, mode, source):
    configure(broker, "shibboleth")
    broker.update(post_form={"csp": mode, "hidden_fields": {"submit": "1", "action": "2"}})
    with Chromium(block_third_party_cookies=True) as chromium:
        responses = []
        chromium.page.on("response", lambda response: responses.append(response))
        chromium.open(shibboleth.login_url())
        idp.sign_in(chromium, "zoe")
        chromium.wait_for(shibboleth.landing_url)
        assert shibboleth.identity(chromium) == ZOE
        assert chromium.csp_violations == []
        [form] = [
            one for one in responses if one.status == 200 and one.url.startswith(broker.url(""))
        ]
        assert f"script-src {source}" in form.headers["content-security-policy"]


def test_chromium_submits_a_template_whose_own_script_is_blocked(broker, idp, shibboleth):
    configure(broker, "shibboleth")
    form = '<form id="out" method="post" action="{url}">{hiddenFormVariables}</form>'
    template = f'<html><body onload="document.forms.out.submit()">{form}</body></html>'
    broker.update(post_form={"csp": "hash", "template": template})
    try:
        with Chromium() as chromium:
            chromium.open(shibboleth.login_url())
            idp.sign_in(chromium, "zoe")
            chromium.wait_for(shibboleth.landing_url)
            assert shibboleth.identity(chromium) == ZOE
    finally:
        broker.update(post_form={"template": None})


def test_chromium_posts_both_ways_over_https(authority, idp):
    with (
        TlsFront(authority) as front,
        Gateway(front.backend) as gateway,
        ShibbolethSp(request_binding=saml.POST) as sp,
        Chromium(block_third_party_cookies=True) as chromium,
    ):
        tenant = Tenant(gateway)
        tenant.add_idp(idp, sso_binding="post")
        tenant.add_sp(sp, default_name_id_format="email")
        chromium.open(sp.login_url())
        idp.sign_in(chromium, "zoe")
        chromium.wait_for(sp.landing_url)
        assert sp.identity(chromium) == ZOE


def test_without_javascript_a_button_posts_the_form(tenant, own_login):
    tenant.update(post_form={"display_message": "Off to the wiki"})
    with SimpleSamlSp() as sp, Chromium(javascript=False) as chromium:
        tenant.add_sp(sp, default_name_id_format="email")
        link = tenant.url("InitiateSingleSignOn", RelayState=sp.landing_url)
        sent_to = chromium.page.request.get(link, max_redirects=0).headers["location"]
        chromium.open(own_login.accept(sent_to, "zoe"))
        assert "Off to the wiki" in chromium.wait_for(tenant.gateway.url)
        chromium.page.click("button")
        chromium.wait_for(sp.landing_url)
        assert sp.identity(chromium) == ZOE


def test_chromium_logs_in_at_a_tenants_own_host(gateway, idp):
    tenant = Tenant(gateway)
    hostname = f"sso.{tenant.id}.example"
    tenant.update(hostname=hostname)
    tenant.add_idp(idp)
    with SimpleSamlSp() as sp, Chromium(hosts={hostname: gateway.site.host}) as chromium:
        tenant.add_sp(sp, default_name_id_format="email")
        chromium.open(tenant.url("InitiateSingleSignOn", RelayState=sp.landing_url))
        idp.sign_in(chromium, "zoe")
        chromium.wait_for(sp.landing_url)
        assert sp.identity(chromium) == ZOE
        domains = {
            one["domain"] for one in chromium.context.cookies() if one["name"] == "saml-session"
        }
        assert domains == {hostname}
