"""The AuthnRequest, its options, and the SP metadata."""

import pytest

from onboarding import error_code
from peers import saml, schema, xmlsec1
from peers.pysaml2_idp import Pysaml2Idp
from sp_role.customer import Customer

CLASSES = "urn:oasis:names:tc:SAML:2.0:ac:classes:"
PASSWORD, SMARTCARD = CLASSES + "Password", CLASSES + "SmartcardPKI"

OPTIONS = {
    "//saml:Subject/saml:NameID": ["alice@acme.example"],
    "/*/@ForceAuthn": ["true"],
    "/*/@IsPassive": ["true"],
    "/*/@ProviderName": ["R&D <portal>"],
    "//samlp:NameIDPolicy/@AllowCreate": ["false"],
    "//samlp:NameIDPolicy/@SPNameQualifier": ["urn:affiliation"],
    "//samlp:NameIDPolicy/@Format": [saml.PERSISTENT],
    "//samlp:RequestedAuthnContext/@Comparison": ["minimum"],
    "//saml:AuthnContextClassRef": [SMARTCARD],
    "//samlp:IDPEntry/@ProviderID": ["urn:one", "urn:two"],
}
AS_SETTINGS = {
    "requested_user_name": "alice@acme.example",
    "force_authn": True,
    "is_passive": True,
    "provider_name": "R&D <portal>",
    "allow_create": False,
    "sp_name_qualifier": "urn:affiliation",
    "name_id_format": saml.PERSISTENT,
    "authn_context": {"classes": [SMARTCARD], "comparison": "minimum"},
    "trusted_identity_providers": ["urn:one", "urn:two"],
}


def options_of(request) -> dict[str, list[str]]:
    schema.validate(request.xml)
    found = {path: saml.select(request.xml, path) for path in OPTIONS}
    return {
        path: [getattr(node, "text", node) for node in nodes]
        for path, nodes in found.items()
        if nodes
    }


@pytest.fixture(scope="module")
def by_attribute(gateway):
    """Its subject is not the NameID, so a link may choose that."""
    return Customer(gateway, subject_attribute="mail")


def initiate(customer, browser, **query):
    return browser.open(customer.tenant.url("InitiateSingleSignOn", **query))


def test_the_default_request_is_unsigned_and_asks_for_nothing(acme, browser):
    request = acme.start(browser, state="s" * 4096)
    assert options_of(request) == {"//samlp:NameIDPolicy/@AllowCreate": ["true"]}
    assert (request.method, set(request.parameters)) == ("GET", {"SAMLRequest", "RelayState"})
    assert len(request.relay_state) <= 80
    own = acme.tenant.view["sp"]
    assert saml.value(request.xml, "/*/saml:Issuer") == own["entity_id"]
    assert saml.value(request.xml, "/*/@AssertionConsumerServiceURL") == own["acs_url"]
    assert saml.value(request.xml, "/*/@Destination") == f"{acme.idp.url}/sso"


def test_every_option_can_be_a_partner_setting(gateway, browser):
    assert options_of(Customer(gateway, request=AS_SETTINGS).start(browser)) == OPTIONS


def test_every_option_can_be_given_for_one_request(by_attribute, browser):
    page = initiate(
        by_attribute,
        browser,
        RequestedUserName="alice@acme.example",
        ForceAuthn="true",
        IsPassive="true",
        ProviderName="R&D <portal>",
        AllowCreate="false",
        SPNameQualifier="urn:affiliation",
        NameIDFormat=saml.PERSISTENT,
        AuthnContext=SMARTCARD,
        AuthnContextComparison="minimum",
        TrustedIdentityProviders="urn:one urn:two",
    )
    assert options_of(page.next) == OPTIONS


def test_a_request_for_a_transient_name_has_no_allow_create(by_attribute, browser):
    options = options_of(initiate(by_attribute, browser, NameIDFormat=saml.TRANSIENT).next)
    assert options == {"//samlp:NameIDPolicy/@Format": [saml.TRANSIENT]}


def test_a_request_cannot_loosen_the_partners_settings(gateway, browser):
    page = initiate(
        Customer(gateway, request=AS_SETTINGS),
        browser,
        RequestedUserName="bob@acme.example",
        ForceAuthn="false",
        IsPassive="false",
        ProviderName="Other",
        AllowCreate="true",
        SPNameQualifier="urn:other",
        NameIDFormat=saml.TRANSIENT,
        AuthnContext=PASSWORD,
        TrustedIdentityProviders="urn:three",
    )
    assert options_of(page.next) == OPTIONS


