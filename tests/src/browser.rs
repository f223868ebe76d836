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
        // SAFETY: `geteuid` has no preconditions.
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
        wait_until(text, || self.text(selector).contains(text));
    }

    /// The element's text, or an empty string if the element is hidden.
    pub fn text(&self, selector: &str) -> String {
        let script = format!(
            "const found = document.querySelector({selector:?}); return found?.checkVisibility() ? found.textContent : ''"
        );
        self.evaluate(&script).as_str().unwrap().into()
    }

    /// Turns the browser into a touch screen of this width in pixels.
    pub fn emulate_touch_screen(&self, width: u32) {
        self.emulate_touch_screen_of_size(width, 844);
    }

    pub fn emulate_touch_screen_of_size(&self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": true});
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        self.devtools("Emulation.setTouchEmulationEnabled", json!({"enabled": true}));
    }

    pub fn set_offline(&self, is_offline: bool) {
        self.devtools("Network.enable", json!({}));
        let conditions = json!({"offline": is_offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1});
        self.devtools("Network.emulateNetworkConditions", conditions);
    }

    /// The point on the screen at this share of an element's width, and at half its height.
    pub fn point_in(&self, selector: &str, share: f64) -> Value {
        self.evaluate(&format!(
            "const box = document.querySelector({selector:?}).getBoundingClientRect();
             return {{x: box.left + {share} * box.width, y: box.top + box.height / 2}}"
        ))
    }

    /// Touches whatever is at this point.
    pub fn tap(&self, point: &Value) {
        self.devtools("Input.dispatchTouchEvent", json!({"type": "touchStart", "touchPoints": [point]}));
        self.devtools("Input.dispatchTouchEvent", json!({"type": "touchEnd", "touchPoints": []}));
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub fn type_into(&self, selector: &str, keys: &str) {
        self.post(&format!("{}/value", self.element(selector)), json!({"text": keys}));
    }

    /// Waits until the control is visible and enabled, because the page learns of a change after the robots do.
    fn element(&self, selector: &str) -> String {
        let is_usable = format!(
            "const found = document.querySelector({selector:?}); return found?.checkVisibility() && !found.disabled"
        );
        wait_until(&format!("{selector} to be usable"), || self.evaluate(&is_usable) == true);
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    fn devtools(&self, command: &str, parameters: Value) {
        self.post("/goog/cdp/execute", json!({"cmd": command, "params": parameters}));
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
