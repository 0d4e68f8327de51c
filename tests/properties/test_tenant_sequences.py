"""No sequence of calls carries a user, a session or a secret from one tenant to another.

The two tenants are as alike as they can be: one identity provider with one key, one service
provider, one app, and users of the same name. Only the attribute `home` tells their users apart.
"""

import secrets
from collections import Counter
from contextlib import ExitStack

from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from onboarding import Tenant, query_of
from peers import bindings, saml
from peers.browser import Browser
from peers.scripted_partner import envelope, post_soap, status_of
from properties.examples import examples
from properties.rearrangement import sign
from single_logout import Partners

SIDES = st.sampled_from([0, 1])
CROSSINGS = ["response", "cookies", "code", "token", "artifact", "logout", "api key"]


class Side:
    def __init__(self, partners: Partners):
        self.tenant = partners.tenant
        self.id = self.tenant.id
        self.idp, self.sp = partners.idp(), partners.sp()
        gateway = self.tenant.gateway
        key = gateway.admin.post("/api-keys", name="test", role="tenant", tenant=self.id)
        self.admin = gateway.admin_as(key["key"])


class TwoTenants(RuleBasedStateMachine):
    """Each rule takes something from the tenant `home` and presents it `at` either tenant."""

    def __init__(self, sides: list[Side], app, outcomes: Counter):
        super().__init__()
        self.sides, self.app, self.outcomes = sides, app, outcomes
        self.user = f"{secrets.token_hex(4)}@acme.example"
        self.browser = Browser()
        self.logged_in: set[int] = set()

    def expect(self, crossing: str, home: int, at: int, accepted: bool) -> None:
        assert accepted == (home == at), crossing
        self.outcomes[crossing, accepted] += 1

    def relabelled(self, text: str, home: int, at: int) -> str:
        return text.replace(self.sides[home].id, self.sides[at].id)

    def code(self, side: int, browser: Browser | None = None) -> str | None:
        """None unless the browser has a session there."""
        page = (browser or self.browser).step(self.app.login_url(tenant=self.sides[side].id))
        return query_of(page.next.url).get("code")

    def is_at_home(self, user: dict, side: int) -> bool:
        own = self.sides[side].id
        return (user["tenant"], user["attributes"]) == (own, {"home": [own]})

    def need_session(self, side: int) -> None:
        if side not in self.logged_in:
            self.bring_response(side, side, relabel=False)

    @initialize()
    def try_every_crossing(self):
        """The first example alone shows each of them accepted and refused."""
        if self.outcomes:
            return
        for at in (0, 1):
            self.bring_response(0, at, relabel=True)
            for step in (self.bring_cookies, self.bring_code, self.bring_token):
                step(0, at)
            for step in (self.bring_artifact, self.bring_logout, self.bring_api_key):
                step(0, at)

    @rule(home=SIDES, at=SIDES, relabel=st.booleans())
    def bring_response(self, home, at, relabel):
        """Both tenants await a login, and it is readdressed as far as is possible unsigned."""
        own, other = self.sides[home], self.sides[at]
        requests = {
            side: self.browser.step(self.app.login_url(tenant=side.id, prompt="login")).next
            for side in (own, other)
        }
        url = other.tenant.view["sp"]["acs_url"]
        xml = own.idp.response(
            in_response_to=saml.value(requests[other if relabel else own].xml, "/*/@ID"),
            destination=url,
            name_id=self.user,
            attributes={"home": [own.id]},
            sign_assertion=False,
        )
        state = self.relabelled(requests[own].relay_state, home, at)
        xml = sign(xml, own.idp.keys, "//saml:Assertion")
        page = self.browser.open(bindings.post(url, xml, state))
        self.expect("response", home, at, page.next is not None)
        if page.next:
            assert self.is_at_home(self.app.user(page), home)
            self.logged_in.add(home)

    @rule(home=SIDES, at=SIDES)
    def bring_cookies(self, home, at):
        self.need_session(home)
        thief, own = Browser(), self.sides[home].id
        for cookie in self.browser.cookies:
            kept = "|".join(entry for entry in cookie.value.split("|") if own in entry)
            thief.cookies.set(cookie.name, self.relabelled(kept, home, at), domain=cookie.domain)
        self.expect("cookies", home, at, self.code(at, thief) is not None)

    @rule(home=SIDES, at=SIDES)
    def bring_code(self, home, at):
        self.need_session(home)
        self.expect(
            "code", home, at, self.app.redeem(self.relabelled(self.code(home), home, at)).ok
        )

    @rule(home=SIDES, at=SIDES)
    def bring_token(self, home, at):
        self.need_session(home)
        token = self.app.redeem(self.code(home)).json()["access_token"]
        answer = self.app.userinfo(self.relabelled(token, home, at))
        self.expect("token", home, at, answer.ok)
        assert not answer.ok or self.is_at_home(answer.json(), home)

    @rule(home=SIDES, at=SIDES)
    def bring_artifact(self, home, at):
        self.need_session(home)
        own, sp = self.sides[home], self.sides[at].sp
        request = own.sp.message("AuthnRequest", ProtocolBinding=saml.ARTIFACT)
        page = self.browser.step(bindings.redirect(own.tenant.view["idp"]["sso_url"], request))
        artifact = f"<p:Artifact>{query_of(page.next.url)['SAMLart']}</p:Artifact>"
        answer = post_soap(
            sp.endpoint("ArtifactResolutionService", saml.SOAP),
            envelope(sign(sp.message("ArtifactResolve", artifact), sp.keys)),
        )
        found = saml.value(answer.text, "//saml:AttributeValue")
        self.expect("artifact", home, at, found is not None)
        assert found in (None, own.id)

    @rule(home=SIDES, at=SIDES)
    def bring_logout(self, home, at):
        idp = self.sides[home].idp
        xml = sign(idp.logout_request(name_id=self.user), idp.keys)
        answer = post_soap(self.sides[at].tenant.url("SingleLogoutService"), envelope(xml))
        self.expect("logout", home, at, status_of(answer.text)[0] == "Success")
        self.logged_in -= {home} & {at}

    @rule(home=SIDES, at=SIDES)
    def bring_api_key(self, home, at):
        path = f"{self.sides[at].tenant.path}/sessions?user={self.user}"
        self.expect("api key", home, at, self.sides[home].admin.request("DELETE", path).ok)
        self.logged_in -= {home} & {at}

    @rule(side=SIDES)
    def disable_for_a_moment(self, side):
        self.sides[side].tenant.update(enabled=False)
        try:
            assert self.code(side) is None
            assert (self.code(1 - side) is not None) == (1 - side in self.logged_in)
        finally:
            self.sides[side].tenant.update(enabled=True)
        self.logged_in.discard(side)

    @invariant()
    def the_user_is_logged_in_only_where_they_logged_in(self):
        assert {side for side in (0, 1) if self.code(side)} == self.logged_in


def test_no_sequence_of_calls_crosses_tenants(gateway, app):
    outcomes = Counter()
    with ExitStack() as stack:
        sides = [Side(stack.enter_context(Partners(Tenant(gateway)))) for _ in range(2)]
        run_state_machine_as_test(
            lambda: TwoTenants(sides, app, outcomes),
            settings=examples(8, stateful_step_count=12),
        )
    assert set(outcomes) == {(name, accepted) for name in CROSSINGS for accepted in (True, False)}
