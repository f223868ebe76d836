//! The shape of the code: no import circles, and no OpenCV or I/O crates where the architecture rules them out.

use jostle_system_tests::in_repository;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

type Imports = BTreeMap<String, BTreeSet<String>>;

fn source_files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| source_files(&entry.unwrap().path())).collect();
    }
    let is_source = path.extension().is_some_and(|ending| ending == "rs") && !path.ends_with("tests.rs");
    if is_source { vec![path.into()] } else { Vec::new() }
}

/// The first name of each path that follows `prefix`, also within braces.
fn names_after(prefix: &str, code: &str) -> Vec<String> {
    let first_name = |path: &str| path.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let paths = code.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_name).collect()
}

/// For each module in `folder`, what it imports through one of `prefixes`.
fn imports(folder: &Path, prefixes: &[String]) -> Imports {
    let mut imports = Imports::new();
    for entry in folder.read_dir().unwrap() {
        let module = entry.unwrap().path();
        let name = module.file_stem().unwrap().to_string_lossy().to_string();
        let mut names = BTreeSet::new();
        for file in source_files(&module) {
            let text = std::fs::read_to_string(file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            names.extend(prefixes.iter().flat_map(|prefix| names_after(prefix, code)));
        }
        names.remove(&name);
        imports.insert(name, names);
    }
    imports
}

/// What is left when modules that import none of the others are taken away, again and again.
fn circle(mut imports: Imports) -> Vec<String> {
    loop {
        let is_leaf = |names: &BTreeSet<String>| names.iter().all(|name| !imports.contains_key(name));
        let Some(leaf) = imports.iter().find(|(_, names)| is_leaf(names)).map(|(module, _)| module.clone()) else {
            return imports.into_keys().collect();
        };
        imports.remove(&leaf);
    }
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    for name in ["shared", "sim-core", "lab-core", "virtual-lab", "tracker", "logbook", "coordinator"] {
        let source = PathBuf::from(in_repository(name)).join("src");
        assert_eq!(circle(imports(&source, &["crate::".into()])), [""; 0], "in {name}");
        for folder in source.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()) {
            let own_path = format!("crate::{}::", folder.file_name().unwrap().to_string_lossy());
            assert_eq!(circle(imports(&folder, &["super::".into(), own_path])), [""; 0], "in {}", folder.display());
        }
    }
}

#[test]
fn the_labs_logic_and_its_virtual_rig_build_without_opencv_or_a_network() {
    let arguments =
        ["tree", "--locked", "--edges", "normal,dev", "--prefix", "none", "--package", "jostle-virtual-lab"];
    let tree = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    let tree = String::from_utf8(tree.stdout).unwrap();
    assert!(tree.contains("jostle-lab-core"));
    for banned in ["opencv", "tokio", "rumqttc", "reqwest", "mcap"] {
        assert!(!tree.contains(banned), "{banned}");
    }
}
