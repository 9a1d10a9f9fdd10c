//! Two directories of logs are appended to, rotated, truncated and edited at random, while runs with an index are
//! killed and their files damaged. Each result is checked against a map of the lines, and against a full run.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use crate::Place;
use crate::remote::rsh;

struct Logs {
    place: Place,
    random: fastrand::Rng,
    /// `log` or `csv`. A record is a line in either.
    extension: &'static str,
    /// The text of each file, inside any compression.
    texts: BTreeMap<String, String>,
    rotations: u32,
    /// The files whose old bytes were edited while they grew or were renamed, which a sample may miss.
    edited: BTreeSet<String>,
}

impl Logs {
    fn new(seed: u64, extension: &'static str) -> Self {
        let random = fastrand::Rng::with_seed(seed);
        let (texts, edited) = Default::default();
        let mut logs = Self { place: Place::with(&[]), random, extension, texts, rotations: 0, edited };
        for side in ["a", "b"] {
            logs.start(&logs.live(side));
        }
        logs.append(20_000);
        logs
    }

    fn live(&self, side: &str) -> String {
        format!("{side}/app.{}", self.extension)
    }

    fn header(&self) -> &'static str {
        if self.extension == "csv" { "id,text\n" } else { "" }
    }

    /// Truncates the file, or makes it.
    fn start(&mut self, file: &str) {
        self.place.write(file, self.header());
        self.texts.insert(file.into(), self.header().into());
        self.edited.remove(file);
    }

    /// Some lines repeat earlier ones, and some reach only one side.
    fn append(&mut self, lines: usize) {
        let mut texts = [String::new(), String::new()];
        for _ in 0..lines {
            let id = if self.random.u8(..4) == 0 { self.random.u32(..200) } else { self.random.u32(..) };
            let lost_on = self.random.usize(..lines.min(400) + 2);
            for (_, text) in texts.iter_mut().enumerate().filter(|&(side, _)| side != lost_on) {
                *text += &format!("{id},an event of kind k{}\n", id % 7);
            }
        }
        for (side, text) in ["a", "b"].into_iter().zip(texts) {
            let live = self.live(side);
            self.place.append(&live, &text);
            *self.texts.get_mut(&live).unwrap() += &text;
        }
    }

    fn rotate(&mut self, side: &str, command: &str) {
        self.rotations += 1;
        let (live, old) = (self.live(side), format!("{side}/old{}.{}", self.rotations, self.extension));
        self.place.run(&format!("{command} {live} {old}")).exits(0);
        self.texts.insert(old.clone(), self.texts[&live].clone());
        if command == "mv" && self.edited.contains(&live) {
            self.edited.insert(old);
        }
        self.start(&live);
    }

    fn choose(&mut self, is_wanted: impl Fn(&str) -> bool) -> Option<String> {
        let files = Vec::from_iter(self.texts.keys().filter(|file| is_wanted(file)).cloned());
        self.random.choice(files)
    }

    fn compress_one(&mut self) {
        if let Some(file) = self.choose(|file| file.contains("old") && !file.ends_with(".gz")) {
            self.place.run(&format!("gzip -1 {file}")).exits(0);
            let text = self.texts.remove(&file).unwrap();
            self.texts.insert(format!("{file}.gz"), text);
            self.edited.remove(&file);
        }
    }

    fn remove_one(&mut self) {
        if let Some(file) = self.choose(|file| file.contains("old")) {
            fs::remove_file(self.place.path(&file)).unwrap();
            self.texts.remove(&file);
            self.edited.remove(&file);
        }
    }

    /// Changes one letter, or cuts off the lines after it.
    fn edit_one(&mut self, cuts: bool) -> Option<String> {
        let name = self.choose(|file| !file.ends_with(".gz"))?;
        let text = self.texts.get_mut(&name)?;
        let from = self.random.usize(..=text.len());
        // In lines, a cut may also leave the last without its end.
        let before_letter = if self.extension == "csv" { "kind k" } else { " k" };
        let at = from + text[from..].find(before_letter)? + before_letter.len() - 1;
        let file = fs::File::options().write(true).open(self.place.path(&name)).unwrap();
        if cuts {
            text.truncate(at + 3);
            file.set_len(text.len() as u64).unwrap();
        } else {
            text.replace_range(at..=at, "K");
            file.write_all_at(b"K", at as u64).unwrap();
        }
        Some(name)
    }

    fn damage_index(&mut self) {
        let listed = self.place.run("find index -type f -size +0 | sort").out;
        let Some(file) = self.random.choice(Vec::from_iter(listed.lines())) else {
            return;
        };
        let mut bytes = self.place.read(file);
        let at = self.random.usize(..bytes.len());
        match self.random.u8(..3) {
            0 => bytes[at] ^= 1 << self.random.u8(..8),
            1 => bytes.truncate(at),
            _ => return fs::remove_file(self.place.path(file)).unwrap(),
        }
        self.place.write(file, bytes);
    }

    fn change(&mut self) {
        let side = if self.random.bool() { "a" } else { "b" };
        match self.random.u8(..13) {
            0..4 => {
                let lines = [1, 30, 2000, 15_000][self.random.usize(..4)];
                self.append(lines);
            }
            4 => self.rotate(side, "mv"),
            5 => self.rotate(side, "cp"),
            6 => self.compress_one(),
            7 => self.remove_one(),
            8 => drop(self.edit_one(true)),
            9 => self.damage_index(),
            10 => self.start(&self.live(side)),
            _ => {
                let edited = self.edit_one(false);
                self.edited.extend(edited);
            }
        }
    }

    fn expected(&self) -> String {
        let mut counts = BTreeMap::<&str, [u64; 2]>::new();
        for (file, text) in &self.texts {
            for line in text[self.header().len()..].lines() {
                counts.entry(line).or_default()[usize::from(file.starts_with('b'))] += 1;
            }
        }
        let gap = if self.extension == "csv" { ',' } else { '\t' };
        let differing = counts.into_iter().filter(|(_, [a, b])| a != b);
        sorted_lines(&String::from_iter(differing.map(|(line, [a, b])| format!("{a}{gap}{b}{gap}{line}\n"))))
    }

    /// Whether the last report says that it has trusted a file which was edited.
    fn has_trusted_an_edit(&self) -> bool {
        let report = self.place.json("r");
        let trusted = ["a", "b"].map(|side| report[side]["index"]["trusted_files"].as_array().unwrap().clone());
        trusted.concat().iter().any(|file| self.edited.contains(file.as_str().unwrap()))
    }

    /// Kills the command and its servers, and waits for them to be gone.
    fn kill_a_run(&mut self, command: &str, within: Duration) {
        let delay = within.as_secs_f64() * self.random.f64();
        self.place.run(&format!("set -m; {command} & sleep {delay:.4}; kill -9 -- -$!; wait"));
        self.place.run("for lock in index/*/lock; do flock $lock true; done");
    }
}

