//! Tests of what the console's page shows: notices, the link, the layout and past trials.

use jostle_logbook::record::{RecordReader, RecordWriter};
use jostle_system_tests::*;
use serde_json::Value;

fn open_waiting_lab(folder: &Folder, flags: &str) -> (Process, Console, Browser) {
    let mut coordinator = folder.start(&format!("coordinator run --fast --wait {flags}"));
    let console = Console::of(&mut coordinator);
    let browser = Browser::open(&console.0);
    browser.await_text("#activity", "Ready to start");
    (coordinator, console, browser)
}

fn set_filter(browser: &Browser, filter: &str) {
    const SELECT_ALL: &str = "\u{e009}a\u{e000}";
    browser.type_into("#filter", &format!("{SELECT_ALL}{filter}"));
}

#[test]
fn a_spoiled_trial_says_so_after_its_fault_has_ended_and_no_notice_moves_a_button() {
    let _lock = lock_machine();
    let lab = Lab::start(2, "");
    let browser = Browser::open(&lab.console);
    browser.await_text("#activity", "Trial running");
    let button = browser.point_in("#robot-2 .flash", 0.0);
    lab.press("robots/1/take-out");
    browser.await_text("#troubles", "robot 1 was taken out");
    assert_eq!(browser.point_in("#robot-2 .flash", 0.0), button);
    lab.press("robots/1/put-back");
    wait_until("the fault to end", || !lab.state()["troubles"].to_string().contains("taken out"));
    browser.await_text("#troubles", "this trial is spoiled: robot 1 was taken out");

    browser.emulate_touch_screen(1024);
    wait_until("the button to confirm", || {
        browser.click("#robot-2 .flash");
        browser.text("#robot-2 .flash") == "Flashing"
    });
    lab.agents[0].signal(libc::SIGKILL);
    browser.await_text("#robot-1 .mode", "not connected");
    browser.click("#robot-1 .flash");
    browser.await_text("#failure", "Robot 1 is not connected");
}

#[test]
fn a_restarted_coordinator_shows_only_its_own_robots() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let console_flag = format!("--console 127.0.0.1:{}", free_port());
    let (first, _, browser) = open_waiting_lab(&folder, &format!("--n 6 {console_flag}"));
    browser.await_text("#robot-6", "6");
    first.signal(libc::SIGKILL);
    first.finish();
    let _second = folder.start(&format!("coordinator run --fast --wait --n 3 {console_flag}"));
    wait_until("three cards", || browser.evaluate("return document.querySelectorAll('#robots li').length") == 3);
}

#[test]
fn a_wrong_token_is_named_and_a_token_that_no_browser_can_send_is_refused() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.assert_fails("JOSTLE_CONSOLE_TOKEN=ein-schönes-geheimnis coordinator run --fast --n 2", "ASCII");
    let mut coordinator = folder.start("JOSTLE_CONSOLE_TOKEN=a-long-enough-token coordinator run --fast --n 2 --wait");
    let browser = Browser::open(&coordinator.await_text("Console: "));
    browser.await_text("#login", "token");
    let enter_token = |token: &str| {
        browser.evaluate("document.querySelector('#token').value = ''");
        browser.type_into("#token", &format!("{token}\n"));
    };
    for wrong_token in ["another-token", "a–long–enough–token"] {
        enter_token("");
        wait_until("no error", || browser.text("#token-error").is_empty());
        enter_token(wrong_token);
        browser.await_text("#token-error", "That token is wrong");
    }
    enter_token("a-long-enough-token");
    browser.await_text("#activity", "Ready to start");
}

#[test]
fn a_slow_link_is_labelled_and_its_requests_overlap() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let (_coordinator, _, browser) = open_waiting_lab(&folder, "--n 2");
    // Each state expires 1 s after its request, so consecutive requests of 550 ms would leave gaps.
    browser.evaluate(
        "const send = window.fetch;
         window.pending = 0;
         window.fetch = async (url, options) => {
           window.pending++;
           window.mostPending = Math.max(window.mostPending ?? 0, window.pending);
           await new Promise((resume) => setTimeout(resume, 550));
           window.pending--;
           return send(url, options);
         }",
    );
    browser.await_text("#badge", "Live, slow link");
    wait_until("overlapping requests", || browser.evaluate("return window.mostPending") == 3);
    sleep(2.0);
    assert_eq!(browser.evaluate("return window.mostPending"), 3, "STOP needs a free connection");
}

