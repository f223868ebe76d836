//! The libFuzzer entry point. `JOSTLE_FUZZ_TARGET` names the parser.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("JOSTLE_FUZZ_TARGET").as_deref() {
    Ok("udp") => jostle_fuzz::udp,
    Ok("natnet") => jostle_fuzz::natnet,
    Ok("driver") => jostle_fuzz::driver_answers,
    _ => panic!("set JOSTLE_FUZZ_TARGET to udp, natnet or driver"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
