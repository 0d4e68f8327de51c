//! A signed response that was rearranged is refused, or gives the identity that was signed.

use std::collections::BTreeSet;

use samlgate_protocol::ASSERTION;

use crate::fixture::*;
use crate::response::*;

#[test]
fn refuses_a_forged_assertion_around_or_beside_the_signed_one() {
    let xml = valid().xml();
    let signed = cut(&xml, "saml:Assertion");
    let signature = cut(signed, "ds:Signature");
    let unsigned = replace(signed, signature, "");
    let forged = unsigned.replace("alice", "admin");
    let renamed = forged.replace("_assertion", "_forged");
    let holding = |outer: &str, inner: &str| {
        replace(outer, "<saml:Subject>", &format!("{inner}<saml:Subject>"))
    };
    let advice = |inner: &str| format!("<saml:Advice>{inner}</saml:Advice>");
    let object = replace(
        signature,
        "</ds:Signature>",
        &format!("<ds:Object>{unsigned}</ds:Object></ds:Signature>"),
    );
    for (content, expected) in [
        (format!("{renamed}{signed}"), "assertion_count"),
        (format!("{signed}{forged}"), "assertion_count"),
        (format!("<samlp:Extensions>{signed}</samlp:Extensions>{renamed}"), "assertion_count"),
        (holding(&renamed, signed), "assertion_count"),
        (holding(&forged, &object), "assertion_count"),
        (holding(&renamed, &advice(signed)), "signature_missing"),
        (holding(&renamed, &format!("{signature}{}", advice(&unsigned))), "signature_malformed"),
        (holding(&forged, &format!("{signature}{}", advice(&unsigned))), "duplicate_id"),
        (holding(&forged, signature), "signature_invalid"),
        (holding(signed, signature), "signature_malformed"),
        (format!("{signature}{unsigned}"), "signature_malformed"),
    ] {
        assert_eq!(code(valid().check(&replace(&xml, signed, &content))), expected, "{content}");
    }
}

#[test]
fn a_signed_response_lends_nothing_to_a_forged_one() {
    let genuine = valid().signing(true, false).envelope("<assertion/>", "").xml();
    let forged = valid().signing(false, false).assertion("alice", "admin");
    let wrapped = forged
        .clone()
        .envelope("_response", "_forged")
        .envelope("<samlp:Status>", &format!("{genuine}<samlp:Status>"));
    wrapped.assert_refused("signature_missing", "assertion_signature");
    let inside = replace(
        &genuine,
        "</ds:Signature>",
        &format!("<ds:Object>{}</ds:Object></ds:Signature>", forged.assertion),
    );
    assert_eq!(code(valid().check(&inside)), "assertion_count");
}

#[test]
fn comments_and_cdata_cannot_cut_a_name_short() {
    let xml = valid().xml();
    for split in
        ["alice<!-- -->@example.com", "alice<![CDATA[@example]]>.com", "alice&#64;example.com"]
    {
        assert_eq!(
            valid().check(&replace(&xml, "alice@example.com", split)),
            Ok(valid().accepted())
        );
    }
    assert_eq!(
        code(valid().check(&replace(&xml, "@example.com", "<?cut @example.com?>"))),
        "signature_invalid"
    );
}

