//! `ccf watch`. The tests wait for what must come, and measure no time.

use std::io::{BufRead, BufReader, Read};
use std::process::Child;
use std::time::Duration;

use crossbeam::channel::{Receiver, unbounded};

use crate::Place;
use crate::remote::rsh;

const PATIENCE: Duration = Duration::from_secs(120);

struct Watcher {
    child: Child,
    out: Receiver<String>,
    err: Receiver<String>,
}

fn lines_of(pipe: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = unbounded();
    std::thread::spawn(move || BufReader::new(pipe).lines().try_for_each(|line| sender.send(line.unwrap())));
    lines
}

impl Watcher {
    fn start(place: &Place, arguments: &str) -> Self {
        let mut child = place.command(&format!("exec ccf watch {arguments}")).spawn().unwrap();
        Self { out: lines_of(child.stdout.take().unwrap()), err: lines_of(child.stderr.take().unwrap()), child }
    }

    #[track_caller]
    fn next_line(&self) -> String {
        self.out.recv_timeout(PATIENCE).unwrap_or_else(|_| panic!("no line: {:?}", Vec::from_iter(self.err.try_iter())))
    }

    /// The next line, after its time.
    #[track_caller]
    fn prints(&self, expected: &str) -> &Self {
        let line = self.next_line();
        let (time, rest) = line.split_at(24);
        assert!(humantime::parse_rfc3339(time).is_ok() && &rest[1..] == expected, "{line:?} is not {expected:?}");
        self
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        let mut said = String::new();
        while !said.contains(words) {
            said += &self.err.recv_timeout(PATIENCE).unwrap_or_else(|_| panic!("no {words:?} in: {said}"));
        }
        self
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

/// Waits until the metrics have a line with this start and this end.
#[track_caller]
fn has_metric(place: &Place, name: &str, end: &str) {
    let is_there = |_| {
        std::thread::sleep(PATIENCE / 2400);
        let text = std::fs::read_to_string(place.path("m.prom")).unwrap_or_default();
        text.lines().any(|line| line.starts_with(&format!("ccf_{name}{{")) && line.ends_with(end))
    };
    assert!((0..2400).any(is_there), "no {name} … {end} in: {}", place.text("m.prom"));
}

#[test]
fn differences_appear_and_go_wherever_the_sides_are() {
    for pair in ["a b", "a there:b", "one:a two:b --index index"] {
        let place = Place::with(&[("a", b"x\nold\n"), ("b", b"x\n")]);
        let watcher = Watcher::start(&place, &format!("{pair} {}", rsh("")));
        watcher.prints("appeared\t1\t0\told").says("Different: 1 distinct record");
        place.append("b", "x\n");
        watcher.prints("appeared\t1\t2\tx");
        place.append("b", "old\n");
        watcher.prints("gone\t1\t0\told");
        place.append("a", "no end");
        watcher.prints("appeared\t1\t0\tno end");
    }
}

#[test]
fn what_has_not_settled_is_counted_but_not_printed() {
    let place = Place::with(&[("a", b"late\n"), ("b", b"")]);
    let mut watcher = Watcher::start(&place, "a b --settle 1h --metrics m.prom");
    has_metric(&place, "unsettled_differences", " 1");
    has_metric(&place, "differences", " 0");
    place.append("b", "late\n");
    has_metric(&place, "unsettled_differences", " 0");
    has_metric(&place, "records", "side=\"b\"} 1");
    watcher.child.kill().unwrap();
    assert_eq!(watcher.out.iter().count(), 0);
}

#[test]
fn a_row_stays_the_same_difference_when_a_new_key_comes() {
    let place = Place::with(&[("a.jsonl", b"{\"id\":1,\"z\":\"x\"}\n"), ("b.jsonl", b"{\"id\":0}\n")]);
    place.append("a.jsonl", "{\"id\":0}\n");
    let watcher = Watcher::start(&place, "a.jsonl b.jsonl --output jsonl --settle 300ms");
    let next = || serde_json::from_str::<serde_json::Value>(&watcher.next_line()).unwrap();
    let first = next();
    assert!(first["event"] == "appeared" && first["age_seconds"].as_f64().unwrap() >= 0.3, "{first}");
    assert_eq!((&first["count_a"], &first["row"]), (&1.into(), &serde_json::json!({ "id": 1, "z": "x" })));
    place.append("b.jsonl", "{\"a\":true,\"id\":2}\n");
    assert_eq!(next()["row"], serde_json::json!({ "a": true, "id": 2 }));
}

#[test]
fn new_columns_get_a_new_header_and_trust_is_told() {
    let rows = "{\"id\":1}\n".repeat(40_000);
    let place = Place::with(&[("a.jsonl", rows.as_bytes()), ("b.jsonl", (rows.clone() + "{\"id\":2}\n").as_bytes())]);
    let watcher = Watcher::start(&place, "a.jsonl b.jsonl --metrics m.prom");
    assert_eq!(watcher.next_line(), "time,event,count_a,count_b,id");
    watcher.prints("appeared,0,1,2");
    place.append("a.jsonl", "{\"id\":1}\n");
    watcher.prints("appeared,40001,40000,1").says("are trusted to be unchanged");
    // A further run may have trusted the new row too.
    has_metric(&place, "records", "side=\"a\"} 40001");
    assert!(place.text("m.prom").contains("side=\"a\"} 36000"));

    place.append("a.jsonl", "{\"id\":3,\"error\":\"x\"}\n");
    assert_eq!(watcher.next_line(), "time,event,count_a,count_b,id,error");
    watcher.prints("appeared,1,0,3,x");
}

#[test]
fn it_outlasts_rotation_a_missing_side_and_a_dropped_link() {
    let place = Place::with(&[("a/log", b"x\nlost\n"), ("rsh", b"echo $$ > pid; exec ccf serve")]);
    let watcher = Watcher::start(&place, "a there:b -e 'bash rsh' --settle 2s --metrics m.prom");
    watcher.says("will try again: there: cannot open b");
    has_metric(&place, "up", " 0");
    place.run("mkdir new && echo x > new/log && mv new b").exits(0);
    watcher.says("can be read again").prints("appeared\t1\t0\tlost");
    has_metric(&place, "up", " 1");

    place.run("mv a/log a/log.1 && gzip a/log.1 && echo y > a/log").exits(0);
    place.run("cp b/log b/log.1 && echo y > b/log").exits(0);
    place.run("kill -9 $(cat pid) && echo lost >> b/log").exits(0);
    watcher.prints("gone\t1\t0\tlost");
    has_metric(&place, "records", "side=\"b\"} 3");
}

#[test]
fn a_database_is_compared_again_at_the_interval() {
    let place = Place::with(&[("a.csv", b"id,v\n1,x\n")]);
    let database = rusqlite::Connection::open(place.path("b.db")).unwrap();
    database.execute_batch("pragma journal_mode = wal; create table t (id int, v text)").unwrap();
    let watchers =
        ["b.db#t", "there:b.db#t"].map(|b| Watcher::start(&place, &format!("a.csv {b} --interval 0.3 {}", rsh(""))));
    for watcher in &watchers {
        assert_eq!(watcher.next_line(), "time,event,count_a,count_b,id,v");
        watcher.prints("appeared,1,0,1,x");
    }
    database.execute_batch("insert into t values (1, 'x')").unwrap();
    for watcher in &watchers {
        watcher.prints("gone,1,0,1,x");
    }
}

#[test]
fn a_confined_server_tells_a_watch_nothing_of_its_root() {
    let place = Place::with(&[("a", b"x\n"), ("root/b", b"")]);
    Watcher::start(&place, &format!("a there:missing {}", rsh("--root root"))).says("there: cannot open missing");
    Watcher::start(&place, &format!("a there:b {}", rsh("--root root --read-only"))).prints("appeared\t1\t0\tx");
}

#[test]
fn what_can_never_work_ends_it_at_once() {
    let place = Place::with(&[("a", b"x\n"), ("d/b", b"x\n")]);
    for (arguments, words) in [
        ("a -", "standard input cannot be watched"),
        ("a <(echo x)", "cannot be watched"),
        ("a d --key id", "only to pair rows within a --tolerance"),
        ("a d --settle soon", "expected a time"),
        ("a d --report r", "--metrics"),
        ("a d > d/out", "a file that is compared"),
        ("a d --metrics a", "would overwrite a"),
        ("a d --metrics d/m.prom", "in a directory that is compared"),
        ("a d --metrics /dev/null", "no regular file"),
        (&format!("a there:../a {}", rsh("--root d")), "there: ../a is outside the directory"),
        (&format!("a there:b --index index {}", rsh("--root d")), "there: this server is confined"),
    ] {
        place.run(&format!("ccf watch {arguments}")).fails(words).prints("");
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_and_the_alerts_of_the_manual() {
    let place = Place::with(&[("a \"1\"\\\n", b"x\n"), ("b", b"")]);
    let _watcher = Watcher::start(&place, "a* b --metrics m.prom");
    has_metric(&place, "differences", " 1");
    place.run("promtool check metrics < m.prom").exits(0);

    let manual = include_str!("../../../docs/live.md");
    let rules = manual.split("```yaml\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    place.write("rules.yml", rules);
    place.run("promtool check rules rules.yml").exits(0);
    for name in rules.split([' ', '(', ')']).filter_map(|word| word.strip_prefix("ccf_")) {
        has_metric(&place, name, "");
    }
}
