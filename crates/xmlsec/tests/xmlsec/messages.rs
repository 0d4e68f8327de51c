//! What a message, which anyone can send, may cost for its size.

use samlgate_xmlsec::{Canonicalization, Document, Error, Limits};

const NODES: &str = "XML nodes in a message of this size";
const COMPARISONS: &str = "comparisons of XML names in a message of this size";

/// `content` in a root element, padded with text to `size` bytes.
fn padded(content: &str, size: usize) -> String {
    format!("<r>{content}{}</r>", "x".repeat(size - content.len() - "<r></r>".len()))
}

fn parse(xml: impl AsRef<[u8]>) -> Result<Document, Error> {
    Document::parse_message(xml.as_ref(), &Limits::default())
}

#[test]
fn a_message_may_have_a_node_for_each_twenty_bytes_and_384_more() {
    for (markup, nodes) in [
        ("<a/>", 1),
        ("<a>x</a>x<a>x</a>x<a/>", 4),
        ("<!---->", 1),
        ("<?a?>", 4),
        ("<a xml:space='default'/>", 5),
        ("<![CDATA[]]>", 1),
        ("<a b=''/>", 2),
        ("<a xmlns='u:1'/>", 3),
    ] {
        let content = markup.repeat(2000);
        let all_nodes = 1 + 2000 * nodes;
        let least = (all_nodes - 384) * 20;
        assert_eq!(parse(padded(&content, least)).err(), None, "{markup}");
        let refusal = Error::Limit { name: NODES, limit: all_nodes - 1 };
        assert_eq!(parse(padded(&content, least - 1)).err(), Some(refusal), "{markup}");
    }
}

#[test]
fn the_densest_saml_is_within_the_bound() {
    let attribute = r#"<Attribute Name="a"><AttributeValue>b</AttributeValue></Attribute>"#;
    for markup in [attribute, "\n<AttributeValue>b</AttributeValue>"] {
        let document = parse(format!("<r>{}</r>", markup.repeat(15_000))).unwrap();
        assert!(Canonicalization::INCLUSIVE.apply(document.root(), None).is_ok());
    }
}

#[test]
fn past_256_kib_an_element_needs_32_bytes() {
    let size = (256 << 10) + 640_000;
    let limit = 384 + (256 << 10) / 20 + 640_000 / 32;
    let with_elements = |count: usize| parse(padded(&"<a/>".repeat(count - 1), size)).err();
    assert_eq!(with_elements(limit), None);
    let name = "XML elements in a message of this size";
    assert_eq!(with_elements(limit + 1), Some(Error::Limit { name, limit }));
}

#[test]
fn a_higher_limit_on_attributes_makes_room_for_more_nodes() {
    let xml = format!("<r>{}</r>", "<a/>".repeat(2000));
    assert!(matches!(parse(&xml), Err(Error::Limit { name: NODES, .. })));
    let limits = Limits { max_attributes: 1200, ..Limits::default() };
    assert_eq!(Document::parse_message(xml.as_bytes(), &limits).err(), None);
}

#[test]
fn text_that_grows_in_decoding_earns_no_more_nodes() {
    let start = format!("<?xml version='1.0' encoding='windows-1252'?><r>{}", "<a/>".repeat(2000));
    let xml = [start.as_bytes(), &[0x80; 10_000], b"</r>"].concat();
    assert_eq!(parse(&xml).err(), Some(Error::Limit { name: NODES, limit: 384 + xml.len() / 20 }));
}

#[test]
fn refuses_names_that_take_long_to_compare() {
    let many = |name: &str, count: usize| -> String {
        (0..count).map(|index| format!(" {name}{index}='u:1'")).collect()
    };
    for content in [
        format!("<a{}/>", many("b", 256)).repeat(15),
        format!("<a{}/>", many(&"b".repeat(300), 256)),
        format!("<a{}>{}</a>", many("xmlns:p", 250), "<b/>".repeat(4000)),
    ] {
        let refusal = Error::Limit { name: COMPARISONS, limit: 256 * 256 + 4 * 100_000 };
        assert_eq!(parse(padded(&content, 100_000)).err(), Some(refusal));
    }
}

