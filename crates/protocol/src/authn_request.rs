//! The `AuthnRequest` (SAML Core 3.4.1), written and read.

use indexmap::IndexMap;
use samlgate_xmlsec::{Element, XmlBuilder};
use serde::{Deserialize, Serialize};

use crate::reading::Reading;
use crate::{
    ASSERTION, Authenticated, Exchange, Fault, Header, NameId, PROTOCOL, RequestedContext,
};

/// A request to authenticate a user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AuthnRequest {
    /// The ID, issuer and address. The response names this ID in `InResponseTo`.
    pub header: Header,
    /// `AssertionConsumerServiceURL`: where to send the response. Reading does not check it.
    pub acs_url: Option<String>,
    /// `AssertionConsumerServiceIndex`: an endpoint in the requester's metadata, in place of a URL.
    pub acs_index: Option<u16>,
    /// The URI of the binding that the response is to come by.
    pub protocol_binding: Option<String>,
    /// `ForceAuthn`: the user must authenticate again, even with a session.
    pub force_authn: bool,
    /// `IsPassive`: the identity provider must not interact with the user.
    pub is_passive: bool,
    /// `ProviderName`: the requester's name, for people to read.
    pub provider_name: Option<String>,
    /// The user who is to be authenticated. `None` means anyone.
    pub subject: Option<NameId>,
    /// `None` leaves the kind of name to the identity provider.
    pub name_id_policy: Option<NameIdPolicy>,
    /// The `RequestedAuthnContext`. One without classes counts as `None`.
    pub context: Option<RequestedContext>,
    /// The default stands for a request with no `Scoping` element.
    pub scoping: Scoping,
}

/// The kind of name that the requester wants.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NameIdPolicy {
    /// The URI of a name format. `None` accepts any.
    pub format: Option<String>,
    /// The service provider or affiliation that the name is for, if not the requester.
    pub sp_name_qualifier: Option<String>,
    /// `AllowCreate`: whether a new name may be made for the user. `None` omits the attribute.
    pub allow_create: Option<bool>,
}

/// Who may authenticate the user, and through how many proxies. The default sets no bounds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Scoping {
    /// How many more times the request may be proxied. Zero forbids it; absent sets no limit.
    pub proxy_count: Option<u32>,
    /// Entity IDs.
    pub identity_providers: Vec<String>,
    /// The entity IDs of those on whose behalf the request is made.
    pub requesters: Vec<String>,
}

/// The names that people read for the identity providers in a [`Scoping`], by entity ID.
pub type IdentityProviderNames = IndexMap<String, String>;

impl AuthnRequest {
    /// Fails on a malformed value, and on an `EncryptedID` that is unsigned or does not decrypt.
    pub fn read(message: &Authenticated<'_>, exchange: &Exchange<'_>) -> Result<Self, Fault> {
        let request = message.element();
        let subject = match request.single(ASSERTION, "Subject")? {
            Some(subject) => message.name_id(subject, exchange)?,
            None => None,
        };
        let context =
            request.single(PROTOCOL, "RequestedAuthnContext")?.map(RequestedContext::read);
        Ok(Self {
            header: message.header().clone(),
            acs_url: request.owned_token("AssertionConsumerServiceURL"),
            acs_index: request.parsed("AssertionConsumerServiceIndex")?,
            protocol_binding: request.owned_token("ProtocolBinding"),
            force_authn: request.boolean("ForceAuthn")?.unwrap_or(false),
            is_passive: request.boolean("IsPassive")?.unwrap_or(false),
            provider_name: request.owned_token("ProviderName"),
            subject,
            name_id_policy: request
                .single(PROTOCOL, "NameIDPolicy")?
                .map(NameIdPolicy::read)
                .transpose()?,
            context: context.transpose()?.filter(|context| !context.classes.is_empty()),
            scoping: request
                .single(PROTOCOL, "Scoping")?
                .map(Scoping::read)
                .transpose()?
                .unwrap_or_default(),
        })
    }

