"""`apply` with deleted tenants, and with pinned metadata files."""

from datetime import UTC, datetime, timedelta

import yaml
from configured import IDP, Configured, app, tenant

from gateway import Gateway
from peers import saml, xmlsec1
from peers.keys import KeyPair

FEDERATION = KeyPair.generate("Federation")


def test_a_pruned_tenant_leaves_a_list_that_stays_empty_through_export(fresh):
    fresh.apply({"tenants": [tenant(), tenant("globex")], "apps": [app(tenants=["globex"])]})
    fresh.apply({"tenants": [tenant()]}, "--prune")
    exported = fresh.export()
    assert yaml.safe_load(exported)["apps"][0]["tenants"] == []
    assert fresh.apply(exported, "--prune") == ["No changes."]


def write_signed(configured: Configured, days: int) -> str:
    """Returns its `validUntil`."""
    end = (datetime.now(UTC) + timedelta(days=days)).strftime("%Y-%m-%dT%H:%M:%SZ")
    root = saml.parse(IDP.metadata())
    root.attrib.update({"ID": "_one", "validUntil": end})
    configured.write("corp.xml", xmlsec1.sign(saml.serialize(root), FEDERATION))
    return end


def pinned_file(**settings) -> dict:
    partner = {
        "name": "corp",
        "metadata_file": "corp.xml",
        "metadata_signing_certificates": [FEDERATION.certificate_pem],
    }
    return {"tenants": [tenant(identity_providers=[partner | settings])]}


def test_a_pinned_file_brings_its_end_and_a_newer_file_moves_it():
    with Gateway() as gateway:
        configured = Configured(gateway)
        path = "/tenants/acme/identity-providers/corp"
        end = write_signed(configured, days=5)
        configured.apply(pinned_file())
        [warning] = gateway.admin.get(path)["warnings"]
        assert warning.startswith(f"The metadata is valid until {end}.")
        assert configured.apply(pinned_file()) == ["No changes."]

        write_signed(configured, days=50)
        changes = ["~ identity provider acme/corp", "Changes made: 1."]
        assert configured.apply(pinned_file()) == changes
        assert gateway.admin.get(path)["warnings"] == []


def test_an_expired_pinned_file_is_refused_unless_that_is_allowed(fresh):
    end = write_signed(fresh, days=-1)
    done = fresh.try_apply(pinned_file())
    assert done.returncode == 1
    assert "identity_providers[0].metadata_file: " in done.stderr
    assert f"the metadata was valid until {end}" in done.stderr
    assert fresh.tenants() == {}

    fresh.apply(pinned_file(allow_stale_metadata=True))
    assert list(fresh.tenants()) == ["acme"]


def test_a_tenant_that_is_applied_again_after_its_deletion_is_warned_of(fresh):
    assert not any("warning" in line for line in fresh.apply({"tenants": [tenant()]}))
    fresh.apply({"tenants": []}, "--prune")
    printed = fresh.apply({"tenants": [tenant()]})
    below = printed[printed.index("+ tenant acme") + 1]
    assert below.startswith("    warning: ")
    assert "inherits its users' sub values" in below
