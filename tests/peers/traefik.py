"""Traefik, from the Python environment, with a test's own routes."""

import os
import sys
from pathlib import Path

from peers.server import Server, direct_session
from peers.site import Site


class Traefik(Server):
    def __init__(self, routes: str, site: Site | None = None):
        """`routes` is a dynamic configuration in YAML, with a router for the whole site."""
        super().__init__(site)
        self.routes = routes

    def start(self) -> None:
        command = [
            Path(sys.executable).with_name("traefik"),
            "--global.checkNewVersion=false",
            "--global.sendAnonymousUsage=false",
            f"--entryPoints.web.address={self.site.address}",
            f"--providers.file.filename={self._write('routes.yml', self.routes)}",
        ]
        environment = {"PATH": os.environ["PATH"], "HOME": str(self.folder)}
        self._spawn(command, self._has_routes, environment)

    def _has_routes(self) -> bool:
        """Traefik listens before it has read them, and answers 404 until then."""
        if not self.site.is_listening():
            return False
        with direct_session() as session:
            return session.get(self.url, allow_redirects=False, timeout=30).status_code != 404
