use std::time::Duration;

use samlgate_protocol::binding::Binding;
use samlgate_protocol::metadata::{self, Endpoint, Entity, Role};
use samlgate_protocol::xmlsec::*;
use samlgate_protocol::*;

use crate::fixture::*;
use crate::programs::*;

fn read(xml: &str) -> Result<Vec<Entity>, Fault> {
    metadata::read(xml.as_bytes(), None, &Limits::default())
}

fn read_pinned(xml: &str, limits: &Limits) -> Result<Vec<Entity>, Fault> {
    metadata::read(xml.as_bytes(), Some(&Receiver::new().exchange().verifier), limits)
}

fn aggregate(content: &str) -> String {
    format!(
        r#"<EntitiesDescriptor xmlns="{METADATA}" xmlns:ds="{DSIG}" ID="_all" validUntil="2031-01-01T00:00:00Z" cacheDuration="PT1H">{content}</EntitiesDescriptor>"#
    )
}

fn provider(id: &str, content: &str) -> String {
    format!(
        r#"<EntityDescriptor entityID="{id}"><IDPSSODescriptor protocolSupportEnumeration="urn:old {PROTOCOL}">{content}</IDPSSODescriptor></EntityDescriptor>"#
    )
}

fn key(attributes: &str, der: &[u8]) -> String {
    let base64 = encode_base64(der);
    format!(
        "<KeyDescriptor {attributes}><ds:KeyInfo><ds:X509Data><ds:X509Certificate>\n{base64}\n</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>"
    )
}

#[test]
fn reads_back_what_it_writes() {
    let logout = Endpoint {
        response_location: Some(US.into()),
        ..Endpoint::new(Binding::Redirect, HERE, None)
    };
    let role = Role {
        signing_certificates: vec![PARTNER_KEY.certificate().der().into()],
        encryption_certificates: vec![OUR_KEY.certificate().der().into()],
        encryption_methods: vec![DataEncryption::Aes256Gcm.uri().into()],
        login: vec![Endpoint::new(Binding::Post, "https://a.example/?a&b", None)],
        logout: vec![logout],
        artifact_resolution: vec![Endpoint::new(Binding::Soap, HERE, Some(0))],
        name_id_formats: vec![NameId::EMAIL.into()],
        requests_signed: true,
        want_assertions_signed: false,
    };
    let acs = Endpoint { is_default: Some(true), ..Endpoint::new(Binding::Post, HERE, Some(1)) };
    let entity = Entity {
        entity_id: PARTNER.into(),
        valid_until: Some(time(NOW)),
        cache_duration: Some(Duration::from_secs(90)),
        identity_provider: Some(role.clone()),
        service_provider: Some(Role { login: vec![acs], want_assertions_signed: true, ..role }),
    };
    let plain = entity.to_xml(None).unwrap();
    let signed = entity.to_xml(Some(&partner())).unwrap();
    assert_schema_valid(&plain);
    assert_schema_valid(&signed);
    assert_signed(&signed, "EntityDescriptor", &PARTNER_KEY);
    assert!(cut(&signed, "ds:Signature").contains(&encode_base64(PARTNER_KEY.certificate().der())));
    assert_eq!(read(&plain), Ok(vec![entity.clone()]));
    assert_eq!(read_pinned(&signed, &Limits::default()), Ok(vec![entity]));
}

