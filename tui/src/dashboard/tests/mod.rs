//! Every screen, drawn from real runs on the samples.

mod tables;

use crossbeam::channel::{Receiver, unbounded};
use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::style::Color;

use super::message::Message;
use super::settings::EffectiveTuning;
use super::state::App;
use crate::cli::CompareArgs;
use crate::job::Job;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/samples");

struct Driver {
    app: App,
    messages: Receiver<Message>,
}

impl Driver {
    fn new(paths: Option<[String; 2]>) -> Self {
        Self::with(CompareArgs::default(), paths)
    }

    fn with(mut arguments: CompareArgs, paths: Option<[String; 2]>) -> Self {
        arguments.tuning.seed = Some(7);
        arguments.resources.threads = Some(2);
        let (sender, messages) = unbounded();
        let job = paths.map(|[a, b]| Job::new([a.as_ref(), b.as_ref()], arguments.clone()).unwrap());
        let mut driver = Self { app: App::new(arguments, job, sender), messages };
        driver.settle();
        driver
    }

    fn on_samples() -> Self {
        Self::new(Some(["a.log", "b.log"].map(|name| format!("{SAMPLES}/{name}"))))
    }

    fn on_texts(directory: &tempfile::TempDir, texts: [&[u8]; 2]) -> Self {
        let paths = ["a", "b"].map(|name| directory.path().join(name).to_str().unwrap().to_owned());
        for (path, text) in paths.iter().zip(texts) {
            std::fs::write(path, text).unwrap();
        }
        Self::new(Some(paths))
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            let code = match key {
                '\n' => KeyCode::Enter,
                '\x1b' => KeyCode::Esc,
                '\x08' => KeyCode::Backspace,
                letter => KeyCode::Char(letter),
            };
            self.app.update(Message::Terminal(Event::Key(code.into())));
        }
        self
    }

    fn until(&mut self, done: impl Fn(&App) -> bool) -> &mut Self {
        while !done(&self.app) {
            self.app.update(self.messages.recv_timeout(std::time::Duration::from_secs(120)).unwrap());
        }
        self
    }

    fn settle(&mut self) -> &mut Self {
        self.until(|app| app.task.is_none())
    }

    /// Presses keys that change the order of the table, and waits for the new one.
    fn arrange(&mut self, keys: &str) -> &mut Self {
        self.app.table.shown = None;
        self.press(keys).until(|app| app.table.shown.is_some())
    }

    fn screen(&mut self, width: u16, height: u16) -> String {
        self.app.refresh();
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        let drawn = terminal.draw(|frame| self.app.scroll_limits = super::view::draw(frame, &self.app, false));
        let cells = &drawn.unwrap().buffer.content;
        for cell in cells {
            assert_eq!([cell.fg, cell.bg], [Color::Reset; 2]);
            assert!(!cell.symbol().contains(char::is_control));
        }
        let mut lines = Vec::new();
        for row in cells.chunks(width.max(1).into()) {
            let line: String = row.iter().map(|cell| cell.symbol()).collect();
            lines.push(line.split_whitespace().collect::<Vec<_>>().join(" "));
        }
        lines.join("\n")
    }

    /// At 80×24 and at a large size; and no other size may break it.
    #[track_caller]
    fn shows(&mut self, texts: &[&str]) -> &mut Self {
        for (width, height) in [(80, 24), (200, 60)] {
            let screen = self.screen(width, height);
            for text in texts {
                assert!(screen.contains(text), "no {text:?} at {width}x{height} in\n{screen}");
            }
        }
        for (width, height) in [(0, 0), (1, 1), (40, 12), (41, 90), (300, 13)] {
            assert_eq!(self.screen(width, height).contains("ccf"), width >= 40);
        }
        self
    }
}

#[test]
fn the_first_screen_has_method_occupancy_kicks_collisions_and_accuracy() {
    Driver::on_samples().shows(&[
        "Method decode",
        "Occupancy",
        "Kicks",
        "Collisions 0, theory",
        "α after one round 1.000000",
        "exact, 1 round",
        "d_E only in A 5",
        "A full copy",
        "Buckets: empty",
        "? help",
        "q quit",
    ]);
}

#[test]
fn the_filters_screen_has_a_heat_map_a_curve_and_a_histogram() {
    let mut driver = Driver::on_samples();
    driver.press("2").shows(&["A ", "B ", "slots", "Buckets: empty", "against occupancy", "Inserts by chain", "3-4"]);
    assert!(!driver.press("e").shows(&["of 1,024 slots"]).screen(80, 24).contains("╭ B"));
    driver.press("mmmr").settle().shows(&["Method sketch", "No filter was filled"]);
}

#[test]
fn the_table_searches_sorts_and_shows_any_bytes_safely() {
    let directory = tempfile::tempdir().unwrap();
    let mut driver =
        Driver::on_texts(&directory, ["\x1b[2Jclear\n表示\nfig\nfig\nfig\n".as_bytes(), b"fig\ncaf\xE9\n"]);
    driver.press("3").shows(&[
        "1 of 4 · by record",
        "d_E only in A 1 0 \\x1B[2Jclear",
        "d_E only in B 0 1 caf\\xE9",
        "d_M more in A 3 1 fig",
        "表",
    ]);
    driver.arrange("ss").press("\n").shows(&["d_M more in A: 3 in A, 1 in B"]).press("\x1b");
    driver.arrange("/CAF\n").shows(&["1 of 1", "Search: CAF", "caf\\xE9"]);
    driver.arrange("\x1bv").shows(&["1 of 2 · d_E only in A"]);

    let path = directory.path().join("out.tsv");
    driver.press("w").shows(&["File: differences.tsv"]).press(&format!("{}{}\n", "\x08".repeat(20), path.display()));
    driver.until(|app| app.notice.is_some()).shows(&["wrote 4 rows"]);
    assert!(std::fs::read(path).unwrap().starts_with(b"1\t0\t\x1b[2Jclear\n0\t1\tcaf\xE9\n3\t1\tfig\n"));
}

