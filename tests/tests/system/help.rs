//! Tests of each program's shell completions and manual pages.

use jostle_system_tests::*;

/// A program, one of its commands, and one of that command's flags.
const SAMPLES: [[&str; 3]; 3] =
    [["coordinator", "run", "--sigma"], ["jostle", "sweep", "--trials"], ["robot-agent", "selftest", "--config"]];

#[test]
fn bash_completes_the_flags_of_a_command() {
    let folder = Folder::default();
    for [program, command, flag] in SAMPLES {
        let flag_prefix = &flag[..5];
        let script = format!(
            "source <({program} completions bash)
            COMP_WORDS=({program} {command} {flag_prefix}) COMP_CWORD=2
            $(complete -p {program} | sed 's/.* -F //') {flag_prefix} {command}
            echo \"${{COMPREPLY[@]}}\""
        );
        folder.write("try.bash", script);
        assert_eq!(folder.run("bash try.bash").stdout.trim(), flag, "{program}");
    }
}

#[test]
fn the_rooms_are_offered_and_flags_that_would_be_refused_are_not() {
    let folder = Folder::default();
    assert!(folder.run("coordinator completions bash").stdout.contains("ideal typical harsh"));
    folder.assert_fails("coordinator run --room cosy", "possible values: ideal, typical, harsh");
    folder.run("coordinator run --room HARSH --fast --n 1 --duration 2");
    assert!(!folder.run("jostle theory --help").stdout.contains("--scenario"));
    assert!(!folder.run("jostle train --help").stdout.contains("--sigma"));
}

#[test]
fn each_command_has_a_manual_page_with_its_flags() {
    let folder = Folder::default();
    for [program, command, flag] in SAMPLES {
        folder.run(&format!("{program} manual-pages pages"));
        assert!(folder.read(&format!("pages/{program}-{command}.1")).contains(&flag.replace('-', "\\-")), "{program}");
    }
    folder.assert_fails("jostle manual-pages pages/jostle.1", "cannot write to");
}

#[test]
fn a_manual_page_has_the_usage_and_the_examples_of_the_help() {
    let folder = Folder::default();
    for [program, command] in [["coordinator", "track"], ["jostle", "sweep"]] {
        folder.run(&format!("{program} manual-pages pages"));
        let page = folder.read(&format!("pages/{program}-{command}.1"));
        let text = page.replace("\\-", "-").replace("\\fB", "").replace("\\fR", "");
        let help = folder.run(&format!("{program} {command} --help")).stdout;

        let usage = help.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap();
        assert!(text.contains(&format!(".SH SYNOPSIS\n{usage}\n")), "{text}");
        let first_example = help.split("Examples:\n").nth(1).unwrap().lines().next().unwrap().trim();
        assert!(text.contains(&format!(".SH EXAMPLES\n.nf\n{first_example}")), "{text}");
    }
}
