//! Finds the certificate that an entry of the files means: inline, in a file, under another key,
//! or by a reference to the Windows store.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use samlgate_config::CertificateUse;
use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::{
    Certificate, KeyKind, KeyPair, PrivateKey, decode_base64, decode_text, plain_hex,
};

use super::report::{Outcome, Report};
use super::section::Section;
use super::tree::Item;
use crate::Failure;

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(super) enum Key {
    Opened(KeyPair),
    /// The tenant has it already.
    Stored,
    Absent,
}

#[derive(Clone)]
pub(super) struct Found<'a> {
    pub(super) item: Item<'a>,
    pub(super) certificate: Certificate,
    pub(super) key: Key,
    /// None stands for `Any`.
    pub(super) usage: Option<CertificateUse>,
}

impl Found<'_> {
    pub(super) fn serves(&self, usage: CertificateUse) -> bool {
        self.usage.is_none_or(|own| own == usage)
    }
}

/// A certificate that a tenant has in the database.
pub struct Uploaded {
    pub(super) certificate: Certificate,
    pub(super) signs_since: Option<Timestamp>,
}

impl Uploaded {
    /// `signs_since` is given for a certificate that signs now.
    pub fn new(certificate: Certificate, signs_since: Option<Timestamp>) -> Self {
        Self { certificate, signs_since }
    }
}

/// The places that certificates are looked for in.
pub(super) struct Finder<'a> {
    pub(super) root: Item<'a>,
    pub(super) folder: Option<&'a Path>,
    /// By tenant. None while there is no database.
    pub(super) uploaded: Option<HashMap<String, Vec<Uploaded>>>,
    /// Takes the place of what may be in the database, so that the rest can be checked without it.
    pub(super) stand_in: &'a OnceCell<Certificate>,
}

impl<'a> Finder<'a> {
    pub(super) fn list(
        &self,
        owner: &Section<'a>,
        option: &str,
        tenant: &str,
    ) -> Result<Vec<Found<'a>>, Failure> {
        owner.list(option)?.iter().map(|item| self.find(item, owner.report, tenant)).collect()
    }

    pub(super) fn uploaded_to(&self, tenant: &str) -> &[Uploaded] {
        self.uploaded.as_ref().and_then(|all| all.get(tenant)).map_or(&[], Vec::as_slice)
    }

    fn find(
        &self,
        item: &Item<'a>,
        report: &'a Report,
        tenant: &str,
    ) -> Result<Found<'a>, Failure> {
        let entry = Section::new(item, report)?;
        let usage = usage(&entry)?;
        let password = entry.get("Password");
        password.iter().for_each(|item| report.note(item, Outcome::Carried, "used, and not kept"));
        let password = password.map(|item| item.exact_text()).transpose()?.unwrap_or_default();
        let options = ["String", "FileName", "Key", "Thumbprint", "SerialNumber", "SubjectName"];
        let mut given = options.into_iter().filter_map(|name| Some((name, entry.get(name)?)));
        let Some((option, source)) = given.next() else {
            return Err(item.error(format!("needs one of {}", options.join(", "))));
        };
        // After an overlay has added a second, picking either could pick a development key.
        if let Some((_, other)) = given.next() {
            return Err(other.error(format!("cannot be given with {option}; set one to \"\"")));
        }
        for item in ["StoreName", "StoreLocation"].into_iter().filter_map(|name| entry.get(name)) {
            let reason = "no Windows store is read; --certificates and uploads take its place";
            report.note(&item, Outcome::NotCarried, reason);
        }
        let text = source.text()?;
        let opened = |bytes: &[u8]| open(bytes, password).map_err(|why| source.error(why));
        let found = match option {
            "String" => Some(opened(text.as_bytes())?),
            "FileName" => {
                let path = self.locate(text, source.folder());
                let unreadable = |error| source.error(format!("{}: {error}", path.display()));
                Some(opened(&read(&path).map_err(unreadable)?)?)
            }
            "Key" => {
                let missing = "names a key that no file has; add a file that gives it";
                let value = self.root.find(text).ok_or_else(|| source.error(missing))?;
                report.account_for(&value);
                Some(open(value.text()?.as_bytes(), password).map_err(|why| value.error(why))?)
            }
            _ => self.search(option, &source, password, tenant)?,
        };
        let (certificate, key) = match found {
            Some((certificate, key)) => {
                let subject = certificate.subject();
                let sha1 = certificate.sha1();
                report.note(&source, Outcome::Carried, format!("{subject}, thumbprint {sha1}"));
                (certificate, key)
            }
            None => {
                let reason = "must be among the tenant's uploaded certificates, or in the folder \
                              that --certificates names";
                report.note(&source, Outcome::Unresolved, reason);
                (self.stand_in()?, Key::Stored)
            }
        };
        Ok(Found { item: source, certificate, key, usage })
    }

    /// A path as Windows reads it. One with a drive or a share is looked for by its last part.
    fn locate(&self, written: &str, folder: &Path) -> PathBuf {
        let path = written.replace('\\', "/");
        if Path::new(written).is_absolute() && Path::new(written).exists() {
            return written.into();
        }
        if path.starts_with('/') || path.get(1..2) == Some(":") {
            let name = path.rsplit('/').next().unwrap_or_default();
            return in_any_case(self.folder.unwrap_or(folder), name);
        }
        path.split('/').fold(folder.to_owned(), |folder, name| in_any_case(&folder, name))
    }

    /// None if it may yet be found in the database.
    fn search(
        &self,
        option: &str,
        source: &Item,
        password: &str,
        tenant: &str,
    ) -> Result<Option<(Certificate, Key)>, Failure> {
        let mut candidates = Vec::new();
        let mut unopened = Vec::new();
        for path in self.files()? {
            let bytes = read(&path).map_err(|error| error.to_string());
            match bytes.and_then(|bytes| open(&bytes, password)) {
                Ok(found) => candidates.push(found),
                Err(cause) => unopened.push(format!("; {}: {cause}", path.display())),
            }
        }
        let uploaded = self.uploaded_to(tenant).iter();
        candidates.extend(uploaded.map(|own| (own.certificate.clone(), Key::Stored)));
        let wanted = source.text()?;
        candidates.retain(|(certificate, _)| is_meant(certificate, option, wanted));
        candidates.sort_by_key(|(_, key)| matches!(key, Key::Absent));
        match candidates.first() {
            Some((first, _)) if candidates.iter().any(|(other, _)| other != first) => {
                Err(source.error("matches several certificates; give a Thumbprint instead"))
            }
            Some(found) => Ok(Some(found.clone())),
            None if self.uploaded.is_none() => Ok(None),
            None => Err(source.error(format!(
                "matches no certificate; export it into the folder that --certificates names, or \
                 upload it to the tenant {tenant}{}",
                unopened.concat()
            ))),
        }
    }

    fn files(&self) -> Result<Vec<PathBuf>, Failure> {
        let Some(folder) = self.folder else { return Ok(Vec::new()) };
        let entries =
            folder.read_dir().map_err(|error| format!("{}: {error}", folder.display()))?;
        let mut paths: Vec<_> =
            entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file()).collect();
        paths.sort();
        Ok(paths)
    }

    fn stand_in(&self) -> Result<Certificate, Failure> {
        if let Some(known) = self.stand_in.get() {
            return Ok(known.clone());
        }
        let pair = KeyPair::self_signed(PrivateKey::generate(KeyKind::Rsa, 2048)?, "absent", 0, 1)?;
        Ok(self.stand_in.get_or_init(|| pair.certificate().clone()).clone())
    }
}

