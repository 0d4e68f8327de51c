"""Each setting is a flag, a variable and a key of a TOML file; a secret can also be a file."""

import re
import subprocess

import pytest
from cluster import get

from gateway import BINARY, Gateway
from peers.site import Site


def issuer(node: Gateway) -> str:
    return get(f"{node.url}/.well-known/openid-configuration").json()["issuer"]


def test_a_flag_wins_over_a_variable_which_wins_over_the_file(tmp_path):
    path = tmp_path / "samlgate.toml"
    path.write_text(
        'public_url = "https://file.example"\nrate_limit = 0\ncookie_secure = true\n'
        'trusted_proxies = ["127.0.0.0/8", "::1"]\n'
    )
    with Gateway(SAMLGATE_CONFIG=str(path), SAMLGATE_PUBLIC_URL="") as node:
        assert issuer(node) == "https://file.example"
        node.variables["SAMLGATE_PUBLIC_URL"] = "https://variable.example"
        node.restart()
        assert issuer(node) == "https://variable.example"
        node.arguments = ["--public-url", "https://flag.example"]
        node.restart()
        assert issuer(node) == "https://flag.example"


def test_a_secret_is_read_from_a_file_without_its_line_end(tmp_path):
    (tmp_path / "key").write_bytes(b"a-key-that-is-kept-in-a-file\r\n")
    with Gateway(SAMLGATE_ADMIN_KEY="", SAMLGATE_ADMIN_KEY_FILE=str(tmp_path / "key")) as node:
        assert node.admin_as("a-key-that-is-kept-in-a-file").get("/tenants")["items"] == []


HTTPS = {"PUBLIC_URL": "https://sso.example/sso"}
# Each with the other settings that make it wrong, if there are any.
WRONG_SETTINGS = [
    ("MASTER_KEY", "hunter2", "must be 32 bytes as base64", {}),
    ("MASTER_KEY_FILE", "absent", "absent: No such file", {}),
    ("OTHER_MASTER_KEYS", "hunter2", "must be 32 bytes as base64", {}),
    ("ADMIN_KEY", "hunter2\nhunter3", "must be one line", {}),
    ("SESSION_STORE", "browser", "must be server or cookie", {}),
    ("COOKIE_MAX_BYTES", "banana", "invalid digit", {}),
    ("COOKIE_SAME_SITE", "none", "only for Secure cookies", {}),
    ("COOKIE_NAME", "a;b", "can hold only letters", {}),
    ("COOKIE_NAME", "__Secure-sso", "only for Secure cookies", {}),
    ("COOKIE_NAME", "__Host-sso", "with the path /", HTTPS),
    ("COOKIE_PATH", "sso", "must start with /", {}),
    ("COOKIE_PATH", "/ss", "has no page in common", HTTPS),
    ("TRUSTED_PROXIES", "proxy", "not an address or a range", {}),
    ("RATE_LIMIT", "-1", "invalid digit", {}),
    ("RATE_LIMIT", "1O0", "invalid digit", {}),
    ("MAX_MESSAGE_BYTES", "1", "must be at least 100", {}),
    ("MAX_XML_DEPTH", "0", "must be at least 2", {}),
    ("MAX_CONNECTIONS", "0", "would be zero", {}),
    ("RECORD_RETENTION_DAYS", "-1", "must be a number of days", {}),
    ("LISTEN", "8080", "invalid socket address", {}),
    ("ADMIN_LISTEN", "http://127.0.0.1:8081", "invalid socket address", {}),
    ("ADMIN_URL", "https://admin.example/?a", "no query or fragment", {}),
    ("TLS_KEY_FILE", "/dev/null", "goes together with", {}),
    ("TLS_CERTIFICATE_FILE", "absent", "absent: No such file", {}),
    ("DEFAULT_TENANT", "Acme Inc", "a tenant's ID is", {}),
    ("CONSOLE_GROUP", "", "is required with", {"CONSOLE_TENANT": "staff"}),
    ("DATABASE_URL", "oracle://me:hunter2@127.0.0.1/db", "starts with sqlite:", {}),
    ("DATABASE_URL", "postgres://me:hunter2#@127.0.0.1/db", "is not a URL", {}),
    ("DATABASE_URL", "sqlite::memory:", "SQLite needs a file", {}),
    ("DATABASE_URL", "sqlite://absent/samlgate.db", "its folder does not exist", {}),
    ("FLOW_STORE_URL", "valkey://:hunter2@127.0.0.1", "must start with memory:", {}),
    ("FLOW_STORE_URL", "redis://:hunter2@127.0.0.1/flows", "must have the form", {}),
    ("LOG_FORMAT", "xml", "must be text or json", {}),
    ("LOG_LEVEL", "loud", "expected one of", {}),
]


