"""The scenarios by name, in the order of a whole run."""

from collections.abc import Callable, Iterator

from harness.plan import Plan
from harness.report import Row
from harness.scenarios import (
    backends,
    large_input,
    library,
    pressure,
    side_by_side,
    soak,
    strangers,
    tenants,
)

SCENARIOS: dict[str, Callable[[Plan], Iterator[Row]]] = {
    "library": library.validation,
    "login": side_by_side.login_in_memory,
    "login-sqlite": side_by_side.login_on_sqlite,
    "acs": side_by_side.acs_post,
    "issue": side_by_side.issuing,
    "idle": side_by_side.idle_memory,
    "tenants": tenants.many,
    "cold-tenant": tenants.not_in_cache,
    "groups": large_input.groups,
    "aggregate": large_input.aggregate,
    "strangers": strangers.cost,
    "mariadb": backends.mariadb,
    "postgresql": backends.postgresql,
    "redis": backends.redis,
    "telemetry": backends.telemetry,
    "latency": pressure.latency,
    "overload": pressure.overload,
    "key-generation": pressure.key_generation,
    "million": soak.million,
    "baseline": side_by_side.login_beside_baseline,
}
RUN_BY_DEFAULT = [name for name in SCENARIOS if name != "baseline"]
