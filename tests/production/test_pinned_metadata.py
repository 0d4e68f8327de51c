"""Pinned metadata that expires or drops the partner: the warnings, the stop, and the recovery."""

import pytest
from cluster import ALICE, Customer, in_seconds, nodes, problem
from metadata_server import MetadataServer, metadata_of

from observability.observed import metric
from onboarding import Tenant, error_code
from peers import saml, xmlsec1
from peers.browser import Browser
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from peers.webhook_receiver import Receiver
from single_logout import Partners, log_in
from waiting import eventually

IDP, OTHER = ScriptedIdp(), ScriptedIdp("https://other.example/idp")
FEDERATION = KeyPair.generate("Federation")
PINNED = {"entity_id": IDP.entity_id, "metadata_signing_certificates": [FEDERATION.certificate_pem]}
DAY = 86_400
REFUSED = "Logins are refused until a good copy arrives, or allow_stale_metadata is set."


@pytest.fixture(scope="module")
def gateway():
    """Its own, so that the shared gateway does not go on fetching from ports that are closed."""
    with nodes(1) as [node]:
        yield node


@pytest.fixture
def server():
    with MetadataServer() as server:
        server.xml = feed(IDP, OTHER)
        yield server


def feed(*entities: ScriptedIdp, seconds: float = 4 * DAY, signer: KeyPair = FEDERATION) -> str:
    xml = (
        f'<EntitiesDescriptor xmlns="{saml.NAMESPACES["md"]}" ID="_all" cacheDuration="PT1S" '
        f'validUntil="{in_seconds(seconds)}">{"".join(idp.metadata() for idp in entities)}'
        "</EntitiesDescriptor>"
    )
    return xmlsec1.sign(xml, signer)


def warnings(customer: Customer) -> str:
    return " ".join(customer.gateway.admin.get(customer.partner_path)["warnings"])


def refresh(customer: Customer):
    return customer.gateway.admin.request("POST", f"{customer.partner_path}/refresh")


def refusal(customer: Customer) -> str:
    """The code with which a login is refused at its start."""
    with Browser() as browser:
        return error_code(browser.open(customer.tenant.url("InitiateSingleSignOn")))


def latest_warnings(customer: Customer) -> list[str]:
    def succeeded() -> list:
        path = f"{customer.tenant.path}/logins"
        return customer.gateway.admin.get(path, outcome="success")["items"]

    steps = eventually(succeeded)[0]["steps"]
    return sorted({warning for step in steps for warning in step.get("warnings", [])})


def test_a_feed_that_is_valid_for_days_does_not_warn(gateway, server):
    customer = Customer(gateway, IDP, metadata_url=server.url, **PINNED)
    assert customer.log_in()["email"] == ALICE
    assert (warnings(customer), latest_warnings(customer)) == ("", [])


def test_an_uploaded_file_warns_weeks_before(gateway):
    customer = Customer(gateway, IDP, metadata_xml=feed(IDP, seconds=20 * DAY), **PINNED)
    assert warnings(customer).endswith("Logins stop then, unless a newer copy arrives.")
    assert customer.log_in()["email"] == ALICE
    assert latest_warnings(customer) == ["metadata_expiring"]

    gateway.admin.patch(customer.partner_path, metadata_xml=feed(IDP, seconds=40 * DAY))
    assert warnings(customer) == ""


def test_expiry_stops_logins_until_a_newer_copy_comes(gateway, server):
    customer = Customer(gateway, IDP, metadata_url=server.url, **PINNED)
    with Browser() as browser:
        pending = customer.start(browser).next
        server.xml = feed(IDP, seconds=4)
        assert refresh(customer).ok
        eventually(lambda: REFUSED in warnings(customer))
        assert error_code(customer.finish(browser, IDP.respond(pending))) == "metadata_expired"
    assert refusal(customer) == "metadata_expired"

    server.xml = feed(IDP)
    eventually(lambda: warnings(customer) == "")
    assert customer.log_in()["email"] == ALICE