fn usage(entry: &Section) -> Result<Option<CertificateUse>, Failure> {
    let Some(item) = entry.get_or("Use", "Any") else { return Ok(None) };
    entry.report.note(&item, Outcome::Carried, "as the certificate's use");
    match item.text()?.to_ascii_lowercase().as_str() {
        "any" => Ok(None),
        "signature" => Ok(Some(CertificateUse::Signature)),
        "encryption" => Ok(Some(CertificateUse::Encryption)),
        "client" => Ok(Some(CertificateUse::Client)),
        _ => Err(item.error("must be Signature, Encryption, Client or Any")),
    }
}

fn is_meant(certificate: &Certificate, option: &str, wanted: &str) -> bool {
    let digits = plain_hex(wanted);
    match option {
        "Thumbprint" => [certificate.sha1(), certificate.sha256()].contains(&digits),
        "SerialNumber" => certificate.serial_number().is_ok_and(|serial| {
            serial.trim_start_matches('0').eq_ignore_ascii_case(digits.trim_start_matches('0'))
        }),
        _ => {
            let subject = certificate.subject().to_lowercase();
            wanted.to_lowercase().split(',').all(|part| subject.contains(part.trim()))
        }
    }
}

/// A certificate, a PFX, or PEM with a key; as it is or as base64.
fn open(bytes: &[u8], password: &str) -> Result<(Certificate, Key), String> {
    let decoded = decode_text(bytes).ok().and_then(|text| decode_base64(&text));
    let bytes = decoded.as_deref().unwrap_or(bytes);
    let text = decode_text(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
    let pair = if text.contains("PRIVATE KEY-----") {
        KeyPair::read(bytes, bytes, Some(password))
    } else if let Some(first) = Certificate::read_leaves(bytes).unwrap_or_default().first() {
        return Ok((first.clone(), Key::Absent));
    } else {
        KeyPair::read_pkcs12(bytes, password)
    };
    let pair = pair.map_err(|error| format!("expected a certificate or a PFX: {error}"))?;
    Ok((pair.certificate().clone(), Key::Opened(pair)))
}

fn in_any_case(folder: &Path, name: &str) -> PathBuf {
    let exact = folder.join(name);
    if exact.exists() {
        return exact;
    }
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let other = entries.map(|entry| entry.file_name()).filter(|own| own.eq_ignore_ascii_case(name));
    other.min().map_or(exact, |own| folder.join(own))
}

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    if !path.metadata()?.is_file() {
        return Err(std::io::Error::other("not a regular file"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map(|_| bytes)
}
