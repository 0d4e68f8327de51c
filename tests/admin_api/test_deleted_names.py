"""What a deleted tenant or partner leaves behind, and what a later one with its name is told."""

import pytest
from problems import problem

from onboarding import ScriptedApp, Tenant
from peers.scripted_idp import ScriptedIdp

SAME_PEOPLE = "inherits its users' sub values, so apps will take its users for the same people."


@pytest.fixture
def made_again(gateway, tenant, tenant_certificate):
    def make() -> Tenant:
        gateway.admin.delete(tenant.path)
        return Tenant(gateway, id=tenant.id, certificate=tenant_certificate)

    return make


def tenants_of(app: ScriptedApp) -> list[str] | None:
    return app.gateway.admin.get(f"/apps/{app.client_id}")["tenants"]


def test_a_deleted_tenant_leaves_every_list_in_one_change(gateway, admin, tenant):
    only = ScriptedApp(gateway, tenants=[tenant.id])
    shared = ScriptedApp(gateway, tenants=["first", tenant.id, tenant.id.upper()])
    unlimited = ScriptedApp(gateway)
    admin.delete(tenant.path)

    assert tenants_of(only) == []
    assert tenants_of(shared) == ["first", tenant.id.upper()]
    assert tenants_of(unlimited) is None
    entries = admin.get("/audit", limit=3)["items"]
    changed = {entry["resource_id"] for entry in entries}
    assert changed == {tenant.id, only.client_id, shared.client_id}
    assert len({entry["at"] for entry in entries}) == 1


def test_an_emptied_list_serves_nobody(gateway, admin, tenant, made_again, browser):
    app = ScriptedApp(gateway, tenants=[tenant.id])
    successor = made_again()
    successor.add_idp(ScriptedIdp())
    admin.patch(f"/apps/{app.client_id}", name="Renamed")

    answer = app.answer(browser.open(app.login_url(tenant=successor.id)))
    assert (answer.get("code"), answer["error"]) == (None, "access_denied")
    assert answer["error_description"].startswith("app_disabled")


def test_a_tenant_with_a_deleted_ones_id_is_warned_of(admin, tenant, made_again):
    assert "warnings" not in tenant.view
    successor = made_again()
    assert successor.view["warnings"] == [
        f"A tenant with the ID {tenant.id} was deleted earlier. This one {SAME_PEOPLE}"
    ]
    assert admin.patch(successor.path, **successor.view) == admin.get(successor.path)


def test_an_app_that_lists_the_id_again_keeps_it_and_is_named(gateway, admin, tenant):
    admin.delete(tenant.path)
    app = ScriptedApp(gateway, tenants=[tenant.id])
    warnings = Tenant(gateway, id=tenant.id).view["warnings"]
    assert warnings[1:] == [f"The app {app.client_id} lists this ID, and will serve this tenant."]
    assert tenants_of(app) == [tenant.id]


@pytest.mark.parametrize("deleted", ["partner", "tenant"])
def test_an_identity_provider_with_a_deleted_ones_name_is_warned_of(
    admin, tenant, made_again, deleted
):
    assert tenant.add_idp(ScriptedIdp())["warnings"] == []
    if deleted == "tenant":
        tenant = made_again()
    else:
        admin.delete(f"{tenant.path}/identity-providers/corp")

    assert tenant.add_idp(ScriptedIdp())["warnings"] == [
        f"An identity provider named corp was deleted earlier. This one {SAME_PEOPLE}"
    ]
    assert tenant.add_idp(ScriptedIdp("urn:other"), "Corp")["warnings"] == []


@pytest.mark.parametrize("deleted", ["partner", "tenant"])
def test_a_setup_link_never_gets_a_deleted_partners_name(admin, tenant, made_again, deleted):
    tenant.add_idp(ScriptedIdp(), "sso")
    if deleted == "tenant":
        tenant = made_again()
    else:
        admin.delete(f"{tenant.path}/identity-providers/sso")

    links = f"{tenant.path}/setup-links"
    refused = admin.request("POST", links, json={"partner": "sso"})
    assert problem(refused) == (409, "conflict", "partner")
    assert admin.get(links)["items"] == []
    assert admin.post(links)["partner"] == "sso-2"
