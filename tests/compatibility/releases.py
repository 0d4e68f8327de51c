"""What is kept of each release in `releases/`, and the means to use it with a later binary."""

import contextlib
import hashlib
import json
import sqlite3
import subprocess
from dataclasses import replace
from pathlib import Path

from gateway import Gateway
from peers.bindings import Request
from peers.browser import MAX_HOPS, Browser, Page
from peers.databases import MariaDb, PostgreSql

ROOT = Path(__file__).parents[2]
RELEASES = Path(__file__).parent / "releases"
SCHEMA_FILES = ("admin.json", "configuration.schema.json")
# For each released version, its commit and the `digest` of what is kept of it.
RELEASED = json.loads((Path(__file__).parent / "released.json").read_text())

SERVERS = {"mariadb": MariaDb, "postgresql": PostgreSql}
DATABASES = ("sqlite", *SERVERS)
SqlServer = MariaDb | PostgreSql

PUBLIC_URL = "https://sso.example"
WATCHED_FILE = "watched.pem"
SETTINGS = {
    "SAMLGATE_PUBLIC_URL": PUBLIC_URL,
    "SAMLGATE_OUTBOUND_ALLOW": "127.0.0.0/8",
    "SAMLGATE_CONSOLE_TENANT": "staff",
    "SAMLGATE_CONSOLE_GROUP": "admins",
}


def migration_hashes() -> dict[str, str]:
    """With the helpers that they share. Only `lib.rs`, their list, changes with a new one."""
    files = sorted(set((ROOT / "migrations/src").glob("*.rs")) - {ROOT / "migrations/src/lib.rs"})
    return {file.name: hashlib.sha256(file.read_text().encode()).hexdigest() for file in files}


def database_of(gateway: Gateway) -> contextlib.closing[sqlite3.Connection]:
    (gateway.folder / "data").mkdir(exist_ok=True)
    return contextlib.closing(sqlite3.connect(gateway.folder / "data/samlgate.db"))


def folder_of(version: str, database: str) -> Path:
    return RELEASES / (version if database == "sqlite" else f"{version}+{database}")


def digest(version: str) -> str:
    """One hash of the names and bytes of all files that are kept of a version."""
    whole = hashlib.sha256()
    for database in DATABASES:
        for file in sorted(folder_of(version, database).iterdir()):
            whole.update(f"{database}/{file.name}".encode())
            whole.update(hashlib.sha256(file.read_bytes()).digest())
    return whole.hexdigest()


def keeping_refusal(version: str, may_replace: bool) -> str | None:
    """Why scripts/keep-release must not write this version."""
    if version in RELEASED:
        return f"{version} is released, so what is kept of it never changes. Set a new version."
    if not may_replace and any(folder_of(version, database).exists() for database in DATABASES):
        return f"{version} is kept already. To write it again, pass --replace."
    return None


class SampleGateway(Gateway):
    """A gateway with the sample's settings, on a new database of `server` or else on SQLite."""

    def __init__(self, master_key: str, server: SqlServer | None):
        super().__init__(SAMLGATE_MASTER_KEY=master_key, **SETTINGS)
        self.server = server
        if server:
            self.database_url = self.variables["SAMLGATE_DATABASE_URL"] = server.new_database()

    def column(self, query: str) -> list[str]:
        """The values of a query that selects one column."""
        if self.server:
            return self.server.query(self.database_url, query).splitlines()
        with database_of(self) as database:
            return [str(value) for (value,) in database.execute(query)]

    def export_database(self) -> bytes:
        if self.server:
            return self.server.export(self.database_url).rstrip() + b"\n"
        with database_of(self) as database:
            return "\n".join([*database.iterdump(), ""]).encode()

    def restore_database(self, exported: bytes) -> None:
        if self.server:
            self.server.restore(self.database_url, exported)
        else:
            with database_of(self) as database:
                database.executescript(exported.decode())


class Release:
    """What one version wrote to one kind of database."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.database = folder.name.partition("+")[2] or "sqlite"
        self.facts = self.read("facts.json")

    def read(self, name: str) -> dict:
        return json.loads((self.folder / name).read_text("utf-8"))


class Restored(SampleGateway):
    """Starts on a release's database with its clock stopped just after that was written.

    So sessions, codes and login records are still in force, however old the release is.
    """

    def __init__(
        self, release: Release, server: SqlServer | None = None, watched_file: str | None = None
    ):
        super().__init__(release.facts["master_key"], server)
        self._release = release
        self._watched_file = watched_file or release.facts["watched_file"]

    def start(self) -> None:
        self.restore_database((self._release.folder / "database.sql").read_bytes())
        self._write(WATCHED_FILE, self._watched_file)
        source, library = Path(__file__).with_name("stopped_clock.c"), self.folder / "clock.so"
        time = f"-DSTOPPED_AT={self._release.facts['time']}"
        subprocess.run(["cc", "-shared", "-fPIC", time, "-o", library, source], check=True)
        self.variables["LD_PRELOAD"] = str(library)
        super().start()


class Visitor(Browser):
    """Takes requests for the public URL to the gateway, and stops before any other."""

    def __init__(self, gateway: Gateway):
        super().__init__()
        self._gateway = gateway

    def step(self, target: str | Request, cookies: bool = True) -> Page:
        request = Request("GET", target) if isinstance(target, str) else target
        url = request.url.replace(PUBLIC_URL, self._gateway.url, 1)
        assert url.startswith(f"{self._gateway.url}/"), url
        return super().step(replace(request, url=url), cookies)

    def open(self, target: str | Request, stop_at: str | None = None) -> Page:
        assert stop_at is None
        for _ in range(MAX_HOPS):
            page = self.step(target)
            target = page.next
            if not (target and target.url.startswith((PUBLIC_URL, self._gateway.url))):
                return page
        raise RuntimeError(f"more than {MAX_HOPS} hops, the last being {page}")

    def resume(self, step: dict) -> str:
        """Takes a step that a release left open. Returns all that the last answer says."""
        self.session.headers.update(step["headers"])
        for name, value, path in step["cookies"]:
            self.cookies.set(name, value, domain=self._gateway.site.host, path=path)
        page = self.open(Request(**step["request"]))
        onward = page.next
        has_message = onward and {"SAMLRequest", "SAMLResponse"} & onward.parameters.keys()
        return f"{page.status} {dict(page.headers)} {page.text} {onward.xml if has_message else ''}"
