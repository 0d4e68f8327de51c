//! Writes and reads JWTs with the types of `jsonwebtoken`. OpenSSL makes and checks the signatures
//! directly, because that crate's one crypto provider belongs to the program and not to a library.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{
    AlgorithmParameters, CommonParameters, EllipticCurve, EllipticCurveKeyParameters, Jwk, JwkSet,
    KeyAlgorithm, PublicKeyUse, RSAKeyParameters,
};
use jsonwebtoken::{Algorithm, Header};
use samlgate_config::{TokenAlgorithm, TokenKey};
use samlgate_protocol::xmlsec::SignatureAlgorithm;
use samlgate_protocol::{Fault, Timestamp, codes};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

fn names_of(algorithm: TokenAlgorithm) -> (Algorithm, SignatureAlgorithm) {
    match algorithm {
        TokenAlgorithm::Rs256 => (Algorithm::RS256, SignatureAlgorithm::RsaSha256),
        TokenAlgorithm::Es256 => (Algorithm::ES256, SignatureAlgorithm::EcdsaSha256),
    }
}

fn encoded(part: &impl Serialize) -> Result<String, Fault> {
    let json = serde_json::to_vec(part).map_err(|error| Fault::new(codes::KEY_UNUSABLE, error))?;
    Ok(URL_SAFE_NO_PAD.encode(json))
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
    let (name, algorithm) = names_of(algorithm);
    let header =
        Header { typ: Some(kind.to_owned()), kid: Some(key.id.clone()), ..Header::new(name) };
    let message = format!("{}.{}", encoded(&header)?, encoded(claims)?);
    let signature = key.key.sign(algorithm, message.as_bytes())?;
    Ok(format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)))
}

/// The claims of a token of ours of this `kind`, whenever it was issued and for whichever app.
pub(crate) fn verify<T: DeserializeOwned>(
    keys: &[TokenKey],
    kind: &str,
    token: &str,
    issuer: &str,
) -> Option<T> {
    let header = jsonwebtoken::decode_header(token).ok()?;
    let key = keys.iter().find(|key| Some(&key.id) == header.kid.as_ref())?;
    // The key decides the algorithm, and the header only has to agree.
    let (name, algorithm) = names_of(key.settings.algorithm);
    let (message, signature) = token.rsplit_once('.')?;
    let signature = URL_SAFE_NO_PAD.decode(signature).ok()?;
    if header.typ.as_deref() != Some(kind)
        || header.alg != name
        || !key.key.verifies(algorithm, message.as_bytes(), &signature)
    {
        return None;
    }
    let claims: Value = jsonwebtoken::dangerous::insecure_decode(token).ok()?.claims;
    if claims.get("iss")? != issuer {
        return None;
    }
    serde_json::from_value(claims).ok()
}

/// The JSON Web Key Set of the keys that are published at `now`.
pub fn jwks(keys: &[TokenKey], now: Timestamp) -> Result<Value, Fault> {
    let published = keys.iter().filter(|key| key.settings.is_published(now));
    let set = JwkSet { keys: published.map(jwk).collect::<Result<_, _>>()? };
    serde_json::to_value(set).map_err(|error| Fault::new(codes::KEY_UNUSABLE, error))
}