#[test]
fn signed_info_cannot_multiply_a_namespace() {
    for (count, expected) in [(200, "signature_malformed"), (20_000, "limit_exceeded")] {
        let uri = "x".repeat(900);
        let start = format!(r#"<ds:SignedInfo xmlns:p="urn:{uri}">{}"#, "<p:a/>".repeat(count));
        let xml = replace(&valid().xml(), "<ds:SignedInfo>", &start);
        assert_eq!(code(valid().check(&xml)), expected);
    }
}

#[test]
fn a_prefix_list_cannot_multiply_the_cost_of_a_message() {
    let crowd =
        format!("{}{}{}<samlp:Status>", "<a>".repeat(60), "<b/>".repeat(70), "</a>".repeat(60));
    let case = valid().envelope("<samlp:Status>", &crowd);
    case.assert_same_identity();
    let list = format!(
        r#"c14n#"><InclusiveNamespaces xmlns="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="{}"/></ds:CanonicalizationMethod>"#,
        "p ".repeat(32)
    );
    assert_eq!(
        code(case.check(&replace(&case.xml(), r#"c14n#"/>"#, &list))),
        "signature_malformed"
    );
}

/// A xorshift generator, so that every run tries the same rearrangements.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % bound as u64) as usize
    }
}

/// The range of tokens of each element. A token is a tag or the text between two.
fn elements(tokens: &[String]) -> Vec<std::ops::Range<usize>> {
    let mut open = Vec::new();
    let mut found = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        if token.starts_with("</") {
            found.push(open.pop().unwrap()..at + 1);
        } else if token.ends_with("/>") {
            found.push(at..at + 1);
        } else if token.starts_with('<') && !token.starts_with("<!") {
            open.push(at);
        }
    }
    found
}

fn rearrange(tokens: &mut Vec<String>, dice: &mut Dice) {
    let all = elements(tokens);
    let range = all[dice.below(all.len())].clone();
    let forge = |token: &String| token.replace("alice", "admin").replace("user", "root");
    let mut add_attribute = |attribute: &str| {
        let tag = &mut tokens[range.start];
        tag.insert_str(tag.find([' ', '/', '>']).unwrap(), attribute);
    };
    let inserted: Vec<String> = match dice.below(9) {
        0 if range.start > 0 => tokens.drain(range).collect(),
        1 if range.start > 0 => return drop(tokens.drain(range)),
        2 => tokens[range].iter().map(forge).collect(),
        3 => {
            tokens[range].iter().map(|token| forge(token).replace(" ID=\"_", " ID=\"_x")).collect()
        }
        4 => {
            let name = ["saml:Advice", "samlp:Extensions", "saml:Assertion", "a"][dice.below(4)];
            tokens.insert(range.end, format!("</{name}>"));
            return tokens.insert(range.start, format!("<{name}>"));
        }
        5 => {
            let prefix = ["", ":saml", ":ds", ":x"][dice.below(4)];
            let uri = [ASSERTION, "urn:x"][dice.below(2)];
            return add_attribute(&format!(r#" xmlns{prefix}="{uri}""#));
        }
        6 => return add_attribute([r#" Id="_assertion""#, r#" ID="_response""#][dice.below(2)]),
        7 => return tokens[range].iter_mut().for_each(|token| *token = forge(token)),
        _ => vec!["<!-- admin -->".into()],
    };
    let at = 1 + dice.below(tokens.len() - 1);
    tokens.splice(at..at, inserted);
}

#[test]
fn no_rearrangement_changes_the_identity() {
    let identity = valid().accepted();
    let mut dice = Dice(0x5eed);
    let mut outcomes = BTreeSet::new();
    for case in
        [valid(), valid().signing(true, false), valid().signing(true, true), valid().encrypted()]
    {
        let xml = case.xml().replace('<', "\0<").replace('>', ">\0");
        let original: Vec<_> =
            xml.split('\0').filter(|token| !token.is_empty()).map(str::to_owned).collect();
        for _ in 0..800 {
            let mut tokens = original.clone();
            (0..=dice.below(3)).for_each(|_| rearrange(&mut tokens, &mut dice));
            let xml = tokens.concat();
            let result = case.check(&xml).inspect(|found| assert_eq!(found, &identity, "{xml}"));
            outcomes.insert(result.map_or_else(|fault| fault.code().name, |_| "accepted"));
        }
    }
    for outcome in [
        "accepted",
        "assertion_count",
        "duplicate_id",
        "signature_invalid",
        "signature_malformed",
        "signature_missing",
    ] {
        assert!(outcomes.contains(outcome), "no rearrangement was {outcome}");
    }
}
