use samlgate_xmlsec::{Canonicalization, Document, Error, Limits, XmlBuilder};

fn parse(xml: impl AsRef<[u8]>) -> Result<Document, Error> {
    Document::parse(xml.as_ref(), &Limits::default())
}

fn refusal(xml: impl AsRef<[u8]>) -> Error {
    parse(xml).err().expect("accepted")
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn refuses_a_doctype_in_any_encoding() {
    for xml in ["<!DOCTYPE a><a/>", "<!-- c --><!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>"] {
        assert_eq!(refusal(xml), Error::Doctype);
        assert_eq!(refusal(utf16(xml, u16::to_le_bytes)), Error::Doctype);
    }
}

#[test]
fn recovers_from_nothing() {
    let broken = [
        "",
        "text",
        "<a>",
        "<a></b>",
        "<a/><b/>",
        "<a>&e;</a>",
        "<a b='1' b='2'/>",
        "<p:a/>",
        "<a p:b='1'/>",
        "<a>\0</a>",
        "<a>&#0;</a>",
        "<a><!-- -- --></a>",
        "<a b='<'/>",
        "<a xmlns:p='u:1' xmlns:q='u:1' p:b='1' q:b='2'/>",
        "<a xmlns:p=''/>",
    ];
    for xml in broken {
        assert!(matches!(refusal(xml), Error::Malformed(_)), "{xml:?}");
    }
    assert!(matches!(refusal(b"<a>\xe9</a>"), Error::Malformed(cause) if cause.contains("UTF-8")));
}

#[test]
fn names_the_limit_that_was_passed() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    let with = |prefix: &str, count: usize| -> String {
        (0..count).map(|index| format!(" {prefix}{index} = 'u:{index}'")).collect()
    };
    let limit = |name, limit| Error::Limit { name, limit };
    assert!(parse(nested(64)).is_ok());
    assert_eq!(refusal(nested(65)), limit("max_xml_depth", 64));
    assert!(parse(format!("<a{}/>", with("b", 256))).is_ok());
    assert_eq!(refusal(format!("<a{}/>", with("b", 257))), limit("max_xml_attributes", 256));
    let inherited = format!("<a{}><b{}/></a>", with("xmlns:p", 200), with("xmlns:q", 57));
    assert_eq!(refusal(inherited), limit("max_xml_attributes", 256));
    let large = format!("<a>{}</a>", "x".repeat(1 << 20));
    assert_eq!(refusal(large), limit("max_message_bytes", 1 << 20));

    let costly = parse(format!("<a{}>{}</a>", with("xmlns:p", 250), "<b/>".repeat(5000))).unwrap();
    let result = Canonicalization::INCLUSIVE.apply(costly.root(), None);
    assert!(matches!(result, Err(Error::Canonicalization(_))));
}

#[test]
fn refuses_a_long_namespace_declaration() {
    let long = "x".repeat(1024);
    for xml in [format!("<a xmlns='u:{long}'/>"), format!("<a xmlns:{long}='u:1'/>")] {
        let name = "bytes in a namespace declaration";
        assert_eq!(refusal(xml), Error::Limit { name, limit: 1024 });
    }
}

#[test]
fn canonical_output_is_bounded_by_the_input() {
    let repeated = format!("<a xmlns:p='u:{}'>{}</a>", "x".repeat(1000), "<p:b/>".repeat(20_000));
    assert_eq!(
        Canonicalization::EXCLUSIVE.apply(parse(repeated).unwrap().root(), None).err(),
        Some(Error::Canonicalization("namespaces are repeated too often".into()))
    );
    let escaped = parse(format!("<a b='{}'/>", "\"".repeat(500_000))).unwrap();
    assert_eq!(Canonicalization::EXCLUSIVE.apply(escaped.root(), None).unwrap().len(), 3_000_012);
}

#[test]
fn long_prefixes_count_towards_the_cost_of_canonicalizing() {
    let long = "p".repeat(900);
    let declared: String = (0..30).map(|index| format!(" xmlns:{long}{index}='u:1'")).collect();
    let document = parse(format!("<a{declared}>{}</a>", "<b/>".repeat(1000))).unwrap();
    assert_eq!(
        Canonicalization::INCLUSIVE.apply(document.root(), None).err(),
        Some(Error::Canonicalization("too many namespaces are in scope".into()))
    );
}

