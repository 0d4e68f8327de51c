"""Below the limits, the gateway's CPU time grows no faster than its input."""

from collections.abc import Callable

import pytest
from measured import MIB, measured

from gateway import Gateway
from onboarding import error_code
from peers.browser import Browser, Page
from peers.scripted_idp import ScriptedIdp
from sp_role.customer import Customer

RATIO = 32
"""Between the two sizes. Quadratic work would cost this many times what linear work does."""


def assert_linear(node: Gateway, work: Callable[[int], None], large: int) -> None:
    def seconds(count: int) -> float:
        with measured(node) as cost:
            work(count)
        return cost.cpu_seconds

    work(1)
    # The clock counts hundredths of a second, so the small case may read as nothing.
    assert seconds(large) < 2 * RATIO * (seconds(large // RATIO) + 0.01)


def attribute(content: str, name: str = "groups") -> str:
    return f'<Attribute Name="{name}">{content}</Attribute>'


def value(content: object) -> str:
    return f"<AttributeValue>{content}</AttributeValue>"


def each(item: Callable[[int], str], count: int) -> str:
    return "".join(map(item, range(count)))


RESPONSES = {
    "names": (lambda count: each(lambda index: attribute("", f"n{index}"), count), 25_000),
    "values": (lambda count: each(lambda index: attribute(value(index)), count), 12_500),
    "ids": (lambda count: attribute(value(each('<a ID="i{}"/>'.format, count))), 55_000),
    "comments": (lambda count: attribute(value("x<!---->" * count)), 120_000),
}


DENSE = ["names", "ids", "comments"]
"""These have more nodes for their size than the default limits allow."""


def log_in_with(customer: Customer, statements: str) -> Page:
    def amend(xml: str) -> str:
        start = '<saml:AttributeStatement xmlns="urn:oasis:names:tc:SAML:2.0:assertion">'
        return xml.replace("<saml:AttributeStatement>", start + statements)

    with Browser() as browser:
        return customer.log_in(browser, before_signing=amend)


@pytest.fixture(scope="module")
def roomy_customer():
    with Gateway(SAMLGATE_RATE_LIMIT="0", SAMLGATE_MAX_XML_ATTRIBUTES="80000") as node:
        yield Customer(node)


@pytest.mark.parametrize("shape", RESPONSES)
def test_a_login(customer, roomy_customer, shape):
    make, large = RESPONSES[shape]
    if shape in DENSE:
        assert error_code(log_in_with(customer, make(large))) == "limit_exceeded"
        customer = roomy_customer

    def log_in(count: int) -> None:
        assert customer.app.user(log_in_with(customer, make(count)))["tenant"] == customer.tenant.id

    assert 0.8 * MIB < len(make(large)) < MIB
    assert_linear(customer.gateway, log_in, large)


def test_an_import_from_an_aggregate(node, customer):
    idp = ScriptedIdp("urn:entity:NUMBER")
    entity, path = idp.metadata(), f"{customer.tenant.path}/identity-providers"

    def import_last(count: int) -> None:
        entities = each(lambda index: entity.replace("NUMBER", str(index)), count)
        xml = f'<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">{entities}'
        xml += "</EntitiesDescriptor>"
        last = f"urn:entity:{count - 1}"
        partner = node.admin.post(path, name=f"of-{count}", entity_id=last, metadata_xml=xml)
        assert partner["sso_url"] == f"{idp.url}/sso"

    assert_linear(node, import_last, 4096)


def test_an_admin_call(node, customer):
    def preview(count: int) -> None:
        attributes = {f"n{index}": ["V"] for index in range(count)}
        rules = [{"rule": "lowercase", "name": "n0"}]
        path = f"{customer.tenant.path}/mapping-preview"
        result = node.admin.post(path, attributes=attributes, mapping_rules=rules)["attributes"]
        assert result == attributes | {"n0": ["v"]}

    assert_linear(node, preview, 32_000)
