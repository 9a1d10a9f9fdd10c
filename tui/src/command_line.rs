//! Options as the words of a shell: the command that repeats a run, and reading such words back.

use std::os::unix::ffi::OsStrExt;
use std::str::Chars;

use ccf_datasets::shell_word_of_bytes;
use ccf_session::Location;

/// `ccf diff`, ready for a shell.
pub fn of(locations: &[Location; 2], flags: &[String]) -> String {
    let mut words = vec!["ccf".into(), "diff".into()];
    words.extend(locations.iter().map(as_argument));
    words.extend(flags.iter().map(|flag| shell_word_of_bytes(flag.as_bytes())));
    words.join(" ")
}

/// So that it is not taken for an option.
fn as_argument(location: &Location) -> String {
    let given = location.as_os_str().as_bytes();
    let prefix: &[u8] = if given.starts_with(b"-") && given != b"-" { b"./" } else { b"" };
    shell_word_of_bytes(&[prefix, given].concat())
}

/// The words that a shell makes of text that [`shell_word_of_bytes`] has quoted.
pub fn split(text: &str) -> Option<Vec<String>> {
    // `shlex` does not know `$'…'`, so each such string is put in quotes that it knows.
    let mut known = String::new();
    let mut letters = text.chars();
    let mut is_in_quotes = false;
    while let Some(letter) = letters.next() {
        match letter {
            '$' if !is_in_quotes && letters.as_str().starts_with('\'') => {
                letters.next();
                known += &shlex::try_quote(&unescaped_up_to_quote(&mut letters)?).ok()?;
            }
            '\\' if !is_in_quotes => known.extend([letter, letters.next()?]),
            _ => {
                is_in_quotes ^= letter == '\'';
                known.push(letter);
            }
        }
    }
    shlex::split(&known)
}

/// Undoes `escape_ascii`.
fn unescaped_up_to_quote(letters: &mut Chars<'_>) -> Option<String> {
    let mut bytes = Vec::new();
    loop {
        let byte = match letters.next()? {
            '\'' => return String::from_utf8(bytes).ok(),
            '\\' => match letters.next()? {
                'n' => b'\n',
                'r' => b'\r',
                't' => b'\t',
                'x' => u8::from_str_radix(&letters.take(2).collect::<String>(), 16).ok()?,
                escaped => u8::try_from(escaped).ok()?,
            },
            plain => u8::try_from(plain).ok()?,
        };
        bytes.push(byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_words_are_read_back() {
        let words = ["--key", "", "price $", "it's $'x'", "a\\n \"b\"", "two\nlines\t'é\x1b\\", "#"];
        let line = words.map(|word| shell_word_of_bytes(word.as_bytes())).join(" ");
        assert_eq!(split(&line).unwrap(), words);
        assert_eq!(split("$'open"), None);
    }
}
