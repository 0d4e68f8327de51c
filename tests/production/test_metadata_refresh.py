"""Metadata URLs: when they are fetched, what a failure leaves, and signed aggregates."""

from datetime import datetime

import pytest
from cluster import ALICE, Customer, in_seconds, nodes, problem
from metadata_server import MetadataServer, metadata_of

from onboarding import Tenant
from peers import saml, xmlsec1
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from waiting import eventually

IDP, OTHER = ScriptedIdp(), ScriptedIdp("https://other.example/idp")
FEDERATION = KeyPair.generate("Federation")


@pytest.fixture
def server():
    with MetadataServer() as server:
        server.xml = IDP.metadata()
        yield server


@pytest.fixture(scope="module")
def gateway():
    """Its own, so that the shared gateway does not go on fetching from ports that are closed."""
    with nodes(1) as [node]:
        yield node


def add(tenant: Tenant, server, name: str = "corp", **settings):
    body = {"name": name, "metadata_url": server.url} | settings
    return tenant.gateway.admin.request("POST", f"{tenant.path}/identity-providers", json=body)


def wait_of(partner: dict) -> float:
    status = partner["metadata_status"]
    start, end = (
        datetime.fromisoformat(status[key]) for key in ("refreshed_at", "next_refresh_at")
    )
    return (end - start).total_seconds()


def aggregate(signer: KeyPair | None = FEDERATION, valid_seconds: int = 3600) -> str:
    xml = (
        f'<EntitiesDescriptor xmlns="{saml.NAMESPACES["md"]}" ID="_all" '
        f'validUntil="{in_seconds(valid_seconds)}">{OTHER.metadata()}{IDP.metadata()}'
        "</EntitiesDescriptor>"
    )
    return xmlsec1.sign(xml, signer) if signer else xml


@pytest.mark.parametrize(
    ("duration", "valid_seconds", "longest"),
    [(None, None, 3600), ("P7D", None, 3600), ("PT10M", None, 600), ("PT10M", 400, 200)],
)
def test_schedules_by_cache_duration_and_valid_until(
    tenant, server, duration, valid_seconds, longest
):
    attributes = {"cacheDuration": duration} if duration else {}
    attributes |= {"validUntil": in_seconds(valid_seconds)} if valid_seconds else {}
    server.xml = metadata_of(IDP, **attributes)
    assert longest * 0.7 <= wait_of(add(tenant, server).json()) <= longest


def test_partners_that_are_added_together_are_not_refreshed_together(gateway, server):
    assert len({wait_of(add(Tenant(gateway), server).json()) for _ in range(5)}) > 1


def test_one_of_two_nodes_asks_with_the_etag_and_a_304_counts_as_fresh(server, tmp_path):
    server.xml = metadata_of(IDP, cacheDuration="PT1S")
    with nodes(SAMLGATE_DATA_DIR=str(tmp_path)) as pair:
        tenant = Tenant(pair[0])
        before = add(tenant, server).json()
        # A second node at the same job would ask while the first waits.
        server.may_answer.clear()
        eventually(lambda: server.requests > 1)
        with pytest.raises(AssertionError):
            eventually(lambda: server.requests > 2, seconds=2)
        server.may_answer.set()

        def refreshed() -> dict | None:
            partner = pair[1].admin.get(f"{tenant.path}/identity-providers/corp")
            return partner if partner["metadata_status"] != before["metadata_status"] else None

        after = eventually(refreshed)
    assert server.answers[:2] == [200, 304]
    assert after["metadata_status"]["refreshed_at"] > before["metadata_status"]["refreshed_at"]
    assert after["updated_at"] == before["updated_at"]


@pytest.mark.parametrize(
    ("status", "xml", "code"),
    [
        (500, "", "outbound_failed"),
        (200, "<html>Down for maintenance", "metadata_invalid"),
        (200, OTHER.metadata(), "metadata_invalid"),
        (200, metadata_of(IDP, OTHER.keys, validUntil="2020-01-01T00:00:00Z"), "metadata_invalid"),
    ],
    ids=["error", "no xml", "another entity", "expired"],
)
def test_a_failure_keeps_the_last_good_copy_and_is_shown(gateway, server, status, xml, code):
    customer = Customer(gateway, IDP, metadata_url=server.url)
    server.status, server.xml = status, xml
    answer = gateway.admin.request("POST", f"{customer.partner_path}/refresh")
    assert problem(answer)[:2] == (422, code)

    partner = gateway.admin.get(customer.partner_path)
    assert partner["metadata_status"]["last_error"] == answer.json()["detail"]
    assert partner["warnings"] == [
        f"The metadata could not be refreshed: {answer.json()['detail']}"
    ]
    assert customer.log_in()["email"] == ALICE

    server.status, server.xml = 200, IDP.metadata()
    assert gateway.admin.post(f"{customer.partner_path}/refresh")["warnings"] == []


