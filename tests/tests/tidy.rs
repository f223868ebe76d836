//! Checks of the code's structure: no import cycles, no use of `compat`, and no I/O crates in the lab's logic.

use jostle_system_tests::in_repository;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The module of each library crate that holds its released names.
const COMPAT: &str = "compat";

/// For each module in a folder, the names that it imports from that folder.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn children(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn module_name(path: &Path) -> String {
    path.file_stem().unwrap().to_string_lossy().into()
}

/// The top-level folders that are crates.
fn crates() -> Vec<PathBuf> {
    let mut crates = children(Path::new(&in_repository(".")));
    crates.retain(|folder| folder.join("Cargo.toml").exists());
    assert!(crates.len() > 10, "{crates:?}");
    crates
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return children(path).iter().flat_map(|child| rust_files(child)).collect();
    }
    let is_rust = path.extension().is_some_and(|extension| extension == "rs");
    if is_rust { vec![path.into()] } else { Vec::new() }
}

/// A file's code, without its comments and its tests.
fn production_code(file: &Path) -> String {
    if module_name(file).ends_with("tests") {
        return String::new();
    }
    let text = std::fs::read_to_string(file).unwrap();
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = before_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
    lines.collect::<Vec<_>>().join("\n")
}

/// The first segment of each path that starts with `prefix`, including those in a `{...}` list.
fn segments_after(prefix: &str, code: &str) -> Vec<String> {
    let first_segment = |path: &str| path.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let starts = code.match_indices(prefix).map(|(start, _)| start).filter(|&start| !code[..start].ends_with("::"));
    let paths = starts.map(|start| &code[start + prefix.len()..]).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_segment).collect()
}

/// `absolute_prefix` is the path of the module that `folder` holds, such as `crate::engine::`.
fn imports(folder: &Path, absolute_prefix: &str) -> Imports {
    let mut imports = Imports::new();
    for module in children(folder) {
        let mut names = BTreeSet::new();
        for file in rust_files(&module) {
            let code = production_code(&file);
            let depth = file.strip_prefix(folder).unwrap().iter().filter(|part| *part != "mod.rs").count();
            names.extend(segments_after(absolute_prefix, &code));
            names.extend(segments_after(&"super::".repeat(depth.max(1)), &code));
        }
        names.remove(&module_name(&module));
        imports.insert(module_name(&module), names);
    }
    // Modules re-export their old names from `compat`, which imports their current names.
    imports.remove(COMPAT);
    imports
}

/// The modules that a topological sort cannot order: those in a cycle, and those that import them.
fn unsortable_modules(mut imports: Imports) -> Vec<String> {
    loop {
        let is_leaf = |names: &BTreeSet<String>| names.iter().all(|name| !imports.contains_key(name));
        let Some(leaf) = imports.iter().find(|(_, names)| is_leaf(names)).map(|(module, _)| module.clone()) else {
            return imports.into_keys().collect();
        };
        imports.remove(&leaf);
    }
}

/// Describes the import cycles in `folder` and in all folders below it.
fn import_cycles(folder: &Path, absolute_prefix: &str) -> Vec<String> {
    let is_crate_root = folder.join("lib.rs").exists() || folder.join("main.rs").exists();
    let absolute_prefix = if is_crate_root { "crate::" } else { absolute_prefix };
    let mut cycles = Vec::new();
    let modules = unsortable_modules(imports(folder, absolute_prefix));
    if !modules.is_empty() {
        cycles.push(format!("{}: {modules:?}", folder.display()));
    }
    for child in children(folder).into_iter().filter(|child| child.is_dir()) {
        cycles.extend(import_cycles(&child, &format!("{absolute_prefix}{}::", module_name(&child))));
    }
    cycles
}

#[test]
fn no_crate_has_an_import_cycle() {
    let cycles: Vec<String> = crates().iter().flat_map(|folder| import_cycles(&folder.join("src"), "")).collect();
    assert!(cycles.is_empty(), "{cycles:#?}");
}

/// Clippy denies every use of a deprecated name. This test keeps that lint from being switched off, and it covers
/// the items of `compat` that Rust cannot deprecate.
#[test]
fn only_hidden_re_exports_mention_compat_or_allow_deprecated_names() {
    let mut offences = Vec::new();
    let folders = crates().into_iter().flat_map(|folder| ["src", "tests", "examples"].map(|name| folder.join(name)));
    for file in folders.flat_map(|folder| rust_files(&folder)) {
        let is_exempt = file.with_extension("").iter().any(|part| part == COMPAT);
        // That file only calls a deprecated function of rustls.
        if is_exempt || file.ends_with(file!()) || file.ends_with("link/src/crypto.rs") {
            continue;
        }
        let text = std::fs::read_to_string(&file).unwrap();
        for statement in text.split(';') {
            let mentions_compat =
                ["compat::", "allow(deprecated", "expect(deprecated"].iter().any(|text| statement.contains(text));
            let is_hidden_re_export = statement.contains("#[doc(hidden)]") && statement.contains("pub use ");
            if mentions_compat && !is_hidden_re_export {
                offences.push(format!("{}: {}", file.display(), statement.trim()));
            }
        }
    }
    assert!(offences.is_empty(), "{offences:#?}");
}

#[test]
fn lab_core_and_virtual_lab_depend_on_no_opencv_network_or_storage_crate() {
    let arguments =
        ["tree", "--locked", "--edges", "normal,dev", "--prefix", "none", "--package", "jostle-virtual-lab"];
    let tree = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    let tree = String::from_utf8(tree.stdout).unwrap();
    assert!(tree.contains("jostle-lab-core"));
    for banned in ["opencv", "tokio", "rumqttc", "reqwest", "mcap"] {
        assert!(!tree.contains(banned), "{banned}");
    }
}
