//! Where exactly a document becomes too costly to canonicalize. Its allowance grows with its size,
//! so each test pads one with a comment: to the least size that is enough, and to one byte less.

use samlgate_xmlsec::{Canonicalization, Document, Error, Limits};

fn canonicalize(method: &Canonicalization, xml: &str, size: usize) -> Result<String, Error> {
    let padding = "x".repeat(size - xml.len() - "<!---->".len());
    let document = Document::parse_str(&format!("{xml}<!--{padding}-->"), &Limits::default())?;
    method.apply(document.root(), None)
}

#[test]
fn a_document_may_take_sixteen_steps_for_each_byte_and_four_million_more() {
    let children = 30;
    let attributes = 200;
    let used: String = (0..attributes).map(|index| format!(" q:a{index}=''")).collect();
    let xml = format!(
        "<r xmlns:{}='u:{}' xmlns:q='u:1'>{}</r>",
        "p".repeat(26),
        "x".repeat(62),
        format!("<b{used}/>").repeat(children)
    );
    // A lookup passes each ancestor and prefixed attribute once, and the long prefix five times.
    let at_root = 7;
    let at_child = at_root + 1 + attributes;
    let sorting = attributes * attributes / 2 * (1 + 64 / 8);
    let inclusive = at_root * 3 + children * (at_child * 3 + sorting);
    let exclusive = at_root + children * (at_child * (1 + attributes) + sorting);
    for (method, steps) in
        [(Canonicalization::INCLUSIVE, inclusive), (Canonicalization::EXCLUSIVE, exclusive)]
    {
        let least = usize::div_ceil(steps - (1 << 22), 16);
        assert_eq!(canonicalize(&method, &xml, least).err(), None);
        assert_eq!(
            canonicalize(&method, &xml, least - 1).err(),
            Some(Error::Canonicalization("too many namespaces are in scope".into()))
        );
    }
}

#[test]
fn canonical_output_may_be_eight_times_the_input_and_64_kib_more() {
    let xml = format!("<a xmlns:p='u:{}'>{}</a>", "x".repeat(1000), "<p:b/>".repeat(100));
    let method = Canonicalization::EXCLUSIVE;
    let output = canonicalize(&method, &xml, 100_000).unwrap();
    let least = (output.len() - (64 << 10)).div_ceil(8);
    assert_eq!(canonicalize(&method, &xml, least), Ok(output));
    assert_eq!(
        canonicalize(&method, &xml, least - 1).err(),
        Some(Error::Canonicalization("namespaces are repeated too often".into()))
    );
}
