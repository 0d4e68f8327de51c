"""python3-saml in strict mode as a service provider, in this process, with one user's session."""

from urllib.parse import urlsplit

from onelogin.saml2.auth import OneLogin_Saml2_Auth
from onelogin.saml2.idp_metadata_parser import OneLogin_Saml2_IdPMetadataParser
from onelogin.saml2.settings import OneLogin_Saml2_Settings

from peers import saml
from peers.bindings import Request
from peers.identity import Identity
from peers.keys import KeyPair


class RefusedError(Exception):
    """python3-saml's reason for refusing a message."""


class Python3SamlSp:
    def __init__(
        self, *, entity_id: str | None = None, name_id_format: str = saml.UNSPECIFIED, **security
    ):
        """`security` overrides python3-saml's settings, such as `wantAssertionsEncrypted=True`."""
        self.url = "https://python3-saml.example"
        self.entity_id = entity_id or f"{self.url}/sp"
        self.keys = KeyPair.generate("python3-saml")
        self.session: OneLogin_Saml2_Auth | None = None
        self._request_id: str | None = None
        self._settings = {
            "strict": True,
            "sp": {
                "entityId": self.entity_id,
                "assertionConsumerService": {"url": f"{self.url}/acs", "binding": saml.POST},
                "singleLogoutService": {"url": f"{self.url}/slo", "binding": saml.REDIRECT},
                "NameIDFormat": name_id_format,
                "x509cert": self.keys.certificate_pem,
                "privateKey": self.keys.key_pem,
            },
            "security": {
                "authnRequestsSigned": True,
                "logoutRequestSigned": True,
                "logoutResponseSigned": True,
                "wantMessagesSigned": True,
                "wantAssertionsSigned": True,
                "rejectDeprecatedAlgorithm": True,
                "requestedAuthnContext": False,
            }
            | security,
        }

    def metadata(self) -> str:
        xml = OneLogin_Saml2_Settings(self._settings, sp_validation_only=True).get_sp_metadata()
        return xml.decode() if isinstance(xml, bytes) else xml

    def trust(self, metadata: str) -> None:
        """Replaces the identity provider."""
        self._settings["idp"] = OneLogin_Saml2_IdPMetadataParser.parse(metadata)["idp"]

    def login_url(self, relay_state: str = "/", **options) -> str:
        """`options`: `force_authn`, `is_passive`, `set_nameid_policy` and `name_id_value_req`."""
        auth = self._auth()
        url = auth.login(relay_state, **options)
        self._request_id = auth.get_last_request_id()
        return url

    def accept_response(self, request: Request) -> Identity:
        """Validates the answer to the last `login_url`, or else an unsolicited response."""
        auth = self._auth(request)
        auth.process_response(self._request_id)
        _raise_errors(auth)
        self.session, self._request_id = auth, None
        return Identity(auth.get_nameid(), auth.get_attributes())

    def has_session(self, browser: object = None) -> bool:
        return self.session is not None

    def logout_url(self, relay_state: str = "/") -> str:
        auth = self._auth()
        url = auth.logout(
            relay_state,
            name_id=self.session.get_nameid(),
            session_index=self.session.get_session_index(),
            nq=self.session.get_nameid_nq(),
            name_id_format=self.session.get_nameid_format(),
            spnq=self.session.get_nameid_spnq(),
        )
        self._request_id = auth.get_last_request_id()
        return url

    def bare_logout_url(self) -> str:
        """With no NameID from the application, the library names the identity provider itself."""
        auth = self._auth()
        url = auth.logout("/")
        self._request_id = auth.get_last_request_id()
        return url

    def accept_logout(self, request: Request) -> str | None:
        """Validates a logout message. For a LogoutRequest, returns the URL of its answer."""
        auth = self._auth(request)
        answer = auth.process_slo(request_id=self._request_id)
        _raise_errors(auth)
        self.session, self._request_id = None, None
        return answer

    def _auth(self, request: Request | None = None) -> OneLogin_Saml2_Auth:
        request = request or Request("GET", self.url)
        url = urlsplit(request.url)
        received = {
            "https": "on",
            "http_host": url.netloc,
            "script_name": url.path,
            "get_data": Request("GET", request.url).parameters,
            "post_data": request.form,
        }
        return OneLogin_Saml2_Auth(received, self._settings)


def _raise_errors(auth: OneLogin_Saml2_Auth) -> None:
    if auth.get_errors():
        raise RefusedError(f"{auth.get_errors()}: {auth.get_last_error_reason()}")
