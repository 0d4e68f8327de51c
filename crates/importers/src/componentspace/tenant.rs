//! Each entry of `SAML.Configurations` as a tenant, with its keys and partners.

use std::collections::HashSet;
use std::path::Path;

use samlgate_config::{
    CertificateLoader, CertificateUse, IdentityProviderRole, Invalid, PartnerDocument, PartnerKind,
    PartnerRole, ServiceProviderRole, Settings, TenantEntry, TenantSettings, is_identifier,
};
use serde_json::{Value, json};

use super::certificates::{Finder, Found};
use super::keys::Keys;
use super::local::{self, IDENTITY_PROVIDER, Role, SERVICE_PROVIDER};
use super::report::{Outcome, Report};
use super::section::{Section, derived_identifier};
use super::tree::Item;
use super::{identity_provider, partner, service_provider};
use crate::Failure;

/// One configuration of the files, as a tenant.
pub struct Converted<'a> {
    id: String,
    section: Section<'a>,
    keys: Keys,
    partner_names: HashSet<String>,
}

pub(super) fn convert_all<'a>(
    finder: &Finder<'a>,
    report: &'a Report,
) -> Result<Vec<Converted<'a>>, Failure> {
    let missing = "has no SAML.Configurations with a configuration in it";
    let saml = finder.root.get("SAML").ok_or_else(|| finder.root.error(missing))?;
    let items = Section::new(&saml, report)?.list("Configurations")?;
    if items.is_empty() {
        return Err(saml.error(missing));
    }
    let mut tenants: Vec<Converted> = Vec::new();
    for item in &items {
        let mut tenant = Converted::named(Section::new(item, report)?, items.len())?;
        if tenants.iter().any(|known| known.id == tenant.id) {
            return Err(item.error("has the Name of an earlier configuration"));
        }
        tenant.convert(finder)?;
        tenants.push(tenant);
    }
    note_what_is_shared(&mut tenants);
    if let Some(item) = saml.get("$schema") {
        report.note(&item, Outcome::NotCarried, "is only for editors");
    }
    report.note_the_rest(&saml);
    Ok(tenants)
}

fn note_what_is_shared(tenants: &mut [Converted]) {
    let all: Vec<Value> = tenants.iter().map(|tenant| tenant.section.settings.clone()).collect();
    for (own, Converted { id, section, .. }) in all.iter().zip(tenants) {
        let is_shared = |pointer: String| {
            let same = all.iter().filter(|other| other.pointer(&pointer) == own.pointer(&pointer));
            own.pointer(&pointer).is_some() && same.count() > 1
        };
        for role in [SERVICE_PROVIDER, IDENTITY_PROVIDER] {
            let Some(item) = section.get(role.section) else { continue };
            if is_shared(format!("/{}", role.entity_id)) {
                let reason = "another configuration has this entity ID, so share_entity_ids is set";
                section.change(&item, "share_entity_ids", true.into(), reason);
            }
            if is_shared(format!("/endpoint_urls/{}", role.endpoint)) {
                let reason = format!(
                    "tenants share its {}; a login that a partner starts there needs \
                     ConfigurationID={id} in the URL, the tenant's hostname, or \
                     SAMLGATE_DEFAULT_TENANT",
                    role.endpoint
                );
                section.report.note(&item, Outcome::ToDo, reason);
            }
        }
    }
}

impl<'a> Converted<'a> {
    fn named(mut section: Section<'a>, count: usize) -> Result<Self, Failure> {
        let name = section.get("Name");
        let old_name = section.get("ID");
        if let (Some(_), Some(item)) = (&name, &old_name) {
            section.report.note(item, Outcome::NotCarried, "Name takes its place");
        }
        let id = match name.or(old_name) {
            Some(item) if is_identifier(item.text()?) => {
                section.carried(&item, "id");
                item.text()?.to_owned()
            }
            Some(item) => {
                let id = derived_identifier(item.text()?, "tenant");
                let reason = format!("cannot be part of a URL, so the ConfigurationID is {id}");
                section.report.note(&item, Outcome::Changed, reason);
                id
            }
            None if count > 1 => return Err(section.item.error("needs Name, as one of several")),
            None => {
                section.report.absent(&section.item, "Name", Outcome::Default, "default");
                "default".to_owned()
            }
        };
        section.set("id", id.as_str());
        Ok(Self { id, section, keys: Keys::default(), partner_names: HashSet::new() })
    }

    fn convert(&mut self, finder: &Finder<'a>) -> Result<(), Failure> {
        let as_sp = self.local(finder, &SERVICE_PROVIDER)?;
        let as_idp = self.local(finder, &IDENTITY_PROVIDER)?;
        if as_sp.is_none() && as_idp.is_none() {
            let cause =
                format!("needs {} or {}", SERVICE_PROVIDER.section, IDENTITY_PROVIDER.section);
            return Err(self.section.item.error(cause));
        }
        for (certificates, role, next_step) in [
            (&as_sp, SERVICE_PROVIDER, "connect the application as an app, or by forward auth"),
            (&as_idp, IDENTITY_PROVIDER, "set login_url to the application's login page"),
        ] {
            if certificates.is_some() {
                local::assume_usual_urls(&mut self.section, &role);
                self.section.report.absent(
                    &self.section.item,
                    role.section,
                    Outcome::ToDo,
                    next_step,
                );
            }
        }
        TenantSettings::from_json(&self.section.settings)
            .map_err(|invalid| self.section.blame(&invalid))?;
        self.partners::<IdentityProviderRole>(finder, as_sp.as_deref())?;
        self.partners::<ServiceProviderRole>(finder, as_idp.as_deref())?;
        self.ensure_signer();
        self.section.set("certificates", self.keys.to_json(finder.uploaded_to(&self.id))?);
        Ok(())
    }

