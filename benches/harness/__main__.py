"""The command line behind benches/run."""

import argparse
import json
import os
import signal
import sys
import time
import traceback
from dataclasses import asdict
from pathlib import Path

from harness import report
from harness.plan import FULL, QUICK
from harness.scenarios import RUN_BY_DEFAULT, SCENARIOS
from harness.server import BENCHES


def main() -> int:
    arguments = _arguments()
    plan = (QUICK if arguments.quick else FULL).slowed(arguments.time_factor)
    # Leaving by an exception stops the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    start, load_before = time.monotonic(), os.getloadavg()[0]
    results: dict[str, list[report.Row]] = {}
    errors: dict[str, str] = {}
    for name in arguments.scenarios or RUN_BY_DEFAULT:
        print(f"[{time.monotonic() - start:4.0f} s] {name}", file=sys.stderr)
        try:
            results[name] = list(SCENARIOS[name](plan))
        except Exception as error:
            traceback.print_exc()
            errors[name] = str(error)

    conditions = {
        "Hardware": report.hardware(),
        "Run": f"{'quick' if arguments.quick else 'full'}, {time.monotonic() - start:.0f} s",
        "Load average before": f"{load_before:.2f}",
        "Settings": "the defaults, with login records on, but SAMLGATE_RATE_LIMIT=0",
    }
    print(report.table(results), end="\n\n")
    for name, text in (
        conditions | {f"**{name} failed**": errors[name] for name in errors}
    ).items():
        print(f"- {name}: {text}")
    document = {
        "conditions": conditions,
        "plan": asdict(plan),
        "results": {name: [row.as_json() for row in rows] for name, rows in results.items()},
        "errors": errors,
    }
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    arguments.json.write_text(json.dumps(document, indent=2) + "\n")
    print(f"JSON: {arguments.json}", file=sys.stderr)
    return 1 if errors else 0


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/run")
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--quick", action="store_true", help="small counts, for a rough look")
    parser.add_argument("--time-factor", type=float, default=1, help="multiplies the time limits")
    parser.add_argument("--json", type=Path, default=BENCHES / "results" / "latest.json")
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario {', '.join(sorted(unknown))}; there are {', '.join(SCENARIOS)}")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
