//! Uses the public crates as a user of release 0.1.0 could: every struct by a full literal, and every enum by a match
//! without a wildcard. If a change breaks this program, mend the change and leave the program as it is.

#![allow(deprecated, reason = "released names may become deprecated aliases")]

mod records;
mod robots;
mod simulation;

fn main() {
    simulation::run();
    robots::run();
    records::run();
}

#[test]
fn the_program_still_gets_the_releases_results() {
    main();
}
