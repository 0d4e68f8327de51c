//! The `samlgate` command.

// A release build lays out the nested futures of a command in one query.
#![recursion_limit = "256"]

#[allow(unsafe_code)]
mod allocator;
mod configuration;
mod database;
mod demo;
#[cfg(test)]
mod generated;
mod import;
mod inspect;
mod serve;
mod settings;
mod telemetry;
mod version;

use std::net::SocketAddr;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command, CommandFactory, FromArgMatches};
use samlgate_config::{Clock, SystemClock};
use settings::Settings;

/// A failure that the operator is told in one line.
type Failure = Box<dyn std::error::Error + Send + Sync>;

fn command() -> Command {
    let with_settings = |name, about| Command::new(name).about(about).args(settings::arguments());
    Command::new("samlgate")
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .version(version::LINE)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommand(with_settings("serve", "Run the gateway"))
        .subcommand(
            Command::new("demo")
                .about("Try a login, with a sample tenant, identity provider and app")
                .arg(
                    Arg::new("listen")
                        .long("listen")
                        .env("SAMLGATE_LISTEN")
                        .default_value("127.0.0.1:8080")
                        .value_parser(clap::value_parser!(SocketAddr))
                        .help("A loopback address"),
                ),
        )
        .subcommand(inspect::Inspect::command())
        .subcommand(
            with_settings("export", "Print the tenants and apps as YAML or JSON")
                .args(configuration::export_arguments()),
        )
        .subcommand(
            with_settings("apply", "Make the tenants and apps match a file")
                .args(configuration::apply_arguments()),
        )
        .subcommand(import::command())
        .subcommand(with_settings("migrate", "Bring the database up to date, and exit"))
        .subcommand(with_settings(
            "rotate-master-key",
            "Encrypt every stored secret with the current master key",
        ))
}

fn main() -> ExitCode {
    let matches = command().get_matches();
    let Some((name, arguments)) = matches.subcommand() else { return ExitCode::from(2) };
    if name == "inspect" {
        return inspect::Inspect::from_arg_matches(arguments)
            .unwrap_or_else(|error| error.exit())
            .run();
    }
    match run(name, arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("samlgate: {failure}");
            ExitCode::FAILURE
        }
    }
}

fn run(name: &str, arguments: &ArgMatches) -> Result<(), Failure> {
    let runtime = tokio::runtime::Runtime::new()?;
    let settings = || Settings::load(arguments);
    let outcome = match name {
        "demo" => {
            demo::run(&runtime, *arguments.get_one("listen").ok_or("no address to listen on")?)
        }
        "export" => runtime.block_on(configuration::export(&settings()?, arguments)),
        "apply" => runtime.block_on(configuration::apply(&settings()?, arguments)),
        "import" => runtime.block_on(import::run(arguments)),
        "migrate" => runtime.block_on(migrate(&Settings::load_for_migration(arguments)?)),
        "rotate-master-key" => runtime.block_on(rotate_master_key(&settings()?)),
        _ => serve::run(&runtime, &settings()?, async |_| Ok(axum::Router::new())),
    };
    // A lookup or a key that is still being made must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

async fn migrate(settings: &Settings) -> Result<(), Failure> {
    database::migrate(&settings.storage).await?;
    println!("The database is up to date.");
    Ok(())
}

async fn rotate_master_key(settings: &Settings) -> Result<(), Failure> {
    let database = database::open(&settings.storage).await?;
    let moved = database.rotate_master_key(SystemClock.now()).await?;
    println!(
        "Moved {moved} secrets. All are now under the master key {}.",
        database.keyring().current.id()
    );
    Ok(())
}
