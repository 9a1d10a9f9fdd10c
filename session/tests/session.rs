//! What only a caller of the library can do. `conformance/` and the tests of the command cover the rest.

use std::fs;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use ccf_datasets::sides::{Abilities, DataSide, Skipped};
use ccf_datasets::{Dataset, Description, Format, Input, Records};
use ccf_engine::{Control, Error, Filter, Mode, Options, Resources, Result, Scan, Side};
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

    fn open_a(&self) -> Dataset {
        let input = Input::open(&self.a, &Default::default()).unwrap();
        Dataset::open(input, None, &Resources::default()).unwrap()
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
    let session = Session::new(files.open_a(), Location::local(&files.b)).unwrap();

    let synced = compare(&session).sync(&SyncOptions::new(Mode::Mirror)).unwrap();
    assert_eq!([synced.added(Side::B), synced.removed(Side::B)], [1, 1]);
    assert!(compare(&session).outcome().differences().is_empty());
}

#[test]
fn a_last_line_that_turns_out_half_written_is_compared_again_but_not_mirrored() {
    let mirror = SyncOptions::new(Mode::Mirror);
    for is_opened_for_sync in [false, true] {
        let files = TwoFiles::new("x\nha", "x\nhalf\nlater\n");
        let (session, options) = (files.session(), SessionOptions::default());
        let opened = if is_opened_for_sync { session.open_for_sync(&options, &mirror) } else { session.open(&options) };
        fs::File::options().append(true).open(&files.a).unwrap().write_all(b"lf\n").unwrap();

        let compared = opened.unwrap().compare(Options::default());
        let differing = compared.as_ref().ok().map(|compared| compared.differences().summary().total());
        assert_eq!(differing, (!is_opened_for_sync).then_some(1));
        let refusal = compared.and_then(|mut compared| compared.sync(&mirror)).unwrap_err();
        assert!(refusal.to_string().contains("only half written"), "{refusal}");
        assert_eq!(files.texts()[1], "x\nhalf\nlater\n");
    }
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

/// A side that cancels the run once the other side has been written aside.
#[derive(Debug)]
struct CancelsLate {
    dataset: Dataset,
    control: Control,
}

impl DataSide for CancelsLate {
    fn description(&self) -> &Description {
        self.dataset.description()
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: true, is_exact: true, can_be_written: false }
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    fn scan(&self, records: &Records, scan: &Scan<'_>) -> Result<Skipped> {
        self.dataset.data_side().scan(records, scan)
    }

    fn check_no_shared_file(&self, _side: Side, replaced: &[u64]) -> Result<()> {
        assert_eq!(replaced.len(), 1);
        self.control.cancel();
        Ok(())
    }
}

#[test]
fn a_cancel_just_before_the_commit_writes_nothing() {
    let files = TwoFiles::new("x\n", "y\n");
    let options = SessionOptions::default();
    let a = Dataset::new(CancelsLate { dataset: files.open_a(), control: options.control.clone() });
    let session = Session::new(a, Location::local(&files.b)).unwrap();
    let mut compared = session.open(&options).unwrap().compare(Options::default()).unwrap();
    assert!(matches!(compared.sync(&SyncOptions::new(Mode::Mirror)), Err(Error::Cancelled)));
    assert_eq!(files.texts(), ["x\n", "y\n"]);
}

#[test]
fn a_pipe_is_read_with_the_options_of_each_run() {
    let files = TwoFiles::new("", "id,name\n1,Ada\n");
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"name,id\nAda,1\n").unwrap();
    drop(writer);
    let pipe = Location::local(format!("/dev/fd/{}", reader.as_raw_fd()));
    let session = Session::new(pipe, Location::local(&files.b)).unwrap();
    assert!(!compare(&session).outcome().differences().is_empty());

    let mut as_csv = SessionOptions::default();
    for reading in &mut as_csv.reading {
        reading.format = Some(Format::Csv);
    }
    let opened = session.open(&as_csv).unwrap();
    let compared = opened.compare(Options::default()).unwrap();
    assert!(compared.outcome().differences().is_empty());

    as_csv.reading[0].skip_rows = Some(1);
    assert!(session.open(&as_csv).unwrap_err().to_string().contains("Ada"));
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
