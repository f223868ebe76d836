//! Generates `docs/reference.md` from the declarations of parameters and results, and checks that it is current.

use jostle_sim_core::spec::{PARAMETERS, PRESETS};
use jostle_system_tests::in_repository;

const UPDATE_VARIABLE: &str = "JOSTLE_UPDATE_DOCS";

fn table(heading: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut text = format!("| {} |\n|{}\n", heading.join(" | "), "---|".repeat(heading.len()));
    for row in rows {
        text += &format!("| {} |\n", row.join(" | "));
    }
    text
}

fn declaration(name: &str, unit: &str, help: &str) -> Vec<String> {
    vec![format!("`{name}`"), unit.into(), help.trim_end_matches('.').into()]
}

fn parameters() -> String {
    let rows = PARAMETERS.iter().map(|parameter| {
        let mut row = declaration(parameter.name, parameter.unit, parameter.help);
        row.push(parameter.range_text());
        row
    });
    table(&["Name", "Unit", "Meaning", "Valid values"], rows)
}

fn presets() -> String {
    let shorten = |value: String| value.parse().map_or(value, |number| jostle_shared::rounded(number, 4).to_string());
    let rows = PARAMETERS.iter().map(|parameter| {
        let values = parameter.defaults().map(|value| value.map(shorten).unwrap_or_default());
        [format!("`{}`", parameter.name)].into_iter().chain(values).collect()
    });
    table(&[&["Name"][..], &PRESETS].concat(), rows)
}

fn page() -> String {
    let heading = ["Name", "Unit", "Meaning"];
    let simulated = jostle_sim_core::results::RESULTS.iter().map(|it| declaration(it.name, it.unit, it.help));
    let recorded = jostle_logbook::trial::RESULTS.iter().map(|it| declaration(it.name, it.unit, it.help));
    format!(
        "# Parameters and results

This page is [generated from the code](development.md#adding-a-parameter-or-a-result). Each name is a JSON key and a table's column.

## Simulator parameters

Each is also a keyword in Python, and a flag of `jostle sim` and `jostle sweep`, such as `--goal-tolerance`.

{}
## Presets

Setting a parameter whose cell is empty switches to the physical model.

{}
## Results of a simulated trial

{}
## Results of a recorded trial

{}",
        parameters(),
        presets(),
        table(&heading, simulated),
        table(&heading, recorded)
    )
}

#[test]
fn the_reference_page_matches_the_declarations() {
    let path = in_repository("docs/reference.md");
    if std::env::var_os(UPDATE_VARIABLE).is_some() {
        std::fs::write(&path, page()).unwrap();
    }
    assert_eq!(std::fs::read_to_string(path).unwrap(), page(), "set {UPDATE_VARIABLE}=1 to rewrite the page");
}
