"""Caddy with a test's own directives."""

import os
import sys
from pathlib import Path

from peers.server import Server, find_program
from peers.site import Site


class Caddy(Server):
    """Debian's version."""

    def __init__(self, directives: str, site: Site | None = None):
        """`directives` are the inside of the site block."""
        super().__init__(site)
        self.directives = directives

    def start(self) -> None:
        options = "{\nadmin off\nauto_https off\n}\n"
        block = f"{self.url} {{\nbind {self.site.host}\n{self.directives}\n}}\n"
        settings = self._write("Caddyfile", options + block)
        homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(self.folder))
        self._spawn(
            [self._program(), "run", "--config", settings, "--adapter", "caddyfile"],
            ready=self.site.is_listening,
            environment={"PATH": os.environ["PATH"]} | homes,
        )

    def _program(self) -> str | Path:
        # An activated Python environment puts its own Caddy first on the PATH.
        packaged = Path("/usr/bin/caddy")
        return packaged if packaged.exists() else find_program("caddy", "caddy")


class RecentCaddy(Caddy):
    """The Python environment's version, whose `copy_headers` skips a header that is empty."""

    def _program(self) -> str | Path:
        return Path(sys.executable).with_name("caddy")
