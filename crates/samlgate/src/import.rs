//! `samlgate import`: stores the tenants that an importer makes of another product's files.

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use samlgate_admin::operations::Apply;
use samlgate_admin::{Operations, Paging, Problem};
use samlgate_config::{Clock, Invalid, SystemClock};
use samlgate_importers::componentspace::{Converted, Files, Report, Uploaded};
use samlgate_protocol::xmlsec::Certificate;
use serde_json::{Value, json};

use crate::settings::{self, Settings};
use crate::{Failure, configuration};

#[derive(Args)]
struct Import {
    /// appsettings.json or saml.json, then its overlays; a later file wins
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Only report; no database is opened
    #[arg(long)]
    dry_run: bool,
    /// Print the resulting configuration and the report as JSON
    #[arg(long)]
    json: bool,
    /// A folder with the certificates that the files look for in the Windows store
    #[arg(long, value_name = "DIR")]
    certificates: Option<PathBuf>,
}

pub(crate) fn command() -> Command {
    let source = Import::augment_args(Command::new("componentspace"))
        .about("Import the JSON configuration of ComponentSpace SAML for ASP.NET Core")
        .next_help_heading("Settings")
        .args(settings::arguments());
    Command::new("import")
        .about("Import another product's configuration")
        .subcommand_required(true)
        .subcommand(source)
}

pub(crate) async fn run(arguments: &ArgMatches) -> Result<(), Failure> {
    let (_, arguments) = arguments.subcommand().ok_or("name what to import from")?;
    let import = Import::from_arg_matches(arguments)?;
    // A dry run uses no setting, so it works on a machine that has only the files.
    let settings = if import.dry_run { None } else { Some(Settings::load(arguments)?) };
    let files = Files::read(&import.files, import.certificates.clone())?;

    // Bad input is refused before a database is opened, and so perhaps created.
    let report = Report::default();
    let tenants = files.convert(None, &report)?;
    let document = files.document(&tenants)?;
    let Some(settings) = settings else { return import.print(document, &report, None) };

    let operations = configuration::operations(&settings, "import").await?;
    let uploaded = uploaded(&operations, &tenants).await?;
    let report = Report::default();
    let tenants = files.convert(Some(uploaded), &report)?;
    // A rehearsal, so that a conflict in a later tenant does not leave the earlier ones imported.
    store(&operations, &tenants, true).await?;
    let changes = store(&operations, &tenants, false).await?;
    import.print(files.document(&tenants)?, &report, Some(changes))
}

async fn uploaded(
    operations: &Operations,
    tenants: &[Converted<'_>],
) -> Result<HashMap<String, Vec<Uploaded>>, Failure> {
    let mut all: HashMap<_, Vec<_>> = HashMap::new();
    for id in tenants.iter().map(Converted::id) {
        let views = match operations.list_certificates(id, [None; 3], &Paging::default()).await {
            Err(problem) if problem.status == 404 => continue,
            page => page?.items,
        };
        for view in views {
            let signs_since =
                view.settings.sign_from.filter(|_| view.settings.signs_at(SystemClock.now()));
            let certificates = Certificate::read_all(view.pem.as_bytes())?.into_iter();
            all.entry(id.to_owned())
                .or_default()
                .extend(certificates.map(|certificate| Uploaded::new(certificate, signs_since)));
        }
    }
    Ok(all)
}

/// Returns a description of the changes.
async fn store(
    operations: &Operations,
    tenants: &[Converted<'_>],
    dry_run: bool,
) -> Result<String, Failure> {
    let mut changes = Vec::new();
    for tenant in tenants {
        let blame = |problem: Problem| {
            tenant
                .blame(&Invalid::new(problem.field.as_deref().unwrap_or_default(), problem.cause()))
        };
        let prepared = operations.prepare_tenant(tenant.entry()?, tenant.keys()).await;
        let apply = Apply { dry_run, prune: false };
        changes
            .extend(operations.apply_tenant(prepared.map_err(blame)?, apply).await.map_err(blame)?);
    }
    Ok(if changes.is_empty() { "No changes.".into() } else { configuration::describe(&changes) })
}

impl Import {
    fn print(
        &self,
        document: Value,
        report: &Report,
        changes: Option<String>,
    ) -> Result<(), Failure> {
        let text = if self.json {
            let all = json!({ "configuration": document, "report": report.to_json(), "changes": changes });
            format!("{all:#}")
        } else {
            let changes = changes.unwrap_or_else(|| "Dry run: nothing was stored.".into());
            report.to_text() + changes.trim_end()
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }
}
