//! Makes the database match a file.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches};
use samlgate_admin::Problem;
use samlgate_admin::operations::{Apply, PreparedApp};
use samlgate_config::{ConfigurationFile, FileError, Invalid};
use samlgate_store::Kind;
use samlgate_store::history::Change;

use super::{describe, operations};
use crate::Failure;
use crate::settings::Settings;

pub(crate) fn apply_arguments() -> [Arg; 3] {
    let flag = |name| Arg::new(name).long(name).action(ArgAction::SetTrue);
    [
        Arg::new("file")
            .value_name("FILE")
            .required(true)
            .value_parser(clap::value_parser!(PathBuf))
            .help("YAML or JSON"),
        flag("dry-run").help("Show what would change"),
        flag("prune").help("Delete what the file does not list"),
    ]
}

pub(crate) async fn apply(settings: &Settings, arguments: &ArgMatches) -> Result<(), Failure> {
    let how = Apply { dry_run: arguments.get_flag("dry-run"), prune: arguments.get_flag("prune") };
    let file = ConfigurationFile::read(arguments.get_one::<PathBuf>("file").ok_or("no file")?)?;
    let operations = operations(settings, "command:apply").await?;
    let loader = file.loader();

    // Everything is loaded first, so that a fault of the file changes nothing.
    let mut tenants = Vec::new();
    let mut apps = Vec::new();
    for (index, entry) in file.tenants.iter().flatten().enumerate() {
        let prepared = operations.prepare_tenant(entry.clone(), &loader).await;
        tenants.push(prepared.map_err(|problem| locate(&file, "tenants", index, problem))?);
    }
    for (index, entry) in file.apps.iter().flatten().enumerate() {
        let prepared = PreparedApp::new(entry.clone(), &loader);
        apps.push(prepared.map_err(|problem| locate(&file, "apps", index, problem))?);
    }

    let mut tally = Tally::default();
    for (index, tenant) in tenants.into_iter().enumerate() {
        let outcome = operations.apply_tenant(tenant, how).await;
        tally.add(outcome.map_err(|problem| locate(&file, "tenants", index, problem)));
    }
    for (index, app) in apps.into_iter().enumerate() {
        let outcome = operations.apply_app(app, how).await;
        tally.add(outcome.map_err(|problem| locate(&file, "apps", index, problem)));
    }
    if tally.refused > 0 {
        let Tally { refused, changes } = tally;
        let verb = if how.dry_run { "would be" } else { "were" };
        return Err(format!("{refused} of the file's tenants and apps {verb} left as they are; {changes} other changes {verb} made").into());
    }
    if let Some(tenants) = file.tenants.as_ref().filter(|_| how.prune) {
        let kept = tenants.iter().map(|entry| entry.settings.id.as_str()).collect();
        tally.add(Ok(operations.prune(Kind::Tenant, &kept, how.dry_run).await?));
    }
    if let Some(apps) = file.apps.as_ref().filter(|_| how.prune) {
        let kept = apps.iter().map(|entry| entry.settings.client_id.as_str()).collect();
        tally.add(Ok(operations.prune(Kind::App, &kept, how.dry_run).await?));
    }
    match (tally.changes, how.dry_run) {
        (0, _) => println!("No changes."),
        (count, true) => println!("Changes that would be made: {count}."),
        (count, false) => println!("Changes made: {count}."),
    }
    Ok(())
}

#[derive(Default)]
struct Tally {
    changes: usize,
    refused: usize,
}

impl Tally {
    fn add(&mut self, outcome: Result<Vec<Change>, FileError>) {
        match outcome {
            Ok(changes) => {
                print!("{}", describe(&changes));
                self.changes += changes.len();
            }
            Err(error) => {
                eprintln!("samlgate: {error}");
                self.refused += 1;
            }
        }
    }
}

fn locate(file: &ConfigurationFile, list: &str, index: usize, problem: Problem) -> FileError {
    let problem = problem.within(&format!("{list}[{index}]"));
    file.source.error(Invalid::new(problem.field.as_deref().unwrap_or_default(), problem.cause()))
}
