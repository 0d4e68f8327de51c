"""docker-compose.yml and the Dockerfile, read as files, and the same topology as processes."""

import contextlib
import re
import secrets
from pathlib import Path

import pytest
import yaml
from cluster import ALICE, Customer, Repeating, get, new_master_key

from gateway import AdminApi, Gateway
from onboarding import Tenant
from peers.databases import Redis
from peers.server import Server, direct_session, find_program
from peers.site import Site
from waiting import eventually

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
GATEWAYS = ["gateway-1", "gateway-2"]


def interpolate(text: str, variables: dict[str, str]) -> str:
    """As Compose does it for `${NAME:-default}` and `${NAME:?message}`, and the nginx image too."""

    def value(match: re.Match) -> str:
        name, kind, rest = match.groups()
        return variables.get(name, rest) if kind == ":-" else variables[name]

    return re.sub(r"\$\{([A-Z0-9_]+)(:[-?])?([^}]*)\}", value, text)


def address(service: str) -> str:
    return SERVICES[service]["networks"]["default"]["ipv4_address"]


def test_no_secret_has_a_default():
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            is_secret = re.search(r"(_KEY|PASSWORD|_AUTH|(DATABASE|STORE)_URL)$", name)
            if is_secret and "RANDOM" not in name:
                assert re.search(r"\$\{\w+:\?", value), name


def test_services_have_health_checks_and_wait_for_each_other():
    for name in ["proxy", *GATEWAYS, "mariadb", "redis"]:
        assert SERVICES[name]["healthcheck"]["test"]
        for needed, how in SERVICES[name].get("depends_on", {}).items():
            assert (needed in SERVICES, how) == (True, {"condition": "service_healthy"})


def test_what_services_mount_exists_and_ports_are_published_on_loopback_only():
    for service in SERVICES.values():
        for source in (volume.split(":")[0] for volume in service.get("volumes", [])):
            assert (ROOT / source).exists() if "/" in source else source in COMPOSE["volumes"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_every_variable_of_the_gateways_is_a_setting(gateway):
    known = gateway.run("serve", "--help").stdout
    names = [name for name in SERVICES["gateway-1"]["environment"] if name.startswith("SAMLGATE_")]
    assert [name for name in names if not re.search(rf"\b{name}\]", known)] == []


def test_the_image_runs_as_a_user_other_than_root():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (\S+)", last_stage, re.MULTILINE) == ["10001"]


class Proxy(Server):
    def __init__(self, site: Site, environment: dict[str, str]):
        super().__init__(site)
        self._environment = environment

    def start(self) -> None:
        template = (ROOT / "deploy" / "proxy" / "default.conf.template").read_text()
        paths = "".join(
            f"{name}_temp_path {self.folder}/{name};"
            for name in ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"]
        )
        # Opening standard output afresh needs rights that a test run may not have.
        template = template.replace("/dev/stdout", str(self.log_path))
        settings = self._write(
            "nginx.conf",
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            # The level that the nginx image sets.
            "error_log stderr notice;\n"
            f"http {{ {paths}\n{interpolate(template, self._environment)} }}",
        )
        command = [find_program("nginx", "nginx"), "-e", "stderr", "-p", self.folder]
        self._spawn([*command, "-c", settings], ready=self.site.is_listening)


@pytest.fixture(scope="module")
def topology(authority, mariadb):
    """The services' own settings, with loopback addresses in place of the network's."""
    sites = {
        (name, port): Site.allocate() for name in ["proxy", *GATEWAYS] for port in (8080, 8081)
    }
    front, database = sites["proxy", 8080], mariadb.new_database()
    variables = {
        "MARIADB_PASSWORD": mariadb.password,
        "REDIS_PASSWORD": secrets.token_hex(24),
        "SAMLGATE_ADMIN_KEY": secrets.token_hex(24),
        "SAMLGATE_MASTER_KEY": new_master_key(),
        "SAMLGATE_PUBLIC_URL": front.url,
    }
    options = [interpolate(word, variables) for word in SERVICES["redis"]["command"][1:]]
    redis = Redis(authority, variables["REDIS_PASSWORD"], options)

    def environment(service: str) -> dict[str, str]:
        places = {f"{address(name)}:{port}": site.address for (name, port), site in sites.items()}
        places |= {f"0.0.0.0:{port}": sites[service, port].address for port in (8080, 8081)}
        places |= {address("proxy"): "127.0.0.1", "redis:6379": redis.site.address}
        places[f"mysql://samlgate:{mariadb.password}@mariadb:3306/samlgate"] = database
        pattern = re.compile("|".join(map(re.escape, places)))
        return {
            name: pattern.sub(lambda match: places[match[0]], interpolate(str(value), variables))
            for name, value in SERVICES[service]["environment"].items()
            # The collector is no part of this test.
            if not name.startswith("OTEL_")
        }

    with contextlib.ExitStack() as stack:
        stack.enter_context(redis)
        pair = [Gateway(sites[name, 8080], **environment(name)) for name in GATEWAYS]
        proxy = Proxy(front, environment("proxy"))
        for server in [*pair, proxy]:
            stack.enter_context(server)
        proxy.admin = AdminApi(f"{sites['proxy', 8081].url}/api/v1", pair[0].admin_key)
        yield proxy, pair


def test_logins_through_the_proxy_go_on_while_each_gateway_restarts(topology):
    proxy, pair = topology
    customer = Customer(proxy)
    with Repeating(lambda: customer.log_in()["email"]) as logins:
        for node in pair:
            with node.stopped():
                logins.wait_for()
            logins.wait_for()
    assert set(logins.results) == {ALICE}
    assert all(node.site.address in proxy.log() for node in pair)


def test_the_public_port_has_the_health_check_and_no_admin_api(topology):
    proxy, pair = topology
    assert get(f"{proxy.url}/readyz").status_code == 200
    headers = {"Authorization": f"Bearer {pair[0].admin_key}"}
    assert get(f"{proxy.url}/api/v1/tenants", headers=headers).status_code == 404


def test_the_proxy_logs_no_token_even_when_requests_fail(topology):
    proxy, pair = topology
    link = proxy.admin.post(f"{Tenant(proxy).path}/setup-links")["url"]
    token = link.rpartition("/")[2]
    urls = [
        link,
        f"{proxy.url}/base/setup/{token}",
        f"{proxy.url}/oauth/logout?id_token_hint={token}",
        f"{proxy.admin.url}/tenants/acme/login-challenges/{token}/accept",
    ]
    with direct_session() as session:
        session.headers["Referer"] = link
        assert session.get(link).status_code == 200
        # nginx warns of a body that it keeps in a file, and refuses one over its limit.
        session.post(link, data=b"a" * 100_000)
        assert session.post(link, data=b"a" * (6 << 20)).status_code == 413
        with pair[0].stopped(), pair[1].stopped():
            assert {session.get(url).status_code for url in urls} == {502}
    eventually(lambda: "/login-challenges/... 502" in proxy.log())
    assert "GET /setup/... 200" in proxy.log()
    assert token not in proxy.log()
