//! The checks that every format must pass as every kind of side. A test's name is `format::side::check`.

mod checks;
mod formats;
mod rows;
mod sides;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use ccf_datasets::Format;
use ccf_session::Server;
use libtest_mimic::{Arguments, Trial};

use checks::{CHECKS, Case};
use formats::FIXTURES;
use sides::Kind;

fn main() {
    // This program is also the remote shell, and the server at its far end.
    if std::env::args().next_back().is_some_and(|last| last == "serve") {
        return serve();
    }
    let mut trials = Vec::new();
    for &format in Format::ALL {
        if !FIXTURES.iter().any(|fixture| fixture.format == format) {
            trials.push(Trial::test(format.name(), || Err("it has no writer and reader in formats.rs".into())));
        }
    }
    for &fixture in FIXTURES {
        for kind in Kind::OF_FILES {
            trials.extend(trials_of(fixture.name, Case { fixture, kind }));
        }
    }
    // A table in memory has no format. The files that it meets are Arrow.
    trials.extend(trials_of("table", Case { fixture: formats::ARROW, kind: Kind::Memory }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trials_of(group: &str, case: Case) -> Vec<Trial> {
    let mut trials = Vec::new();
    for check in CHECKS.iter().filter(|check| (check.applies_to)(case)) {
        trials.push(Trial::test(format!("{group}::{}::{}", case.kind.name(), check.name), move || {
            (check.run)(case);
            Ok(())
        }));
    }
    trials
}

fn serve() {
    let output = File::from(io::stdout().as_fd().try_clone_to_owned().unwrap());
    // The leader hears of a failure, and the checks look there.
    let _ = Server::default().serve(io::stdin(), output);
}
