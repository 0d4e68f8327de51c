"""Messages of an exact size: a valid response, and a stranger's with a copied signature."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

from harness import partners, signing
from harness.shapes import Shape

_PROTOCOL = "urn:oasis:names:tc:SAML:2.0:protocol"
_ASSERTION = "urn:oasis:names:tc:SAML:2.0:assertion"
_ISSUER = f"<saml:Issuer>{partners.IDP_ENTITY_ID}</saml:Issuer>"
_GROUP = "<saml:AttributeValue>{:08x}-0000-4000-8000-000000000000</saml:AttributeValue>"
_COPIED_ID = "_copied"


@dataclass(frozen=True)
class Login:
    """A login that has been started, which anyone can do."""

    request_id: str
    relay_state: str
    cookie: str
    acs_url: str
    audience: str


def response(login: Login, assertion: str, extensions: str = "") -> str:
    return (
        f'<p:Response xmlns:p="{_PROTOCOL}" xmlns:saml="{_ASSERTION}" ID="_response"'
        f' InResponseTo="{login.request_id}" IssueInstant="{_instant()}" Version="2.0">'
        + _extensions(extensions)
        + '<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>'
        + f"{assertion}</p:Response>"
    )


def valid_assertion(login: Login, size: int) -> str:
    """Signed, and filled with groups up to `size` bytes if it is not larger without any."""
    assertion_id = f"_{secrets.token_hex(8)}"
    start = (
        f'<saml:Assertion xmlns:saml="{_ASSERTION}" ID="{assertion_id}"'
        f' IssueInstant="{_instant()}" Version="2.0">{_ISSUER}'
    )
    statements = (
        f"<saml:Subject><saml:NameID>{assertion_id}</saml:NameID>"
        '<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">'
        f'<saml:SubjectConfirmationData InResponseTo="{login.request_id}"'
        f' NotOnOrAfter="{_instant(300)}" Recipient="{login.acs_url}">'
        "</saml:SubjectConfirmationData></saml:SubjectConfirmation></saml:Subject>"
        f"<saml:Conditions><saml:AudienceRestriction><saml:Audience>{login.audience}"
        "</saml:Audience></saml:AudienceRestriction></saml:Conditions>"
        f'<saml:AuthnStatement AuthnInstant="{_instant()}"></saml:AuthnStatement>'
        '<saml:AttributeStatement><saml:Attribute Name="groups">'
    )
    end = "</saml:Attribute></saml:AttributeStatement></saml:Assertion>"
    room = size - len(start + _copied_signature(signing.EXCLUSIVE) + statements + end) - 16
    rest = statements + _groups(room // len(_GROUP.format(0))) + end
    return start + signing.signature(start + rest, assertion_id, partners.keys("idp")) + rest


def forged(name: str, shape: Shape, markup: str, padding: int) -> str:
    """An Assertion or a LogoutRequest under a signature that the partner made for another."""
    places = {shape.place: markup}
    signature = (
        _copied_signature(shape.transform)
        .replace("<Signature", "<Signature" + places.get("signature_tag", ""), 1)
        .replace("<SignedInfo>", "<SignedInfo>" + places.get("signed_info", ""), 1)
    )
    if shape.place in ("signature_tag", "signed_info"):
        signature = signature.replace(signing.EXCLUSIVE, shape.transform)
    return (
        f'<{name} xmlns:p="{_PROTOCOL}" xmlns:saml="{_ASSERTION}" ID="{_COPIED_ID}"'
        f' IssueInstant="{_instant()}" Version="2.0"{places.get("start_tag", "")}>'
        + _ISSUER
        + signature
        + _extensions(places.get("extensions", ""))
        + places.get("content", "")
        + f"<a>{'x' * padding}</a></{name}>"
    )


def envelope(message: str) -> str:
    namespace = "http://schemas.xmlsoap.org/soap/envelope/"
    return f'<s:Envelope xmlns:s="{namespace}"><s:Body>{message}</s:Body></s:Envelope>'


def _extensions(content: str) -> str:
    return f"<p:Extensions>{content}</p:Extensions>" if content else ""


@cache
def _copied_signature(transform: str) -> str:
    return signing.signature("<other></other>", _COPIED_ID, partners.keys("idp"), transform)


@cache
def _groups(count: int) -> str:
    return "".join(_GROUP.format(number) for number in range(count))


def _instant(seconds: int = 0) -> str:
    return (datetime.now(UTC) + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")
