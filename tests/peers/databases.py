"""Private MariaDB, PostgreSQL and Redis servers. Each asks for a password and can speak TLS."""

import itertools
import os
import secrets
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from peers.keys import Authority
from peers.server import Server, find_program
from peers.site import Site

# The servers refuse to run as root.
_USER = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}


class DatabaseServer(Server):
    def __init__(self, authority: Authority, password: str | None = None):
        super().__init__()
        self.password = password or secrets.token_hex(12)
        self._keys = authority.issue(self.site.host)
        self._numbers = itertools.count(1)

    def new_database(self) -> str:
        """The URL of an empty database."""
        raise NotImplementedError

    def dump(self, url: str) -> bytes:
        """All that the database holds, as its own tools write it."""
        raise NotImplementedError

    def _prepare(self) -> bool:
        """Writes the TLS files. False if the server has run before."""
        if (self.folder / "tls.key").exists():
            return False
        self._write("tls.crt", self._keys.certificate_pem)
        self._write("tls.key", self._keys.key_pem).chmod(0o600)
        for path in (self.folder, self.folder / "tls.key") if _USER else ():
            os.chown(path, _USER["user"], _USER["group"])
        return True

    def _run(self, *command: str | Path, given: bytes | None = None) -> bytes:
        result = subprocess.run(
            command,
            cwd=self.folder,
            input=given,
            capture_output=True,
            timeout=120,
            check=False,
            **_USER,
        )
        if result.returncode != 0:
            raise ChildProcessError(f"{command[0]}: {result.stderr.decode(errors='replace')}")
        return result.stdout

    def _serve(self, command: Sequence[str | Path], probe) -> None:
        def is_ready() -> bool:
            try:
                return self.site.is_listening() and bool(probe())
            except ChildProcessError:
                return False

        self._spawn(command, is_ready, **_USER)


def database_name(url: str) -> str:
    return url.partition("?")[0].rpartition("/")[2]


class MariaDb(DatabaseServer):
    """Its default collation ignores case and holds no four-byte characters."""

    def start(self) -> None:
        common = ["--no-defaults", f"--datadir={self.folder}/data", f"--tmpdir={self.folder}"]
        common += ["--innodb-log-file-size=16M", "--skip-name-resolve"]
        if self._prepare():
            install = find_program("mariadb-install-db", "mariadb-server")
            self._run(
                install, *common, "--auth-root-authentication-method=normal", "--skip-test-db"
            )
        command = [find_program("mariadbd", "mariadb-server"), *common]
        command += [f"--bind-address={self.site.host}", f"--port={self.site.port}"]
        command += [f"--socket={self.folder}/socket", "--character-set-server=latin1"]
        command += [f"--ssl-cert={self.folder}/tls.crt", f"--ssl-key={self.folder}/tls.key"]
        self._serve(command, lambda: self.query("mysql", "SELECT 1"))

    def new_database(self, require_tls: bool = False) -> str:
        name = f"samlgate{next(self._numbers)}"
        self.query(
            "mysql",
            f"CREATE DATABASE {name}; GRANT ALL ON {name}.* TO {name} "
            f"IDENTIFIED BY '{self.password}' REQUIRE {'SSL' if require_tls else 'NONE'}",
        )
        return f"mysql://{name}:{self.password}@{self.site.address}/{name}"

    def client(self, url: str) -> list[str]:
        """A command that runs the statements on its standard input."""
        return ["mariadb", *self._login(), "--batch", "--unbuffered", "-N", database_name(url)]

    def query(self, url: str, sql: str) -> str:
        return self._run(*self.client(url), "-e", sql).decode().strip()

    def dump(self, url: str) -> bytes:
        return self._run("mariadb-dump", *self._login(), "--skip-comments", database_name(url))

    def export(self, url: str) -> bytes:
        """A dump in plain text that `restore` can load into any empty database."""
        options = ["--skip-comments", "--hex-blob", "--default-character-set=utf8mb4"]
        lines = self._run("mariadb-dump", *self._login(), *options, database_name(url)).split(b"\n")
        # Older clients refuse this line.
        return b"\n".join(line for line in lines if not line.startswith(b"/*M!999999"))

    def restore(self, url: str, exported: bytes) -> None:
        self._run(*self.client(url), given=exported)

    def _login(self) -> list[str]:
        return ["--no-defaults", f"--socket={self.folder}/socket", "--user=root"]