#[test]
fn sorts_keys_by_use_and_lists_each_once() {
    let keys = [
        key(r#"use="signing""#, b"a"),
        key("", b"b"),
        key(r#"use="encryption""#, b"c"),
        key("", b"b"),
    ];
    let role = read(&aggregate(&provider("a", &keys.concat())))
        .unwrap()
        .remove(0)
        .identity_provider
        .unwrap();
    assert_eq!(role.signing_certificates, [b"a", b"b"]);
    assert_eq!(role.encryption_certificates, [b"b", b"c"]);
}

#[test]
fn reads_very_many_keys_of_one_role() {
    let keys: String = (0..50_000_u32).map(|index| key("", &index.to_be_bytes())).collect();
    let limits = Limits { max_bytes: 16 << 20, ..Limits::default() };
    let entities =
        metadata::read(aggregate(&provider("a", &keys)).as_bytes(), None, &limits).unwrap();
    assert_eq!(entities[0].identity_provider.as_ref().unwrap().signing_certificates.len(), 50_000);
}

#[test]
fn skips_what_is_not_saml_2_sso() {
    let foreign = key("", b"x");
    let hidden = provider("hidden", "");
    let entities = read(&aggregate(&format!(
        r#"<Extensions>{hidden}</Extensions><EntityDescriptor entityID="a"><RoleDescriptor>{foreign}</RoleDescriptor>
<SPSSODescriptor protocolSupportEnumeration="urn:old">{foreign}</SPSSODescriptor>
<IDPSSODescriptor protocolSupportEnumeration="{PROTOCOL}"><Extensions>{foreign}</Extensions></IDPSSODescriptor>
<ContactPerson/><ContactPerson/></EntityDescriptor>"#
    )))
    .unwrap();
    assert_eq!(entities.len(), 1);
    assert_eq!(
        (&entities[0].identity_provider, &entities[0].service_provider),
        (&Some(Role::default()), &None)
    );
}

#[test]
fn the_tightest_validity_holds() {
    let inner = provider("a", "");
    let nested = format!(
        r#"<EntitiesDescriptor validUntil="{NOW}" cacheDuration="P1D">{inner}</EntitiesDescriptor>"#
    );
    let entities = read(&aggregate(&(nested + &provider("b", "")))).unwrap();
    let found: Vec<_> = entities
        .iter()
        .map(|entity| (entity.valid_until.unwrap(), entity.cache_duration.unwrap().as_secs()))
        .collect();
    assert_eq!(found, [(time(NOW), 3600), (time("2031-01-01T00:00:00Z"), 3600)]);
}

#[test]
fn refuses_what_is_not_metadata() {
    for text in [
        "-----BEGIN CERTIFICATE-----",
        "<!DOCTYPE html><html>",
        "https://a.example",
        "<EntityDescriptor/>",
    ] {
        assert_eq!(code(read(text)), "metadata_invalid", "{text}");
    }
    assert_eq!(code(read(&format!("<!DOCTYPE a>{}", aggregate("")))), "xml_doctype");
    assert_eq!(code(read(&aggregate(&provider("", "")))), "message_invalid");
}

#[test]
fn a_pinned_aggregate_gives_only_what_its_key_signed() {
    let plain = aggregate(&provider("a", ""));
    let signed = sign(&plain, &partner());
    let forged = provider("forged", "");
    let pinned = |xml: &str| read_pinned(xml, &Limits::default());
    assert_eq!(pinned(&signed).unwrap(), read(&plain).unwrap());
    let stuffed = replace(
        &signed,
        "</ds:Signature>",
        &format!("<ds:Object>{forged}</ds:Object></ds:Signature>"),
    );
    assert_eq!(pinned(&stuffed), read(&plain));
    assert_eq!(code(pinned(&plain)), "signature_missing");
    assert_eq!(code(pinned(&aggregate(&format!("{signed}{forged}")))), "signature_missing");
    assert_eq!(code(pinned(&sign(&plain, &Signer::new(&STRANGER_KEY)))), "signature_untrusted");
    assert_eq!(code(pinned(&replace(&signed, "2031", "2041"))), "signature_invalid");
}

#[test]
fn reads_a_signed_aggregate_of_20_megabytes_under_a_raised_limit() {
    let keys = key("", PARTNER_KEY.certificate().der()).repeat(4);
    let xml = aggregate(
        &(0..5000).map(|index| provider(&format!("urn:{index}"), &keys)).collect::<String>(),
    );
    let xml = sign(&xml, &partner());
    assert!(xml.len() > 20_000_000);
    assert_eq!(code(read(&xml)), "limit_exceeded");
    let entities =
        read_pinned(&xml, &Limits { max_bytes: 256 << 20, ..Limits::default() }).unwrap();
    assert_eq!((entities.len(), &*entities[4999].entity_id), (5000, "urn:4999"));
}