@pytest.fixture
def first_start(tmp_path):
    """Runs a command in an empty folder that must stay so, and returns its one-line refusal."""
    folder = tmp_path / "empty"
    folder.mkdir()

    def first_start(*command: str, **variables: str) -> str:
        result = subprocess.run(
            [BINARY, *command],
            env={"SAMLGATE_LISTEN": "127.0.0.1:0"} | variables,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=10,
            check=False,
        )
        assert (result.returncode, result.stdout, list(folder.iterdir())) == (1, "", [])
        assert "hunter2" not in result.stderr
        [refusal] = result.stderr.splitlines()
        return refusal

    return first_start


@pytest.mark.parametrize(("name", "value", "expected", "others"), WRONG_SETTINGS)
def test_a_wrong_setting_is_named_and_changes_nothing(first_start, name, value, expected, others):
    variables = {f"SAMLGATE_{name}": value for name, value in (others | {name: value}).items()}
    refusal = first_start("serve", **variables)
    assert refusal.startswith(f"samlgate: SAMLGATE_{name} ")
    assert expected in refusal


@pytest.mark.parametrize(
    "command",
    [
        "serve",
        "migrate",
        "rotate-master-key",
        "export",
        "apply a.yml",
        "import componentspace a.json",
    ],
)
def test_every_command_checks_the_settings_that_it_does_not_use(first_start, command):
    refusal = first_start(*command.split(), "--cookie-max-bytes", "banana")
    assert refusal.startswith("samlgate: SAMLGATE_COOKIE_MAX_BYTES (--cookie-max-bytes): ")


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "127.0.0.1:4318", "must be an http or https URL"),
        ("OTEL_EXPORTER_OTLP_LOGS_PROTOCOL", "grpc", "grpc is not supported"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "Bearer hunter2", "must be name=value"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "zip", "must be gzip"),
        ("OTEL_SDK_DISABLED", "1", "must be true or false"),
        ("OTEL_TRACES_EXPORTER", "off", "must be otlp or none"),
        ("OTEL_TRACES_SAMPLER", "never", "must be always_on"),
        ("OTEL_TRACES_SAMPLER_ARG", "10", "must be a number from 0 to 1"),
        ("OTEL_BSP_SCHEDULE_DELAY", "5s", "must be a number of milliseconds"),
        ("SAMLGATE_ADMIN_KEY", "hunter2\udcff", "is not UTF-8"),
    ],
    ids=ascii,
)
def test_a_variable_that_would_be_ignored_is_refused(first_start, name, value, expected):
    exporting = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": Site.allocate().url,
        "OTEL_TRACES_SAMPLER": "parentbased_traceidratio",
    }
    refusal = first_start("serve", **exporting | {name: value})
    assert refusal.startswith(f"samlgate: {name}: {expected}")


def test_a_port_in_use_changes_nothing(first_start, gateway):
    assert "in use" in first_start("serve", "--admin-listen", gateway.site.address)


def test_a_wrong_tls_parameter_of_the_flow_store_changes_nothing(first_start):
    url = f"postgres://me:hunter2@{Site.allocate().address}/flows?ssl=true"
    assert "parameter ssl is not known" in first_start("serve", "--flow-store-url", url)


def test_a_start_that_fails_late_leaves_the_admin_key_for_the_next():
    with Gateway(SAMLGATE_ADMIN_KEY="") as node:
        node.stop()
        node.log_path.write_text("")
        node.variables["SAMLGATE_DATA_DIR"] = str(node.folder / "new")
        failed = node.run("serve", SAMLGATE_FLOW_STORE_URL=f"redis://{Site.allocate().address}")
        assert (failed.returncode, failed.stdout) == (1, "")
        node.start()
        [key] = re.findall(r"SAMLGATE_KEY=(\S+)", node.log())
        assert node.admin_as(key).get("/tenants")["items"] == []


def test_the_admin_key_goes_to_standard_error_when_the_output_is_full():
    class OnFullDisk(Gateway):
        def start(self) -> None:
            command = ["sh", "-c", 'exec "$0" serve >/dev/full', BINARY]
            self._spawn(command, self._is_ready, self.environment())

    with OnFullDisk(SAMLGATE_ADMIN_KEY="") as node:
        [key] = re.findall(r"SAMLGATE_KEY=(\S+)", node.log())
        assert node.admin_as(key).get("/tenants")["items"] == []


def test_the_address_to_listen_on_may_be_a_host_name(gateway, tmp_path):
    own = {"SAMLGATE_DATA_DIR": str(tmp_path), "SAMLGATE_PUBLIC_URL": ""}
    assert gateway.run("export", "--listen", "localhost:8080", **own).returncode == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('listne = "x"', "listne is not a setting"),
        ('\nadmin_key = "hunter2', "line 2"),
        ("[listen]\nport = 1", "listen must be text"),
        ('admin_key = "hunter2"\nadmin_key_file = "{path}"', "cannot be given together"),
    ],
)
def test_a_wrong_file_is_refused_without_quoting_it(gateway, tmp_path, text, expected):
    path = tmp_path / "samlgate.toml"
    path.write_text(text.format(path=path))
    result = gateway.run("migrate", "--config", str(path))
    assert result.returncode == 1
    assert expected in result.stderr
    assert "hunter2" not in result.stderr
