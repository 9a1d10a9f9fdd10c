//! What only a caller of the library can do. The tests of the `ccf` command cover the rest, and other hosts.

use std::fs;
use std::path::PathBuf;

use ccf_datasets::{Dataset, Input};
use ccf_engine::{Error, Filter, Mode, Options, Resources, Side};
use ccf_session::{Compared, DeleteLimit, Location, Operand, Session, SessionOptions, SyncOptions};

struct TwoFiles {
    a: PathBuf,
    b: PathBuf,
    directory: tempfile::TempDir,
}

impl TwoFiles {
    fn new(text_of_a: &str, text_of_b: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let a = directory.path().join("a");
        let b = directory.path().join("b");
        fs::write(&a, text_of_a).unwrap();
        fs::write(&b, text_of_b).unwrap();
        Self { a, b, directory }
    }

    fn session(&self) -> Session {
        Session::new(Location::local(&self.a), Location::local(&self.b)).unwrap()
    }

    fn texts(&self) -> [String; 2] {
        [&self.a, &self.b].map(|path| fs::read_to_string(path).unwrap())
    }
}

fn compare(session: &Session) -> Compared {
    session.open(&SessionOptions::default()).unwrap().compare(Options::default()).unwrap()
}

#[test]
fn a_dataset_that_is_open_already_is_a_side_of_every_run() {
    let files = TwoFiles::new("x\n", "y\n");
    let input = Input::open(&files.a, &Default::default()).unwrap();
    let dataset = Dataset::open(input, None, &Resources::default()).unwrap();
    let session = Session::new(dataset, Location::local(&files.b)).unwrap();

    let synced = compare(&session).sync(&SyncOptions::new(Mode::Mirror)).unwrap();
    assert_eq!([synced.added(Side::B), synced.removed(Side::B)], [1, 1]);
    assert!(compare(&session).outcome().differences().is_empty());
}

#[test]
fn a_saved_filter_is_a_side_only_when_it_is_named_as_one() {
    let files = TwoFiles::new("x\n", "");
    let path = files.directory.path().join("filter");
    Filter::builder().build_from(&vec!["x"]).unwrap().save(&path).unwrap();

    let by_location = Session::new(Location::local(&files.a), Location::local(&path)).unwrap();
    assert!(matches!(by_location.open(&SessionOptions::default()), Err(Error::Setting(_))));

    let mut compared = compare(&Session::new(Location::local(&files.a), Operand::saved_filter(&path)).unwrap());
    assert_eq!(compared.approximate_side(), Some(Side::B));
    assert!(matches!(compared.sync(&SyncOptions::new(Mode::Union)), Err(Error::Setting(_))));
}

#[test]
fn a_cancel_before_the_commit_writes_nothing() {
    let files = TwoFiles::new("x\n", "y\n");
    let options = SessionOptions::default();
    let mut compared = files.session().open(&options).unwrap().compare(Options::default()).unwrap();
    options.control.cancel();
    assert!(matches!(compared.sync(&SyncOptions::new(Mode::Union)), Err(Error::Cancelled)));
    assert_eq!(files.texts(), ["x\n", "y\n"]);
}

#[test]
fn a_comparison_serves_one_sync() {
    let files = TwoFiles::new("x\n", &"y\n".repeat(1002));
    let mut options = SyncOptions::new(Mode::Mirror);
    options.max_delete = Some(DeleteLimit::Percent(5.0));
    let mut compared = compare(&files.session());

    let refusal = compared.sync(&options).unwrap_err().to_string();
    assert!(refusal.starts_with("nothing was written: B would lose 1,002 of its 1,002 rows"), "{refusal}");
    assert!(compared.sync(&SyncOptions::new(Mode::Mirror)).unwrap_err().to_string().contains("compare again"));
}

#[test]
fn a_side_that_was_opened_to_be_read_is_locked_before_it_is_written() {
    let files = TwoFiles::new("x\n", "y\n");
    let opened = files.session().open_for_sync(&SessionOptions::default(), &SyncOptions::new(Mode::Mirror)).unwrap();
    let mut compared = opened.compare(Options::default()).unwrap();
    let other_reader = fs::File::open(&files.a).unwrap();
    other_reader.lock_shared().unwrap();

    let refusal = compared.sync(&SyncOptions::new(Mode::Union)).unwrap_err().to_string();
    assert!(refusal.contains("locked by another sync"), "{refusal}");
    assert_eq!(files.texts(), ["x\n", "y\n"]);
}
