//! The binary in a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::{CCF, Place, SAMPLES};

fn cells(count: u16) -> std::num::NonZero<u16> {
    count.try_into().unwrap()
}

pub struct Terminal {
    child: Box<dyn Child + Send + Sync>,
    master: Box<dyn MasterPty + Send>,
    keys: Box<dyn Write + Send>,
    parser: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    pub fn start(place: &Place, script: &str) -> Self {
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::from_argv(
            ["bash", "-c", &script.replace("ccf", &format!("exec {CCF}"))].map(Into::into).into(),
        );
        command.cwd(place.0.path());
        command.env("SAMPLES", SAMPLES);
        command.env("TERM", "xterm");
        let (parser, mut output) = (
            Arc::new(Mutex::new(vt100::Parser::new(cells(24), cells(80), 0))),
            pair.master.try_clone_reader().unwrap(),
        );
        let (fed, mut buffer) = (Arc::clone(&parser), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(read @ 1..) = output.read(&mut buffer) {
                fed.lock().unwrap().process(&buffer[..read]);
            }
        });
        Self {
            child: pair.slave.spawn_command(command).unwrap(),
            keys: pair.master.take_writer().unwrap(),
            master: pair.master,
            parser,
        }
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keys.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, holds: impl Fn(&vt100::Screen) -> bool) -> &mut Self {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !holds(self.parser.lock().unwrap().screen()) {
            assert!(Instant::now() < deadline, "no {what:?} in\n{}", self.parser.lock().unwrap().screen().contents());
            std::thread::sleep(Duration::from_millis(10));
        }
        self
    }

    /// Waits for a text, with any amount of space between its words.
    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        self.until(text, |screen| screen.contents().split_whitespace().collect::<Vec<_>>().join(" ").contains(text))
    }

    pub fn screen(&self) -> vt100::Screen {
        self.parser.lock().unwrap().screen().clone()
    }

    pub fn is_restored(&mut self) -> &mut Self {
        self.until("restored terminal", |screen| {
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        })
    }
}

#[test]
fn the_figures_on_screen_are_those_of_the_report() {
    let (place, pair) = (Place::with(&[]), "$SAMPLES/a.log $SAMPLES/b.log --seed 11 --fingerprint-bits 5");
    let mut terminal = Terminal::start(&place, &format!("ccf dashboard {pair} --method query"));
    for (method, keys) in [("query", ""), ("decode", "mr")] {
        place.run(&format!("ccf diff {pair} --method {method} --accuracy --report r")).exits(1);
        let report = place.json("r");
        let (figure, [a, b]) = (|name: &str| report[name].as_f64().unwrap(), [&report["a"], &report["b"]]);
        terminal.press(keys).shows(&format!("Method {method} · done"));
        terminal.shows(&format!("Kicks {} ││Kicks {} │", a["kicks"], b["kicks"]));
        for host in [a, b] {
            terminal.shows(&format!("Occupancy {:.1}%", host["occupancy"].as_f64().unwrap() * 100.0));
            terminal.shows(&format!("Collisions {}, theory", host["collisions"]));
        }
        terminal.shows(&format!("α before the sync {:.6}", figure("accuracy_before")));
        terminal.shows(&format!("α after one round {:.6}", figure("single_round_accuracy")));
        terminal.shows(&format!("gets wrong {} record", report["single_round_wrong"]));
        terminal.shows(&format!("exact, {} round", report["rounds"]));
        terminal
            .shows(&format!("only in A {} │", report["only_a"]))
            .shows(&format!("more in B {} │", report["more_in_b"]));
        terminal
            .shows(&format!("Bytes exchanged {:.1} kB", (figure("bytes_sent") + figure("bytes_received")) / 1000.0));
    }
    terminal.parser.lock().unwrap().screen_mut().set_size(cells(50), cells(140));
    terminal.master.resize(PtySize { rows: 50, cols: 140, ..PtySize::default() }).unwrap();
    assert!(terminal.shows("settle").press("q").is_restored().child.wait().unwrap().success());
}

#[test]
fn a_pipe_can_be_compared_twice_and_the_terminal_comes_back_after_a_signal() {
    let place = Place::with(&[("a", b"x\ny\n")]);
    let mut terminal = Terminal::start(&place, "exec < <(echo x); ccf dashboard a -");
    terminal
        .shows("Method decode · done")
        .shows("only in A 1")
        .press("mr")
        .shows("Method query · done")
        .shows("only in A 1");
    place.run(&format!("kill -TERM {}", terminal.child.process_id().unwrap())).exits(0);
    assert!(!terminal.is_restored().child.wait().unwrap().success());
    assert!(
        Terminal::start(&place, "ccf dashboard")
            .shows("Choose two datasets")
            .press("\x03")
            .is_restored()
            .child
            .wait()
            .unwrap()
            .success()
    );
}

#[test]
fn a_key_that_is_chosen_on_screen_colours_the_changed_cells() {
    let place = Place::with(&[("a.csv", b"id,v\n1,cat\n2,old\n"), ("b.csv", b"id,v\n2,new\n")]);
    let mut terminal = Terminal::start(&place, "unset NO_COLOR; ccf dashboard a.csv b.csv");
    terminal.shows("done in").press("6Kr").shows("the key has paired").press("3").shows("~ 1 1 2 old → new");
    let screen = terminal.screen();
    let colours = [9, 12, 18].map(|column| screen.cell(6, column).unwrap().fgcolor());
    assert_eq!(colours, [vt100::Color::Default, vt100::Color::Idx(4), vt100::Color::Idx(5)], "{}", screen.contents());
}

#[test]
fn without_a_terminal_it_points_to_diff() {
    Place::with(&[]).run("ccf dashboard $SAMPLES/a.log $SAMPLES/b.log").fails("use `ccf diff A B`");
}

#[test]
fn on_a_terminal_diff_escapes_records_and_obeys_no_color() {
    let place = Place::with(&[("a", b"\x1b[2Jx\x07\n"), ("b", b"")]);
    for (environment, coloured) in [("unset NO_COLOR", true), ("export NO_COLOR=1", false)] {
        let mut terminal = Terminal::start(&place, &format!("{environment}; ccf diff a b"));
        terminal.shows("1 0 \\x1B[2Jx\\x07").shows("Exact");
        let screen = terminal.screen();
        assert_eq!((0..24).any(|row| screen.cell(row, 0).unwrap().fgcolor() != vt100::Color::Default), coloured);
    }
}
