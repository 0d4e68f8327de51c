//! The files that are generated from the code. A test fails when one has drifted, and rewrites it
//! when `SAMLGATE_REGENERATE` is set.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use samlgate_protocol::ErrorCode;

use crate::settings;

const CODES: [(&str, &[&ErrorCode]); 5] = [
    ("Messages and metadata", samlgate_protocol::codes::ALL),
    ("Logins and logouts", samlgate_federation::codes::ALL),
    ("Rules and stores", samlgate_config::codes::ALL),
    ("HTTP", samlgate_gateway::codes::ALL),
    ("The admin API", samlgate_admin::codes::ALL),
];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn check(path: &str, content: &str) {
    let file = root().join(path);
    if std::env::var_os("SAMLGATE_REGENERATE").is_some() {
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(&file, content).unwrap();
    }
    let stored = std::fs::read_to_string(&file).unwrap_or_default();
    assert!(
        stored == content,
        "{path} has drifted; run SAMLGATE_REGENERATE=1 cargo test --workspace --bin samlgate"
    );
}

/// Replaces what follows the marker in a page that starts with prose.
fn check_page(path: &str, generated: &str) {
    let marker = "<!-- The rest of this page is generated from the code. -->\n";
    let page = std::fs::read_to_string(root().join(path)).unwrap();
    check(path, &format!("{}{marker}{generated}", page.split_once(marker).unwrap().0));
}

#[test]
fn the_openapi_document_is_current() {
    check("openapi/admin.json", &format!("{:#}\n", samlgate_admin::openapi()));
}

#[test]
fn the_schema_of_configuration_files_is_current() {
    let schema = samlgate_config::ConfigurationFile::schema();
    check("openapi/configuration.schema.json", &format!("{schema:#}\n"));
}

#[test]
fn every_error_code_has_its_cause_and_cure_in_the_docs() {
    let section = |(title, codes): &(&str, &[&ErrorCode])| {
        let rows: String = codes
            .iter()
            .map(|code| format!("| `{}` | {} | {} |\n", code.name, code.cause, code.cure))
            .collect();
        format!("\n## {title}\n\n| Code | Cause | Cure |\n|---|---|---|\n{rows}")
    };
    check_page("docs/errors.md", &CODES.iter().map(section).collect::<String>());
}

#[test]
fn no_list_of_codes_is_left_out_and_no_code_stands_twice() {
    fn declarations(folder: &Path) -> usize {
        let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let count = |path: PathBuf| match path.extension().and_then(|extension| extension.to_str())
        {
            None if path.is_dir() => declarations(&path),
            Some("rs") => std::fs::read_to_string(&path)
                .unwrap()
                .matches(concat!("::error_codes", "! {"))
                .count(),
            _ => 0,
        };
        paths.map(count).sum()
    }
    assert_eq!(declarations(&root().join("crates")), CODES.len());
    let mut seen = HashSet::new();
    for code in CODES.iter().flat_map(|(_, codes)| *codes) {
        assert!(seen.insert(code.name), "{} stands twice", code.name);
    }
}

#[test]
fn every_setting_is_in_the_docs() {
    let row = |(name, help, default): (String, String, Option<&str>)| {
        let default = default.map(|default| format!("`{default}`")).unwrap_or_default();
        format!("| `{}` | {default} | {help} |\n", settings::variable(&name))
    };
    check_page(
        "docs/settings.md",
        &format!(
            "\n| Variable | Default | Meaning |\n|---|---|---|\n{}",
            settings::keys().map(row).collect::<String>()
        ),
    );
}
