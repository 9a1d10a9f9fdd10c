//! The generated pairs, and running a program on one.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use ccf_engine::Digest;

use super::Arguments;
use crate::timed;

/// 10 million distinct lines of 62 bytes, of which 1% differ.
pub const REFERENCE: (&str, &str) = ("reference.log", "--distinct 10000000");

#[derive(Clone)]
pub struct Pair {
    pub a: PathBuf,
    pub b: PathBuf,
    /// What `ccf diff` must print.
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

    /// This pair's A, and a B from another seed. The truth comes from `sort` and `uniq`.
    pub fn wholly_different(&self, arguments: &Arguments) -> Result<Self> {
        let pair = Self { a: self.a.clone(), ..Pair::named(arguments, "apart.log") };
        if !pair.truth.exists() {
            let script = r#"export LC_ALL=C; "$CCF" generate --force "$2.unused" "$2" --distinct 10000000 --seed 2 && rm "$2.unused"
                counted() { sort -S 2G "$1" | uniq -c | sed "s/^ *\([0-9]*\) /$2/"; }
                { counted "$1" '\1\t0\t'; counted "$2" '0\t\1\t'; } > "$3.new" && mv "$3.new" "$3""#;
            measure(script, &[&pair.a, &pair.b, &pair.truth])?;
        }
        Ok(pair)
    }

    /// Drops both files from the page cache. Once that is full, every tool waits for memory to be reclaimed.
    pub fn forget(&self) -> Result<()> {
        for path in [&self.a, &self.b] {
            let file = File::open(path)?;
            file.sync_all()?;
            #[cfg(target_os = "linux")]
            rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
        }
        Ok(())
    }

    /// Reads both files once on every core, and returns the seconds. It also leaves them cached.
    pub fn read_once(&self) -> Result<f64> {
        let read = |path: &Path| -> std::io::Result<()> {
            let (mut file, mut buffer) = (File::open(path)?, vec![0; 256 << 10]);
            while file.read(&mut buffer)? > 0 {}
            Ok(())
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

/// Runs a command that must succeed, and returns what it printed.
pub fn check(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

/// The seconds and the peak megabytes of a shell script, which gets `arguments` as $1 and so on.
/// A script that prints a number has measured its own time.
pub fn measure(script: &str, arguments: &[&Path]) -> Result<(f64, f64)> {
    let peak = tempfile::NamedTempFile::new()?;
    let mut command = Command::new("/usr/bin/time");
    command
        .args(["-f", "%M", "-o"])
        .arg(peak.path())
        .args(["bash", "-c", script, "bash"])
        .args(arguments)
        .env("CCF", crate::ccf()?);
    let (printed, seconds) = timed(|| check(&mut command));
    let kibibytes: f64 = fs::read_to_string(peak.path())?.trim().parse()?;
    Ok((printed?.trim().parse().unwrap_or(seconds), kibibytes * 1024.0 / 1e6))
}

/// Equal for files with the same lines in any order. Decimals lose their last zeros first, because
/// typed peers print them to their scale.
pub fn digest_of_lines(path: &Path, is_typed: bool) -> Result<Digest> {
    let mut digest = Digest::default();
    for line in BufReader::new(File::open(path)?).lines() {
        let line = line?;
        let trimmed = |field: &str| {
            if field.contains('.') { field.trim_end_matches('0').trim_end_matches('.') } else { field }.to_owned()
        };
        digest.add(
            if is_typed { line.split(',').map(trimmed).collect::<Vec<_>>().join(",") } else { line }.as_bytes(),
            1,
            0,
        );
    }
    Ok(digest)
}
