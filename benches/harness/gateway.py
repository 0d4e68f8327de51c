"""The gateway with its default settings, but for the limit on one client's logins a second."""

import base64
import contextlib
import json
import os
import secrets
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from http.client import HTTPConnection
from typing import Any

from harness import partners
from harness.driver import Load
from harness.server import Server, pinned

MEMORY_STORE = {"SAMLGATE_FLOW_STORE_URL": "memory:"}
_ADMIN_CLIENTS = 4


class Admin(HTTPConnection):
    """One connection to the admin API."""

    def __init__(self, address: str, key: str):
        super().__init__(address, timeout=300)
        self._headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}

    def attempt(self, method: str, path: str, /, **body: object) -> tuple[int, bytes]:
        self.request(method, f"/api/v1{path}", json.dumps(body) if body else None, self._headers)
        response = self.getresponse()
        return response.status, response.read()

    def call(self, method: str, path: str, /, **body: object) -> Any:
        status, answer = self.attempt(method, path, **body)
        if status >= 300:
            raise RuntimeError(f"{method} {path}: {status} {answer.decode()}")
        return json.loads(answer) if answer else None


class Gateway(Server):
    def __init__(
        self,
        variables: Mapping[str, str] | None = None,
        cores: Sequence[int] = (),
        binary: str | None = None,
    ):
        super().__init__()
        self._key = secrets.token_urlsafe(32)
        self._cores = cores
        self._binary = binary or os.environ["SAMLGATE_BIN"]
        self._variables = {
            "SAMLGATE_LISTEN": self.address,
            "SAMLGATE_ADMIN_KEY": self._key,
            "SAMLGATE_MASTER_KEY": base64.b64encode(secrets.token_bytes(32)).decode(),
            "SAMLGATE_RATE_LIMIT": "0",
            **(variables or {}),
        }

    def start(self) -> None:
        self._spawn([*pinned(self._cores), self._binary, "serve"], self._variables)

    def restart(self) -> float:
        """Returns the seconds from the new process's start until it is ready."""
        self.stop()
        start = time.perf_counter()
        self.start()
        return time.perf_counter() - start

    def admin(self, key: str | None = None) -> contextlib.closing[Admin]:
        return contextlib.closing(Admin(self.address, key or self._key))

    def post(self, path: str, /, **body: object) -> Any:
        with self.admin() as admin:
            return admin.call("POST", path, **body)

    def add_tenants(
        self,
        count: int,
        seconds: float = 60,
        tenant: Mapping[str, object] | None = None,
        partner: Mapping[str, object] | None = None,
    ) -> list[str]:
        """Each has a supplied key and one identity provider. Returns those made in `seconds`."""
        pair, metadata = partners.keys("tenant"), partners.idp_metadata()
        certificate = {"certificate": pair.certificate_pem, "private_key": pair.key_pem}
        deadline = time.monotonic() + seconds

        def add(numbers: range) -> list[str]:
            made = []
            with self.admin() as admin:
                for name in (f"t{number:06}" for number in numbers):
                    if time.monotonic() > deadline:
                        break
                    admin.call("POST", "/tenants", id=name, certificate=certificate, **tenant or {})
                    path = f"/tenants/{name}/identity-providers"
                    admin.call("POST", path, name="corp", metadata_xml=metadata, **partner or {})
                    made.append(name)
            return made

        shares = [range(first, count, _ADMIN_CLIENTS) for first in range(_ADMIN_CLIENTS)]
        with ThreadPoolExecutor(_ADMIN_CLIENTS) as pool:
            return sorted(name for made in pool.map(add, shares) for name in made)

    @cached_property
    def app(self) -> Any:
        return self.post("/apps", name="Bench", redirect_uris=[partners.REDIRECT_URI])

    def consumer(self) -> dict[str, str]:
        return {
            "origin": self.url,
            "start_path": partners.authorize_path(self.app["client_id"]) + "&tenant={tenant}",
            "acs_path": "/t/{tenant}/SAML/AssertionConsumerService",
            "audience": self.url + "/t/{tenant}/SAML/Metadata/SP",
            "landing_url": partners.REDIRECT_URI,
        }

    def logins(self, tenants: Sequence[str], clients: int = 1) -> Load:
        form = partners.token_form(self.app["client_id"], self.app["client_secret"])
        flow: dict[str, object] = {"kind": "login", "consumer": self.consumer(), "token_form": form}
        return Load(self.address, [self.pid], flow, tenants, clients)

    def _is_ready(self) -> bool:
        with contextlib.suppress(OSError), contextlib.closing(Admin(self.address, "")) as probe:
            probe.request("GET", "/readyz")
            return probe.getresponse().status == 200
        return False
