//! The attributes of a subject (SAML Core 2.7.3).

use indexmap::IndexMap;
use samlgate_xmlsec::{Element, Encrypter, XENC, XmlBuilder};
use serde::{Deserialize, Serialize};

use crate::protector::{Protector, encrypted_as};
use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Exchange, Fault, codes};

/// Each one costs private-key operations, and a tenant's administrator chooses who may sign them.
const MAX_ENCRYPTED_ATTRIBUTES: usize = 128;

/// Values by attribute name, both in the order that they came. Names keep their case.
pub type Attributes = IndexMap<String, Vec<String>>;

/// Values that are XML, by attribute name. Each element becomes the content of one `AttributeValue`.
pub type XmlAttributes = IndexMap<String, Vec<XmlBuilder>>;

/// Labels by attribute name, for the attributes that have any.
pub type AttributeLabels = IndexMap<String, AttributeLabel>;

/// What an attribute carries beside its name and values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AttributeLabel {
    /// A URI, such as `urn:oasis:names:tc:SAML:2.0:attrname-format:uri`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name_format: Option<String>,
    /// The `FriendlyName`: a name for people to read, such as `mail`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub friendly_name: Option<String>,
}

/// Merges the attributes of every statement. `received` is the assertion as it arrived.
pub(crate) fn read_all(
    assertion: Element<'_>,
    received: Element<'_>,
    exchange: &Exchange<'_>,
    own_entity_id: &str,
) -> Result<(Attributes, AttributeLabels), Fault> {
    fn members(assertion: Element<'_>) -> impl Iterator<Item = Element<'_>> {
        assertion.children_named(ASSERTION, "AttributeStatement").flat_map(Element::children)
    }
    let encrypted = members(assertion).filter(|member| member.is(ASSERTION, "EncryptedAttribute"));
    let keys_of = |member: Element<'_>| {
        member.subtree().filter(|element| element.is(XENC, "EncryptedKey")).count().max(1)
    };
    if encrypted.map(keys_of).sum::<usize>() > MAX_ENCRYPTED_ATTRIBUTES {
        let detail =
            format!("more than {MAX_ENCRYPTED_ATTRIBUTES} encrypted attributes or keys for them");
        return Err(Fault::new(codes::LIMIT_EXCEEDED, detail));
    }
    let mut attributes = Attributes::new();
    let mut labels = AttributeLabels::new();
    let mut exchange = *exchange;
    for (member, as_received) in members(assertion).zip(members(received)) {
        if member.is(ASSERTION, "Attribute") {
            merge(member, &mut attributes, &mut labels)?;
        } else if member.is(ASSERTION, "EncryptedAttribute") {
            let decrypted =
                exchange.decrypt(member, as_received, "Attribute", Some(own_entity_id))?;
            merge(decrypted.element(), &mut attributes, &mut labels)?;
            // The rest must be for the same certificate, or each could cost several tries.
            let index = decrypted.key_index();
            exchange.decryption_keys =
                exchange.decryption_keys.get(index..=index).unwrap_or_default();
        }
    }
    Ok((attributes, labels))
}

fn merge(
    attribute: Element<'_>,
    attributes: &mut Attributes,
    labels: &mut AttributeLabels,
) -> Result<(), Fault> {
    let name = attribute.attribute("Name").ok_or_else(|| invalid("an Attribute has no Name"))?;
    let values = attribute.children_named(ASSERTION, "AttributeValue");
    let values = values.map(|value| match value.child(ASSERTION, "NameID") {
        Some(name_id) => name_id.trimmed_text(),
        None => value.text(),
    });
    attributes.entry(name.to_owned()).or_default().extend(values);
    let label = AttributeLabel {
        name_format: attribute.owned_token("NameFormat"),
        friendly_name: attribute.owned_token("FriendlyName"),
    };
    if label != AttributeLabel::default() {
        labels.entry(name.to_owned()).or_insert(label);
    }
    Ok(())
}

/// `None` when there are no attributes, since the schema forbids an empty statement.
pub(crate) fn statement(
    attributes: &Attributes,
    xml_attributes: &XmlAttributes,
    labels: &AttributeLabels,
    encrypter: Option<&Encrypter<'_>>,
    protector: &dyn Protector,
) -> Result<Option<XmlBuilder>, Fault> {
    let only_xml = xml_attributes.keys().filter(|name| !attributes.contains_key(*name));
    let members = attributes.keys().chain(only_xml).map(|name| {
        let value = || XmlBuilder::new("saml:AttributeValue");
        let texts = attributes.get(name).into_iter().flatten().map(|text| value().text(text));
        let elements = xml_attributes.get(name).into_iter().flatten();
        let label = labels.get(name);
        let attribute = XmlBuilder::new("saml:Attribute")
            .attribute("Name", name)
            .optional_attribute("NameFormat", label.and_then(|label| label.name_format.as_ref()))
            .optional_attribute(
                "FriendlyName",
                label.and_then(|label| label.friendly_name.as_ref()),
            )
            .children(texts)
            .children(elements.map(|element| value().child(element.clone())));
        encrypted_as("saml:EncryptedAttribute", attribute, encrypter, protector)
    });
    let members = members.collect::<Result<Vec<_>, _>>()?;
    Ok((!members.is_empty()).then(|| XmlBuilder::new("saml:AttributeStatement").children(members)))
}
