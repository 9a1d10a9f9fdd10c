//! The generated pairs, and running a program on one.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use ccf_engine::Digest;

use super::Arguments;
use crate::timed;

/// 10 million distinct lines of 62 bytes, of which 1% differ.
pub const REFERENCE: (&str, &str) = ("reference.log", "--distinct 10000000");
pub const TENFOLD: (&str, &str) = ("tenfold.log", "--distinct 100000000");
/// ccf's `ulimit -d` on lines.
pub const LINES_LIMIT: &str = "400000";

/// How an answer lists the rows.
#[derive(Clone, Copy)]
pub enum Listing {
    /// Each once, with both counts.
    Counts,
    /// Each surplus copy, so that only their number can be checked.
    Copies,
}

#[derive(Clone)]
pub struct Pair {
    pub a: PathBuf,
    pub b: PathBuf,
    /// What `ccf diff` must print; for tables, as a Parquet file.
    pub truth: PathBuf,
}

impl Pair {
    pub fn named(arguments: &Arguments, name: &str) -> Self {
        let [a, b, truth] = ["a", "b", "truth"].map(|part| arguments.data.join(format!("{part}-{name}")));
        Self { a, b, truth }
    }

    /// The pair that `ccf generate` makes with these options, unless it is there already.
    pub fn generated(arguments: &Arguments, (name, options): (&str, &str)) -> Result<Self> {
        let pair = Self::named(arguments, name);
        if !pair.truth.exists() {
            check(
                Command::new(crate::ccf()?)
                    .args(["generate", "--force", "--truth"])
                    .args([&pair.truth, &pair.a, &pair.b])
                    .args(options.split(' ')),
            )?;
        }
        Ok(pair)
    }

    /// The reference pair's A, and a B from another seed. The truth comes from `sort` and `uniq`.
    pub fn wholly_different(arguments: &Arguments) -> Result<Self> {
        let pair = Self { a: Self::generated(arguments, REFERENCE)?.a, ..Pair::named(arguments, "apart.log") };
        if !pair.truth.exists() {
            let script = r#"export LC_ALL=C; "$CCF" generate --force "$2.unused" "$2" --distinct 10000000 --seed 2 && rm "$2.unused"
                counted() { sort -S 2G "$1" | uniq -c | sed "s/^ *\([0-9]*\) /$2/"; }
                { counted "$1" '\1\t0\t'; counted "$2" '0\t\1\t'; } > "$3.new" && mv "$3.new" "$3""#;
            measure(script, &[&pair.a, &pair.b, &pair.truth])?;
        }
        Ok(pair)
    }

    /// One line 50 million times, and once less.
    pub fn hot_line(arguments: &Arguments) -> Result<Self> {
        let pair = Self::named(arguments, "hot.log");
        if !pair.truth.exists() {
            let script = r#"line='2026-01-31 08:05:00 WARN disk nearly full'
                yes "$line" | head -n 50000000 > "$1"; head -n -1 "$1" > "$2"
                printf '50000000\t49999999\t%s\n' "$line" > "$3""#;
            measure(script, &[&pair.a, &pair.b, &pair.truth])?;
        }
        Ok(pair)
    }

