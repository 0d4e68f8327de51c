"""Messages below the limits whose shape would cost far more than their size."""

import re

import pytest

from onboarding import error_code
from peers import bindings, saml, xmlsec1
from peers.scripted_partner import envelope, post_soap
from peers.server import direct_session

EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
INCLUSIVE_1_1 = "http://www.w3.org/2006/12/xml-c14n11"
LONG = "urn:" + "x" * 1000
SORTED = "<e " + " ".join(f'{prefix}:n{index}=""' for prefix in "ab" for index in range(127)) + "/>"
HARD_TO_SORT = f'<e xmlns:a="{LONG}a" xmlns:b="{LONG}b">{SORTED * 50}</e>'


def test_attributes_that_are_slow_to_sort_are_not_canonicalized(acme, browser):
    sent = acme.idp.respond(acme.start(browser))
    xml = re.sub(r"</(\w+:)?SignedInfo>", lambda end: HARD_TO_SORT + end[0], sent.xml)
    page = browser.open(bindings.post(sent.url, xml, sent.relay_state))
    assert error_code(page) == "limit_exceeded"


def test_nor_are_they_in_a_soap_envelope(acme):
    answer = post_soap(acme.tenant.url("ArtifactResolutionService"), envelope(HARD_TO_SORT))
    assert "limit_exceeded" in answer.text


@pytest.mark.parametrize("tag", ["SignedInfo", "Signature", "Assertion", "Response"])
def test_a_long_xml_base_is_not_canonicalized(acme, browser, tag):
    sent = acme.idp.respond(acme.start(browser))
    xml = sent.xml.replace(EXCLUSIVE, INCLUSIVE_1_1)
    base = f' xml:base="{"a/" * 30_000}{"../" * 30_000}x"'
    xml = re.sub(rf"<(\w+:)?{tag}\b", lambda start: start[0] + base, xml, count=1)
    page = browser.open(bindings.post(sent.url, xml, sent.relay_state))
    assert error_code(page) == "signature_malformed"


@pytest.mark.parametrize("markup", ["<a/>", "<!---->", "<?a?>", "<![CDATA[]]>"])
def test_a_genuine_signature_does_not_carry_a_crowd_of_nodes(acme, browser, markup):
    sent = acme.idp.respond(acme.start(browser))
    xml = sent.xml.replace("</saml:Assertion>", markup * 20_000 + "</saml:Assertion>")
    page = browser.open(bindings.post(sent.url, xml, sent.relay_state))
    assert error_code(page) == "limit_exceeded"


def test_thousands_of_short_values_are_an_ordinary_message(acme, browser):
    groups = [str(number) for number in range(5000)]
    assert acme.user(browser, attributes={"n": groups})["attributes"] == {"n": groups}


def test_a_partner_that_names_no_certificate_reaches_the_three_newest(customer, browser):
    def add_certificate() -> None:
        customer.gateway.admin.post(f"{customer.tenant.path}/certificates")

    add_certificate()
    add_certificate()
    assert customer.user(browser, encrypt_assertion=True, attributes={"a": ["1"]})[
        "attributes"
    ] == {"a": ["1"]}
    add_certificate()
    browser.cookies.clear()
    assert error_code(customer.log_in(browser, encrypt_assertion=True)) == "decryption_failed"


def test_encrypted_attributes_cannot_make_the_gateway_try_each_key_for_each(customer, browser):
    first = saml.certificate_pem(customer.tenant.metadata("SP"), "encryption")
    second = customer.gateway.admin.post(f"{customer.tenant.path}/certificates")["pem"]

    def encrypted_for(*certificates: str):
        def encrypt(xml: str) -> str:
            for pem in certificates:
                xml = xmlsec1.encrypt(xml, element="//saml:Attribute", certificate_pem=pem)
            return xml

        return {"attributes": {"a": ["1"], "b": ["2"]}, "before_signing": encrypt}

    assert (
        error_code(customer.log_in(browser, **encrypted_for(first, second))) == "decryption_failed"
    )
    user = customer.user(browser, **encrypted_for(second, second))
    assert user["attributes"] == {"a": ["1"], "b": ["2"]}


def test_the_keys_of_encrypted_attributes_are_counted(acme, browser):
    key = '<EncryptedKey xmlns="http://www.w3.org/2001/04/xmlenc#"/>'
    attributes = f"<saml:EncryptedAttribute>{key * 4}</saml:EncryptedAttribute>" * 33
    assert error_code(acme.log_in(browser, extra_attributes_xml=attributes)) == "limit_exceeded"


def test_thousands_of_cookies_are_not_each_answered(acme):
    cookies = "; ".join(f"saml-session-flow-{index}=x" for index in range(2000))
    with direct_session() as session:
        url = acme.tenant.url("InitiateSingleSignOn")
        # Python's client refuses an answer with over 100 headers.
        answer = session.get(url, headers={"Cookie": cookies}, allow_redirects=False, timeout=60)
    assert answer.headers["Location"].startswith(acme.idp.url)
