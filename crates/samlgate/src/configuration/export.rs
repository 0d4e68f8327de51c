//! Prints the configuration.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches};
use samlgate_admin::operations::SecretWriter;
use samlgate_config::SecretRef;

use super::operations;
use crate::Failure;
use crate::settings::Settings;

pub(crate) fn export_arguments() -> [Arg; 3] {
    [
        Arg::new("format").long("format").value_parser(["yaml", "json"]).default_value("yaml"),
        Arg::new("tenant")
            .long("tenant")
            .value_name("ID")
            .action(ArgAction::Append)
            .help("Only this tenant, and no apps; may be repeated"),
        Arg::new("secrets-dir")
            .long("secrets-dir")
            .value_name("DIR")
            .value_parser(clap::value_parser!(PathBuf))
            .help("Write private keys there in the clear, for a gateway with another master key"),
    ]
}

pub(crate) async fn export(settings: &Settings, arguments: &ArgMatches) -> Result<(), Failure> {
    let only: Vec<String> = arguments.get_many("tenant").into_iter().flatten().cloned().collect();
    let write = arguments
        .get_one::<PathBuf>("secrets-dir")
        .map(|folder| |name: &str, secret: &[u8]| write_secret(folder, name, secret));
    let writer = write.as_ref().map(|write| write as SecretWriter<'_>);
    let json = operations(settings, "command:export").await?.export(&only, writer).await?;
    let text = match arguments.get_one::<String>("format").map(String::as_str) {
        Some("json") => format!("{json:#}\n"),
        _ => yaml_serde::to_string(&json)?,
    };
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

/// A temporary file is readable only by its owner, also where it replaces one that was not.
fn write_secret(folder: &Path, name: &str, secret: &[u8]) -> std::io::Result<SecretRef> {
    std::fs::create_dir_all(folder)?;
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    let path = folder.join(name);
    draft.write_all(secret)?;
    draft.persist(&path)?;
    Ok(SecretRef::File(path.display().to_string()))
}
