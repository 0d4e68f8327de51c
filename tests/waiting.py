"""Waits for what a server does in the background."""

import time
from collections.abc import Callable


def eventually(probe: Callable, seconds: float = 60):
    """The first true value of `probe`."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} seconds"
        time.sleep(0.05)
    return value


def finished_record(tenant, **filters) -> dict:
    """The tenant's latest login or logout that has ended, once it has been stored."""

    def probe() -> dict | None:
        records = tenant.gateway.admin.get(f"{tenant.path}/logins", **filters)["items"]
        return next((record for record in records if record["outcome"] != "pending"), None)

    return eventually(probe)
