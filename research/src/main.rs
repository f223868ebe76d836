//! The `jostle` executable.

fn main() -> std::process::ExitCode {
    jostle::main(Vec::new(), std::env::args_os().skip(1).collect()).into()
}
