//! The algorithms that are known, by URI and by short name, and the policy over them.

use openssl::md::{Md, MdRef};

use crate::{Certificate, Error, KeyKind};

macro_rules! algorithms {
    ($(#[$doc:meta])* $kind:ident { $($variant:ident $name:literal $uri:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $kind {
            $(
                #[doc = concat!("`", $name, "` in settings, `", $uri, "` in XML.")]
                $variant,
            )*
        }

        impl $kind {
            /// Every algorithm of this kind, weak ones included.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The URI that names it in an `Algorithm` attribute.
            pub fn uri(self) -> &'static str {
                match self { $(Self::$variant => $uri,)* }
            }

            /// The short name used in settings.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// Fails with `UnsupportedAlgorithm` unless `uri` is exactly that of a known algorithm.
            pub fn from_uri(uri: &str) -> Result<Self, Error> {
                let found = Self::ALL.iter().copied().find(|known| known.uri() == uri);
                found.ok_or_else(|| Error::UnsupportedAlgorithm(uri.to_owned()))
            }
        }
    };
}

algorithms! {
    /// A hash function.
    DigestAlgorithm {
        Sha1 "sha1" "http://www.w3.org/2000/09/xmldsig#sha1",
        Sha256 "sha256" "http://www.w3.org/2001/04/xmlenc#sha256",
        Sha384 "sha384" "http://www.w3.org/2001/04/xmldsig-more#sha384",
        Sha512 "sha512" "http://www.w3.org/2001/04/xmlenc#sha512",
    }
}

algorithms! {
    /// A public-key signature method. There is no HMAC: a partner's key is public.
    SignatureAlgorithm {
        RsaSha1 "rsa-sha1" "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
        RsaSha256 "rsa-sha256" "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
        RsaSha384 "rsa-sha384" "http://www.w3.org/2001/04/xmldsig-more#rsa-sha384",
        RsaSha512 "rsa-sha512" "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512",
        RsaPssSha256 "rsa-pss-sha256" "http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1",
        RsaPssSha384 "rsa-pss-sha384" "http://www.w3.org/2007/05/xmldsig-more#sha384-rsa-MGF1",
        RsaPssSha512 "rsa-pss-sha512" "http://www.w3.org/2007/05/xmldsig-more#sha512-rsa-MGF1",
        EcdsaSha1 "ecdsa-sha1" "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha1",
        EcdsaSha256 "ecdsa-sha256" "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256",
        EcdsaSha384 "ecdsa-sha384" "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha384",
        EcdsaSha512 "ecdsa-sha512" "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha512",
    }
}

algorithms! {
    /// A cipher for the content of an encrypted element.
    DataEncryption {
        TripleDesCbc "tripledes-cbc" "http://www.w3.org/2001/04/xmlenc#tripledes-cbc",
        Aes128Cbc "aes128-cbc" "http://www.w3.org/2001/04/xmlenc#aes128-cbc",
        Aes192Cbc "aes192-cbc" "http://www.w3.org/2001/04/xmlenc#aes192-cbc",
        Aes256Cbc "aes256-cbc" "http://www.w3.org/2001/04/xmlenc#aes256-cbc",
        Aes128Gcm "aes128-gcm" "http://www.w3.org/2009/xmlenc11#aes128-gcm",
        Aes192Gcm "aes192-gcm" "http://www.w3.org/2009/xmlenc11#aes192-gcm",
        Aes256Gcm "aes256-gcm" "http://www.w3.org/2009/xmlenc11#aes256-gcm",
    }
}

algorithms! {
    /// How the content key travels. OAEP 1.0 fixes the mask function to MGF1 with SHA-1.
    KeyTransport {
        RsaOaepMgf1p "rsa-oaep-mgf1p" "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
        RsaOaep "rsa-oaep" "http://www.w3.org/2009/xmlenc11#rsa-oaep",
    }
}

impl DigestAlgorithm {
    pub(crate) fn hash(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Sha1 => openssl::sha::sha1(bytes).to_vec(),
            Self::Sha256 => sha256(bytes).to_vec(),
            Self::Sha384 => openssl::sha::sha384(bytes).to_vec(),
            Self::Sha512 => openssl::sha::sha512(bytes).to_vec(),
        }
    }

    pub(crate) fn md(self) -> &'static MdRef {
        match self {
            Self::Sha1 => Md::sha1(),
            Self::Sha256 => Md::sha256(),
            Self::Sha384 => Md::sha384(),
            Self::Sha512 => Md::sha512(),
        }
    }
}

