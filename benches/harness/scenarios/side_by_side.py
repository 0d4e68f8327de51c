"""The gateway and one other server, given the same work."""

import base64
import os
import re
import time
from collections.abc import Iterator
from dataclasses import replace

from harness import driver, partners, usage
from harness.borrowed import peer
from harness.driver import Load
from harness.gateway import MEMORY_STORE, Gateway
from harness.plan import Plan
from harness.report import Row, Target
from harness.rivals import Polis, SimpleSamlIdp, shibboleth_posts


def login_in_memory(plan: Plan) -> Iterator[Row]:
    with Gateway(MEMORY_STORE) as gateway, Polis() as polis:
        ours, theirs = plan.compare(gateway.logins(gateway.add_tenants(1)), polis.logins())
    work = "CPU for a login, memory store"
    yield Row(work, ours.cpu_ms, "ms", "Ory Polis", theirs.cpu_ms, Target("times_less", 20))
    rsa_ms = driver.call("bench-driver", {"rsa": {"count": plan.count // 5}})
    yield Row(work, ours.cpu_ms, "ms", "one RSA signature and one check", rsa_ms)


def login_beside_baseline(plan: Plan) -> Iterator[Row]:
    binary = os.environ.get("BASELINE_BIN")
    if not binary:
        raise RuntimeError("set BASELINE_BIN to the binary to compare with")
    with Gateway(MEMORY_STORE) as gateway, Gateway(MEMORY_STORE, binary=binary) as baseline:
        ours, theirs = plan.compare(
            *(side.logins(side.add_tenants(1)) for side in (gateway, baseline))
        )
    yield Row("CPU for a login, memory store", ours.cpu_ms, "ms", "BASELINE_BIN", theirs.cpu_ms)


def login_on_sqlite(plan: Plan) -> Iterator[Row]:
    with Gateway() as gateway, Polis(sqlite=True) as polis:
        logins = gateway.logins(gateway.add_tenants(1), clients=16)
        ours, theirs = plan.compare(logins, polis.logins(clients=16))
    work = "CPU for a login, SQLite, 16 clients"
    yield Row(work, ours.cpu_ms, "ms", "Ory Polis", theirs.cpu_ms, Target("times_less", 15))
    yield Row("Logins a second", ours.rate, "/s", "Ory Polis", theirs.rate)


def acs_post(plan: Plan) -> Iterator[Row]:
    with Gateway(MEMORY_STORE) as gateway, shibboleth_posts() as their_posts:
        logins = gateway.logins(gateway.add_tenants(1))
        posts = replace(logins, flow={"kind": "acs", "consumer": gateway.consumer()})
        ours, theirs = plan.compare(posts, their_posts)
    work = "CPU for one ACS post, memory store"
    yield Row(work, ours.cpu_ms, "ms", "Shibboleth SP", theirs.cpu_ms, Target("times_less", 8))


def issuing(plan: Plan) -> Iterator[Row]:
    with Gateway(MEMORY_STORE) as gateway, SimpleSamlIdp() as idp:
        [tenant] = gateway.add_tenants(1)
        gateway.post(
            f"/tenants/{tenant}/service-providers",
            name="wiki",
            entity_id=partners.SP_ENTITY_ID,
            acs_url=partners.SP_ACS_URL,
            default_name_id_format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
            sign_response=False,
        )
        issuer = {
            "sso_path": f"/t/{tenant}/SAML/SingleSignOnService",
            "sp_entity_id": partners.SP_ENTITY_ID,
        }
        flow: dict[str, object] = {
            "kind": "issue",
            "consumer": gateway.consumer(),
            "issuer": issuer,
        }
        requests = Load(gateway.address, [gateway.pid], flow, [tenant])
        ours, theirs = plan.compare(requests, idp.requests())
    _check_issued(ours.sample, "tenant")
    _check_issued(theirs.sample, "simplesamlphp")
    work = "CPU to issue a response, assertion signed"
    yield Row(work, ours.cpu_ms, "ms", "SimpleSAMLphp", theirs.cpu_ms, Target("times_less", 6))


def idle_memory(plan: Plan) -> Iterator[Row]:
    with Gateway() as gateway, Polis(sqlite=True) as polis:
        gateway.logins(gateway.add_tenants(1))
        time.sleep(plan.seconds)
        ours, theirs = usage.resident_mb(gateway.pid), usage.resident_mb(polis.pid)
    yield Row("Memory, idle, SQLite", ours, "MB", "Ory Polis", theirs, Target("at_most", 30))


def _check_issued(page: str, signer: str) -> None:
    [encoded] = re.findall(r'name="SAMLResponse" value="([^"]+)"', page)
    xml = base64.b64decode(encoded).decode()
    signed = peer("xmlsec1").verify(xml, partners.keys(signer).certificate_pem)
    attributes = len(peer("saml").select(xml, "//saml:Attribute"))
    if (signed, attributes) != (["Assertion"], 8):
        raise RuntimeError(f"{signer} signed {signed}, with {attributes} attributes")
