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
    /// The ID of the tenant that the user logged in to.
    pub tenant: String,
    /// The identity provider's name; none for the application's own login.
    pub partner: Option<String>,
    /// The user's ID at the source: the NameID after mapping, or the `subject_attribute`.
    pub subject: String,
    /// The subject is a transient NameID, and will be another at the next login.
    pub subject_is_transient: bool,
    /// The NameID after inbound mapping.
    pub name_id: Option<String>,
    /// The values of each attribute by its name, after inbound mapping.
    pub attributes: Attributes,
    /// The name formats and friendly names that the attributes came with.
    pub attribute_labels: AttributeLabels,
    /// The URI of the authentication context class, if the source named one.
    pub authn_context: Option<String>,
    /// When the user authenticated at the source, which may be long before this login.
    pub authn_instant: Timestamp,
    /// The entity IDs of those who took part in the authentication.
    pub authorities: Vec<String>,
    /// The identity provider's limits on issuing further assertions from this one, if it set any.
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

    /// The standard claims, worked out from the NameID and the attributes at each call.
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
    /// From an email attribute, else the NameID, else Microsoft's `name` claim. Not verified.
    pub email: Option<String>,
    /// From an attribute such as `givenName` or `firstName`.
    pub given_name: Option<String>,
    /// From an attribute such as `sn`, `surname` or `lastName`.
    pub family_name: Option<String>,
    /// The display name, else the given and family names together, else a name such as `cn`.
    pub name: Option<String>,
    /// The values of one attribute such as `groups` or `memberOf`; empty if there is none.
    pub groups: Vec<String>,
}

impl Profile {
    /// Takes each claim from the best-known attribute name that has a value that is not blank.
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
