"""A key that is limited to a tenant learns nothing of the operator's login hook URL."""

import json

import pytest
from problems import problem

from onboarding import error_code
from peers.webhook_receiver import Receiver
from waiting import eventually

SECRET = "s3cret-token"
URL = f"https://{SECRET}.example/{SECRET}?key={SECRET}"
HIDDEN = {"url": "********", "timeout_ms": 3000}


@pytest.fixture
def limited(gateway, tenant):
    tenant.update(login_hook={"url": URL})

    def api(role: str = "tenant"):
        return gateway.admin_as(gateway.admin.post("/api-keys", role=role, tenant=tenant.id)["key"])

    return api


@pytest.mark.parametrize("role", ["tenant", "read_only"])
def test_the_url_is_hidden_in_views_and_in_the_audit_log(admin, tenant, limited, role):
    api = limited(role)
    tenant.update(login_hook={"url": f"{URL}2"})
    assert api.get(tenant.path)["login_hook"] == HIDDEN
    assert api.get("/tenants", search="t")["items"][0]["login_hook"] == HIDDEN
    entries = api.get(f"{tenant.path}/audit")["items"]
    assert (entries[0]["before"]["login_hook"], entries[0]["after"]["login_hook"]) == (HIDDEN,) * 2
    assert SECRET not in json.dumps(entries)

    assert admin.get(tenant.path)["login_hook"]["url"] == f"{URL}2"
    assert admin.get(f"{tenant.path}/audit")["items"][0]["before"]["login_hook"]["url"] == URL


def test_what_was_read_can_be_sent_back_and_keeps_the_hook(admin, tenant, limited):
    api = limited()
    answer = api.patch(tenant.path, **api.get(tenant.path) | {"name": "Renamed"})
    assert (answer["name"], answer["login_hook"]) == ("Renamed", HIDDEN)
    assert admin.get(tenant.path)["login_hook"]["url"] == URL


@pytest.mark.parametrize(
    "hook", [{"url": URL}, {"url": "https://wrong.example/"}, HIDDEN | {"timeout_ms": 5}, None]
)
def test_a_right_guess_is_refused_like_any_change(admin, tenant, limited, hook):
    answer = limited().request("PATCH", tenant.path, json={"login_hook": hook})
    assert problem(answer) == (403, "forbidden", "login_hook")
    assert answer.json()["detail"] == "login_hook: only the operator may change this"
    assert admin.get(tenant.path)["login_hook"] == {"url": URL, "timeout_ms": 3000}


def test_the_record_of_a_failed_call_does_not_name_the_url(tenant, limited, idp, app, browser):
    api = limited()
    tenant.add_idp(idp)
    with Receiver() as silent:
        silent.may_answer.clear()
        tenant.update(login_hook={"url": f"{silent.url}?key={SECRET}", "timeout_ms": 100})
        page = browser.open(idp.respond(browser.open(app.login_url(tenant=tenant.id)).next))
    assert error_code(page) == "login_hook_failed"
    assert SECRET not in page.text

    [listed] = eventually(lambda: api.get(f"{tenant.path}/logins", outcome="failure")["items"])
    for record in (listed, api.get(f"{tenant.path}/logins/{listed['id']}")):
        detail = "The tenant's login hook did not give a usable answer in time."
        assert record["error"]["detail"] == detail
        assert SECRET not in json.dumps(record)
