//! Configuration that is read again when one of its files changes.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use samlgate_config::{App, Changes, ConfigurationSource, Stale, StaticSource, Tenant, TenantName};
use samlgate_protocol::Fault;
use samlgate_protocol::xmlsec::sha256;

/// Reads files, and remembers them so that a [`ReloadingSource`] notices a change. With the
/// feature `files` it is also a certificate loader.
#[derive(Debug)]
pub struct WatchedFiles {
    folder: PathBuf,
    read: Mutex<Vec<(PathBuf, Stamp)>>,
}

/// What tells one state of a file from the next.
#[derive(Debug, PartialEq, Eq)]
enum Stamp {
    Content([u8; 32]),
    /// For a large file, which would be slow to read every second.
    SizeAndTime(u64, Option<std::time::SystemTime>),
    Unreadable,
}

impl Stamp {
    fn of(path: &Path) -> Self {
        match std::fs::metadata(path) {
            Ok(facts) if facts.len() > 64 << 10 => {
                Self::SizeAndTime(facts.len(), facts.modified().ok())
            }
            _ => {
                std::fs::read(path).map_or(Self::Unreadable, |bytes| Self::Content(sha256(&bytes)))
            }
        }
    }
}

impl WatchedFiles {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder, read: Mutex::default() }
    }

    /// Watches a file that is read in another way, and returns its path below the source's folder.
    /// Call it before reading.
    pub fn watch(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = self.folder.join(path);
        let stamp = Stamp::of(&path);
        self.read.lock().unwrap_or_else(PoisonError::into_inner).push((path.clone(), stamp));
        path
    }

    /// The content of a file, which must not be empty. The error names the file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Vec<u8>, String> {
        let path = self.watch(path);
        match std::fs::read(&path) {
            Ok(bytes) if bytes.is_empty() => Err(format!("{} is empty", path.display())),
            read => read.map_err(|error| format!("{}: {error}", path.display())),
        }
    }

    fn have_changed(&self) -> bool {
        let read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        read.iter().any(|(path, stamp)| Stamp::of(path) != *stamp)
    }
}

#[cfg(feature = "files")]
impl samlgate_config::CertificateLoader for WatchedFiles {
    fn secret(&self, reference: &samlgate_config::SecretRef) -> Result<Vec<u8>, String> {
        match reference {
            samlgate_config::SecretRef::File(path) => self.read(path),
            other => samlgate_config::FileLoader::new(&self.folder).secret(other),
        }
    }
}

type Load = dyn Fn(&WatchedFiles) -> Result<StaticSource, String> + Send + Sync;

/// Tenants that are loaded again when a file that they were made from changes. The files are
/// compared about once a second while requests come. If loading fails, the log says why and the
/// last good tenants stay.
pub struct ReloadingSource {
    load: Box<Load>,
    /// Of the latest try, good or bad. Whoever holds the lock does the reloading.
    files: Mutex<WatchedFiles>,
    /// With their revision.
    tenants: Mutex<(Arc<StaticSource>, i64)>,
}

impl ReloadingSource {
    /// Calls `load` now, and again after each change. Relative paths start at `folder`.
    pub fn new<E: std::fmt::Display>(
        folder: impl Into<PathBuf>,
        load: impl Fn(&WatchedFiles) -> Result<StaticSource, E> + Send + Sync + 'static,
    ) -> Result<Self, E> {
        let files = WatchedFiles::new(folder.into());
        let tenants = load(&files)?;
        Ok(Self {
            load: Box::new(move |files| load(files).map_err(|error| error.to_string())),
            files: Mutex::new(files),
            tenants: Mutex::new((Arc::new(tenants), 0)),
        })
    }

    fn current(&self) -> (Arc<StaticSource>, i64) {
        self.tenants.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn reload_if_changed(&self) {
        let mut files = match self.files.try_lock() {
            Ok(files) => files,
            Err(std::sync::TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(std::sync::TryLockError::WouldBlock) => return,
        };
        if !files.have_changed() {
            return;
        }
        *files = WatchedFiles::new(files.folder.clone());
        match (self.load)(&files) {
            Ok(loaded) => {
                let mut tenants = self.tenants.lock().unwrap_or_else(PoisonError::into_inner);
                *tenants = (Arc::new(loaded), tenants.1 + 1);
                tracing::info!("The configuration was loaded again");
            }
            Err(cause) => tracing::warn!(
                cause,
                "A changed file is unusable, so the configuration stays as it was"
            ),
        }
    }
}

#[async_trait]
impl ConfigurationSource for ReloadingSource {
    async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault> {
        self.current().0.tenant(id).await
    }

    async fn tenant_id(&self, name: &TenantName) -> Result<Option<String>, Fault> {
        self.current().0.tenant_id(name).await
    }

    async fn app(&self, _: &str) -> Result<Option<App>, Fault> {
        Ok(None)
    }

    async fn changes_after(&self, revision: i64) -> Result<Changes, Fault> {
        self.reload_if_changed();
        let (_, latest) = self.current();
        let stale = (latest != revision).then_some(Stale::Everything);
        Ok(Changes { revision: latest, stale: stale.into_iter().collect() })
    }
}
