"""A tenant's key pairs: generated, uploaded, found, read from files, and listed by expiry."""

import base64
import subprocess

import pytest
from cluster import Customer, in_seconds, nodes, problem
from cryptography.hazmat.primitives import hashes, serialization

from onboarding import Tenant
from peers import saml
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from waiting import eventually

KEYS = KeyPair.generate("Uploaded Näme")
PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER


def encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def thumbprint(keys: KeyPair) -> str:
    return keys.certificate.fingerprint(hashes.SHA256()).hex()


def private_key(encoding, password: bytes | None = None) -> bytes:
    protection = serialization.NoEncryption()
    if password:
        protection = serialization.BestAvailableEncryption(password)
    return KEYS.key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, protection)


def pkcs12(password: str, *options: str) -> bytes:
    command = ["openssl", "pkcs12", "-export", "-passout", f"pass:{password}", *options]
    return subprocess.check_output(command, input=(KEYS.key_pem + KEYS.certificate_pem).encode())


def upload(tenant: Tenant, **body):
    return tenant.gateway.admin.request("POST", f"{tenant.path}/certificates", json=body)


def listed(tenant: Tenant, **query) -> list[str]:
    found = tenant.gateway.admin.get(f"{tenant.path}/certificates", **query)
    return [item["id"] for item in found["items"]]


FORMS = {
    "pem": lambda: {"certificate": KEYS.certificate_pem, "private_key": KEYS.key_pem},
    "one pem": lambda: {"certificate": (KEYS.key_pem + KEYS.certificate_pem).replace("\n", "\r\n")},
    "pem in base64": lambda: {
        "certificate": encode((KEYS.certificate_pem + KEYS.key_pem).encode())
    },
    "chain": lambda: {
        "certificate": KeyPair.generate().certificate_pem + KEYS.certificate_pem,
        "private_key": KEYS.key_pem,
    },
    "der": lambda: {
        "certificate": KEYS.certificate_base64,
        "private_key": encode(private_key(DER)),
    },
    "encrypted key": lambda: {
        "certificate": KEYS.certificate_pem,
        "private_key": private_key(PEM, b"secret").decode(),
        "password": "secret",
    },
    "pkcs12": lambda: {"pkcs12": encode(pkcs12("pässword")), "password": "pässword"},
    "pkcs12 with rc2 and 3des": lambda: {"pkcs12": encode(pkcs12("x", "-legacy")), "password": "x"},
}


@pytest.mark.parametrize("form", FORMS)
def test_an_uploaded_key_signs_and_is_never_returned(tenant, gateway, app, browser, form):
    answer = upload(tenant, **FORMS[form](), sign_from=in_seconds(0))
    assert (answer.status_code, answer.json().get("id")) == (201, thumbprint(KEYS)), answer.text
    assert not {"private_key", "pkcs12", "password"} & answer.json().keys()
    assert "PRIVATE" not in answer.text

    tenant.add_idp(ScriptedIdp(keys=KEYS), sign_requests=True)
    request = browser.open(app.login_url(tenant=tenant.id)).next
    request.verify_query_signature(KEYS.certificate_pem)


@pytest.mark.parametrize("form", ["pem", "pkcs12"])
def test_a_file_can_be_the_body(tenant, gateway, form):
    body = pkcs12("") if form == "pkcs12" else KEYS.certificate_pem + KEYS.key_pem
    answer = gateway.admin.request("POST", f"{tenant.path}/certificates", data=body)
    assert answer.json()["id"] == thumbprint(KEYS)


def one_pem(kind: str) -> str:
    keys = KeyPair.generate(kind=kind)
    return keys.certificate_pem + keys.key_pem


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (lambda: {"certificate": "junk", "private_key": KEYS.key_pem}, "certificate"),
        (lambda: {"certificate": KEYS.certificate_pem}, "private_key"),
        (lambda: {"private_key": KEYS.key_pem}, "certificate"),
        (lambda: FORMS["pem"]() | {"private_key": KeyPair.generate().key_pem}, "private_key"),
        (lambda: FORMS["encrypted key"]() | {"password": None}, "private_key"),
        (lambda: FORMS["pkcs12"]() | {"password": "wrong"}, "pkcs12"),
        (lambda: {"certificate": one_pem("rsa1024")}, "private_key"),
        (lambda: {"certificate": one_pem("p256"), "uses": ["encryption"]}, "uses"),
        (lambda: {"uses": []}, "uses"),
        (lambda: {"generate": {"validity_days": 0}}, "generate.validity_days"),
        (lambda: {"pkcs_12": "AAAA"}, "pkcs_12"),
        (lambda: FORMS["pem"]() | {"reload": True}, "reload"),
    ],
)
def test_refuses_unusable_key_material_and_names_the_field(tenant, body, field):
    assert problem(upload(tenant, **body())) == (422, "field_invalid", field)
    assert len(listed(tenant)) == 1


def test_generates_the_kind_of_key_asked_for_and_publishes_it_by_its_uses(tenant):
    curve = upload(tenant, generate={"key_type": "p384", "common_name": "Curve"}).json()
    client = upload(tenant, generate={}, uses=["client"]).json()
    assert (curve["key"], curve["subject"], curve["uses"]) == ("EC 384", "CN=Curve", ["signature"])
    assert (client["key"], client["uses"]) == ("RSA 2048", ["client"])
    uses = saml.select(tenant.metadata("SP"), "//md:KeyDescriptor/@use")
    assert sorted(uses) == ["encryption", "signing", "signing"]


