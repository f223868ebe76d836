//! Writes a man page for each command and subcommand, from its clap definition.

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use std::io;
use std::path::Path;

pub(crate) fn write_all(program: Command, folder: &Path) -> io::Result<()> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    std::fs::create_dir_all(folder)?;
    write_with_subcommands(&program, folder)
}

fn write_with_subcommands(command: &Command, folder: &Path) -> io::Result<()> {
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        write_with_subcommands(subcommand, folder)?;
    }
    let name = command.get_display_name().unwrap_or(command.get_name());
    let mut page = Vec::new();
    reference(command, name).render(&mut page)?;
    examples(command).to_writer(&mut page)?;
    std::fs::write(folder.join(format!("{name}.1")), page)
}

/// The whole page except its EXAMPLES section.
fn reference(command: &Command, name: &str) -> Man {
    // Use clap's usage line. The synopsis from `clap_mangen` lists every flag, and omits their values.
    let usage = command.clone().render_usage().to_string().replace("Usage:", "");
    let command = command.clone().override_usage(usage).after_help(None).version(None);
    // An empty date must be quoted, or the later fields of the title line shift by one.
    let no_date = "\"\"";
    let release = concat!("Jostle ", env!("CARGO_PKG_VERSION"));
    Man::new(command).title(name.to_uppercase()).date(no_date).source(release)
}

fn examples(command: &Command) -> Roff {
    let mut section = Roff::new();
    let Some(help) = command.get_after_help() else { return section };
    section.control("SH", ["EXAMPLES"]);
    // No-fill mode keeps each example on its own line.
    section.control("nf", []);
    let help = help.to_string();
    let after_heading = help.lines().skip(1);
    for example in after_heading {
        section.text([roman(example.trim_start())]);
    }
    section.control("fi", []);
    section
}
