"""Traces of version 0.1.0 in a database: app lists that name a deleted tenant, and pinned metadata
whose expiry nothing watches. Each test puts the rows back as that version wrote them."""

import contextlib
import sqlite3

import pytest
from cluster import Customer, in_seconds
from metadata_server import metadata_of

from gateway import Gateway
from onboarding import ScriptedApp, Tenant
from peers import xmlsec1
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from peers.webhook_receiver import Receiver
from waiting import eventually


@pytest.fixture
def gateway():
    with Gateway(SAMLGATE_OUTBOUND_ALLOW="127.0.0.0/8") as gateway:
        yield gateway


def restart_after(gateway: Gateway, script: str) -> None:
    gateway.stop()
    [path] = (gateway.folder / "data").glob("samlgate.db")
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    gateway.start()


def test_a_new_tenant_does_not_inherit_a_place_on_an_apps_list(gateway, tenant):
    app = ScriptedApp(gateway, tenants=[tenant.id])
    gateway.admin.delete(tenant.path)
    restart_after(
        gateway,
        f"""UPDATE resources SET updated_at = created_at,
            settings = json_set(settings, '$.tenants', json_array('{tenant.id}'))
            WHERE kind = 'app'""",
    )
    assert gateway.admin.get(f"/apps/{app.client_id}")["tenants"] == [tenant.id]
    Tenant(gateway, id=tenant.id)
    assert gateway.admin.get(f"/apps/{app.client_id}")["tenants"] == []


def test_the_expiry_of_pinned_metadata_is_noticed_after_the_upgrade(gateway):
    idp, signer = ScriptedIdp(), KeyPair.generate("Federation")
    xml = xmlsec1.sign(metadata_of(idp, ID="_one", validUntil=in_seconds(86_400)), signer)
    Customer(gateway, idp, metadata_xml=xml, metadata_signing_certificates=[signer.certificate_pem])
    # The column `generation` stays, as after a migration that was interrupted.
    restart_after(
        gateway,
        """DELETE FROM seaql_migrations WHERE version >= 'm0003';
           DELETE FROM resources WHERE kind = 'metadata_deadline';
           UPDATE resources SET state = json_remove(state, '$.first_seen_at', '$.withdrawn_at')
           WHERE kind = 'identity_provider'""",
    )
    with Receiver() as receiver:
        gateway.admin.post("/webhooks", url=receiver.url, events=["metadata.expiring"])
        data = eventually(lambda: receiver.posts)[0].json()["data"]
    assert (data["partner"], data["state"]) == ("corp", "expiring")
