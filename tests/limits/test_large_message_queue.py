"""A tenant's large messages wait in a queue of their own, and hold up nothing else."""

from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from onboarding import error_code
from peers import bindings
from peers.browser import Browser, Page
from peers.scripted_partner import envelope, post_soap
from peers.webhook_receiver import Receiver
from sp_role.customer import Customer
from waiting import eventually

IN_PROGRESS, WAITING = 4, 20
GROUPS = {"groups": [f"group-{number:060}" for number in range(1000)]}


def log_in_with_many_groups(customer: Customer) -> Page:
    with Browser() as browser:
        return customer.log_in(browser, attributes=GROUPS)


@pytest.mark.parametrize("binding", ["redirect", "post", "soap"])
def test_a_full_queue_refuses_only_that_tenants_large_messages(node, customer, browser, binding):
    def send_unsigned() -> int:
        url = busy.tenant.url("SingleLogoutService")
        xml = busy.idp.logout_request(name_id="x" * 70_000)
        if binding == "soap":
            return post_soap(url, envelope(xml)).status_code
        with Browser() as stranger:
            return stranger.step(getattr(bindings, binding)(url, xml)).status

    with Receiver() as hook, ThreadPoolExecutor(IN_PROGRESS + WAITING + 1) as pool:
        hook.may_answer.clear()
        busy = Customer(node, tenant={"login_hook": {"url": hook.url, "timeout_ms": 30_000}})
        held = [pool.submit(log_in_with_many_groups, busy) for _ in range(IN_PROGRESS)]
        eventually(lambda: len(hook.posts) == IN_PROGRESS)
        sent = [pool.submit(send_unsigned) for _ in range(WAITING + 1)]

        assert next(as_completed(sent)).result() == 503
        assert browser.open(f"{node.url}/healthz").status == 200
        assert busy.start(browser)
        small = busy.idp.send_logout(busy.idp.logout_request(), sign=False)
        assert error_code(browser.open(small)) == "signature_missing"
        assert customer.app.user(log_in_with_many_groups(customer))["groups"] == GROUPS["groups"]
        assert sum(future.done() for future in sent + held) == 1

        hook.may_answer.set()
    refused = 200 if binding == "soap" else 400
    assert sorted(future.result() for future in sent) == [refused] * WAITING + [503]
