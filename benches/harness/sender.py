"""Sends single SAML messages to one tenant, and reads the gateway's CPU clock around each."""

import base64
import re
import time
import zlib
from dataclasses import dataclass
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

from harness import usage
from harness.gateway import Gateway
from harness.messages import Login

_FORM = "application/x-www-form-urlencoded"
_MAX_URL_BYTES = 65_000
_ERROR_CODE = re.compile(r'<code id="code">(\w+)|(\w+) \(reference |[?&]error_description=(\w+)')


@dataclass(frozen=True)
class Answer:
    """`outcome` is the gateway's error code, or `accepted`."""

    outcome: str
    cpu_ms: float


def deflate(xml: bytes) -> bytes:
    return zlib.compress(xml, 1, wbits=-zlib.MAX_WBITS)


def escaped_base64(message: bytes) -> bytes:
    return base64.b64encode(message).replace(b"+", b"%2B")


class Sender:
    def __init__(self, gateway: Gateway, tenant: str):
        self._pid = gateway.pid
        self._origin = gateway.url
        self._paths = {
            name: path.replace("{tenant}", tenant) for name, path in gateway.consumer().items()
        }
        self._logout_path = f"/t/{tenant}/SAML/SingleLogoutService"
        self._connection = HTTPConnection(gateway.address, timeout=120)

    def close(self) -> None:
        self._connection.close()

    def start_login(self) -> Login:
        self._connection.request("GET", self._paths["start_path"])
        answer = self._connection.getresponse()
        answer.read()
        query = parse_qs(urlsplit(answer.headers["Location"]).query)
        request = zlib.decompress(base64.b64decode(query["SAMLRequest"][0]), -zlib.MAX_WBITS)
        cookies = answer.headers.get_all("Set-Cookie", [])
        return Login(
            request_id=request.decode().partition(' ID="')[2].partition('"')[0],
            relay_state=query["RelayState"][0],
            cookie="; ".join(cookie.partition(";")[0] for cookie in cookies),
            acs_url=self._origin + self._paths["acs_path"],
            audience=self._paths["audience"],
        )

    def post(self, xml: bytes, login: Login | None = None) -> Answer:
        """With `login`, it comes with that login's RelayState and cookie."""
        form = b"SAMLResponse=" + escaped_base64(xml)
        if login:
            return self.post_form(form + f"&RelayState={login.relay_state}".encode(), login.cookie)
        return self.post_form(form)

    def post_form(self, form: bytes, cookie: str = "") -> Answer:
        return self._send(self._paths["acs_path"], form, {"Content-Type": _FORM, "Cookie": cookie})

    def redirect(self, xml: bytes) -> Answer:
        path = f"{self._logout_path}?SAMLRequest={escaped_base64(deflate(xml)).decode()}"
        if len(path) > _MAX_URL_BYTES:
            return Answer("limit_exceeded", 0)
        return self._send(path, None, {})

    def soap(self, xml: bytes) -> Answer:
        return self._send(self._logout_path, xml, {"Content-Type": "text/xml"})

    def _send(self, path: str, body: bytes | None, headers: dict[str, str]) -> Answer:
        before = usage.exact_cpu_seconds(self._pid)
        self._connection.request("POST" if body else "GET", path, body, headers)
        answer = self._connection.getresponse()
        text = answer.read().decode() + answer.headers.get("Location", "")
        # The kernel adds a thread's time to the clock when the thread stops running.
        time.sleep(0.0005)
        cpu_ms = (usage.exact_cpu_seconds(self._pid) - before) * 1000
        if refusal := _ERROR_CODE.search(text):
            return Answer("".join(refusal.groups("")), cpu_ms)
        if answer.status in (302, 303) and "code=" in text:
            return Answer("accepted", cpu_ms)
        raise RuntimeError(f"neither a login nor a named refusal: {answer.status} {text[:300]}")