def test_a_refresh_on_request_restores_the_keys_and_keeps_the_policy(gateway, server):
    customer = Customer(gateway, IDP, metadata_url=server.url, sign_requests=True)
    gateway.admin.patch(customer.partner_path, certificates=[OTHER.keys.certificate_pem])
    partner = gateway.admin.post(f"{customer.partner_path}/refresh")
    assert (partner["certificates"], partner["sign_requests"]) == ([IDP.keys.certificate_pem], True)


def test_a_tenant_whose_servers_hang_does_not_hold_up_another(server):
    with nodes(1) as [node], MetadataServer() as hanging:
        slow, tenant = Tenant(node), Tenant(node)
        for number in range(9):
            idp = ScriptedIdp(f"urn:slow:{number}", IDP.keys)
            hanging.xml = metadata_of(idp, cacheDuration="PT1S")
            assert add(slow, hanging, f"slow{number}").ok
        hanging.may_answer.clear()
        server.xml = metadata_of(IDP, cacheDuration="PT1S")
        add(tenant, server)
        eventually(lambda: 304 in server.answers and hanging.requests > len(hanging.answers))
        assert hanging.requests - len(hanging.answers) <= 2
        assert "could not be refreshed" not in node.log()


def test_picks_a_partner_from_an_aggregate_that_the_pinned_key_signed(gateway, server):
    server.xml = aggregate()
    pinned = {"metadata_signing_certificates": [FEDERATION.certificate_pem]}
    customer = Customer(gateway, IDP, metadata_url=server.url, entity_id=IDP.entity_id, **pinned)
    assert customer.log_in()["email"] == ALICE

    server.xml = server.xml.replace(IDP.keys.certificate_base64, OTHER.keys.certificate_base64)
    answer = gateway.admin.request("POST", f"{customer.partner_path}/refresh")
    assert problem(answer)[1] == "signature_invalid"
    assert customer.log_in()["email"] == ALICE


@pytest.mark.parametrize(
    ("options", "entity_id", "code"),
    [
        ({"signer": None}, IDP.entity_id, "signature_missing"),
        ({"signer": OTHER.keys}, IDP.entity_id, "signature_untrusted"),
        ({"valid_seconds": -60}, IDP.entity_id, "metadata_invalid"),
        ({}, "urn:absent", "metadata_invalid"),
        ({}, None, "metadata_invalid"),
    ],
    ids=["unsigned", "another key", "expired", "entity absent", "no entity picked"],
)
def test_refuses_an_aggregate(tenant, server, options, entity_id, code):
    server.xml = aggregate(**options)
    pinned = [FEDERATION.certificate_pem]
    answer = add(tenant, server, entity_id=entity_id, metadata_signing_certificates=pinned)
    assert problem(answer)[:2] == (422, code)


def test_pinning_a_key_or_picking_another_entity_reads_the_url_again(gateway, tenant, server):
    server.xml, path = aggregate(signer=None), f"{tenant.path}/identity-providers/corp"
    add(tenant, server, entity_id=IDP.entity_id)

    pinned = {"metadata_signing_certificates": [FEDERATION.certificate_pem]}
    assert problem(gateway.admin.request("PATCH", path, json=pinned))[1] == "signature_missing"
    partner = gateway.admin.patch(path, entity_id=OTHER.entity_id)
    assert partner["certificates"] == [OTHER.keys.certificate_pem]


def test_a_setup_link_does_not_show_the_url_that_failed(gateway, tenant, server, browser):
    assert add(tenant, server, metadata_url=f"{server.url}?key=s3cret", enabled=False).ok
    server.status = 302
    answer = gateway.admin.request("POST", f"{tenant.path}/identity-providers/corp/refresh")
    assert "s3cret" in answer.json()["detail"]

    page = browser.open(gateway.admin.post(f"{tenant.path}/setup-links", partner="corp")["url"])
    assert "******** redirects to a URL that is invalid" in page.text
    assert "s3cret" not in page.text