def test_finds_by_thumbprint_serial_number_or_subject(tenant):
    upload(tenant, **FORMS["pem"]())
    assert problem(upload(tenant, **FORMS["der"]()))[:2] == (409, "conflict")
    for query in [
        {"thumbprint": thumbprint(KEYS)},
        {"thumbprint": "\u200e" + KEYS.certificate.fingerprint(hashes.SHA1()).hex(":").upper()},
        {"serial_number": f"00{KEYS.certificate.serial_number:X}"},
        {"subject": "uploaded näme"},
    ]:
        assert listed(tenant, **query) == [thumbprint(KEYS)]
    assert listed(tenant, subject="someone else") == []


def test_only_the_operator_may_name_files(tenant, gateway, tmp_path):
    (path := tmp_path / "keys.pem").write_text(KEYS.certificate_pem + KEYS.key_pem)
    key = gateway.admin.post("/api-keys", role="tenant", tenant=tenant.id)["key"]
    for field in ["certificate_file", "private_key_file", "pkcs12_file"]:
        body = {field: str(path)}
        answer = gateway.admin_as(key).request("POST", f"{tenant.path}/certificates", json=body)
        assert problem(answer)[:2] == (403, "forbidden")
    assert problem(upload(tenant, certificate_file=str(tmp_path)))[2] == "certificate_file"
    assert upload(tenant, certificate_file=str(path)).json()["id"] == thumbprint(KEYS)


def test_watched_files_are_followed_and_others_are_read_once(gateway, browser, tmp_path):
    def write(keys: KeyPair) -> None:
        (tmp_path / "draft").write_text(keys.certificate_pem + keys.key_pem)
        (tmp_path / "draft").replace(tmp_path / "keys.pem")

    customer, cached = Customer(gateway, sign_requests=True), Tenant(gateway)
    tenant, [generated] = customer.tenant, listed(customer.tenant)
    first, second, third = (KeyPair.generate() for _ in range(3))
    write(first)
    files = {"certificate_file": str(tmp_path / "keys.pem")}
    upload(cached, **files)
    uses = ["signature", "encryption", "client"]
    upload(tenant, **files, reload=True, uses=uses, sign_from=in_seconds(0))
    named = {"client_certificate": thumbprint(first)}
    gateway.admin.patch(customer.partner_path, back_channel=named)

    # Renewed, put back, and renewed again.
    for old, new in [(first, second), (second, first), (first, third)]:
        write(new)
        eventually(lambda new=new: new.certificate_base64 in tenant.metadata("SP"))
        assert old.certificate_base64 not in tenant.metadata("SP")
        customer.start(browser).next.verify_query_signature(new.certificate_pem)
        customer.log_in(encrypt_assertion=True, encryption={"certificate_pem": old.certificate_pem})
        named = gateway.admin.get(customer.partner_path)["back_channel"]["client_certificate"]
        assert named == thumbprint(new)
        assert set(listed(tenant)) == {generated, thumbprint(old), thumbprint(new)}
    assert listed(cached, subject="peer") == [thumbprint(first)]


def test_lists_what_expires_soon_across_tenants_the_soonest_first():
    with nodes(1) as [node]:
        one, other = Tenant(node), Tenant(node)
        soon = upload(one, generate={"validity_days": 10}).json()["id"]
        later = upload(other, generate={"validity_days": 40}).json()["id"]
        upload(other, generate={"validity_days": 5}, retire_at=in_seconds(3600))
        other.add_idp(ScriptedIdp(keys=KeyPair.generate(days=-1)))

        first = node.admin.get("/expiring", limit=1)
        second = node.admin.get("/expiring", limit=1, cursor=first["next_cursor"])
        items = first["items"] + second["items"]
        assert [(item["tenant"], item["kind"], item["id"]) for item in items] == [
            (other.id, "identity_provider", "corp"),
            (one.id, "certificate", soon),
        ]
        assert second["next_cursor"] is None
        assert node.admin.get("/expiring", within_days=60)["items"][2]["id"] == later

        key = node.admin.post("/api-keys", role="tenant", tenant=one.id)["key"]
        assert problem(node.admin_as(key).request("GET", "/expiring"))[:2] == (403, "forbidden")


@pytest.mark.parametrize(
    "body",
    [b"", b" \r\n", b"\xef\xbb\xbf", b"\xef\xbb\xbf\n", b"\xff\xfe", "\r\n".encode("utf-16")],
    ids=["nothing", "white space", "mark", "mark and line", "utf-16 mark", "utf-16 line"],
)
def test_an_empty_body_generates_nothing(tenant, gateway, body):
    before = listed(tenant)
    answer = gateway.admin.request("POST", f"{tenant.path}/certificates", data=body)
    assert problem(answer) == (400, "body_invalid", None)
    assert answer.json()["detail"].startswith("the body is empty")
    assert listed(tenant) == before


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"certificate": "", "private_key": ""}, "certificate"),
        ({"certificate": "\ufeff \n"}, "certificate"),
        ({"certificate": None, "private_key": None}, "certificate"),
        ({"pkcs12": "", "password": "secret"}, "pkcs12"),
        ({"pkcs12": None}, "pkcs12"),
        ({"password": "secret"}, "password"),
    ],
)
def test_an_empty_upload_generates_nothing(tenant, gateway, body, field):
    before = listed(tenant)
    assert problem(upload(tenant, **body)) == (422, "field_invalid", field)
    assert listed(tenant) == before

    answer = gateway.admin.request("POST", "/tenants", json={"id": "unmade", "certificate": body})
    assert problem(answer) == (422, "field_invalid", f"certificate.{field}")


@pytest.mark.parametrize("body", [{}, {"name": "Next"}, {"generate": None, "certificate": None}])
def test_a_body_that_names_no_upload_generates_a_key(tenant, body):
    answer = upload(tenant, **body)
    assert (answer.status_code, answer.json()["key"]) == (201, "RSA 2048")
