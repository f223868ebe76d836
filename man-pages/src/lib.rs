//! The `completions` and `manual-pages` subcommands, which all of Jostle's programs share.

#![forbid(unsafe_code)]

mod pages;

use anyhow::{Context, Result};
use clap_complete::Shell;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a script that completes this program's commands and flags. The Debian packages install it.
    Completions { shell: Shell },
    /// Write a manual page for each command. The Debian packages install them.
    ManualPages {
        /// Where to write them.
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
}

impl Command {
    pub fn run(&self, mut program: clap::Command) -> Result<()> {
        match self {
            Self::Completions { shell } => {
                let name = program.get_name().to_string();
                // Buffer the script, because `clap_complete` panics if it writes to a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut program, &name, &mut script);
                // For bash, `clap_complete` encodes a hyphen in the program's name in two ways, which breaks
                // completion.
                let (wrong_spelling, right_spelling) = (name.replace('-', "__subcmd__"), name.replace('-', "__"));
                let script = String::from_utf8(script)?.replace(&wrong_spelling, &right_spelling);
                std::io::stdout().write_all(script.as_bytes()).context("cannot print the script")
            }
            Self::ManualPages { folder } => {
                pages::write_all(program, folder).with_context(|| format!("cannot write to {}", folder.display()))
            }
        }
    }
}