#[test]
fn canonical_output_stays_near_the_size_of_the_message() {
    let escaped = parse(format!("<a b='{}'/>", "\"".repeat(10_000))).unwrap();
    assert_eq!(
        Canonicalization::INCLUSIVE.apply(escaped.root(), None).err(),
        Some(Error::Canonicalization("too many characters need escaping".into()))
    );
    let repeating = format!("<a xmlns:p='u:{}'>{}</a>", "x".repeat(1000), "<p:b/>".repeat(30));
    assert_eq!(
        Canonicalization::EXCLUSIVE.apply(parse(repeating).unwrap().root(), None).err(),
        Some(Error::Canonicalization("namespaces are repeated too often".into()))
    );
}

#[test]
fn a_message_is_refused_for_its_first_error() {
    for broken in ["&a;", "&#0;", "]]>", "<p:a/>"] {
        let xml = padded(&format!("\n{broken}\n{}", "&b;".repeat(10_000)), 50_000);
        let expected = Document::parse(xml.as_bytes(), &Limits::default()).err();
        assert!(matches!(&expected, Some(Error::Malformed(cause)) if cause.starts_with("line 2")));
        assert_eq!(parse(&xml).err(), expected);
    }
}

/// libxml2 takes a message in pieces of 4,000 bytes, and any other document whole.
#[test]
fn a_message_reads_the_same_wherever_its_pieces_end() {
    let markup = "\r\né漢😀&#x6f22;&amp;<p:nämé xmlns:p='u:1'\r\n b='é\r\n&lt;漢'>\r\n<![CDATA[]]\r\n漢]]>\
                  <!--漢\r\n--><?p 漢\r\n?></p:nämé >\r\n";
    let canonical = |document: Result<Document, Error>| {
        Canonicalization::INCLUSIVE.apply(document.unwrap().root(), None).unwrap()
    };
    for filler in ["x", "é", "\r\n"] {
        for bytes in (3800..4010).chain(7800..8010) {
            let before = " ".repeat(bytes % filler.len()) + &filler.repeat(bytes / filler.len());
            let xml = format!("<r>{before}{markup}{}</r>", filler.repeat(300));
            let whole = canonical(Document::parse_str(&xml, &Limits::default()));
            assert!(canonical(parse(&xml)) == whole, "{bytes} bytes of {filler:?}");
        }
    }
}

#[test]
fn a_detached_element_has_the_inclusive_canonical_form_that_it_had_in_place() {
    let document = parse(
        "<r xmlns='u:0' xmlns:p='u:1' xmlns:q='u:2' xml:lang='en' xml:space='preserve'><before/>\
         <p:a xmlns:q='u:3' xml:lang='fr' q:b='\"&#9;&#10;&#13;&amp;&lt;'>é&#13;<!-- c -->\
         <![CDATA[<&]]>]]&gt;<?p?><?p d ?><c xmlns='' xml:base='x'><q:d/></c></p:a></r>",
    )
    .unwrap();
    let in_place = document.root().child("u:1", "a").unwrap();
    let detached = parse(in_place.detach().unwrap()).unwrap();
    let canonical = |element| Canonicalization::INCLUSIVE.apply(element, None).unwrap();
    assert_eq!(canonical(detached.root()), canonical(in_place));
}

#[test]
fn a_detached_element_stays_near_the_size_of_the_message() {
    let xml = format!("<a>{}</a>", ">".repeat(10_000));
    let refusal = parse(&xml).unwrap().root().detach();
    assert!(matches!(refusal, Err(Error::Limit { limit, .. }) if limit == 2 * xml.len() + 16_384));
}

#[test]
fn an_element_counts_once_more_for_each_sixteen_levels_of_depth() {
    let at_depth = |depth: usize| {
        let open = "<a>".repeat(depth - 2);
        let close = "</a>".repeat(depth - 2);
        parse(padded(&format!("{open}{}{close}", "<b/>".repeat(500)), 4000)).err()
    };
    assert_eq!(at_depth(15), None);
    assert_eq!(at_depth(16), Some(Error::Limit { name: NODES, limit: 584 }));
}
