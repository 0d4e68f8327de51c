//! No message costs much more CPU than a valid one of its size. Costly input is mostly something
//! short that is repeated, so parts of the input are: each stretch between `{` and `}` is written
//! many times, with a counter in place of each `~`. The seeds carry genuine signatures.
#![no_main]

use std::slice::from_ref;
use std::sync::LazyLock;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use samlgate_fuzz::{HERE, PARTNER, RSA_KEY, now, seed, write};
use samlgate_protocol::binding::{Received, soap};
use samlgate_protocol::response::*;
use samlgate_protocol::xmlsec::{
    AlgorithmPolicy, Canonicalization, Encrypter, Limits, Signer, Verifier,
};
use samlgate_protocol::*;

/// The repeated stretches share this many bytes.
const REPEATED_BYTES: usize = 60_000;
/// The benchmark's bound is 3, for a whole request. Here there is no work around the library's.
const MAX_RATIO: u32 = 8;

/// The size of a valid response with many groups, and what it costs.
static VALID: LazyLock<(u32, Duration)> = LazyLock::new(|| {
    let signed = Protection { sign_assertion: Some(Signer::new(&RSA_KEY)), ..Default::default() };
    let xml = response(800, &signed);
    assert_eq!(read(&Received::from_xml(xml.as_str())), Ok(()));
    (xml.len() as u32, least_cost(xml.as_bytes()))
});

libfuzzer_sys::fuzz_target!(init: seeds(), |bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let xml = expand(bytes);
    let (valid_bytes, valid_cost) = *VALID;
    // Any message may cost what the valid one does, which covers the private-key operations.
    let allowed = valid_cost + valid_cost * MAX_RATIO * xml.len() as u32 / valid_bytes;
    if cost(&xml) > allowed && least_cost(&xml) > allowed {
        let path = write("slow.xml", &xml);
        panic!("{} took {:?}, and may take {allowed:?}", path.display(), least_cost(&xml));
    }
}

fn expand(bytes: &[u8]) -> Vec<u8> {
    let mut pieces = bytes.split(|&byte| byte == b'{');
    let mut xml = pieces.next().unwrap_or_default().to_vec();
    let share = REPEATED_BYTES / pieces.clone().count().max(1);
    for piece in pieces {
        let length = piece.iter().position(|&byte| byte == b'}').unwrap_or(0);
        let parts: Vec<_> = piece[..length].split(|&byte| byte == b'~').collect();
        let end = xml.len() + share;
        let mut counter = 0;
        while length > 0 && xml.len() < end {
            xml.extend(parts.join(counter.to_string().as_bytes()));
            counter += 1;
        }
        xml.extend(piece[length..].strip_prefix(b"}").unwrap_or(&piece[length..]));
    }
    xml
}

/// A single reading can be high by chance.
fn least_cost(xml: &[u8]) -> Duration {
    (0..9).map(|_| cost(xml)).min().unwrap()
}

fn cost(xml: &[u8]) -> Duration {
    let cpu_time = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap();
    let start = cpu_time();
    if !xml.starts_with(b"<soap:") {
        let _ = read(&Received::from_xml(xml));
    } else if let Ok(received) = soap::decode(xml, &Limits::default()) {
        let _ = read(&received);
    }
    cpu_time() - start
}

fn read(received: &Received) -> Result<(), Fault> {
    let limits = Limits::default();
    let policy = AlgorithmPolicy::default();
    let exchange = Exchange {
        issuer: PARTNER,
        verifier: Verifier { certificates: from_ref(RSA_KEY.certificate()), policy: &policy },
        decryption_keys: from_ref(&RSA_KEY),
        locations: &[HERE.into()],
        now: now(),
        skew: Duration::ZERO,
        limits: &limits,
    };
    let message = Message::parse(received, &limits)?;
    let checks = &mut Checks::recording();
    let policy = &ResponsePolicy::default();
    let expected = Expectations { exchange, policy, audience: HERE, request: Request::Unsolicited };
    match message.message_type() {
        MessageType::Response => validate(&message, &expected, checks).map(drop),
        other => message.authenticate(other, false, &exchange, checks).map(drop),
    }
}

fn response(groups: usize, protection: &Protection<'_>) -> String {
    let to = Addressee {
        issuer: PARTNER,
        audience: HERE,
        acs_url: HERE,
        in_response_to: None,
        now: now(),
        lifetime: Duration::from_secs(300),
        skew: Duration::ZERO,
    };
    let groups = (0..groups).map(|number| format!("{number:036}")).collect();
    let statements = Statements {
        name_id: Some(NameId::new("alice")),
        attributes: [("groups".to_owned(), groups)].into(),
        attribute_labels: AttributeLabels::new(),
        authn_instant: now(),
        authn_context: None,
        authenticating_authorities: Vec::new(),
        session_index: None,
        session_not_on_or_after: None,
        proxy_restriction: None,
    };
    let header = Header::new(PARTNER, Some(HERE), now());
    issue_assertion(&header, &to, &statements, protection).unwrap().to_xml().unwrap()
}

fn seeds() {
    let exclusive = Signer::new(&RSA_KEY);
    let inclusive = Signer { canonicalization: Canonicalization::INCLUSIVE, ..exclusive.clone() };
    let encrypter = Encrypter::new(RSA_KEY.certificate());
    let signed = Protection { sign_assertion: Some(exclusive), ..Protection::default() };
    for protection in [
        Protection { sign_response: Some(inclusive), ..Protection::default() },
        Protection { encrypt_assertion: Some(encrypter), ..signed.clone() },
        signed,
    ] {
        let xml = response(1, &protection);
        let version_1_1 = xml.replace("2001/10/xml-exc-c14n#", "2006/12/xml-c14n11");
        let based = version_1_1.replacen(" ID=", " xml:base='http://a/b/' ID=", 1);
        seed(based.replace("<ds:Signature ", "<ds:Signature xml:base='{a/}{../}x' "));
        for markup in [
            "{<a ID='a~' b=''>a little text between the tags</a>}",
            "<a xmlns:p='u:1'>{<p:a p:b='&lt;'/><!-- a comment --><?an instruction?>&#9;}</a>",
            "<a{ xmlns:p~='u:1'}>{<a/>}</a>",
            "{<a>}{</a>}",
        ] {
            for end in ["</ds:SignedInfo>", "</saml:Assertion>", "</samlp:Response>"] {
                let filled = xml.replace(end, &format!("{markup}{end}"));
                seed(&filled);
                let body = xmlsec::XmlBuilder::parse(&xml).unwrap();
                seed(soap::encode(body).unwrap().replace(end, &format!("{markup}{end}")));
            }
        }
    }
}
