//! The names that `jostle-manual` exported.

use jostle_manual::Command;

const _: fn() = || {
    let _ = |value: Command| match value {
        Command::Completions { shell: _ } | Command::ManualPages { folder: _ } => (),
    };
    let _: fn(&Command, _) -> Result<(), _> = Command::run;
};
