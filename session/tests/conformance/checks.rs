//! What every format and side must do. The *subject* is the side under test, and the other is a plain file.

use ccf_engine::{Error, Event, Mode, Options, Result, Side};
use ccf_session::{Compared, Opened, RemoteShell, Session, SessionOptions, SyncOptions};

use crate::formats::{CSV, Fixture};
use crate::rows::{self, Counts, Row, shuffled, sorted};
use crate::sides::{Kind, TestSide};

#[derive(Clone, Copy)]
pub struct Case {
    pub fixture: Fixture,
    pub kind: Kind,
}

pub struct Check {
    pub name: &'static str,
    pub applies_to: fn(Case) -> bool,
    pub run: fn(Case),
}

macro_rules! check {
    ($run:ident, $applies_to:expr) => {
        Check { name: stringify!($run), applies_to: $applies_to, run: $run }
    };
}

pub const CHECKS: &[Check] = &[
    check!(equals_itself_in_any_order, |_| true),
    check!(equals_the_same_rows_in_csv, |case| case.fixture.format.is_table() && case.kind.is_exact()),
    check!(one_changed_cell_is_found, |_| true),
    check!(duplicates_count, |_| true),
    check!(a_sync_reads_back, |case| case.can_be_written()),
    check!(it_can_lose_all_rows_and_get_them_back, |case| case.can_be_written()),
    check!(a_mirror_of_it_reads_back, |case| case.kind.is_exact()),
    check!(a_sync_that_would_change_it_is_refused, |case| !case.can_be_written()),
    check!(a_cut_off_file_is_refused, |case| case.kind.is_stored()),
    check!(a_cancel_stops_a_comparison, |_| true),
    check!(a_cancel_stops_a_sync, |case| case.kind.is_exact()),
];

fn equals_itself_in_any_order(case: Case) {
    let rows = case.sample();
    case.assert_finds_the_differences(&rows, &shuffled(&rows));
}

fn equals_the_same_rows_in_csv(case: Case) {
    let rows = case.sample();
    let compared = compare(&TestSide::new(CSV, Kind::File, &rows), &case.subject(&rows)).unwrap();
    assert_eq!(found(&compared), Counts::new());
    assert_eq!(compared.outcome().report().host(Side::B).records, rows.len() as u64);
}

fn one_changed_cell_is_found(case: Case) {
    let rows = case.sample();
    let mut first_id_changed = rows.clone();
    first_id_changed[0].id += 1;
    case.assert_finds_the_differences(&rows, &first_id_changed);

    if case.fixture.has_names {
        let mut last_name_changed = rows.clone();
        last_name_changed.last_mut().unwrap().name.push('!');
        case.assert_finds_the_differences(&rows, &last_name_changed);
    }
}

fn duplicates_count(case: Case) {
    let rows = case.sample();
    let with_copies = |copies: [usize; 2]| {
        let first = vec![rows[0].clone(); copies[0]];
        let second = vec![rows[1].clone(); copies[1]];
        [first, rows.clone(), second].concat()
    };
    // Both sides have the same distinct rows, and as many in all. 300 is more than a filter's counter holds.
    case.assert_finds_the_differences(&with_copies([300, 1]), &with_copies([299, 2]));
}

fn a_sync_reads_back(case: Case) {
    let [a, b] = case.different_rows();
    for (mode, expected) in [(Mode::Union, rows::union(&a, &b)), (Mode::Mirror, sorted(&a))] {
        let other = case.file(&a);
        let subject = case.subject(&b);
        sync(&other, &subject, mode).unwrap();
        assert_eq!(other.rows(), expected);
        assert_eq!(subject.rows(), expected);
        assert_eq!(found(&compare(&other, &subject).unwrap()), Counts::new());
    }
}

fn it_can_lose_all_rows_and_get_them_back(case: Case) {
    let rows = case.sample();
    let subject = case.subject(&rows);
    sync(&case.file(&[]), &subject, Mode::Mirror).unwrap();
    assert_eq!(subject.rows(), []);
    sync(&case.file(&rows), &subject, Mode::Mirror).unwrap();
    assert_eq!(subject.rows(), sorted(&rows));
}

fn a_mirror_of_it_reads_back(case: Case) {
    let [a, b] = case.different_rows();
    let subject = case.subject(&a);
    let other = case.file(&b);
    let before = subject.files();
    sync(&subject, &other, Mode::Mirror).unwrap();
    assert_eq!(other.rows(), sorted(&a));
    assert!(subject.files() == before);
}

fn a_sync_that_would_change_it_is_refused(case: Case) {
    let [a, b] = case.different_rows();
    let other = case.file(&a);
    let subject = case.subject(&b);
    let before = [other.files(), subject.files()];
    for mode in [Mode::Union, Mode::Mirror] {
        let refusal = sync(&other, &subject, mode).unwrap_err().to_string();
        assert!(refusal.contains("be written to") || refusal.contains("cannot be synced"), "{refusal}");
        assert!([other.files(), subject.files()] == before);
    }
}

