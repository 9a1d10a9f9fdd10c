//! Chromium, driven through the DevTools protocol on a pair of pipes. It has no port, and can resolve no name.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::Place;

/// It reads commands from descriptor 3 and answers on 4. `timeout` ends it if a test hangs.
const LAUNCH: &str = "exec timeout 300 chromium --headless --no-sandbox --disable-gpu --remote-debugging-pipe \
    --user-data-dir=profile --no-first-run --disable-extensions --disable-background-networking \
    --disable-component-update --disable-domain-reliability --disable-sync --disable-breakpad \
    --metrics-recording-only --no-pings --no-proxy-server --host-resolver-rules='MAP * ~NOTFOUND' \
    about:blank 3<&0 4>&1 </dev/null >/dev/null";

pub struct Browser {
    child: Child,
    commands: ChildStdin,
    answers: BufReader<ChildStdout>,
    last_id: u64,
    session: Option<Value>,
    events: Vec<Value>,
}

impl Browser {
    /// Returns once the page has loaded.
    pub fn open(place: &Place, page: &str) -> Self {
        let mut child = place.command(LAUNCH).stderr(Stdio::null()).spawn().unwrap();
        let commands = child.stdin.take().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Self { child, commands, answers, last_id: 0, session: None, events: Vec::new() };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call("Target.attachToTarget", json!({"targetId": target["targetId"], "flatten": true}));
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Network", "Log", "Runtime"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.setLifecycleEventsEnabled", json!({"enabled": true}));
        let loading = browser.call("Page.navigate", json!({"url": format!("file://{}", place.path(page).display())}));
        let is_loaded = |event: &Value| event["name"] == "load" && event["loaderId"] == loading["loaderId"];
        while !browser.events("Page.lifecycleEvent").any(is_loaded) {
            let event = browser.receive();
            browser.events.push(event);
        }
        browser
    }

    fn send(&mut self, method: &str, parameters: Value) -> std::io::Result<()> {
        self.last_id += 1;
        let mut command = json!({"id": self.last_id, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            command["sessionId"] = session.clone();
        }
        self.commands.write_all(format!("{command}\0").as_bytes())
    }

    fn receive(&mut self) -> Value {
        let mut message = Vec::new();
        self.answers.read_until(0, &mut message).unwrap();
        assert_eq!(message.pop(), Some(0), "Chromium has ended, or is not installed");
        serde_json::from_slice(&message).unwrap()
    }

    #[track_caller]
    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters).unwrap();
        loop {
            let mut message = self.receive();
            if message["id"] == self.last_id {
                assert!(message["error"].is_null(), "{message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    /// The parameters of the events of one kind so far.
    pub fn events(&self, method: &str) -> impl Iterator<Item = &Value> {
        self.events.iter().filter(move |event| event["method"] == method).map(|event| &event["params"])
    }

    #[track_caller]
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let parameters = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut answer = self.call("Runtime.evaluate", parameters);
        assert!(answer["exceptionDetails"].is_null(), "{answer}");
        answer["result"]["value"].take()
    }

    /// The text of each element that the selector finds and that is displayed.
    #[track_caller]
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let found = format!("[...document.querySelectorAll({})]", json!(selector));
        let texts = self.evaluate(&format!("{found}.filter(e => e.checkVisibility()).map(e => e.textContent)"));
        serde_json::from_value(texts).unwrap()
    }

    /// Types over what the search field has.
    pub fn search(&mut self, text: &str) -> &mut Self {
        self.evaluate("document.getElementById('search').focus(); document.getElementById('search').select()");
        self.call("Input.insertText", json!({"text": text}));
        self
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = None;
        if self.send("Browser.close", json!({})).is_ok() {
            let _ = std::io::copy(&mut self.answers, &mut std::io::sink());
        }
        let _ = self.child.wait();
    }
}
