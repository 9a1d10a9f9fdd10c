//! The option files that the `mysql` client reads.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

const GROUPS: [&str; 4] = ["client", "client-server", "client-mariadb", "mysql"];
/// As in the client.
const MAX_INCLUDE_DEPTH: usize = 10;

/// The options for clients, in order. One without a value has an empty one.
pub(super) fn read(file: &Path) -> Vec<(String, String)> {
    read_at_depth(file, 0)
}

fn read_at_depth(file: &Path, depth: usize) -> Vec<(String, String)> {
    // The client passes over a file that anyone can change.
    let is_safe =
        file.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o002 == 0 || !metadata.is_file());
    if !is_safe || depth > MAX_INCLUDE_DEPTH {
        return Vec::new();
    }
    let text = std::fs::read(file).unwrap_or_default();
    let mut options = Vec::new();
    let mut is_for_clients = false;
    for line in String::from_utf8_lossy(&text).lines().map(str::trim) {
        if let Some(directory) = line.strip_prefix("!includedir") {
            options.extend(files_in(directory.trim()).iter().flat_map(|file| read_at_depth(file, depth + 1)));
        } else if let Some(file) = line.strip_prefix("!include") {
            options.extend(read_at_depth(Path::new(file.trim()), depth + 1));
        } else if let Some(heading) = line.strip_prefix('[') {
            let group = heading.split(']').next().unwrap_or_default().trim();
            is_for_clients = GROUPS.iter().any(|wanted| wanted.eq_ignore_ascii_case(group));
        } else if is_for_clients && !line.is_empty() && !line.starts_with(['#', ';']) {
            let line = without_comment(line);
            let (name, value) = line.split_once('=').unwrap_or((line, ""));
            options.push((name.trim().into(), unescaped(without_quotes(value.trim()))));
        }
    }
    options
}

fn files_in(directory: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut files =
        Vec::from_iter(entries.map(|entry| entry.path()).filter(|file| file.extension() == Some("cnf".as_ref())));
    files.sort();
    files
}

/// Up to a `#` that is not in quotes.
fn without_comment(line: &str) -> &str {
    let mut open_quote = None;
    let mut is_escaped = false;
    for (offset, letter) in line.char_indices() {
        match (letter, open_quote) {
            ('#', None) => return &line[..offset],
            ('\'' | '"', None) => open_quote = Some(letter),
            (_, Some(quote)) if letter == quote && !is_escaped => open_quote = None,
            _ => {}
        }
        is_escaped = letter == '\\' && !is_escaped;
    }
    line
}

fn without_quotes(value: &str) -> &str {
    ['\'', '"'].into_iter().find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(value)
}

fn unescaped(value: &str) -> String {
    let mut text = String::new();
    let mut letters = value.chars();
    while let Some(letter) = letters.next() {
        if letter != '\\' {
            text.push(letter);
            continue;
        }
        match letters.next() {
            Some('n') => text.push('\n'),
            Some('t') => text.push('\t'),
            Some('r') => text.push('\r'),
            Some('b') => text.push('\x08'),
            Some('s') => text.push(' '),
            Some(plain @ ('\\' | '\'' | '"')) => text.push(plain),
            other => text.extend(['\\'].into_iter().chain(other)),
        }
    }
    text
}