fn jwk(key: &TokenKey) -> Result<Jwk, Fault> {
    let (first, second) = key.key.public_numbers()?;
    let first = URL_SAFE_NO_PAD.encode(first);
    let second = URL_SAFE_NO_PAD.encode(second);
    let (name, algorithm) = match key.settings.algorithm {
        TokenAlgorithm::Rs256 => {
            let numbers = RSAKeyParameters { n: first, e: second, ..Default::default() };
            (KeyAlgorithm::RS256, AlgorithmParameters::RSA(numbers))
        }
        TokenAlgorithm::Es256 => {
            let point = EllipticCurveKeyParameters {
                curve: EllipticCurve::P256,
                x: first,
                y: second,
                ..Default::default()
            };
            (KeyAlgorithm::ES256, AlgorithmParameters::EllipticCurve(point))
        }
    };
    let common = CommonParameters {
        public_key_use: Some(PublicKeyUse::Signature),
        key_algorithm: Some(name),
        key_id: Some(key.id.clone()),
        ..CommonParameters::default()
    };
    Ok(Jwk { common, algorithm })
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use jsonwebtoken::crypto::{CryptoProvider, KeyUtils};
    use jsonwebtoken::errors::ErrorKind;
    use samlgate_config::TokenKeySettings;
    use samlgate_protocol::xmlsec::{KeyKind, PrivateKey};
    use serde_json::json;

    use super::*;

    static HOSTS_PROVIDER: CryptoProvider = CryptoProvider {
        signer_factory: |_, _| Err(ErrorKind::InvalidEcdsaKey.into()),
        verifier_factory: |_, _| Err(ErrorKind::InvalidEcdsaKey.into()),
        key_utils: KeyUtils::new_unimplemented(),
    };

    fn signed() -> ([TokenKey; 1], String) {
        let now = Timestamp::from_unix_seconds(0);
        let algorithm = TokenAlgorithm::Es256;
        let settings = TokenKeySettings { algorithm, sign_from: Some(now), retire_at: None };
        let key = PrivateKey::generate(KeyKind::Ec, 256).unwrap();
        let keys = [TokenKey { id: "one".into(), settings, key }];
        let token = sign(&keys, algorithm, "JWT", &json!({ "iss": "us" }), now).unwrap();
        (keys, token)
    }

    fn use_the_library() {
        let (keys, token) = signed();
        assert_eq!(verify(&keys, "JWT", &token, "us"), Some(json!({ "iss": "us" })));
    }

    fn use_the_hosts_provider() {
        assert!(HOSTS_PROVIDER.install_default().is_ok());
        let key = jsonwebtoken::EncodingKey::from_secret(&[7; 32]).unwrap();
        let error = jsonwebtoken::encode(&Header::default(), &1, &key).unwrap_err();
        assert_eq!(*error.kind(), ErrorKind::InvalidEcdsaKey);
    }

    /// A provider lasts as long as its process, so each order gets a process of its own.
    #[test]
    fn the_hosts_provider_and_the_library_work_in_either_order() {
        const ORDER: &str = "SAMLGATE_TEST_ORDER";
        match std::env::var(ORDER).as_deref() {
            Ok("host first") => {
                [use_the_hosts_provider, use_the_library].iter().for_each(|step| step())
            }
            Ok(_) => [use_the_library, use_the_hosts_provider, use_the_library]
                .iter()
                .for_each(|step| step()),
            Err(_) => {
                for order in ["host first", "library first"] {
                    let mut again = Command::new(std::env::current_exe().unwrap());
                    let output =
                        again.arg("work_in_either_order").env(ORDER, order).output().unwrap();
                    let printed = String::from_utf8_lossy(&output.stdout);
                    assert!(printed.contains("ok. 1 passed"), "{order}: {printed}");
                }
            }
        }
    }

    #[test]
    fn a_token_of_another_kind_issuer_key_or_algorithm_is_refused() {
        let (keys, token) = signed();
        let accepts = |keys: &[TokenKey], kind, token: &str, issuer| {
            verify::<Value>(keys, kind, token, issuer).is_some()
        };
        assert!(!accepts(&keys, "logout+jwt", &token, "us"));
        assert!(!accepts(&keys, "JWT", &token, "them"));
        assert!(!accepts(&signed().0, "JWT", &token, "us"));

        let (message, _) = token.rsplit_once('.').unwrap();
        assert!(!accepts(&keys, "JWT", &format!("{message}."), "us"));
        let (_, claims) = message.split_once('.').unwrap();
        let header = json!({ "typ": "JWT", "kid": "one", "alg": "HS256" });
        let message = format!("{}.{claims}", encoded(&header).unwrap());
        let [key] = &keys;
        let signature = key.key.sign(SignatureAlgorithm::EcdsaSha256, message.as_bytes()).unwrap();
        assert!(!accepts(
            &keys,
            "JWT",
            &format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)),
            "us"
        ));
    }
}
