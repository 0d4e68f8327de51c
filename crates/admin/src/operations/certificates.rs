//! A tenant's own certificates, and their rollover.

mod files;

use files::{Watch, hash_of_files};
use samlgate_config::{CertificateSettings, CertificateUse, PartnerSettings, Settings, parse_json};
use samlgate_protocol::xmlsec::{Certificate, KeyPair, encode_base64, plain_hex};
use samlgate_protocol::{Fault, Timestamp, random_hex};
use samlgate_store::{CertificateState, Edit, Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::key_material::{is_blank, refuse_empty_upload};
use super::{KeyMaterial, Operations, new_resource, refuse_over_limit, require_signer};
use crate::caller::Access;
use crate::input::{patched, to_json};
use crate::{Input, Page, Paging, Problem, Tagged, codes};

const MAX_CERTIFICATES: usize = 20;

#[derive(Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct NewCertificate {
    #[serde(flatten)]
    pub material: KeyMaterial,
    #[serde(flatten)]
    pub settings: CertificateSettings,
}

/// What can be read from a certificate.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct CertificateDetails {
    pub sha256: String,
    pub sha1: String,
    pub serial_number: String,
    pub subject: String,
    /// Such as `RSA 2048`.
    pub key: String,
    pub not_before: Timestamp,
    pub not_after: Timestamp,
}

impl CertificateDetails {
    pub(super) fn of(certificate: &Certificate) -> Result<Self, Fault> {
        Ok(Self {
            sha256: certificate.sha256(),
            sha1: certificate.sha1(),
            serial_number: certificate.serial_number()?,
            subject: certificate.subject(),
            key: format!("{:?} {}", certificate.key_kind(), certificate.key_bits()).to_uppercase(),
            not_before: Timestamp::from_unix_seconds(certificate.not_before()?),
            not_after: Timestamp::from_unix_seconds(certificate.not_after()?),
        })
    }
}

/// A certificate. Its private key is never returned.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct CertificateView {
    /// The SHA-256 thumbprint.
    pub id: String,
    #[serde(flatten)]
    pub settings: CertificateSettings,
    #[serde(flatten)]
    pub details: CertificateDetails,
    pub pem: String,
    pub created_at: Timestamp,
}

/// A key pair that is ready to be stored.
pub(super) struct Prepared {
    pair: KeyPair,
    settings: CertificateSettings,
    /// The files to watch, with their hash.
    watch: Option<(KeyMaterial, String)>,
}

fn view(row: &Resource) -> Result<CertificateView, Problem> {
    let state: CertificateState = row.state()?;
    let details = CertificateDetails::of(&state.certificate()?)?;
    Ok(CertificateView {
        id: row.id.clone(),
        settings: row.settings()?,
        details,
        pem: state.pem,
        created_at: row.created_at,
    })
}

impl Operations {
    /// `thumbprint` is SHA-1 or SHA-256, and `subject` is any part of the subject.
    pub async fn list_certificates(
        &self,
        tenant: &str,
        [thumbprint, serial_number, subject]: [Option<&str>; 3],
        paging: &Paging,
    ) -> Result<Page<CertificateView>, Problem> {
        self.enter(Access::Read, Scope::Tenant(tenant)).await?;
        let after = paging.after()?;
        let rows =
            self.admin.database.resources(Scope::Tenant(tenant)).all(Kind::Certificate).await?;
        let mut views =
            rows.iter().filter(|row| row.id > after).map(view).collect::<Result<Vec<_>, _>>()?;
        views.retain(|CertificateView { details, .. }| {
            thumbprint
                .map(plain_hex)
                .is_none_or(|wanted| wanted == details.sha256 || wanted == details.sha1)
                && serial_number.map(plain_hex).is_none_or(|wanted| {
                    wanted.trim_start_matches('0') == details.serial_number.trim_start_matches('0')
                })
                && subject.is_none_or(|wanted| {
                    details.subject.to_lowercase().contains(&wanted.to_lowercase())
                })
        });
        paging.page(views, |view| view.id.clone(), |view| Ok(view.clone()))
    }

    pub async fn get_certificate(
        &self,
        tenant: &str,
        id: &str,
    ) -> Result<Tagged<CertificateView>, Problem> {
        let row = self.read(Scope::Tenant(tenant), Kind::Certificate, &plain_hex(id)).await?;
        Ok(Tagged::new(&row, view(&row)?))
    }