class PostgreSql(DatabaseServer):
    """Its default collation sorts by language, not by bytes."""

    def start(self) -> None:
        found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
        initdb = max(found, key=lambda path: float(path.parts[-3]), default=None)
        if initdb is None:
            raise FileNotFoundError("initdb is missing: install postgresql, or run scripts/test")
        if self._prepare():
            locale = ["--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en"]
            access = ["-U", "postgres", "--auth-local=trust", "--auth-host=md5"]
            self._run(initdb, "-D", "data", "-E", "UTF8", "--no-sync", *locale, *access)
            rules = "local all all trust\nhostnossl all +tls_only 127.0.0.0/8 reject\n"
            rules += "host all all 127.0.0.0/8 md5\n"
            self._write("data/pg_hba.conf", rules)
        command = [initdb.with_name("postgres"), "-D", "data", "-F", "-l", "-k", self.folder]
        command += ["-h", self.site.host, "-p", str(self.site.port)]
        command += [
            f"--ssl-cert-file={self.folder}/tls.crt",
            f"--ssl-key-file={self.folder}/tls.key",
        ]
        self._serve(command, lambda: self.query("postgres", "SELECT 1"))

    def stop(self, how: signal.Signals = signal.SIGINT) -> None:
        """SIGTERM would wait for the clients to leave."""
        super().stop(how)

    def new_database(self, require_tls: bool = False) -> str:
        name = f"samlgate{next(self._numbers)}"
        if name == "samlgate1":
            self.query("postgres", "CREATE ROLE tls_only")
        group = "IN ROLE tls_only" if require_tls else ""
        self.query("postgres", f"CREATE USER {name} PASSWORD '{self.password}' {group}")
        self.query("postgres", f"CREATE DATABASE {name} OWNER {name}")
        return f"postgres://{name}:{self.password}@{self.site.address}/{name}"

    def client(self, url: str) -> list[str]:
        """A command that runs the statements on its standard input."""
        return ["psql", *self._login(), "-XqAt", database_name(url)]

    def query(self, url: str, sql: str) -> str:
        return self._run(*self.client(url), "-c", sql).decode().strip()

    def export(self, url: str) -> bytes:
        """A dump in plain text that `restore` can load into any empty database."""
        return self.dump(url, "--no-owner", "--no-privileges")

    def restore(self, url: str, exported: bytes) -> None:
        # The database's own user must own the tables, or it could not migrate them.
        as_owner = f"SET ROLE {database_name(url)};\n".encode()
        self._run(*self.client(url), "--set=ON_ERROR_STOP=1", given=as_owner + exported)

    def dump(self, url: str, *options: str) -> bytes:
        lines = self._run("pg_dump", *self._login(), *options, database_name(url)).splitlines()
        # These lines hold a token that differs in each dump.
        return b"\n".join(line for line in lines if b"restrict " not in line[:12])

    def _login(self) -> list[str]:
        return ["-h", str(self.folder), "-p", str(self.site.port), "-U", "postgres"]


class Redis(DatabaseServer):
    def __init__(self, authority: Authority, password: str | None = None, options=()):
        super().__init__(authority, password)
        self.tls_site = Site.allocate(self.site.host)
        self._options = options

    def start(self) -> None:
        self._prepare()
        command = [find_program("redis-server", "redis-server"), "--bind", self.site.host]
        command += ["--port", str(self.site.port), "--tls-port", str(self.tls_site.port)]
        command += ["--tls-cert-file", "tls.crt", "--tls-key-file", "tls.key"]
        command += ["--tls-auth-clients", "no", "--rdbcompression", "no", "--databases", "256"]
        command += self._options or ["--requirepass", self.password, "--appendonly", "yes"]
        self._serve(command, lambda: self.command("PING") == "PONG")

    def new_database(self, require_tls: bool = False) -> str:
        scheme, site = ("rediss", self.tls_site) if require_tls else ("redis", self.site)
        return f"{scheme}://:{self.password}@{site.address}/{next(self._numbers)}"

    def command(self, *words: str) -> str:
        login = ["-h", self.site.host, "-p", str(self.site.port), "-a", self.password]
        return self._run("redis-cli", *login, *words).decode().strip()

    def dump(self, url: str) -> bytes:
        self.command("SAVE")
        return (self.folder / "dump.rdb").read_bytes()
