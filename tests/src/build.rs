//! The programs under test. Cargo builds only a test's own package, so the tests ask it for the others.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// Cargo sets variables with these prefixes for a test. Build scripts watch some of them, and would all run again.
const PACKAGE_VARIABLES: [&str; 2] = ["CARGO_PKG_", "CARGO_MANIFEST_"];

static PROFILE_FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_path_buf();
    build_workspace(&folder);
    folder
});

/// A program or library of this workspace, which is up to date and has the same profile as the test.
pub fn built(name: &str) -> PathBuf {
    let path = PROFILE_FOLDER.join(name);
    assert!(path.exists(), "{} is missing; `make test` installs what the tests need", path.display());
    path
}

fn build_workspace(profile_folder: &Path) {
    let profile = match profile_folder.file_name().unwrap().to_str().unwrap() {
        "debug" => "dev",
        other => other,
    };
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--locked", "--workspace", "--profile", profile, "--target-dir"]);
    cargo.arg(profile_folder.parent().unwrap()).current_dir(crate::in_repository("."));
    for (name, _) in std::env::vars_os() {
        if PACKAGE_VARIABLES.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    assert!(cargo.status().unwrap().success(), "the workspace does not build");
}
