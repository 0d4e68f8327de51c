//! The modules of this crate use each other in one direction only, at every level of its folders.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Module = Vec<String>;
type Sources = BTreeMap<Module, String>;

fn module(path: &str) -> Module {
    path.split("::").map(str::to_owned).collect()
}

/// The code of each module, without its comments and its tests.
fn read(folder: &Path, parent: &[String], sources: &mut Sources) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        module.extend((name != "mod").then(|| name.to_owned()));
        if path.is_dir() {
            read(&path, &module, sources);
        } else if !matches!(name, "lib" | "tests") {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code: Vec<_> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
            sources.insert(module, code.join("\n"));
        }
    }
}

fn sources() -> Sources {
    let mut sources = Sources::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut sources);
    sources
}

/// The modules that `code` names. It must name each by its whole path, or a circle could hide
/// behind a re-export.
fn used_by(code: &str, sources: &Sources) -> Result<Vec<Module>, String> {
    if code.contains("super::") {
        return Err("super::".into());
    }
    let resolve = |rest: &str| {
        let path = rest.split(|found: char| !found.is_alphanumeric() && !"_:".contains(found));
        let written = path.take(1).collect::<String>();
        let mut module = module(&written);
        while !module.is_empty() && !sources.contains_key(&module) {
            module.pop();
        }
        if module.is_empty() { Err(format!("crate::{written}")) } else { Ok(module) }
    };
    code.split("crate::").skip(1).map(resolve).collect()
}

/// For each module or folder, its siblings that it uses. A folder's `mod.rs` counts as a sibling
/// of what is in the folder.
fn uses(sources: &Sources) -> BTreeMap<Module, BTreeSet<Module>> {
    let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
    for (user, code) in sources {
        let used = used_by(code, sources);
        assert!(used.is_ok(), "{user:?} must use a module's whole path in place of {used:?}");
        for used in used.unwrap().into_iter().filter(|used| used != user) {
            let shared = user.iter().zip(&used).take_while(|(one, other)| one == other).count();
            let sibling = |module: &Module| -> Module {
                module
                    .iter()
                    .map(String::as_str)
                    .chain(["mod"])
                    .take(shared + 1)
                    .map(str::to_owned)
                    .collect()
            };
            uses.entry(sibling(user)).or_default().insert(sibling(&used));
        }
    }
    uses
}

/// Strikes out all that uses nothing or is used by nothing. What remains is part of a circle.
fn in_circles(mut uses: BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    loop {
        let before = uses.clone();
        uses.retain(|user, used| {
            used.iter().any(|other| before.contains_key(other))
                && before.values().any(|others| others.contains(user))
        });
        if uses.len() == before.len() {
            return uses.keys().map(|module| module.join("::")).collect();
        }
    }
}

#[test]
fn no_folders_or_files_form_a_circle() {
    assert_eq!(in_circles(uses(&sources())), [""; 0]);
}

#[test]
fn a_flow_that_transport_calls_is_found() {
    let mut sources = sources();
    sources
        .get_mut(&module("transport::send"))
        .unwrap()
        .push_str("crate::login::start::start_login");
    assert_eq!(in_circles(uses(&sources)), ["login", "transport"]);
}

#[test]
fn a_source_that_delivers_is_found() {
    let mut sources = sources();
    sources
        .get_mut(&module("login::source::own_login"))
        .unwrap()
        .push_str("crate::login::finish::finish_login");
    assert!(in_circles(uses(&sources)).contains(&"login::source".to_owned()));
}

#[test]
fn a_source_never_calls_delivery() {
    let uses = uses(&sources());
    assert!(!uses.get(&module("login::source")).unwrap().contains(&module("login::deliver")));
}

#[test]
fn visit_is_implemented_in_its_own_three_files() {
    let sources = sources();
    let implements =
        |code: &str| code.lines().any(|line| line.starts_with("impl") && line.contains(" Visit<"));
    let modules: Vec<_> = sources
        .iter()
        .filter(|(_, code)| implements(code))
        .map(|(module, _)| module.join("::"))
        .collect();
    assert_eq!(modules, ["visit", "visit::login", "visit::logout"]);
}
