"""A web server for metadata that a test changes as it goes."""

import hashlib
from http.server import BaseHTTPRequestHandler

from peers import saml
from peers.keys import KeyPair
from peers.scripted_idp import ScriptedIdp
from peers.thread_server import ThreadServer


def metadata_of(idp: ScriptedIdp, *keys: KeyPair, **attributes: str) -> str:
    """With `keys` in place of the identity provider's own, and `attributes` on the root."""
    root = saml.parse(idp.metadata())
    root.attrib.update(attributes)
    own = root.find(".//md:KeyDescriptor", saml.NAMESPACES)
    for pair in keys:
        other = saml.parse(ScriptedIdp(keys=pair).metadata())
        own.addprevious(other.find(".//md:KeyDescriptor", saml.NAMESPACES))
    if keys:
        own.getparent().remove(own)
    return saml.serialize(root)


class MetadataServer(ThreadServer):
    def __init__(self):
        super().__init__(_Handler, "/metadata")
        self.xml = ""
        self.answers: list[int] = []
        self.requests = 0


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.server.requests += 1
        self.server.may_answer.wait(120)
        body, status = self.server.xml.encode(), self.server.status
        etag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
        if status == 200 and self.headers["If-None-Match"] == etag:
            body, status = b"", 304
        self.server.answers.append(status)
        self.send_response(status)
        self.send_header("ETag", etag)
        if status == 302:
            self.send_header("Location", "http://[not-a-url")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments) -> None:
        pass