    /// The role's certificates, if the configuration has the role.
    fn local(
        &mut self,
        finder: &Finder<'a>,
        role: &Role,
    ) -> Result<Option<Vec<Found<'a>>>, Failure> {
        let Some(item) = self.section.get(role.section) else { return Ok(None) };
        let section = Section::new(&item, self.section.report)?;
        local::convert(&mut self.section, &section, role)?;
        let certificates = finder.list(&section, "LocalCertificates", &self.id)?;
        self.keys.add(&certificates, true)?;
        Ok(Some(certificates))
    }

    fn partners<R: PartnerRole>(
        &mut self,
        finder: &Finder<'a>,
        local: Option<&[Found<'a>]>,
    ) -> Result<(), Failure> {
        let is_idp = R::KIND == PartnerKind::IdentityProvider;
        let (option, setting, role) = if is_idp {
            ("PartnerIdentityProviderConfigurations", "identity_providers", SERVICE_PROVIDER)
        } else {
            ("PartnerServiceProviderConfigurations", "service_providers", IDENTITY_PROVIDER)
        };
        let convert_role =
            if is_idp { identity_provider::convert } else { service_provider::convert };
        let mut partners = Vec::new();
        let mut entity_ids = HashSet::new();
        for item in self.section.list(option)? {
            let local = local.ok_or_else(|| item.error(format!("needs a {}", role.section)))?;
            let mut section = Section::new(&item, self.section.report)?;
            let name = section.required("Name")?;
            if !entity_ids.insert(name.text()?) {
                return Err(name.error("is the Name of an earlier partner"));
            }
            self.name_partner(&mut section, &name, if is_idp { "idp" } else { "sp" })?;
            partner::convert(&mut section)?;
            let theirs = finder.list(&section, "PartnerCertificates", &self.id)?;
            let can_verify = partner::certificates(&mut section, &theirs)?;
            let own = finder.list(&section, "LocalCertificates", &self.id)?;
            let (switch, presents) = section.read_flag("IncludeClientCertificates")?;
            switch.inspect(|item| section.carried(item, "back_channel.client_certificate"));
            if let Some(obstacle) = convert_role(&mut section, can_verify)? {
                section.report.withdraw(&item, obstacle);
                continue;
            }
            self.keys.add(&own, false)?;
            self.choose_keys(&mut section, &[own.as_slice(), local].concat(), presents);
            let document = PartnerDocument::<R>::from_json(&section.settings)
                .map_err(|invalid| section.blame(&invalid))?;
            partners.push(json!(document));
        }
        self.section.set(setting, partners);
        Ok(())
    }

    fn name_partner(
        &mut self,
        partner: &mut Section<'a>,
        item: &Item<'a>,
        kind: &str,
    ) -> Result<(), Failure> {
        let entity_id = item.text()?;
        if is_identifier(entity_id) && self.partner_names.insert(entity_id.to_owned()) {
            partner.set("name", entity_id);
            partner.carry(item, "entity_id", entity_id);
        } else {
            let name = derived_identifier(entity_id, kind);
            let reason = format!("as entity_id, which PartnerName still takes; the name is {name}");
            partner.set("name", name);
            partner.change(item, "entity_id", entity_id.into(), &reason);
        }
        Ok(())
    }

    /// A partner follows the tenant's rollover, unless it knows the tenant by another key.
    fn choose_keys(&mut self, partner: &mut Section, candidates: &[Found], presents: bool) {
        let first = |usage| candidates.iter().find(|found| found.serves(usage));
        if let Some(Found { certificate, .. }) = first(CertificateUse::Signature)
            && self.keys.signing() != Some(certificate)
        {
            partner.set("signing_certificate", certificate.sha256());
        }
        let meant = candidates.iter().find(|found| found.usage == Some(CertificateUse::Client));
        match meant.or(first(CertificateUse::Client)) {
            _ if !presents => {}
            Some(Found { certificate, .. }) => {
                self.keys.allow(certificate, CertificateUse::Client);
                partner.set("back_channel.client_certificate", certificate.sha256());
            }
            None => partner.report.absent(
                &partner.item,
                "IncludeClientCertificates",
                Outcome::NotCarried,
                "no local certificate is for Client or Any use",
            ),
        }
    }

    fn ensure_signer(&mut self) {
        let reason = match self.keys.first() {
            _ if self.keys.signing().is_some() => return,
            Some(first) => {
                self.keys.allow(&first, CertificateUse::Signature);
                "a tenant needs a certificate that signs, so the first local one also does"
            }
            None => "has no local certificate, so a new tenant gets a generated one",
        };
        self.section.report.note(&self.section.item, Outcome::Changed, reason);
    }

    /// With the defaults, since they are part of what there is to review.
    pub(super) fn to_json(&self) -> Result<Value, Failure> {
        let mut all = json!(self.entry()?.settings);
        if let (Some(all), Some(given)) = (all.as_object_mut(), self.section.settings.as_object()) {
            for (name, value) in given {
                all.entry(name).or_insert_with(|| value.clone());
            }
        }
        Ok(all)
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// Gives the private keys of the entry's certificates.
    pub fn keys(&self) -> &dyn CertificateLoader {
        &self.keys
    }

    /// Turns an error about a setting into one about the option that the setting came from.
    pub fn blame(&self, invalid: &Invalid) -> Failure {
        self.section.blame(invalid)
    }

    /// The tenant as an entry of a configuration file.
    pub fn entry(&self) -> Result<TenantEntry, Failure> {
        TenantEntry::from_json(&self.section.settings, Path::new(""))
            .map_err(|invalid| self.section.blame(&invalid))
    }
}