    /// The names that the request gives to the identity providers of its `Scoping`.
    pub fn read_names(message: &Authenticated<'_>) -> IdentityProviderNames {
        let scoping = message.element().child(PROTOCOL, "Scoping");
        let list = scoping.and_then(|scoping| scoping.child(PROTOCOL, "IDPList"));
        let entries = list.into_iter().flat_map(Element::children);
        entries
            .filter_map(|entry| entry.owned_token("ProviderID").zip(entry.owned_token("Name")))
            .collect()
    }

    /// The request as XML, not yet signed.
    pub fn to_element(&self) -> Result<XmlBuilder, Fault> {
        Ok(self.to_element_with_names(&IdentityProviderNames::new()))
    }

    /// The same, with a `Name` for each identity provider of its `Scoping` that `names` has.
    pub fn to_element_with_names(&self, names: &IdentityProviderNames) -> XmlBuilder {
        let subject = self.subject.as_ref().map(NameId::to_element);
        // The schema forbids a RequestedAuthnContext that names nothing.
        let context = self.context.as_ref().filter(|context| !context.classes.is_empty());
        self.header
            .to_element("samlp:AuthnRequest")
            .optional_attribute("ForceAuthn", self.force_authn.then_some("true"))
            .optional_attribute("IsPassive", self.is_passive.then_some("true"))
            .optional_attribute("ProtocolBinding", self.protocol_binding.as_ref())
            .optional_attribute(
                "AssertionConsumerServiceIndex",
                self.acs_index.map(|index| index.to_string()),
            )
            .optional_attribute("AssertionConsumerServiceURL", self.acs_url.as_ref())
            .optional_attribute("ProviderName", self.provider_name.as_ref())
            .children(subject.map(|name_id| XmlBuilder::new("saml:Subject").child(name_id)))
            .children(self.name_id_policy.as_ref().map(NameIdPolicy::to_element))
            .children(context.map(RequestedContext::to_element))
            .children((self.scoping != Scoping::default()).then(|| self.scoping.to_element(names)))
    }
}

impl NameIdPolicy {
    fn read(element: Element<'_>) -> Result<Self, Fault> {
        Ok(Self {
            format: element.owned_token("Format"),
            sp_name_qualifier: element.owned_token("SPNameQualifier"),
            allow_create: element.boolean("AllowCreate")?,
        })
    }

    fn to_element(&self) -> XmlBuilder {
        XmlBuilder::new("samlp:NameIDPolicy")
            .optional_attribute("Format", self.format.as_ref())
            .optional_attribute("SPNameQualifier", self.sp_name_qualifier.as_ref())
            .optional_attribute("AllowCreate", self.allow_create.map(|allow| allow.to_string()))
    }
}

impl Scoping {
    fn read(element: Element<'_>) -> Result<Self, Fault> {
        let entries = element.single(PROTOCOL, "IDPList")?.into_iter().flat_map(Element::children);
        Ok(Self {
            proxy_count: element.parsed("ProxyCount")?,
            identity_providers: entries
                .filter_map(|entry| entry.owned_token("ProviderID"))
                .collect(),
            requesters: element.texts_of(PROTOCOL, "RequesterID"),
        })
    }

    fn to_element(&self, names: &IdentityProviderNames) -> XmlBuilder {
        let entry = |id: &String| {
            XmlBuilder::new("samlp:IDPEntry")
                .attribute("ProviderID", id)
                .optional_attribute("Name", names.get(id))
        };
        let list =
            XmlBuilder::new("samlp:IDPList").children(self.identity_providers.iter().map(entry));
        XmlBuilder::new("samlp:Scoping")
            .optional_attribute("ProxyCount", self.proxy_count.map(|count| count.to_string()))
            .children((!self.identity_providers.is_empty()).then_some(list))
            .children(
                self.requesters.iter().map(|id| XmlBuilder::new("samlp:RequesterID").text(id)),
            )
    }
}