    /// Two directories of 300 files, which have about 100 lines each.
    pub fn small_files(arguments: &Arguments) -> Result<Self> {
        let whole = Self::generated(arguments, ("small.log", "--distinct 21500"))?;
        let pair = Self { truth: whole.truth, ..Self::named(arguments, "small-files.log") };
        for (file, directory) in [(&whole.a, &pair.a), (&whole.b, &pair.b)] {
            measure(r#"mkdir -p "$2" && split -n l/300 --additional-suffix .log "$1" "$2/""#, &[file, directory])?;
        }
        Ok(pair)
    }

    pub fn is_csv(&self) -> bool {
        self.a.file_name().is_some_and(|name| name.to_string_lossy().contains(".csv"))
    }

    /// Fails unless `out` has the rows of the truth.
    pub fn check_answer(&self, arguments: &Arguments, out: &Path, listing: Listing) -> Result<()> {
        if self.truth.extension().is_none_or(|extension| extension != "log") {
            return check(arguments.python_script("tables.py").arg("check").args([&self.truth, out])).map(drop);
        }
        let answer = digest_of_lines(out)?;
        let is_right = match listing {
            Listing::Counts => answer == digest_of_lines(&self.truth)?,
            Listing::Copies => {
                let surplus = |row: &str| {
                    row.split('\t').take(2).filter_map(|count| count.parse::<u64>().ok()).reduce(u64::abs_diff)
                };
                answer.records() == fs::read_to_string(&self.truth)?.lines().filter_map(surplus).sum::<u64>()
            }
        };
        ensure!(is_right, "the result is wrong");
        Ok(())
    }

    pub fn remove(self) -> Result<()> {
        for path in [self.truth, self.a, self.b] {
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }?;
        }
        Ok(())
    }

    /// Drops both sides from the page cache. Once that is full, every tool waits for memory to be reclaimed.
    pub fn forget(&self) -> Result<()> {
        rustix::fs::sync();
        #[cfg(target_os = "linux")]
        for side in [&self.a, &self.b] {
            for_each_file(side, &mut |file| Ok(rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?))?;
        }
        Ok(())
    }

    /// Reads both sides once, side by side, and returns the seconds. It also leaves them cached.
    pub fn read_once(&self) -> Result<f64> {
        let read = |side: &Path| {
            let mut buffer = vec![0; 256 << 10];
            for_each_file(side, &mut |mut file| {
                while file.read(&mut buffer)? > 0 {}
                Ok(())
            })
        };
        let (read, seconds) = timed(|| {
            std::thread::scope(|scope| {
                [&self.a, &self.b].map(|path| scope.spawn(|| read(path))).map(|reader| reader.join())
            })
        });
        read.into_iter().try_for_each(|read| read.ok().context("a reader failed")?.context("cannot read the pair"))?;
        Ok(seconds)
    }
}

/// Visits the file at `path`, or all under the directory there.
fn for_each_file(path: &Path, visit: &mut dyn FnMut(File) -> io::Result<()>) -> io::Result<()> {
    if path.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| for_each_file(&entry?.path(), visit))
    } else {
        visit(File::open(path)?)
    }
}

/// Runs a command that must succeed, and returns what it printed.
pub fn check(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

/// The processor time of a process so far, in hundredths of a second.
pub fn ticks_of(process: u32) -> Result<u64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    Ok(stat.split(' ').skip(13).take(2).filter_map(|field| field.parse::<u64>().ok()).sum())
}

/// One run of a script.
#[derive(Clone, Copy)]
pub struct Measured {
    pub seconds: f64,
    pub peak_megabytes: f64,
}

/// Runs a shell script, which gets `arguments` as $1 and so on. A script that prints a number has measured its own
/// seconds.
pub fn measure(script: &str, arguments: &[&Path]) -> Result<Measured> {
    let peak = tempfile::NamedTempFile::new()?;
    let mut command = Command::new("/usr/bin/time");
    command
        .args(["-f", "%M", "-o"])
        .arg(peak.path())
        .args(["bash", "-c", script, "bash"])
        .args(arguments)
        .env("CCF", crate::ccf()?);
    let (printed, seconds) = timed(|| check(&mut command));
    let seconds = printed?.trim().parse().unwrap_or(seconds);
    let kibibytes: f64 = fs::read_to_string(peak.path())?.trim().parse()?;
    Ok(Measured { seconds, peak_megabytes: kibibytes * 1024.0 / 1e6 })
}

/// Equal for files with the same lines in any order.
fn digest_of_lines(path: &Path) -> Result<Digest> {
    let mut digest = Digest::default();
    for line in BufReader::new(File::open(path)?).split(b'\n') {
        digest.add(&line?, 1, 0);
    }
    Ok(digest)
}
