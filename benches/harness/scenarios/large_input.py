"""Ten times the input may cost twelve times as much. Each size gets a new process."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from harness import driver, partners, signing, usage
from harness.gateway import MEMORY_STORE, Gateway
from harness.plan import Plan
from harness.report import Row, Target
from harness.server import Server

_LINEAR = Target("within", 12)


@dataclass(frozen=True)
class _Cost:
    cpu_ms: float
    memory_mb: float


class _Files(Server):
    def start(self) -> None:
        self._spawn([sys.executable, "-m", "http.server", "-b", "127.0.0.1", str(self.port)], {})


def groups(plan: Plan) -> Iterator[Row]:
    small, large = (_logins(plan, number) for number in (500, 5000))
    yield from _compare("a login with 5,000 groups", large, "500 groups", small)


def aggregate(plan: Plan) -> Iterator[Row]:
    size = plan.aggregate_mb
    small, large = _import(size), _import(size * 10)
    yield from _compare(f"a signed aggregate of {size * 10:g} MB", large, f"{size:g} MB", small)


def _compare(work: str, large: _Cost, peer: str, small: _Cost) -> Iterator[Row]:
    yield Row(f"CPU for {work}", large.cpu_ms, "ms", peer, small.cpu_ms, _LINEAR)
    yield Row("Peak memory added", large.memory_mb, "MB", peer, small.memory_mb, _LINEAR)


def _logins(plan: Plan, number: int) -> _Cost:
    with Gateway(MEMORY_STORE) as gateway:
        logins = gateway.logins(gateway.add_tenants(1))
        plan.warm_up(logins)
        before = usage.resident_mb(gateway.pid)
        # Both sizes must reach the count, or their sessions' memory would not compare.
        result = driver.run(replace(logins, groups=number), plan.count // 25, 120)
        return _Cost(result.cpu_ms, usage.peak_resident_mb(gateway.pid) - before)


def _import(megabytes: float, repeats: int = 3) -> _Cost:
    with _Files() as files, Gateway({"SAMLGATE_OUTBOUND_ALLOW": "127.0.0.1/32"}) as gateway:
        entity_id = _write_aggregate(files.folder / "aggregate.xml", megabytes)
        names = gateway.add_tenants(repeats)
        memory, cpu = usage.resident_mb(gateway.pid), usage.settled_cpu_seconds([gateway.pid])
        peaks = []
        for name in names:
            gateway.post(
                f"/tenants/{name}/identity-providers",
                name="university",
                metadata_url=f"{files.url}/aggregate.xml",
                entity_id=entity_id,
                metadata_signing_certificates=[partners.keys("federation").certificate_pem],
            )
            peaks.append(usage.peak_resident_mb(gateway.pid))
        spent = usage.settled_cpu_seconds([gateway.pid]) - cpu
        return _Cost(spent * 1000 / repeats, peaks[0] - memory)


def _write_aggregate(path: Path, megabytes: float) -> str:
    """Returns the ID of the last entity, which is the dearest to find."""
    count = int(megabytes * 1e6 / len(partners.idp_metadata(in_aggregate=True)))
    names = [f"https://idp{number:06}.example/idp" for number in range(count)]
    head = f'<md:EntitiesDescriptor xmlns:md="{partners.METADATA}" ID="_all">'
    body = "".join(partners.idp_metadata(name, in_aggregate=True) for name in names)
    body += "</md:EntitiesDescriptor>"
    signature = signing.signature(head + body, "_all", partners.keys("federation"))
    path.write_text(head + signature + body)
    return names[-1]