def test_a_request_can_narrow_contexts_and_identity_providers(gateway, browser):
    settings = {
        "authn_context": {"classes": [PASSWORD], "comparison": "minimum"},
        "trusted_identity_providers": ["urn:one", "urn:two"],
    }
    asked = {"AuthnContext": SMARTCARD, "TrustedIdentityProviders": "urn:two urn:three"}
    options = options_of(initiate(Customer(gateway, request=settings), browser, **asked).next)
    assert options["//saml:AuthnContextClassRef"] == [SMARTCARD]
    assert options["//samlp:IDPEntry/@ProviderID"] == ["urn:two"]


@pytest.mark.parametrize("comparison", ["exact", "minimum", "maximum", "better"])
def test_each_comparison_is_sent(acme, browser, comparison):
    page = initiate(acme, browser, AuthnContext=PASSWORD, AuthnContextComparison=comparison)
    assert saml.value(page.next.xml, "//@Comparison") == comparison


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ({"ForceAuthn": "maybe"}, "parameter_invalid"),
        ({"AuthnContextComparison": "best"}, "parameter_invalid"),
        ({"ProviderName": "a\x00b"}, "parameter_invalid"),
        ({"RelayState": "r" * 4097}, "limit_exceeded"),
        ({"ReturnUrl": "https://elsewhere.example/"}, "url_not_allowed"),
        ({"PartnerName": "nobody"}, "partner_unknown"),
    ],
)
def test_a_bad_option_is_refused(acme, browser, query, code):
    assert error_code(initiate(acme, browser, **query)) == code


@pytest.mark.parametrize(
    ("query", "path", "values"),
    [
        ({"login_hint": "bob@acme.example"}, "//saml:Subject/saml:NameID", ["bob@acme.example"]),
        ({"prompt": "login"}, "/*/@ForceAuthn", ["true"]),
        ({"prompt": "none"}, "/*/@IsPassive", ["true"]),
        ({"max_age": "0"}, "/*/@ForceAuthn", ["true"]),
        ({"acr_values": "urn:a urn:b"}, "//saml:AuthnContextClassRef", ["urn:a", "urn:b"]),
    ],
)
def test_openid_parameters_become_saml_options(acme, browser, query, path, values):
    assert options_of(acme.start(browser, **query))[path] == values


def test_the_user_name_can_travel_as_login_hint(gateway, browser):
    customer = Customer(gateway, user_name_hint="login_hint")
    request = customer.start(browser, login_hint="bob@acme.example")
    assert request.parameters["login_hint"] == "bob@acme.example"
    assert saml.select(request.xml, "//saml:Subject") == []


@pytest.mark.parametrize(("binding", "method"), [(saml.REDIRECT, "GET"), (saml.POST, "POST")])
def test_a_request_is_signed_when_the_metadata_wants_it(tenant, app, browser, binding, method):
    with Pysaml2Idp(require_signed_requests=True, sso_bindings=(binding,)) as idp:
        tenant.add_idp(idp)
        request = browser.open(app.login_url(tenant=tenant.id)).next
        assert request.method == method
        certificate = saml.certificate_pem(tenant.metadata("SP"))
        if method == "GET":
            request.verify_query_signature(certificate)
        else:
            assert xmlsec1.verify(request.xml, certificate) == ["AuthnRequest"]
        assert app.user(browser.open(idp.respond(request)))["name_id"] == "alice@acme.example"


@pytest.mark.parametrize("role", ["SP", "IdP"])
def test_metadata_asks_partners_to_sign_with_sha256(acme, role):
    asked = saml.select(acme.tenant.metadata(role), "/*/md:Extensions/*/@Algorithm")
    assert asked == [xmlsec1.SHA256, xmlsec1.RSA_SHA256, xmlsec1.ECDSA_SHA256]


def test_sp_metadata_is_valid_and_can_be_signed(tenant):
    tenant.update(sign_metadata=True)
    metadata = tenant.metadata("SP")
    schema.validate(metadata)
    assert saml.entity_id(metadata) == tenant.view["sp"]["entity_id"]
    consumer = saml.endpoint(metadata, "AssertionConsumerService", saml.POST)
    assert consumer == tenant.view["sp"]["acs_url"]
    assert xmlsec1.verify(metadata, saml.certificate_pem(metadata)) == ["EntityDescriptor"]
    assert saml.value(metadata, "/*/ds:Signature/ds:KeyInfo//ds:X509Certificate")
