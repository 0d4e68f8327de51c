"""A partner's LogoutRequest: what it ends, what it does not, and the answer."""

from datetime import timedelta

import pytest

from onboarding import Tenant, error_code
from peers import bindings, saml, xmlsec1
from peers.browser import Browser
from peers.keys import KeyPair
from peers.scripted_partner import ScriptedPartner, status_of
from single_logout import Partners, follow, log_in, sessions


@pytest.mark.parametrize("binding", [saml.REDIRECT, saml.POST])
@pytest.mark.parametrize("role", ["IdP", "SP"])
def test_a_logout_crosses_the_broker(partners, tenant, browser, role, binding):
    idp, sp = partners.idp(bindings=[binding]), partners.sp(bindings=[binding])
    idp.logout_binding = sp.logout_binding = binding
    log_in(browser, sp)
    initiator, other = (idp, sp) if role == "IdP" else (sp, idp)
    state = "a&b=<ü>" + "x" * 200

    follow(browser, initiator.start_logout(binding, state, id="_asked", reason="urn:example:why"))

    assert sessions(tenant) == []
    [request], [answer] = other.heard("LogoutRequest"), initiator.heard("LogoutResponse")
    assert (request.binding, request.value("/*/@Reason")) == (binding, "urn:example:why")
    assert request.value("/*/@NotOnOrAfter") > request.value("/*/@IssueInstant")
    assert (answer.binding, answer.status) == (binding, ["Success"])
    assert (answer.value("/*/@InResponseTo"), answer.request.relay_state) == ("_asked", state)
    assert initiator.heard("LogoutRequest") == []


@pytest.mark.parametrize("role", ["IdP", "SP"])
def test_a_logout_crosses_the_broker_by_soap(partners, tenant, browser, role):
    idp, sp = partners.idp(bindings=[saml.SOAP]), partners.sp(bindings=[saml.SOAP])
    log_in(browser, sp)
    initiator, other = (idp, sp) if role == "IdP" else (sp, idp)

    url = initiator.endpoint("SingleLogoutService", saml.SOAP)
    answer = initiator.call(url, initiator.logout_request())

    assert status_of(answer) == ["Success"]
    assert xmlsec1.verify(answer, initiator.gateway_certificate) == ["LogoutResponse"]
    assert [request.binding for request in other.heard("LogoutRequest")] == [saml.SOAP]
    assert sessions(tenant) == []


def test_a_soap_logout_is_partial_when_a_partner_needs_the_browser(tenant, idp, sp):
    answer = idp.call(idp.endpoint("SingleLogoutService", saml.SOAP), idp.logout_request())
    assert status_of(answer) == ["Success", "PartialLogout"]
    assert sessions(tenant) == []


def test_a_session_is_found_without_a_cookie(tenant, idp, sp):
    with Browser() as cookieless:
        follow(cookieless, idp.start_logout())
    assert sessions(tenant) == []
    assert idp.heard("LogoutResponse")[0].status == ["Success"]


@pytest.mark.parametrize(
    ("indexes", "left"), [(["one"], 2), (["one", "three", "other"], 1), ([], 0), (["other"], 3)]
)
def test_session_indexes_pick_the_sessions(partners, tenant, browser, idp, indexes, left):
    sp = partners.sp()
    for index in ("one", "two", "three"):
        idp.login = {"session_index": index}
        with Browser() as device:
            log_in(device, sp)

    follow(browser, idp.start_logout(session_indexes=indexes))

    assert len(sessions(tenant)) == left
    told = [saml.select(one.xml, "//samlp:SessionIndex") for one in sp.heard("LogoutRequest")]
    assert sum(map(len, told)) == 3 - left


def test_the_name_id_and_session_index_are_echoed_exactly(partners, browser, idp):
    idp.login = {
        "name_id": "AbC/+= ü",
        "name_id_format": saml.PERSISTENT,
        "name_qualifier": "urn:q",
        "sp_name_qualifier": "urn:spq",
        "session_index": "1 & 2",
    }
    sp = partners.sp()
    log_in(browser, sp)
    follow(browser, sp.start_logout())

    [request] = idp.heard("LogoutRequest")
    [name] = saml.select(request.xml, "/*/saml:NameID")
    assert (name.text, request.value("//samlp:SessionIndex")) == ("AbC/+= ü", "1 & 2")
    qualifiers = {"NameQualifier": "urn:q", "SPNameQualifier": "urn:spq"}
    assert dict(name.attrib) == {"Format": saml.PERSISTENT} | qualifiers


def test_a_login_without_an_index_is_not_missed_beside_one_with(partners, browser, idp):
    sp = partners.sp()
    for index in ("one", None):
        idp.login = {"session_index": index}
        with Browser() as device:
            log_in(device, sp)
    follow(browser, sp.start_logout(session_indexes=[]))
    assert [one.value("//samlp:SessionIndex") for one in idp.heard("LogoutRequest")] == [None]


def test_name_ids_are_encrypted_in_both_directions(partners, tenant, browser, idp):
    sp = partners.sp(logout={"encrypt_name_id": True})
    log_in(browser, sp)
    recipient = saml.certificate_pem(idp.gateway_metadata, "encryption")
    xml = xmlsec1.encrypt(idp.logout_request(), recipient, "//saml:NameID")

    follow(browser, idp.send_logout(xml, saml.POST))

    assert sessions(tenant) == []
    [request] = sp.heard("LogoutRequest")
    assert request.value("//saml:NameID") is None
    name = saml.value(xmlsec1.decrypt(request.xml, sp.keys), "//saml:NameID")
    assert name == sp.heard("Response")[0].value("//saml:NameID")