#[test]
fn a_phone_shows_the_notices_and_the_whole_arena_without_scrolling() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let (_coordinator, _, browser) = open_waiting_lab(&folder, "--n 3 --duration 900");
    browser.await_text("#clock", "15:00");
    for (width, height) in [(360, 720), (390, 720), (740, 360)] {
        browser.emulate_touch_screen_of_size(width, height);
        let outside = browser.evaluate(&format!(
            "const box = (selector) => document.querySelector(selector).getBoundingClientRect();
             const tooWide = ['#stop', '#troubles', '#arena', '#clock'].filter((part) => box(part).right > {width});
             const tooLow = ['#stop', '#troubles', '#arena'].filter((part) => box(part).bottom > {height});
             return [...tooWide, ...tooLow].join()"
        ));
        assert_eq!(outside, "", "at {width} × {height}");
    }
}

#[test]
fn a_renamed_record_plays_with_its_own_figures_and_one_without_frames_says_so() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let summary = folder.run("coordinator run --fast --n 4 --duration 40 --seed 1 --json").json();
    let renamed = folder.path("trials/best #1.mcap");
    std::fs::rename(summary["record"].as_str().unwrap(), &renamed).unwrap();
    let (_coordinator, console, browser) = open_waiting_lab(&folder, "--n 2");
    let revision = console.state()["brake_revision"].clone();
    browser.click("#past summary");
    browser.await_text("#trials", "best #1.mcap");

    // The open list shows new records by itself.
    folder.run("jostle sim --preset lab --n 5 --duration 20 --trials 1 --record trials/more/simulated.mcap");
    let spec = RecordReader::open(&renamed).unwrap().0;
    RecordWriter::create(&folder.path("trials/empty.mcap"), &spec).unwrap().finish().unwrap();
    browser.await_text("#trial-count", "3 trials");
    browser.click("#trials [value='empty.mcap']");
    browser.await_text("#trials", "This record has no frames");
    browser.click("#trials [value='more/simulated.mcap']");
    browser.await_text("#badge", "Past trial, 5 robots");

    set_filter(&browser, "BEST n=4");
    browser.await_text("#trial-count", "1 trial");
    assert_eq!(console.state()["brake_revision"], revision, "a space in the filter is no stop");
    browser.click("#trials button");
    browser.await_text("#badge", "Past trial, 4 robots, σ = 0.75, at 0:00 of 0:40");
    assert_eq!(browser.text("#robots"), "");
    browser.type_into("#time", "\u{e010}");
    browser.await_text("#badge", "at 0:40");
    assert_eq!(browser.text("#goals"), summary["goals"].to_string());
    browser.type_into("#time", "k");
    wait_until("the player to rewind", || !browser.text("#badge").contains("at 0:40"));
    browser.click("#live");
    browser.await_text("#robots", "V");
}

#[test]
fn the_list_is_newest_first_and_its_filter_reaches_trials_beyond_the_limit() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.run("jostle sim --preset lab --n 2 --duration 5 --trials 1 --record trials/original.mcap");
    let mut spec = RecordReader::open(&folder.path("trials/original.mcap")).unwrap().0;
    for index in 0..300 {
        spec.started_ns += 1;
        spec.sigma = 3.0;
        RecordWriter::create(&folder.path(&format!("trials/{index}.mcap")), &spec).unwrap().finish().unwrap();
    }
    let (_coordinator, Console(console), browser) = open_waiting_lab(&folder, "--n 2");
    let get = |route: &str| http().get(format!("{console}api/v1/{route}")).send().unwrap();
    let list = |query: &str| -> Vec<Value> { serde_json::from_reader(get(&format!("trials?{query}"))).unwrap() };
    assert_eq!(list("")[0]["record"], "299.mcap");
    for (filter, count) in [("sigma=3,0", 300), ("n=20", 0), ("n=2+Original", 1)] {
        assert_eq!(list(&format!("filter={filter}")).len(), count, "{filter}");
    }
    assert_eq!(get("trials/original").status(), 200);
    assert_eq!(get("trials/absent").status(), 404);
    browser.click("#past summary");
    browser.await_text("#trial-count", "The newest 300 of 301 trials");
}
