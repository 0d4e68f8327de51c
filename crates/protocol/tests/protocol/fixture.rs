//! Two parties with their keys, and ways to sign and encrypt XML that is given as text.

use std::collections::BTreeSet;
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use samlgate_protocol::binding::Received;
use samlgate_protocol::xmlsec::*;
use samlgate_protocol::*;

pub(crate) const PARTNER: &str = "https://partner.example";
pub(crate) const US: &str = "https://gateway.example";
pub(crate) const HERE: &str = "https://gateway.example/here";
pub(crate) const NOW: &str = "2030-01-01T12:00:00Z";

pub(crate) static PARTNER_KEY: LazyLock<KeyPair> = LazyLock::new(|| key_pair(2048));
pub(crate) static OUR_KEY: LazyLock<KeyPair> = LazyLock::new(|| key_pair(2048));
pub(crate) static STRANGER_KEY: LazyLock<KeyPair> = LazyLock::new(|| key_pair(2048));

/// The certificate expired long before `NOW`, which must not matter for a pinned key.
pub(crate) fn key_pair(bits: u32) -> KeyPair {
    let key = PrivateKey::generate(KeyKind::Rsa, bits).unwrap();
    KeyPair::self_signed(key, "test", 1_500_000_000, 1_600_000_000).unwrap()
}

pub(crate) fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

pub(crate) fn header() -> Header {
    Header::new(PARTNER, Some(HERE), time(NOW))
}

/// The side that receives a message.
#[derive(Clone)]
pub(crate) struct Receiver {
    pub(crate) issuer: String,
    pub(crate) certificates: Vec<Certificate>,
    pub(crate) algorithms: AlgorithmPolicy,
    pub(crate) locations: Vec<String>,
    pub(crate) now: Timestamp,
    pub(crate) limits: Limits,
}

impl Receiver {
    pub(crate) fn new() -> Self {
        Self {
            issuer: PARTNER.into(),
            certificates: vec![PARTNER_KEY.certificate().clone()],
            algorithms: AlgorithmPolicy::default(),
            locations: vec![HERE.into()],
            now: time(NOW),
            limits: Limits::default(),
        }
    }

    pub(crate) fn exchange(&self) -> Exchange<'_> {
        Exchange {
            issuer: &self.issuer,
            verifier: Verifier { certificates: &self.certificates, policy: &self.algorithms },
            decryption_keys: std::slice::from_ref(&OUR_KEY),
            locations: &self.locations,
            now: self.now,
            skew: Duration::from_secs(180),
            limits: &self.limits,
        }
    }

    /// Authenticates a message as the type that it claims to be, and hands it to `read`.
    pub(crate) fn read<T>(
        &self,
        received: &Received,
        must_be_signed: bool,
        read: impl FnOnce(&Authenticated<'_>, &Exchange<'_>, &mut Checks) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let exchange = self.exchange();
        let checks = &mut Checks::default();
        let message = Message::parse(received, &self.limits)?;
        let message =
            message.authenticate(message.message_type(), must_be_signed, &exchange, checks)?;
        read(&message, &exchange, checks)
    }

    /// The header of a message that must be signed.
    pub(crate) fn signed_header(&self, received: &Received) -> Result<Header, Fault> {
        self.read(received, true, |message, _, _| Ok(message.header().clone()))
    }
}

/// The name of the code that `result` was refused with.
#[track_caller]
pub(crate) fn code<T: std::fmt::Debug>(result: Result<T, Fault>) -> &'static str {
    result.unwrap_err().code().name
}

/// Fails when there is nothing to replace, so that no test passes on an unchanged message.
#[track_caller]
pub(crate) fn replace(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from} is not in {text}");
    text.replacen(from, to, 1)
}

/// The first element of this name, with its tags.
#[track_caller]
pub(crate) fn cut<'a>(xml: &'a str, name: &str) -> &'a str {
    let starts = [" ", ">"].map(|after| xml.find(&format!("<{name}{after}")));
    let rest = xml.split_at(starts.into_iter().flatten().min().expect(name)).1;
    let end = format!("</{name}>");
    rest.split_at(rest.find(&end).expect(name) + end.len()).0
}

/// A builder takes static names. They stay listed here, so that valgrind sees no leak.
fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap();
    if !names.contains(name) {
        names.insert(name.to_owned().leak());
    }
    names.get(name).copied().unwrap()
}

/// `xml` as a builder. Its root's attributes are in double quotes and hold no escapes.
pub(crate) fn element(xml: &str) -> XmlBuilder {
    let (tag, rest) = xml.strip_prefix('<').unwrap().split_once('>').unwrap();
    let (name, attributes) = tag.split_once(' ').unwrap_or((tag, ""));
    let parts: Vec<_> = attributes.split('"').collect();
    let root = parts.chunks_exact(2).fold(XmlBuilder::new(interned(name)), |root, pair| {
        root.attribute(interned(pair[0].trim().trim_end_matches('=')), pair[1])
    });
    root.danger_markup(rest.rsplit_once("</").unwrap().0)
}

pub(crate) fn sign(xml: &str, signer: &Signer<'_>) -> String {
    signer.sign(element(xml)).unwrap().to_xml().unwrap()
}

pub(crate) fn partner() -> Signer<'static> {
    Signer::new(&PARTNER_KEY)
}

pub(crate) fn for_us() -> Encrypter<'static> {
    Encrypter::new(OUR_KEY.certificate())
}

pub(crate) fn encrypt(wrapper: &str, xml: &str, encrypter: &Encrypter<'_>) -> String {
    let data = encrypter.encrypt(&element(xml)).unwrap().to_xml().unwrap();
    format!("<saml:{wrapper}>{data}</saml:{wrapper}>")
}