#[test]
fn tuning_adds_to_the_history_and_shows_the_command() {
    let mut driver = Driver::on_samples();
    driver.press("4ljhhjljljljljhjl").shows(&[
        "Fingerprint bits 22",
        "Counter bits 9",
        "Slots 8",
        "Target load 0.92",
        "Kick limit 2,000",
        "Threads 1",
        "< 1,024 >",
    ]);
    driver.press("r").settle().shows(&[
        "2 query 22+9 8",
        "1 decode 24+8 4",
        "of 1 cores busy, bound by",
        "Busy cores: ",
        "ccf diff",
    ]);
    let command = driver.app.chosen_run().unwrap().command_line();
    assert!(command.ends_with("--method query --seed 7 --fingerprint-bits 22 --counter-bits 9 --slots 8 --load 0.92 --kick-limit 2000 --batch 1024 --threads 1 --accuracy"), "{command}");
    assert!(driver.press("G").app.chosen_run().unwrap().command_line().contains("--method auto"));
}

#[test]
fn the_settings_shown_by_default_are_those_of_the_engine() {
    let driver = Driver::on_samples();
    let shown = EffectiveTuning::of(&driver.app.arguments, false);
    let geometry = driver.app.history[0].report.accuracy.unwrap().geometry;
    assert_eq!(shown.fingerprint_bits, geometry.fingerprint_bits());
    assert_eq!(shown.counter_bits, geometry.counter_bits());
    assert_eq!(shown.slots, geometry.slots_per_bucket());
}

#[test]
fn sweeps_are_plotted() {
    let mut driver = Driver::on_samples();
    driver.press("5").shows(&["Press b", "Press t"]);
    driver.press("b").settle().press("t").settle().shows(&[
        "α by fingerprint bits",
        "1.0000",
        "Bytes of all rounds",
        "1 thread: up to",
        "2 threads: up to",
    ]);
    assert_eq!(driver.app.sweeps.each_ref().map(Vec::len), [9, 10]);
}

#[test]
fn a_watch_is_plotted_as_the_files_change() {
    let directory = tempfile::tempdir().unwrap();
    let mut driver = Driver::on_texts(&directory, [b"x\ny\n", b"x\n"]);
    driver.press("7").shows(&["7 Watch", "Press W"]);
    driver.press("W").until(|app| app.watched.figures.settled == 1);
    driver.shows(&["watching", "1 settled", "Drift", "all 1", "Lag", "Records a second", "Occupancy", "Kicks"]);

    let b = directory.path().join("b");
    std::fs::remove_file(&b).unwrap();
    driver.until(|app| app.watched.failure.is_some()).shows(&["Will try again", "cannot open"]);
    std::fs::write(&b, "y\nx\n").unwrap();
    driver.until(|app| app.watched.figures.records == [2, 2]).press("c").shows(&["Stopped", "0 settled", "B has 2"]);
}

#[test]
fn the_chooser_shows_an_error_in_place_and_offers_a_demo() {
    let mut driver = Driver::new(None);
    driver
        .shows(&["Choose two datasets", "Cargo.toml", "src/", "d demo"])
        .press("?")
        .shows(&["Help", "slow motion", "collision"])
        .press("\x1b");
    driver.press("/Cargo.toml\n/missing.log\n").settle().shows(&["choose again", "cannot open missing.log"]);
    driver.press("d").settle().shows(&["d_E only in A 85", "exact"]);
    assert!(driver.app.history[0].report.accuracy.unwrap().collisions[0] > 0);
    super::demo::remove();
}

#[test]
fn a_slow_run_can_be_paused_and_cancelled() {
    let mut driver = Driver::on_samples();
    driver
        .press("zr ")
        .shows(&["paused", "slow motion"])
        .press(" ")
        .shows(&["running round 1"])
        .press("c")
        .shows(&["cancelled"]);
    assert_eq!(driver.press("zr").settle().app.history.len(), 2);
}

#[test]
fn a_plan_is_applied_only_after_a_yes() {
    let directory = tempfile::tempdir().unwrap();
    let read = |name| std::fs::read_to_string(directory.path().join(name)).unwrap();
    let mut driver = Driver::on_texts(&directory, [b"x\n", b"y\n"]);
    driver
        .press("a")
        .shows(&["Union", "A: would add 1 row"])
        .press("m")
        .shows(&["Mirror", "B: would add 1 row, would remove 1"])
        .press("\n")
        .settle();
    assert_eq!([read("a"), read("b")], ["x\n", "y\n"]);
    driver.press("ay").settle().shows(&["synced. A: added 1 row"]).press("a").shows(&["no proven plan"]);
    assert_eq!([read("a"), read("b")], ["x\ny\n", "y\nx\n"]);
}

#[test]
fn a_click_chooses_a_tab_and_the_wheel_scrolls() {
    let mut driver = Driver::on_samples();
    for (kind, column) in [(MouseEventKind::Down(MouseButton::Left), 32), (MouseEventKind::ScrollDown, 5)] {
        let mouse = MouseEvent { kind, column, row: 0, modifiers: KeyModifiers::NONE };
        driver.app.update(Message::Terminal(Event::Mouse(mouse)));
    }
    driver.shows(&["2 of 20 · by record"]);
}
