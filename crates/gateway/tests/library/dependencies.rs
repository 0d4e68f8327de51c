//! What an embedder compiles.

use std::process::Command;

const DRIVERS: [&str; 6] =
    ["libsqlite3-sys", "mysql_async", "redis", "sqlx-mysql", "sqlx-postgres", "sqlx-sqlite"];

fn tree_of(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO"))
        .args(["tree", "--offline", "--edges", "normal,build", "--prefix", "none", "--package"])
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn drivers_of(arguments: &[&str]) -> Vec<&'static str> {
    let tree = tree_of(arguments);
    let is_there = |name: &&str| tree.lines().any(|line| line.split(' ').next() == Some(name));
    DRIVERS.into_iter().filter(is_there).collect()
}

#[test]
fn an_embedder_compiles_no_database_driver() {
    assert_eq!(drivers_of(&["samlgate-federation", "--all-features"]), [""; 0]);
    assert_eq!(drivers_of(&["samlgate-gateway", "--all-features"]), [""; 0]);
}

#[test]
fn a_feature_of_the_store_brings_only_its_own_driver() {
    assert_eq!(drivers_of(&["samlgate-store", "--features", "postgres"]), ["sqlx-postgres"]);
}

#[test]
fn the_one_crate_brings_fewer_than_130_by_default() {
    let tree = tree_of(&["samlgate-embed"]);
    let crates: std::collections::HashSet<_> =
        tree.lines().map(|line| line.trim_end_matches(" (*)")).collect();
    assert!((2..130).contains(&crates.len()), "{} crates", crates.len());
}