def test_a_dropped_partner_is_refused_until_it_is_back(gateway, server):
    customer = Customer(gateway, IDP, metadata_url=server.url, **PINNED)
    with_partner = server.xml
    server.xml = feed(OTHER)
    eventually(lambda: "The metadata has not held this partner since" in warnings(customer))
    assert refusal(customer) == "metadata_withdrawn"

    server.status = 500
    assert problem(refresh(customer))[1] == "outbound_failed"
    gateway.admin.patch(customer.partner_path, display_name="Renamed")
    assert refusal(customer) == "metadata_withdrawn"

    # The very copy whose ETag the gateway has.
    server.status, server.xml = 200, with_partner
    eventually(lambda: warnings(customer) == "")
    assert customer.log_in()["email"] == ALICE


def test_the_setting_lets_logins_go_on_with_a_warning(gateway, server):
    customer = Customer(gateway, IDP, metadata_url=server.url, allow_stale_metadata=True, **PINNED)
    server.xml = feed(OTHER)
    assert problem(refresh(customer))[1] == "metadata_invalid"
    assert "Logins go on, because allow_stale_metadata is set." in warnings(customer)
    assert customer.log_in()["email"] == ALICE
    assert latest_warnings(customer) == ["metadata_stale"]


@pytest.mark.parametrize(
    ("status", "xml", "code"),
    [
        (503, lambda: "", "outbound_failed"),
        (200, OTHER.metadata, "signature_missing"),
        (200, lambda: feed(OTHER, signer=OTHER.keys), "signature_untrusted"),
        (200, lambda: feed(OTHER, seconds=-60), "metadata_invalid"),
    ],
    ids=["server down", "unsigned", "another key", "expired copy"],
)
def test_only_a_valid_signed_copy_can_drop_the_partner(gateway, server, status, xml, code):
    customer = Customer(gateway, IDP, metadata_url=server.url, **PINNED)
    server.status, server.xml = status, xml()
    assert problem(refresh(customer))[1] == code
    assert customer.log_in()["email"] == ALICE


def test_metadata_that_is_not_pinned_stops_nothing(gateway):
    expired = metadata_of(IDP, validUntil="2020-01-01T00:00:00Z")
    customer = Customer(gateway, IDP, metadata_xml=expired)
    assert warnings(customer) == "The metadata was valid until 2020-01-01T00:00:00Z."
    assert customer.log_in()["email"] == ALICE


def test_a_webhook_hears_of_each_state_once(gateway, server):
    server.xml = feed(IDP, seconds=3600)
    customer = Customer(gateway, IDP, metadata_url=server.url, **PINNED)
    with Receiver() as receiver:
        wanted = {"events": ["metadata.expiring"], "tenant": customer.tenant.id}
        webhook = gateway.admin.post("/webhooks", url=receiver.url, **wanted)
        eventually(lambda: receiver.posts)
        server.xml = feed(OTHER)
        refresh(customer)
        eventually(lambda: len(receiver.posts) > 1)
        gateway.admin.delete(f"/webhooks/{webhook['id']}")
    events = [post.json()["data"] for post in receiver.posts]
    assert [(data["partner"], data["state"], data["stops_logins"]) for data in events] == [
        ("corp", "expiring", False),
        ("corp", "withdrawn", True),
    ]


def test_a_metric_counts_the_partners_by_whether_logins_go_on():
    with nodes(1) as [node]:
        Customer(node, IDP, metadata_xml=feed(IDP, seconds=20 * DAY), **PINNED)
        Customer(node, IDP, metadata_xml=feed(IDP, seconds=40 * DAY), **PINNED)
        for _ in range(2):
            Customer(node, IDP, metadata_xml=feed(IDP, seconds=4), **PINNED)
        eventually(lambda: metric(node, "metadata_expiring", logins="stopped") == 2)
        assert metric(node, "metadata_expiring", logins="allowed") == 1


def test_a_service_provider_with_expired_metadata_gets_no_login(gateway):
    tenant = Tenant(gateway)
    path = f"{tenant.path}/service-providers/wiki"
    with Partners(tenant) as partners, Browser() as browser:
        partners.idp()
        wiki = partners.sp()
        pinned = PINNED | {"entity_id": wiki.entity_id}
        gateway.admin.patch(path, metadata_xml=feed(wiki, seconds=4), **pinned)
        log_in(browser, wiki)
        eventually(lambda: REFUSED in gateway.admin.get(path)["warnings"][0])
        assert error_code(browser.open(wiki.start_login())) == "metadata_expired"

        gateway.admin.patch(path, allow_stale_metadata=True)
        log_in(browser, wiki)
