"""Writes a version's folders in `releases/` with the binary under test.

scripts/keep-release runs it.
"""

import base64
import json
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import nullcontext

from metadata_server import MetadataServer
from releases import (
    DATABASES,
    ROOT,
    SCHEMA_FILES,
    SERVERS,
    SampleGateway,
    digest,
    folder_of,
    keeping_refusal,
    migration_hashes,
)
from sample_configuration import Configuration
from sample_flows import OpenFlows

from gateway import BINARY, Gateway
from peers.keys import Authority
from peers.webhook_receiver import Receiver

# Past the first retries of a webhook, and within the minute that a code lasts.
CLOCK_ADVANCE_SECONDS = 15

TABLE_QUERIES = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'table'",
    "mariadb": "SHOW TABLES",
    "postgresql": "SELECT tablename FROM pg_tables WHERE schemaname = 'public'",
}


def answers(gateway: Gateway, configuration: Configuration) -> dict:
    """All that the admin API shows, by path."""
    found = {}

    def read(path: str) -> list[dict]:
        found[path] = gateway.admin.get(path)
        return found[path].get("items", [])

    for path in ("/apps", "/api-keys", "/token-keys", "/webhooks", "/audit?limit=500"):
        read(path)
    read(f"/webhooks/{configuration.webhook['id']}/deliveries")
    read("/tenants/acme/sessions?user=alice@acme.example")
    read(f"/logins/{read('/logins?outcome=failure')[0]['id']}")
    read("/logins")
    for tenant in read("/tenants"):
        path = f"/tenants/{tenant['id']}"
        read(f"{path}/certificates")
        read(f"{path}/setup-links")
        for kind in ("identity-providers", "service-providers"):
            for partner in read(f"{path}/{kind}"):
                read(f"{path}/{kind}/{partner['name']}/metadata")
    return found


def check_sample_is_whole(gateway: SampleGateway, database: str) -> None:
    """Refuses a sample that lacks a table's rows or a kind of resource."""
    source = (ROOT / "crates/store/src/resources/mod.rs").read_text()
    kinds = set(re.findall(r'Self::\w+ => "(\w+)"', source))
    stored = set(gateway.column("SELECT kind FROM resources"))
    assert kinds == stored, f"add to sample_configuration.py: {kinds ^ stored}"
    for table in gateway.column(TABLE_QUERIES[database]):
        has_rows = gateway.column(f"SELECT count(*) FROM {table}") != ["0"]
        assert has_rows or table == "leases", f"the sample has no row in {table}"


def sample_files(database: str) -> dict[str, bytes]:
    """Fills a new database, and returns the files to keep, by name."""
    master_key = base64.b64encode(secrets.token_bytes(32)).decode()
    with (
        MetadataServer() as metadata_server,
        Receiver() as receiver,
        SERVERS[database](Authority()) if database in SERVERS else nullcontext() as server,
        SampleGateway(master_key, server) as gateway,
    ):
        receiver.status = 503
        configuration = Configuration(gateway, metadata_server, receiver.url)
        flows = OpenFlows(configuration)
        # Stopping stores the records. Disabled, the webhook keeps its queue until a test wants it.
        gateway.restart()
        gateway.admin.patch(f"/webhooks/{configuration.webhook['id']}", enabled=False)
        gateway.restart()
        facts = {
            "time": int(time.time()) + CLOCK_ADVANCE_SECONDS,
            "master_key": master_key,
            "api_key": configuration.api_key,
            "webhook": {name: configuration.webhook[name] for name in ("id", "secret")},
            "watched_file": configuration.watched_file,
            "migrations": migration_hashes(),
            "steps": flows.steps,
        }
        shown = answers(gateway, configuration)
        gateway.stop()
        check_sample_is_whole(gateway, database)
        return {
            "database.sql": gateway.export_database(),
            "facts.json": f"{json.dumps(facts, indent=1)}\n".encode(),
            "answers.json": f"{json.dumps(shown)}\n".encode(),
        }


def main() -> None:
    version = subprocess.check_output([BINARY, "--version"], text=True).split()[1]
    if reason := keeping_refusal(version, may_replace=sys.argv[1:] == ["--replace"]):
        sys.exit(reason)

    # Nothing is written until all three samples are made.
    samples = {database: sample_files(database) for database in DATABASES}
    for database, files in samples.items():
        folder = folder_of(version, database)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    for name in SCHEMA_FILES:
        shutil.copy(ROOT / "openapi" / name, folder_of(version, "sqlite"))
    print(f"When {version} is released, add it to tests/compatibility/released.json:")
    print(json.dumps({version: {"commit": "THE RELEASED COMMIT", "digest": digest(version)}}))


if __name__ == "__main__":
    main()