    /// The body is JSON, or a PEM or PKCS#12 file as it is.
    pub async fn create_certificate(
        &self,
        tenant: &str,
        input: &Input,
    ) -> Result<Tagged<CertificateView>, Problem> {
        self.enter(Access::Write, Scope::Tenant(tenant)).await?;
        if is_blank(&input.body) {
            let detail = "the body is empty; send a key pair, or {} to have one generated";
            return Err(Problem::new(400, codes::BODY_INVALID, detail));
        }
        let json = match input.object() {
            Ok(object) => Value::Object(object),
            // A DER sequence, as a PKCS#12 file is.
            Err(_) if matches!(*input.body, [0x30, 0x80..=0x84, ..]) => {
                json!({ "pkcs12": encode_base64(&input.body) })
            }
            Err(problem) => match samlgate_protocol::xmlsec::decode_text(&input.body) {
                Ok(text) if text.contains("-----BEGIN") && !text.trim_start().starts_with('{') => {
                    json!({ "certificate": text })
                }
                _ => return Err(problem),
            },
        };
        let prepared = self.prepare_certificate(tenant, &json).await?;
        let mut edit = self.edit(Scope::Tenant(tenant)).await?;
        let row = self.store_certificate(&mut edit, tenant, prepared).await?;
        self.commit(edit).await?;
        Ok(Tagged::new(&row, view(&row)?))
    }

    pub async fn update_certificate(
        &self,
        tenant: &str,
        id: &str,
        input: &Input,
    ) -> Result<Tagged<CertificateView>, Problem> {
        let (mut edit, mut row) =
            self.edit_one(Scope::Tenant(tenant), Kind::Certificate, &plain_hex(id), input).await?;
        let before = view(&row)?;
        save(&mut edit, &mut row, &patched(&before.settings, &before, input.object()?, &[])?)
            .await?;
        check_keys(&edit, tenant).await?;
        self.commit(edit).await?;
        Ok(Tagged::new(&row, view(&row)?))
    }

    pub async fn delete_certificate(
        &self,
        tenant: &str,
        id: &str,
        input: &Input,
    ) -> Result<(), Problem> {
        let (mut edit, row) =
            self.edit_one(Scope::Tenant(tenant), Kind::Certificate, &plain_hex(id), input).await?;
        remove(&mut edit, &row).await?;
        check_keys(&edit, tenant).await?;
        self.commit(edit).await
    }

    pub(super) async fn prepare_certificate(
        &self,
        tenant: &str,
        json: &Value,
    ) -> Result<Prepared, Problem> {
        let NewCertificate { material, mut settings } = parse_json(json).map_err(|invalid| {
            // Flattening loses the path of an error; the half that has it gives it again.
            let own = |half: Result<(), samlgate_config::Invalid>| {
                half.err().filter(|found| !found.message.contains("not a known field"))
            };
            own(parse_json::<KeyMaterial>(json).map(drop))
                .or(own(parse_json::<CertificateSettings>(json).map(drop)))
                .unwrap_or(invalid)
        })?;
        settings.check()?;
        refuse_empty_upload(json)?;
        if material.names_files() && !self.caller.is_operator() {
            return Err(Problem::forbidden("only the operator may name files"));
        }
        if material.reload
            && (material.certificate.is_some()
                || material.private_key.is_some()
                || !material.names_files())
        {
            return Err(Problem::invalid("reload", "needs the certificate and its key in files"));
        }
        let owner = tenant.to_owned();
        let now = self.now();
        let work = move || {
            let hash = material.reload.then(|| hash_of_files(&material)).transpose()?;
            Ok(Prepared {
                pair: material.key_pair(&owner, now)?,
                settings,
                watch: hash.map(|hash| (material, hash)),
            })
        };
        self.admin.run_slow_work(work).await
    }

