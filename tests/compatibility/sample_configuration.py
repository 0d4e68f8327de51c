"""A resource of every kind, with made-up keys, for the database that is kept of a release."""

from releases import WATCHED_FILE

from gateway import Gateway
from onboarding import ScriptedApp, Tenant
from peers import saml, xmlsec1
from peers.keys import KeyPair
from peers.scripted_partner import ScriptedPartner
from peers.site import Site

LOGIN_PAGE = "https://application.example/login"
LOGOUT_PAGE = "https://application.example/logout"
PROXIED = "https://proxied.example/"

RULES = [
    {"rule": "constant", "name": "company", "value": "Äcme 🔑"},
    {"rule": "copy", "name": "mail", "value": "contact"},
    {"rule": "rename", "name": "contact", "value": "address"},
    {"rule": "lowercase", "name": "address"},
    {"rule": "split", "name": "groups", "separator": ";"},
    {"rule": "map_values", "name": "groups", "values": {"staff": "employees"}},
    {"rule": "remove", "name": "sn"},
    {"rule": "require", "name": "mail"},
]


def partner(name: str, role: str) -> ScriptedPartner:
    """It only writes messages: nothing is served at its URL."""
    return ScriptedPartner(name, role, site=Site("", 0, f"https://{name}.example"))


def pinned_metadata(peer: ScriptedPartner) -> dict:
    signer = KeyPair.generate("Federation", days=3650)
    root = saml.parse(peer.metadata())
    root.attrib.update({"ID": "_signed", "validUntil": "2100-01-01T00:00:00Z"})
    return {
        "metadata_xml": xmlsec1.sign(saml.serialize(root), signer),
        "metadata_signing_certificates": [signer.certificate_pem],
    }


class Configuration:
    def __init__(self, gateway: Gateway, metadata_server, webhook_url: str):
        self.gateway, admin = gateway, gateway.admin
        self.webhook = admin.post("/webhooks", url=webhook_url, events=["login.succeeded"])
        self.api_key = admin.post("/api-keys", name="Reader", role="read_only")["key"]
        self.app = ScriptedApp(gateway, post_logout_redirect_uris=["https://app.example/bye"])
        admin.post(f"/apps/{self.app.client_id}/secrets")
        admin.post("/token-keys", algorithm="ES256")

        settings = {"allowed_return_urls": [PROXIED], "keep_messages": True}
        self.acme = Tenant(gateway, id="acme", name="Äcme 🔑", domains=["acme.example"], **settings)
        self.corp, self.wiki = partner("corp", "IdP"), partner("wiki", "SP")
        self.acme.add_idp(self.corp, mapping_rules=RULES, allow_idp_initiated=True)
        self.acme.add_sp(self.wiki, name_id_format=saml.PERSISTENT)

        self.own = Tenant(gateway, id="own", login_url=LOGIN_PAGE, logout_url=LOGOUT_PAGE)
        self.logins_key = admin.post("/api-keys", role="logins", tenant="own")["key"]

        self.staff, self.directory = Tenant(gateway, id="staff"), partner("directory", "IdP")
        self.staff.add_idp(self.directory)

        self.group = Tenant(gateway, id="group")
        self.group.add_idp(partner("east", "IdP"), "east")
        metadata_server.xml = partner("west", "IdP").metadata()
        path = f"{self.group.path}/identity-providers"
        admin.post(path, name="west", metadata_url=metadata_server.url)
        admin.post(path, name="north", **pinned_metadata(partner("north", "IdP")))
        self.setup_url = admin.post(f"{self.group.path}/setup-links")["url"]

        keys = KeyPair.generate("Watched", "p256", days=3650)
        self.watched_file = keys.certificate_pem + keys.key_pem
        (gateway.folder / WATCHED_FILE).write_text(self.watched_file)
        files = {"certificate_file": WATCHED_FILE, "private_key_file": WATCHED_FILE}
        admin.post(f"{self.group.path}/certificates", uses=["client"], reload=True, **files)

        Tenant(gateway, id="hosted", hostname="sso.hosted.example")