fn sorted_lines(text: &str) -> String {
    let mut lines = Vec::from_iter(text.split_inclusive('\n').filter(|line| !line.starts_with("count_a")));
    lines.sort_unstable();
    lines.concat()
}

/// `CCF_SEEDS=100` runs more seeds.
fn check(first_seed: u64, extension: &'static str, pair: &str) {
    let seeds = std::env::var("CCF_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    let indexed = format!("ccf diff {pair} --index index --report r {}", rsh(""));
    for seed in (0..seeds).map(|number| first_seed + 10 * number) {
        let mut logs = Logs::new(seed, extension);
        let mut time_of_a_run = Duration::from_millis(100);
        let mut resumed_runs = 0;
        for step in 0..25 {
            (0..logs.random.u8(1..4)).for_each(|_| logs.change());
            if logs.random.u8(..3) == 0 {
                logs.kill_a_run(&indexed, time_of_a_run);
            }
            let full = logs.place.run("ccf diff a b");
            assert!(sorted_lines(&full.out) == logs.expected(), "seed {seed}, step {step}: {}", full.err);

            let began = Instant::now();
            let mut ran = logs.place.run(&indexed);
            time_of_a_run = began.elapsed();
            assert_ne!(ran.status, Some(2), "seed {seed}, step {step}: {}", ran.err);
            resumed_runs += usize::from(logs.place.json("r")["a"]["index"]["rebuilt"].is_null());
            if ran.out != full.out && logs.has_trusted_an_edit() {
                ran.says("Trusted:");
                ran = logs.place.run(&format!("{indexed} --reread"));
                logs.edited.clear();
            }
            assert!((ran.status, &ran.out) == (full.status, &full.out), "seed {seed}, step {step}: {}", ran.err);
        }
        assert!(resumed_runs > 10, "seed {seed}: {resumed_runs}");
    }
}

#[test]
fn lines_on_this_host() {
    check(1, "log", "a b");
}

#[test]
fn tables_with_one_on_another_host() {
    check(2, "csv", "there:a b");
}

#[test]
fn lines_through_a_relay() {
    check(3, "log", "one:a two:b");
}