fn a_cut_off_file_is_refused(case: Case) {
    let rows = case.sample();
    let other = case.file(&rows);
    let subject = case.subject(&rows);
    let name = subject.cut_off();
    let before = [other.files(), subject.files()];
    // A mirror compares first, and has the most to lose.
    let refusal = if case.kind.is_exact() {
        sync(&subject, &other, Mode::Mirror).unwrap_err()
    } else {
        compare(&subject, &other).unwrap_err()
    };
    assert!(refusal.to_string().contains(&name), "{refusal}");
    assert!([other.files(), subject.files()] == before);
}

fn a_cancel_stops_a_comparison(case: Case) {
    let [a, b] = case.different_rows();
    let other = case.file(&a);
    let subject = case.subject(&b);
    let options = session_options(&other, &subject);
    let opened = open(&other, &subject, &options).unwrap();
    if case.kind.is_exact() {
        let cancel_when_counted = move |event: &Event| {
            if matches!(event, Event::Counted { .. }) {
                options.control.cancel();
            }
        };
        assert!(matches!(opened.compare(Options::default().observer(cancel_when_counted)), Err(Error::Cancelled)));
    } else {
        // A saved filter tells no events.
        options.control.cancel();
        assert!(matches!(opened.compare(Options::default()), Err(Error::Cancelled)));
    }
}

fn a_cancel_stops_a_sync(case: Case) {
    let [a, b] = case.different_rows();
    let subject = case.subject(&a);
    let other = case.file(&b);
    let before = [subject.files(), other.files()];
    let options = session_options(&subject, &other);
    let mut compared = open(&subject, &other, &options).unwrap().compare(Options::default()).unwrap();

    options.control.cancel();
    let mode = if case.can_be_written() { Mode::Union } else { Mode::Mirror };
    assert!(matches!(compared.sync(&SyncOptions::new(mode)), Err(Error::Cancelled)));
    drop(compared);
    assert!([subject.files(), other.files()] == before);
}

impl Case {
    fn can_be_written(self) -> bool {
        self.kind.can_be_written() && self.fixture.can_be_written
    }

    fn sample(self) -> Vec<Row> {
        rows::sample(self.fixture.has_names)
    }

    /// Each lacks some rows of the other, and has more copies of some.
    fn different_rows(self) -> [Vec<Row>; 2] {
        let rows = self.sample();
        [rows[100..].to_vec(), shuffled(&rows[..rows.len() - 100])]
    }

    fn subject(self, rows: &[Row]) -> TestSide {
        TestSide::new(self.fixture, self.kind, rows)
    }

    fn file(self, rows: &[Row]) -> TestSide {
        // A saved filter answers only for its own format.
        let is_own_format = self.fixture.can_be_written || self.kind == Kind::SavedFilter;
        TestSide::new(if is_own_format { self.fixture } else { CSV }, Kind::File, rows)
    }

    /// With the subject as A, and as B.
    fn assert_finds_the_differences(self, rows_of_subject: &[Row], rows_of_other: &[Row]) {
        let subject = self.subject(rows_of_subject);
        let other = self.file(rows_of_other);
        for side in Side::BOTH {
            let [a, b] = side.order(rows_of_subject, rows_of_other);
            let mut expected = rows::differences(a, b);
            if !self.kind.is_exact() {
                // It cannot name the rows that only it has.
                expected.retain(|_, counts| counts[side.other().index()] > 0);
            }
            let [a, b] = side.order(&subject, &other);
            let compared = compare(a, b).unwrap();
            assert_eq!(found(&compared), expected);
            assert_eq!(compared.outcome().report().host(side).records, rows_of_subject.len() as u64);
            assert_eq!(compared.approximate_side().is_none(), self.kind.is_exact());
        }
    }
}

fn session_options(a: &TestSide, b: &TestSide) -> SessionOptions {
    let this_program = std::env::current_exe().unwrap();
    let mut options = SessionOptions::default();
    options.reading = [a.reading.clone(), b.reading.clone()];
    options.remote_shell = RemoteShell::default().command(shlex::try_quote(this_program.to_str().unwrap()).unwrap());
    options
}

fn open(a: &TestSide, b: &TestSide, options: &SessionOptions) -> Result<Opened> {
    Session::new(a.operand.clone(), b.operand.clone())?.open(options)
}

fn compare(a: &TestSide, b: &TestSide) -> Result<Compared> {
    open(a, b, &session_options(a, b))?.compare(Options::default())
}

fn sync(a: &TestSide, b: &TestSide, mode: Mode) -> Result<()> {
    let sync = SyncOptions::new(mode);
    let session = Session::new(a.operand.clone(), b.operand.clone())?;
    session.open_for_sync(&session_options(a, b), &sync)?.compare(Options::default())?.sync(&sync)?;
    Ok(())
}

fn found(compared: &Compared) -> Counts {
    let mut counts = Counts::new();
    let mut rows = compared.outcome().differences().rows();
    while let Some(row) = rows.next_row().unwrap() {
        let values: Vec<Vec<u8>> = compared.layout().values(row.record).into_iter().map(Option::unwrap).collect();
        let text = String::from_utf8(values.join(&b' ')).unwrap();
        assert!(counts.insert(Row::parse(&text), [row.count_a, row.count_b]).is_none(), "{text} is listed twice");
    }
    counts
}