    /// The first certificate that can sign does so at once. A later one is only published, until
    /// it is given a time: partners must learn of it first.
    pub(super) async fn store_certificate(
        &self,
        edit: &mut Edit,
        tenant: &str,
        prepared: Prepared,
    ) -> Result<Resource, Problem> {
        let Prepared { pair, mut settings, watch } = prepared;
        let scope = Scope::Tenant(tenant);
        let keyring = self.admin.database.keyring();
        let known = edit.resources(scope).all(Kind::Certificate).await?.len();
        check_certificate_count("", known + 1)?;
        if known == 0 {
            // A minute back, for nodes whose clocks are behind.
            settings.sign_from.get_or_insert(edit.now() - std::time::Duration::from_secs(60));
        }
        settings.fit_to(pair.kind())?;
        let mut row =
            new_resource(edit, scope, Kind::Certificate, &pair.certificate().sha256(), "").await?;
        row.set_state(&CertificateState { pem: pair.certificate().to_pem()? })?;
        row.set_secret(keyring, &pair.key()?.danger_to_der()?)?;
        save(edit, &mut row, &settings).await?;
        if let Some((material, hash)) = watch {
            let mut files = Resource::new(Kind::CertificateFiles, scope, &random_hex::<8>());
            files.set_secret(keyring, to_json(&material).to_string().as_bytes())?;
            files.set_state(&Watch { certificate_id: row.id.clone(), previous_id: None, hash })?;
            files.due_at = Some(edit.now());
            edit.save(&mut files).await?;
        }
        check_keys(edit, tenant).await.map(|()| row)
    }
}

pub(super) fn check_certificate_count(field: &str, count: usize) -> Result<(), Problem> {
    refuse_over_limit(field, count, MAX_CERTIFICATES, "certificates; delete a retired one")
}

pub(super) async fn remove(edit: &mut Edit, certificate: &Resource) -> Result<(), Problem> {
    edit.delete(certificate).await?;
    let scope = Scope::Tenant(&certificate.owner);
    let watches = edit.resources(scope).all(Kind::CertificateFiles).await?;
    for watch in watches {
        if watch.state::<Watch>()?.certificate_id == certificate.id {
            edit.delete(&watch).await?;
        }
    }
    Ok(())
}

pub(super) async fn save(
    edit: &mut Edit,
    row: &mut Resource,
    settings: &CertificateSettings,
) -> Result<(), Problem> {
    let not_after =
        CertificateDetails::of(&row.state::<CertificateState>()?.certificate()?)?.not_after;
    row.due_at =
        Some(not_after).filter(|end| settings.retire_at.is_none_or(|retired| retired > *end));
    row.set_settings(settings)?;
    Ok(edit.save(row).await?)
}

/// Refuses a state in which the tenant could not sign, or a partner names a key that is of no use.
pub(super) async fn check_keys(edit: &Edit, tenant: &str) -> Result<(), Problem> {
    let keys = settings_by_id(edit, tenant).await?;
    require_signer(edit.now(), keys.iter().filter_map(|(_, key)| key.retire_at), |time| {
        keys.iter().any(|(_, key)| key.signs_at(time))
    })?;
    for kind in [Kind::IdentityProvider, Kind::ServiceProvider] {
        for row in edit.resources(Scope::Tenant(tenant)).all(kind).await? {
            check_references(&row.settings()?, &keys, edit.now())?;
        }
    }
    Ok(())
}

/// As [`check_keys`], when only one partner has changed.
pub(super) async fn check_keys_of(
    edit: &Edit,
    tenant: &str,
    partner: &PartnerSettings,
) -> Result<(), Problem> {
    if partner.signing_certificate.is_none() && partner.back_channel.client_certificate.is_none() {
        return Ok(());
    }
    check_references(partner, &settings_by_id(edit, tenant).await?, edit.now())
}

async fn settings_by_id(
    edit: &Edit,
    tenant: &str,
) -> Result<Vec<(String, CertificateSettings)>, Fault> {
    let rows = edit.resources(Scope::Tenant(tenant)).all(Kind::Certificate).await?;
    rows.iter().map(|row| Ok((row.id.clone(), row.settings()?))).collect()
}

fn check_references(
    partner: &PartnerSettings,
    keys: &[(String, CertificateSettings)],
    now: Timestamp,
) -> Result<(), Problem> {
    for (field, id, usage) in [
        ("signing_certificate", &partner.signing_certificate, CertificateUse::Signature),
        (
            "back_channel.client_certificate",
            &partner.back_channel.client_certificate,
            CertificateUse::Client,
        ),
    ] {
        let Some(id) = id else { continue };
        if !keys.iter().any(|(known, key)| known == id && key.serves(usage, now)) {
            let message = format!(
                "the partner {} names a certificate that would be missing, retired or not for this use",
                partner.name
            );
            return Err(Problem::conflict(field, message));
        }
    }
    Ok(())
}
