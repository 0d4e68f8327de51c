"""The console's part in deleted names, hidden secrets, empty uploads and pinned metadata."""

from datetime import UTC, datetime, timedelta

import pytest

from onboarding import ScriptedApp
from peers import saml, xmlsec1
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from waiting import eventually

INHERITS = "it inherits the sub values of the earlier users"


def test_an_app_that_lost_its_last_tenant_serves_nobody_until_told(operator, gateway, tenant):
    path = f"/apps/{ScriptedApp(gateway, tenants=[tenant.id]).client_id}"
    operator.open(f"{tenant.path}/settings")
    operator.submit("Delete the tenant")

    operator.open(path)
    operator.submit("Save", name="Renamed")
    assert "This app serves no tenant." in operator.text
    app = gateway.admin.get(path)
    assert (app["name"], app["tenants"]) == ("Renamed", [])

    operator.submit("Serve all tenants")
    assert gateway.admin.get(path)["tenants"] is None


def test_a_name_that_was_used_before_is_warned_of(operator, gateway, tenant):
    def add_partner(name: str) -> str:
        operator.open(f"{tenant.path}/identity-providers")
        metadata = ScriptedIdp(f"urn:{name}").metadata()
        assert operator.submit("Add the partner", name=name, metadata_xml=metadata) == 200
        return operator.text

    assert INHERITS not in add_partner("corp")
    gateway.admin.delete(tenant.path)
    operator.open("/new-tenant")
    operator.submit("Add the tenant", id=tenant.id)
    assert INHERITS in operator.text
    assert INHERITS in add_partner("corp")


def test_a_tenant_key_saves_settings_without_seeing_the_hook(user, gateway, tenant):
    url = "https://hooks.example/?key=s3cret"
    tenant.update(login_hook={"url": url})
    user.sign_in(gateway.admin.post("/api-keys", role="tenant", tenant=tenant.id)["key"])
    for page in ("/audit", "/settings"):
        assert user.open(tenant.path + page) == 200
        assert "s3cret" not in user.page.content()

    user.submit("Save", name="Renamed")
    saved = gateway.admin.get(tenant.path)
    assert (saved["name"], saved["login_hook"]["url"]) == ("Renamed", url)


@pytest.mark.parametrize(
    ("field", "content"), [("pkcs12", b""), ("certificate", b""), ("private_key", b"\r\n")]
)
def test_an_empty_file_generates_no_key(operator, tenant, field, content):
    operator.open(f"{tenant.path}/certificates")
    operator.upload(field, content)
    assert operator.submit("Add the next key") == 422
    assert operator.error_at(field) == "Is empty"
    assert len(operator.rows("Certificates")) == 1


def test_a_password_without_a_file_generates_no_key(operator, tenant):
    operator.open(f"{tenant.path}/certificates")
    assert operator.submit("Add the next key", password="secret") == 422
    assert operator.error_at("password") == "Needs a pkcs12 or a private_key to open"
    assert len(operator.rows("Certificates")) == 1


def test_an_empty_metadata_file_is_not_taken_for_no_change(operator, tenant):
    tenant.add_idp(ScriptedIdp())
    operator.open(f"{tenant.path}/identity-providers/corp")
    operator.upload("metadata_file", b"")
    assert operator.submit("Save") == 422
    assert operator.error_at("metadata_file") == "Is empty"


def test_the_overview_lists_pinned_metadata_that_expires_soon(operator, gateway, tenant):
    signer = KeyPair.generate("Federation")
    end = (datetime.now(UTC) + timedelta(days=7)).strftime("%Y-%m-%dT%H:%M:%SZ")
    root = saml.parse(ScriptedIdp().metadata())
    root.attrib.update({"ID": "_one", "validUntil": end})
    gateway.admin.post(
        f"{tenant.path}/identity-providers",
        name="corp",
        metadata_xml=xmlsec1.sign(saml.serialize(root), signer),
        metadata_signing_certificates=[signer.certificate_pem],
    )

    def rows() -> list[list[str]]:
        operator.open("")
        return [row for row in operator.rows("Needs attention") if tenant.id in row]

    warning = f"The metadata is valid until {end}. Logins stop then, unless a newer copy arrives."
    assert eventually(rows) == [["Pinned metadata", tenant.id, f"corp: {warning}"]]
