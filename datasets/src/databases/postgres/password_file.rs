//! `.pgpass`, whose lines are `host:port:database:user:password`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// libpq passes over such a file.
pub(super) fn is_open_to_others(file: &Path) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o077 != 0)
}

/// The password of the first line that matches the host, the port, the database and the user.
pub(super) fn look_up(file: &Path, wanted: [&str; 4]) -> Option<String> {
    if is_open_to_others(file) {
        return None;
    }
    let text = std::fs::read(file).ok()?;
    String::from_utf8_lossy(&text).lines().find_map(|line| password_in(line, wanted))
}

fn password_in(mut line: &str, wanted: [&str; 4]) -> Option<String> {
    for wanted in wanted {
        let (field, rest) = first_field(line);
        if field != wanted && !line.starts_with("*:") {
            return None;
        }
        line = rest?;
    }
    Some(first_field(line).0)
}

/// Without its backslashes, and what follows its colon if it has one.
fn first_field(line: &str) -> (String, Option<&str>) {
    let mut field = String::new();
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match letter {
            ':' => return (field, Some(letters.as_str())),
            '\\' => field.push(letters.next().unwrap_or('\\')),
            _ => field.push(letter),
        }
    }
    (field, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_matches_by_its_fields_and_stars() {
        let password = |line| password_in(line, ["::1", "5432", "shop", "me"]);
        assert_eq!(password(r"\:\:1:5432:*:me:a\:b\\c:ignored").as_deref(), Some(r"a:b\c"));
        for line in [r"\*:*:*:*:x", "*:5433:*:*:x", "*:*:*:me", "# *:*:*:*:x"] {
            assert_eq!(password(line), None, "{line}");
        }
    }
}