/// SHA-256. OpenSSL 3's one-shot function looks the algorithm up on every call; this does not.
pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hasher = openssl::sha::Sha256::new();
    hasher.update(bytes);
    hasher.finish()
}

impl SignatureAlgorithm {
    /// The hash of the bytes that are signed. A `Reference` names its own digest.
    pub fn digest(self) -> DigestAlgorithm {
        match self {
            Self::RsaSha1 | Self::EcdsaSha1 => DigestAlgorithm::Sha1,
            Self::RsaSha256 | Self::RsaPssSha256 | Self::EcdsaSha256 => DigestAlgorithm::Sha256,
            Self::RsaSha384 | Self::RsaPssSha384 | Self::EcdsaSha384 => DigestAlgorithm::Sha384,
            Self::RsaSha512 | Self::RsaPssSha512 | Self::EcdsaSha512 => DigestAlgorithm::Sha512,
        }
    }

    /// The family of key that makes and verifies such a signature.
    pub fn key_kind(self) -> KeyKind {
        match self {
            Self::EcdsaSha1 | Self::EcdsaSha256 | Self::EcdsaSha384 | Self::EcdsaSha512 => {
                KeyKind::Ec
            }
            _ => KeyKind::Rsa,
        }
    }

    pub(crate) fn is_pss(self) -> bool {
        matches!(self, Self::RsaPssSha256 | Self::RsaPssSha384 | Self::RsaPssSha512)
    }
}

/// Which algorithms a partner may use. An empty list allows every one that is not weak.
#[derive(Clone, Debug, Default)]
pub struct AlgorithmPolicy {
    /// Allows SHA-1 in signatures, RSA keys of 1024 to 2047 bits, and 3DES.
    pub allow_legacy_crypto: bool,
    /// The allowed `SignatureMethod` values. A weak one also needs `allow_legacy_crypto`.
    pub signatures: Vec<SignatureAlgorithm>,
    /// The allowed digests of a signature's `Reference`. SHA-1 also needs `allow_legacy_crypto`.
    pub digests: Vec<DigestAlgorithm>,
    /// The allowed ciphers for encrypted content. 3DES also needs `allow_legacy_crypto`.
    pub ciphers: Vec<DataEncryption>,
}

impl AlgorithmPolicy {
    /// Refuses SHA-1 without `allow_legacy_crypto`, and what a non-empty `signatures` omits.
    pub fn check_signature(&self, algorithm: SignatureAlgorithm) -> Result<(), Error> {
        let weak = algorithm.digest() == DigestAlgorithm::Sha1;
        self.check(&self.signatures, algorithm, algorithm.name(), weak)
    }

    /// Refuses SHA-1 without `allow_legacy_crypto`, and what a non-empty `digests` omits.
    pub fn check_digest(&self, algorithm: DigestAlgorithm) -> Result<(), Error> {
        self.check(&self.digests, algorithm, algorithm.name(), algorithm == DigestAlgorithm::Sha1)
    }

    /// Refuses 3DES without `allow_legacy_crypto`, and what a non-empty `ciphers` omits.
    pub fn check_cipher(&self, cipher: DataEncryption) -> Result<(), Error> {
        self.check(&self.ciphers, cipher, cipher.name(), cipher == DataEncryption::TripleDesCbc)
    }

    /// Refuses curves under 256 bits, and RSA under 2048 (1024 with `allow_legacy_crypto`).
    pub fn check_key(&self, certificate: &Certificate) -> Result<(), Error> {
        match (certificate.key_kind(), certificate.key_bits()) {
            (KeyKind::Rsa, 2048..) | (KeyKind::Ec, 256..) => Ok(()),
            (KeyKind::Rsa, 1024..) if self.allow_legacy_crypto => Ok(()),
            (KeyKind::Rsa, bits @ 1024..) => {
                Err(Error::LegacyCrypto(format!("a {bits}-bit RSA key")))
            }
            (_, bits) => Err(Error::Key(format!("a key of {bits} bits is too weak to use"))),
        }
    }

    fn check<T: PartialEq>(
        &self,
        wanted: &[T],
        used: T,
        name: &str,
        weak: bool,
    ) -> Result<(), Error> {
        if weak && !self.allow_legacy_crypto {
            Err(Error::LegacyCrypto(name.to_owned()))
        } else if !wanted.is_empty() && !wanted.contains(&used) {
            Err(Error::UnwantedAlgorithm(name.to_owned()))
        } else {
            Ok(())
        }
    }
}
