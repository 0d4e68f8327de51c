//! `Identity`, where every source of a login meets every destination.

use samlgate_protocol::response::ProxyRestriction;
use samlgate_protocol::xmlsec::sha256;
use samlgate_protocol::{AttributeLabels, Attributes, Timestamp};
use serde::{Deserialize, Serialize};

use crate::email_domain;

/// A user who has been authenticated. Who they are is (tenant, partner, subject), never an email
/// address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub tenant: String,
    /// The identity provider's name; none for the application's own login.
    pub partner: Option<String>,
    pub subject: String,
    /// The subject is a transient NameID, and will be another at the next login.
    pub subject_is_transient: bool,
    /// The NameID after inbound mapping.
    pub name_id: Option<String>,
    pub attributes: Attributes,
    pub attribute_labels: AttributeLabels,
    pub authn_context: Option<String>,
    pub authn_instant: Timestamp,
    /// The entity IDs of those who took part in the authentication.
    pub authorities: Vec<String>,
    pub proxy_restriction: Option<ProxyRestriction>,
}

impl Identity {
    /// The `sub` claim. It takes no secret, so it is the same on every node and after a restore.
    /// Apps store it: the derivation can never change.
    pub fn opaque_subject(&self) -> String {
        let partner = self.partner.as_deref().unwrap_or_default();
        hex::encode(sha256(
            format!("samlgate-sub\0{}\0{partner}\0{}", self.tenant, self.subject).as_bytes(),
        ))
    }

    pub fn profile(&self) -> Profile {
        Profile::of(self.name_id.as_deref(), &self.attributes)
    }
}

// The names that Entra ID, AD FS, Okta, Google, OneLogin and eduPerson use, best first. They
// match in any case, and so do `first_name`, `firstName` and `User.FirstName`.
const EMAIL: &[&str] = &[
    "email",
    "mail",
    "emailaddress",
    "primaryemail",
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress",
    "http://schemas.xmlsoap.org/claims/emailaddress",
    "urn:oid:0.9.2342.19200300.100.1.3",
    "urn:oid:1.2.840.113549.1.9.1",
];
const GIVEN_NAME: &[&str] = &[
    "givenname",
    "firstname",
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname",
    "urn:oid:2.5.4.42",
];
const FAMILY_NAME: &[&str] = &[
    "familyname",
    "lastname",
    "surname",
    "sn",
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname",
    "urn:oid:2.5.4.4",
];
const DISPLAY_NAME: &[&str] = &[
    "name",
    "displayname",
    "fullname",
    "http://schemas.microsoft.com/identity/claims/displayname",
    "urn:oid:2.16.840.1.113730.3.1.241",
];
const COMMON_NAME: &[&str] =
    &["cn", "urn:oid:2.5.4.3", "http://schemas.xmlsoap.org/claims/commonname"];
/// Entra ID puts the sign-in name here, and AD FS often the display name.
const MICROSOFT_NAME: &[&str] = &["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"];
const GROUPS: &[&str] = &[
    "groups",
    "group",
    "memberof",
    "ismemberof",
    "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups",
    "http://schemas.xmlsoap.org/claims/group",
    "urn:oid:1.3.6.1.4.1.5923.1.5.1.1",
];

/// The standard claims, found under the names that identity providers usually give them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, utoipa::ToSchema)]
pub struct Profile {
    pub email: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    pub name: Option<String>,
    pub groups: Vec<String>,
}

impl Profile {
    pub fn of(name_id: Option<&str>, attributes: &Attributes) -> Self {
        let named: Vec<_> =
            attributes.iter().map(|(name, values)| (plain_name(name), values)).collect();
        let values = |names: &[&str]| -> Vec<&str> {
            let found = names
                .iter()
                .flat_map(|wanted| named.iter().filter(move |(name, _)| name == wanted));
            let mut lists = found.map(|(_, values)| {
                values.iter().map(|value| value.trim()).filter(|value| !value.is_empty()).collect()
            });
            lists.find(|values: &Vec<&str>| !values.is_empty()).unwrap_or_default()
        };
        let first = |names| values(names).first().map(|value| (*value).to_owned());
        // Entra ID names a guest like `ann_corp.example#EXT#@host.example`, which takes no mail.
        let is_address = |value: &&str| {
            email_domain(value).is_some() && !value.to_ascii_uppercase().contains("#EXT#")
        };
        let given_name = first(GIVEN_NAME);
        let family_name = first(FAMILY_NAME);
        let both_names = given_name
            .as_ref()
            .zip(family_name.as_ref())
            .map(|(given, family)| format!("{given} {family}"));
        Self {
            email: values(EMAIL)
                .into_iter()
                .chain(name_id)
                .chain(values(MICROSOFT_NAME))
                .find(is_address)
                .map(str::to_owned),
            name: first(DISPLAY_NAME)
                .or(both_names)
                .or_else(|| first(COMMON_NAME))
                .or_else(|| first(MICROSOFT_NAME).filter(|name| !name.contains(['@', '\\']))),
            given_name,
            family_name,
            groups: values(GROUPS).into_iter().map(str::to_owned).collect(),
        }
    }
}

fn plain_name(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let prefixes = ["urn:mace:dir:attribute-def:", "user."];
    prefixes
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix))
        .unwrap_or(&name)
        .replace(['_', '-', ' '], "")
}
