//! Signs and verifies JWTs with `jsonwebtoken`, backed by OpenSSL and keys that are parsed once.

use std::cell::RefCell;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::crypto::{CryptoProvider, JwtSigner, JwtVerifier, KeyUtils};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, signature};
use samlgate_config::{TokenAlgorithm, TokenKey};
use samlgate_protocol::xmlsec::{KeyKind, PrivateKey, SignatureAlgorithm};
use samlgate_protocol::{Fault, Timestamp, codes};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub(crate) const ID_TOKEN: &str = "JWT";

static PROVIDER: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| Ok(Box::new(OpenSslKey::lent()?)),
    verifier_factory: |_, _| Ok(Box::new(OpenSslKey::lent()?)),
    key_utils: KeyUtils::new_unimplemented(),
};

thread_local! {
    /// The library hands a provider nothing but DER, and parsing that costs as much as signing.
    /// So the parsed key is lent here for the length of one call, and the DER is left empty.
    static LENT: RefCell<Option<PrivateKey>> = const { RefCell::new(None) };
}

struct OpenSslKey(PrivateKey);

impl OpenSslKey {
    fn lend<T>(key: &TokenKey, call: impl FnOnce() -> T) -> T {
        // Only the first call installs it.
        let _ = PROVIDER.install_default();
        LENT.set(Some(key.key.clone()));
        let result = call();
        LENT.set(None);
        result
    }

    fn lent() -> jsonwebtoken::errors::Result<Self> {
        LENT.take().map(Self).ok_or_else(|| ErrorKind::InvalidKeyFormat.into())
    }

    fn algorithms(&self) -> (Algorithm, SignatureAlgorithm) {
        match self.0.kind() {
            KeyKind::Rsa => (Algorithm::RS256, SignatureAlgorithm::RsaSha256),
            KeyKind::Ec => (Algorithm::ES256, SignatureAlgorithm::EcdsaSha256),
        }
    }
}

impl signature::Signer<Vec<u8>> for OpenSslKey {
    fn try_sign(&self, message: &[u8]) -> Result<Vec<u8>, signature::Error> {
        self.0.sign(self.algorithms().1, message).map_err(|_| signature::Error::new())
    }
}

impl signature::Verifier<Vec<u8>> for OpenSslKey {
    fn verify(&self, message: &[u8], signature: &Vec<u8>) -> Result<(), signature::Error> {
        self.0
            .verifies(self.algorithms().1, message, signature)
            .then_some(())
            .ok_or_else(signature::Error::new)
    }
}

impl JwtSigner for OpenSslKey {
    fn algorithm(&self) -> Algorithm {
        self.algorithms().0
    }
}

impl JwtVerifier for OpenSslKey {
    fn algorithm(&self) -> Algorithm {
        self.algorithms().0
    }
}

pub(crate) fn sign(
    keys: &[TokenKey],
    algorithm: TokenAlgorithm,
    kind: &str,
    claims: &impl Serialize,
    now: Timestamp,
) -> Result<String, Fault> {
    let candidates =
        keys.iter().filter(|key| key.settings.algorithm == algorithm && key.settings.signs_at(now));
    let key = candidates.max_by_key(|key| key.settings.sign_from);
    let key = key.ok_or_else(|| {
        Fault::new(codes::KEY_UNUSABLE, format_args!("no token key signs with {algorithm:?} now"))
    })?;
    let (algorithm, family) = match algorithm {
        TokenAlgorithm::Rs256 => (Algorithm::RS256, EncodingKey::from_rsa_der(&[])),
        TokenAlgorithm::Es256 => (Algorithm::ES256, EncodingKey::from_ec_der(&[])),
    };
    let header =
        Header { typ: Some(kind.to_owned()), kid: Some(key.id.clone()), ..Header::new(algorithm) };
    OpenSslKey::lend(key, || jsonwebtoken::encode(&header, claims, &family))
        .map_err(|error| Fault::new(codes::KEY_UNUSABLE, error))
}

/// The claims of an ID token of ours, whenever it was issued and for whichever app.
pub(crate) fn verify<T: DeserializeOwned>(
    keys: &[TokenKey],
    token: &str,
    issuer: &str,
) -> Option<T> {
    let header = jsonwebtoken::decode_header(token)
        .ok()
        .filter(|header| header.typ.as_deref() == Some(ID_TOKEN))?;
    let key = keys.iter().find(|key| Some(&key.id) == header.kid.as_ref())?;
    let (algorithm, family) = match key.settings.algorithm {
        TokenAlgorithm::Rs256 => (Algorithm::RS256, DecodingKey::from_rsa_der(&[])),
        TokenAlgorithm::Es256 => (Algorithm::ES256, DecodingKey::from_ec_der(&[])),
    };
    let mut validation = Validation::new(algorithm);
    validation.validate_exp = false;
    validation.validate_aud = false;
    validation.set_issuer(&[issuer]);
    OpenSslKey::lend(key, || jsonwebtoken::decode(token, &family, &validation))
        .ok()
        .map(|token| token.claims)
}

/// The JSON Web Key Set of the keys that are published at `now`.
pub fn jwks(keys: &[TokenKey], now: Timestamp) -> Result<Value, Fault> {
    let jwk = |key: &TokenKey| -> Result<Value, Fault> {
        let (first, second) = key.key.public_numbers()?;
        let first = URL_SAFE_NO_PAD.encode(first);
        let second = URL_SAFE_NO_PAD.encode(second);
        let id = &key.id;
        Ok(match key.key.kind() {
            KeyKind::Rsa => {
                json!({ "kty": "RSA", "use": "sig", "alg": "RS256", "kid": id, "n": first, "e": second })
            }
            KeyKind::Ec => {
                json!({ "kty": "EC", "use": "sig", "alg": "ES256", "kid": id, "crv": "P-256", "x": first, "y": second })
            }
        })
    };
    let published = keys.iter().filter(|key| key.settings.is_published(now)).map(jwk);
    Ok(json!({ "keys": published.collect::<Result<Vec<_>, _>>()? }))
}