def test_the_answer_goes_to_the_response_url(gateway, tenant, browser, sp):
    url = f"{sp.url}/answers"
    gateway.admin.patch(f"{tenant.path}/service-providers/wiki", logout={"response_url": url})
    assert follow(browser, sp.start_logout()).url.startswith(f"{url}?SAMLResponse=")
    assert sp.heard("LogoutResponse")[0].value("/*/@Destination") == url


def test_signing_is_switched_off_for_one_partner(partners, tenant, browser, idp):
    sp = partners.sp(logout={"sign": False, "want_signed": False})
    log_in(browser, sp)
    follow(browser, sp.start_logout(sign=False))
    [answer] = sp.heard("LogoutResponse", signed=False)
    assert (answer.status, sessions(tenant)) == (["Success"], [])
    assert "Signature" not in answer.request.parameters
    assert len(idp.heard("LogoutRequest")) == 1


def test_one_entity_in_both_roles_is_told_in_the_other(partners, tenant, browser, idp):
    with ScriptedPartner("corp", "SP") as sp:
        tenant.add_sp(sp)
        for initiator, other in ((idp, sp), (sp, idp)):
            log_in(browser, sp)
            follow(browser, initiator.start_logout())
            assert initiator.heard("LogoutResponse")[0].status == ["Success"]
            assert (len(other.heard("LogoutRequest")), sessions(tenant)) == (1, [])


def test_the_session_of_a_displaced_user_ends_too(partners, tenant, browser, idp, sp):
    idp.login = {"name_id": "bob@acme.example", "attributes": {}}
    other, url = partners.sp("other"), tenant.url("SingleSignOnService")
    forced = other.message("AuthnRequest", Destination=url, ForceAuthn="true")
    browser.open(other.send(url, forced, saml.REDIRECT))

    follow(browser, other.start_logout())

    assert sessions(tenant) == sessions(tenant, "bob@acme.example") == []
    told = [
        [one.value("//saml:NameID") for one in peer.heard("LogoutRequest")] for peer in (sp, idp)
    ]
    assert told == [["alice@acme.example"], ["bob@acme.example"]]


REFUSED = [
    ({"sign": False}, "signature_missing"),
    ({"not_on_or_after": timedelta(minutes=-4)}, "expired"),
    ({"issue_instant": timedelta(minutes=-14)}, "expired"),
    ({"issue_instant": timedelta(minutes=10)}, "not_yet_valid"),
    ({"destination": "https://elsewhere.example/slo"}, "destination_mismatch"),
    ({"issuer": "urn:example:stranger"}, "partner_unknown"),
    ({"name_id": None}, "message_invalid"),
]


@pytest.mark.parametrize("binding", [saml.REDIRECT, saml.POST, saml.ARTIFACT])
def test_a_bad_request_ends_nothing(tenant, browser, idp, sp, binding):
    idp.signs_artifact_response = False
    for fields, code in REFUSED:
        if (binding, code) == (saml.ARTIFACT, "partner_unknown"):
            code = "issuer_mismatch"
        assert error_code(browser.open(idp.start_logout(binding, **fields))) == code
    assert len(sessions(tenant)) == 1
    assert sp.heard("LogoutRequest") == []


def test_a_bad_soap_request_is_denied_and_ends_nothing(tenant, idp, sp):
    url = idp.endpoint("SingleLogoutService", saml.SOAP)
    for fields, code in REFUSED:
        xml = idp.logout_request(**{name: v for name, v in fields.items() if name != "sign"})
        answer = idp.call(url, xml, fields.get("sign", True))
        assert status_of(answer) == ["Requester", "RequestDenied"]
        assert saml.value(answer, "//samlp:StatusMessage").startswith(f"{code} ")
    assert len(sessions(tenant)) == 1


def test_a_request_signed_with_another_key_ends_nothing(tenant, browser, idp, sp):
    xml = xmlsec1.sign(idp.logout_request(), KeyPair.generate())
    page = browser.open(bindings.post(idp.endpoint("SingleLogoutService"), xml))
    assert (error_code(page), len(sessions(tenant))) == ("signature_untrusted", 1)


def test_a_replayed_request_does_not_end_the_next_login(tenant, browser, idp, sp):
    request = idp.start_logout()
    follow(browser, request)
    log_in(browser, sp)
    assert (error_code(browser.open(request)), len(sessions(tenant))) == ("replayed", 1)


def test_a_partner_cannot_end_a_session_that_it_has_no_part_in(partners, tenant, browser, idp, sp):
    follow(browser, partners.idp("rival").start_logout(session_indexes=[]))
    assert len(sessions(tenant)) == 1


def test_a_request_for_another_tenant_ends_nothing_here(gateway, tenant, browser, idp, sp):
    with Partners(Tenant(gateway)) as others:
        twin = others.idp()
        misdirected = twin.send(tenant.url("SingleLogoutService"), twin.logout_request(), saml.POST)
        assert error_code(browser.open(misdirected)) == "destination_mismatch"
        follow(browser, twin.start_logout())
        assert twin.heard("LogoutResponse")[0].status == ["Success"]
    assert len(sessions(tenant)) == 1


@pytest.mark.parametrize(
    ("settings", "code", "status"),
    [
        ({"logout": {"inbound": False}}, "logout_refused", 400),
        ({"enabled": False}, "partner_disabled", 403),
    ],
)
def test_a_partner_that_may_not_log_out_ends_nothing(
    gateway, tenant, browser, sp, settings, code, status
):
    gateway.admin.patch(f"{tenant.path}/service-providers/wiki", **settings)
    page = browser.open(sp.start_logout())
    assert (error_code(page), page.status, len(sessions(tenant))) == (code, status, 1)
