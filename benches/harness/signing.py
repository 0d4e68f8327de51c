"""Signs and encrypts XML that is already in exclusive canonical form."""

import base64
import hashlib
import secrets
from typing import Any

from cryptography.hazmat.primitives.asymmetric.padding import MGF1, OAEP, PKCS1v15
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA1, SHA256

from harness.partners import DSIG

EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
INCLUSIVE_1_1 = "http://www.w3.org/2006/12/xml-c14n11"
_XENC = "http://www.w3.org/2001/04/xmlenc#"


def signature(canonical: str, element_id: str, keys: Any, transform: str = EXCLUSIVE) -> str:
    """The enveloped signature of the element whose text is `canonical`."""
    signed = (
        f'<SignedInfo xmlns="{DSIG}">'
        + _algorithm("CanonicalizationMethod", EXCLUSIVE)
        + _algorithm("SignatureMethod", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256")
        + f'<Reference URI="#{element_id}"><Transforms>'
        + _algorithm("Transform", f"{DSIG}enveloped-signature")
        + _algorithm("Transform", transform)
        + "</Transforms>"
        + _algorithm("DigestMethod", f"{_XENC}sha256")
        + f"<DigestValue>{_base64(hashlib.sha256(canonical.encode()).digest())}</DigestValue>"
        + "</Reference></SignedInfo>"
    )
    value = _base64(keys.key.sign(signed.encode(), PKCS1v15(), SHA256()))
    return (
        f'<Signature xmlns="{DSIG}">{signed}<SignatureValue>{value}</SignatureValue></Signature>'
    ).replace(f'<SignedInfo xmlns="{DSIG}">', "<SignedInfo>")


def encrypted(xml: str, keys: Any, decoys: int) -> str:
    """An EncryptedData. Its real key comes after `decoys` that nothing opens."""
    key = AESGCM.generate_key(256)
    nonce = secrets.token_bytes(12)
    wrapped = keys.certificate.public_key().encrypt(key, OAEP(MGF1(SHA1()), SHA1(), None))
    name = (
        f'<KeyInfo xmlns="{DSIG}"><X509Data><X509IssuerSerial>'
        f"<X509IssuerName>{keys.certificate.issuer.rfc4514_string()}</X509IssuerName>"
        f"<X509SerialNumber>{keys.certificate.serial_number}</X509SerialNumber>"
        "</X509IssuerSerial></X509Data></KeyInfo>"
    )
    encrypted_keys = "".join(
        f'<EncryptedKey xmlns="{_XENC}">'
        + _algorithm("EncryptionMethod", f"{_XENC}rsa-oaep-mgf1p")
        + name
        + f"{_cipher_data(value)}</EncryptedKey>"
        # The leading zero keeps a decoy below the modulus, so that OpenSSL does the whole work.
        for value in [b"\0" + wrapped[1:][::-1]] * decoys + [wrapped]
    )
    return (
        f'<EncryptedData xmlns="{_XENC}">'
        + _algorithm("EncryptionMethod", "http://www.w3.org/2009/xmlenc11#aes256-gcm")
        + f'<KeyInfo xmlns="{DSIG}">{encrypted_keys}</KeyInfo>'
        + _cipher_data(nonce + AESGCM(key).encrypt(nonce, xml.encode(), None))
        + "</EncryptedData>"
    )


def _algorithm(name: str, uri: str) -> str:
    return f'<{name} Algorithm="{uri}"></{name}>'


def _cipher_data(value: bytes) -> str:
    return f"<CipherData><CipherValue>{_base64(value)}</CipherValue></CipherData>"


def _base64(value: bytes) -> str:
    return base64.b64encode(value).decode()
