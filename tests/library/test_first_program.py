"""examples/first-login against SimpleSAMLphp. SAMLGATE_FIRST_LOGIN names another build of it."""

import os
import re
import subprocess
from pathlib import Path

from peers.chromium import Chromium
from peers.server import Server
from peers.simplesamlphp import SimpleSamlIdp

ROOT = Path(__file__).parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PROGRAM = Path(os.environ.get("SAMLGATE_FIRST_LOGIN", TARGET / "debug/first-login")).absolute()


class FirstLogin(Server):
    def __init__(self, idp_metadata: str):
        super().__init__()
        self._idp_metadata = idp_metadata

    def start(self) -> None:
        self._write("idp.xml", self._idp_metadata)
        [make_key] = re.findall("^openssl .*", (ROOT / "docs/library.md").read_text(), re.MULTILINE)
        subprocess.run(make_key.split(), cwd=self.folder, check=True, capture_output=True)
        self._spawn([PROGRAM, self.url.removeprefix("http://")], self.site.is_listening)

    def metadata(self) -> str:
        return self._download("/saml/metadata/sp")


def test_it_logs_in_and_comes_back_to_the_page():
    with SimpleSamlIdp() as idp, FirstLogin(idp.metadata()) as app, Chromium() as chromium:
        idp.trust(app.metadata(), encrypt_assertion=True)
        chromium.open(f"{app.url}/?report=42")
        idp.sign_in(chromium, "alice")
        assert "Hi, alice@acme.example" in chromium.wait_for(f"{app.url}/?report=42")


def test_it_is_one_short_file():
    [source] = (ROOT / "examples/first-login/src").iterdir()
    assert len(source.read_text().splitlines()) <= 30
