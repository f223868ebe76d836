//! Chromium, driven through WebDriver.

use crate::{Folder, Process, free_port, http, wait_until};
use serde_json::{Value, json};

pub struct Browser {
    session: String,
    _driver: Process,
    _profile: Folder,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let (port, profile) = (free_port(), Folder::default());
        let mut driver = profile.start(&format!("chromedriver --port={port}"));
        driver.await_text("started successfully");
        let switches = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync window-size=1280,800";
        let mut arguments: Vec<String> = switches.split(' ').map(|switch| format!("--{switch}")).collect();
        arguments.push(format!("--user-data-dir={}", profile.path("profile").display()));
        // Chromium refuses to run its sandbox as root.
        // SAFETY: the call takes no arguments.
        arguments.extend((unsafe { libc::geteuid() } == 0).then(|| "--no-sandbox".into()));
        let mut browser =
            Self { session: format!("http://127.0.0.1:{port}/session"), _driver: driver, _profile: profile };
        let session =
            browser.post("", json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": arguments}}}}));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser.go(url);
        browser
    }

    pub fn go(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    /// Runs the body of an async function in the page.
    pub fn evaluate(&self, body: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return (async () => {{ {body} }})()"), "args": []}))
    }

    #[track_caller]
    pub fn await_text(&self, selector: &str, text: &str) {
        let script = format!(
            "const found = document.querySelector({selector:?}); return found?.checkVisibility() ? found.textContent : ''"
        );
        wait_until(text, || self.evaluate(&script).as_str().unwrap().contains(text));
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub fn type_into(&self, selector: &str, keys: &str) {
        self.post(&format!("{}/value", self.element(selector)), json!({"text": keys}));
    }

    /// Waits, as a person would, until the control can be used: the page learns of a change after the robots do.
    fn element(&self, selector: &str) -> String {
        let is_usable = format!(
            "const found = document.querySelector({selector:?}); return found?.checkVisibility() && !found.disabled"
        );
        wait_until(&format!("{selector} to be usable"), || self.evaluate(&is_usable) == true);
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    fn post(&self, route: &str, body: Value) -> Value {
        let reply = http().post(format!("{}{route}", self.session)).body(body.to_string()).send().unwrap();
        let (status, mut reply) = (reply.status(), serde_json::from_reader::<_, Value>(reply).unwrap());
        assert!(status.is_success(), "{route} {body}: {:.300}", reply["value"]["message"].to_string());
        reply["value"].take()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        http().delete(&self.session).send().ok();
    }
}