#[test]
fn refuses_to_canonicalize_a_crowd_below_a_deep_scope() {
    let many = |name: &str, count| -> String {
        (0..count).map(|index| format!(" {name}{index}='u:1'")).collect()
    };
    let below = |declared: &str, attributes: &str| {
        let open = format!("<p0:a{attributes}>").repeat(60);
        let close = "</p0:a>".repeat(60);
        parse(format!("<r{declared}>{open}{}{close}</r>", "<b/>".repeat(20_000))).unwrap()
    };
    let costly = Some(Error::Canonicalization("too many namespaces are in scope".into()));
    let declaring = below(&many("xmlns:p", 32), "");
    assert_eq!(Canonicalization::INCLUSIVE.apply(declaring.root(), None).err(), costly);
    assert!(Canonicalization::EXCLUSIVE.apply(declaring.root(), None).is_ok());
    let using = below(&many("xmlns:p", 1), &many("p0:a", 200));
    assert_eq!(Canonicalization::EXCLUSIVE.apply(using.root(), None).err(), costly);
}

#[test]
fn counts_no_markup_inside_comments_and_cdata() {
    let deep = "<a>".repeat(100);
    let document = parse(format!("<r b='>'><!--{deep}--><![CDATA[{deep}]]></r>")).unwrap();
    assert_eq!(document.root().text(), deep);
}

#[test]
fn reads_text_whole() {
    let document =
        parse("<a b='x&amp;y&#10;z'>one<!-- -->@<![CDATA[two]]><?p?>.<c>three</c></a>").unwrap();
    assert_eq!(document.root().text(), "one@two.three");
    assert_eq!(document.root().attribute("b"), Some("x&y\nz"));
}

#[test]
fn reads_files_as_editors_save_them() {
    let declared = |encoding: &str| format!("<?xml version='1.0' encoding='{encoding}'?><a>é</a>");
    let forms = [
        format!("\u{feff}{}", declared("UTF-8")).into_bytes(),
        format!("\r\n\r\n{}", declared("UTF-8")).into_bytes(),
        declared("utf-16").into_bytes(),
        utf16(&format!("\u{feff}{}", declared("UTF-8")), u16::to_le_bytes),
        utf16(&declared("UTF-16"), u16::to_be_bytes),
        b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>".to_vec(),
    ];
    for form in forms {
        assert_eq!(parse(form).unwrap().root().text(), "é");
    }
}

#[test]
fn canonicalizes_long_non_ascii_text_intact() {
    let xml = format!("<a>{}</a>", "漢".repeat(6000));
    assert_eq!(Canonicalization::EXCLUSIVE.apply(parse(&xml).unwrap().root(), None).unwrap(), xml);
}

#[test]
fn a_canonicalization_error_is_a_failure() {
    let document = parse("<a xmlns='relative'/>").unwrap();
    let result = Canonicalization::EXCLUSIVE.apply(document.root(), None);
    assert!(matches!(result, Err(Error::Canonicalization(_))));
}

#[test]
fn built_values_survive_parsing() {
    let value = " <a> & \"b\" ]]> \r\n\t 😀 ";
    let document =
        parse(XmlBuilder::new("a").attribute("b", value).text(value).to_xml().unwrap()).unwrap();
    assert_eq!(document.root().attribute("b"), Some(value));
    assert_eq!(document.root().text(), value);
    assert!(matches!(XmlBuilder::new("a").text("\u{1}").to_xml(), Err(Error::Malformed(_))));
}

/// libxml2 refuses a relative namespace on any element that it visits, selected or not.
#[test]
fn canonicalizing_an_element_visits_nothing_beside_it() {
    let document = parse("<r><a xmlns='relative'/><b>c</b><a xmlns='relative'/></r>").unwrap();
    let element = document.root().child("", "b").unwrap();
    for method in [Canonicalization::EXCLUSIVE, Canonicalization::INCLUSIVE] {
        assert_eq!(method.apply(element, None).unwrap(), "<b>c</b>");
    }
}

#[test]
fn names_the_line_of_a_byte_that_is_not_utf_8() {
    let cause = "line 3 is not UTF-8; save the text as UTF-8";
    assert_eq!(refusal(b"<a>\n\n\xe9</a>"), Error::Malformed(cause.into()));
}
