//! Opens the database. For a new SQLite database, it also makes the data folder and a master key.

use std::io::Write;
use std::path::Path;

use samlgate_config::{Clock, SystemClock};
use samlgate_protocol::random_hex;
use samlgate_store::{Database, Keyring, MasterKey};

use crate::Failure;
use crate::settings::{Storage, invalid};

pub(crate) async fn open(storage: &Storage) -> Result<Database, Failure> {
    if storage.is_database_in_data_dir() || storage.master_key.is_none() {
        create_data_dir(&storage.data_dir)?;
    }
    let url = storage.database_url();
    let current = match &storage.master_key {
        Some(key) => key.clone(),
        None => key_in_data_folder(&storage.data_dir.join("master.key"), &url).await?,
    };
    let keyring = Keyring { current, others: storage.other_master_keys.clone() };
    Ok(Database::open(&url, keyring, SystemClock.now()).await?)
}

pub(crate) async fn migrate(storage: &Storage) -> Result<(), Failure> {
    if storage.is_database_in_data_dir() {
        create_data_dir(&storage.data_dir)?;
    }
    Ok(Database::migrate(&storage.database_url()).await?)
}

fn create_data_dir(path: &Path) -> Result<(), Failure> {
    let mut builder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let created = builder.recursive(true).create(path);
    created.map_err(|error| invalid("data_dir", format_args!("{}: {error}", path.display())))
}

async fn key_in_data_folder(path: &Path, url: &str) -> Result<MasterKey, Failure> {
    let failed = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    // The file is looked for again after the database, since another node may have just made both.
    if !path.exists() && !Database::has_master_key(url).await? {
        create_key_file(path).map_err(|error| failed(&error))?;
    }
    if !path.exists() {
        return Err(failed(&"the master key is missing, and the database's secrets need it; restore it, or set SAMLGATE_MASTER_KEY").into());
    }
    Ok(std::fs::read_to_string(path)
        .map_err(|error| failed(&error))?
        .parse()
        .map_err(|error| failed(&error))?)
}

/// The key is whole and on disk before it has its name, and never replaces one that is there.
fn create_key_file(path: &Path) -> std::io::Result<()> {
    let draft = path.with_extension(random_hex::<4>());
    let mut options = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(&draft)?;
    writeln!(file, "{}", MasterKey::generate_text())?;
    file.sync_all()?;
    let linked = std::fs::hard_link(&draft, path);
    std::fs::remove_file(&draft)?;
    linked.or_else(|error| if path.exists() { Ok(()) } else { Err(error) })?;
    // A power cut must not leave secrets whose key has lost its name.
    path.parent().map_or(Ok(()), |folder| std::fs::File::open(folder)?.sync_all())
}
