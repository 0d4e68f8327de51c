//! `samlgate inspect`: explains a response or a metadata file, offline.

mod metadata;
mod response;

use std::io::{Read, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use samlgate_protocol::Fault;
use serde_json::{Value, json};

/// Above the largest limit, so that the limit itself is what refuses a file.
const MAX_INPUT_BYTES: u64 = 257 << 20;

/// Check a SAML response or read a metadata file, offline. Exits 0 if valid, 1 if refused, 2 for a wrong call
#[derive(Parser)]
#[command(name = "inspect")]
pub(crate) struct Inspect {
    #[command(subcommand)]
    subject: Subject,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Subject {
    /// Run the checks of the ACS on a response
    Response(Box<response::Arguments>),
    /// List the entities of a metadata file
    Metadata(metadata::Arguments),
}

/// What was found, in both forms, and why it was refused.
struct Finding {
    text: String,
    json: Value,
    fault: Option<Fault>,
}

impl Inspect {
    pub(crate) fn run(self) -> ExitCode {
        let finding = match &self.subject {
            Subject::Response(arguments) => response::inspect(arguments),
            Subject::Metadata(arguments) => metadata::inspect(arguments),
        };
        let Ok(Finding { mut text, mut json, fault }) =
            finding.inspect_err(|wrong_call| eprintln!("samlgate: {wrong_call}"))
        else {
            return ExitCode::from(2);
        };
        if let Some(fields) = json.as_object_mut() {
            fields.insert("valid".into(), fault.is_none().into());
            fields.extend(fault.as_ref().map(|fault| ("error".into(), error_json(fault))));
        }
        if let Some(fault) = &fault {
            text += &format!(
                "\nREFUSED ({}): {}\nCure: {}\n",
                fault.code().name,
                printable(&fault.to_string()),
                fault.code().cure
            );
        }
        // A closed pipe, as with `| head`, must not change the exit status.
        let _ = std::io::stdout()
            .write_all(if self.json { format!("{json:#}\n") } else { text }.as_bytes());
        ExitCode::from(u8::from(fault.is_some()))
    }
}

fn error_json(fault: &Fault) -> Value {
    json!({ "code": fault.code().name, "detail": fault.detail(), "expected": fault.expected(), "found": fault.found(), "cure": fault.code().cure })
}

/// A file, or standard input for `-`.
fn read(path: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let source = if path == "-" {
        Ok(Box::new(std::io::stdin()) as Box<dyn Read>)
    } else {
        std::fs::File::open(path).map(|file| Box::new(file) as _)
    };
    source
        .and_then(|source| source.take(MAX_INPUT_BYTES).read_to_end(&mut bytes))
        .map_err(|error| format!("{path}: {error}"))?;
    Ok(bytes)
}

/// Text from a message must not be able to steer the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|found| {
            if found.is_control() { found.escape_default().to_string() } else { found.to_string() }
        })
        .collect()
}
