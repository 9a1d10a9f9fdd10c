//! The URL of a database server. Its secrets are kept apart from all that is shown.

use std::borrow::Cow;

use ccf_engine::{Error, Result};
use percent_encoding::percent_decode_str;

const SCHEMES: [(&str, Server); 4] = [
    ("postgresql://", Server::Postgres),
    ("postgres://", Server::Postgres),
    ("mysql://", Server::Mysql),
    ("mariadb://", Server::Mysql),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Server {
    Postgres,
    Mysql,
}

/// `scheme://user:password@host:port/database?name=value#table`, where all but the scheme may be left out. It displays
/// without its password.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl {
    pub(super) server: Server,
    /// `user`, `password`, `host`, `port` and `dbname`, as far as they are given, and then those after the `?`.
    pub(super) parameters: Vec<(String, String)>,
    /// MySQL's `foreign-keys=same-database`: the user vouches that no other database points at the table. It is not
    /// among the parameters, since it says nothing about the connection.
    pub(super) vouches_for_other_databases: bool,
    pub(super) table: Option<String>,
    /// Up to the `#`, without secrets.
    pub(super) shown_database: String,
    /// From the `#` on, as it was given.
    shown_table: String,
    given: String,
}

impl DatabaseUrl {
    /// `None` unless it starts with the scheme of a database. An error repeats nothing of it, since in a malformed URL
    /// any part may be the password.
    pub fn parse(given: &[u8]) -> Result<Option<Self>> {
        let has_scheme =
            |scheme: &str| given.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme.as_bytes()));
        let Some((scheme, server)) = SCHEMES.into_iter().find(|(scheme, _)| has_scheme(scheme)) else {
            return Ok(None);
        };
        let parsed = match std::str::from_utf8(given) {
            Ok(given) => Self::parse_after(given, scheme.len(), server),
            Err(_) => Err(NOT_UTF_8),
        };
        parsed.map(Some).map_err(|problem| Error::Setting(format!("the URL {scheme}… {problem}")))
    }

    fn parse_after(given: &str, scheme_len: usize, server: Server) -> Result<Self, &'static str> {
        let (scheme, rest) = given.split_at(scheme_len);
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (path, after_path) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
        let (query, fragment) = after_path.split_at(after_path.find('#').unwrap_or(after_path.len()));
        if path.contains('@') || (path.is_empty() && authority.contains(':') && after_path.contains('@')) {
            return Err(UNESCAPED);
        }

        // A parameter would be shown as a part of the name, and not be heeded.
        let mut outside_quotes = fragment.get(1..).unwrap_or_default().replace("%22", "\"");
        outside_quotes = outside_quotes.split('"').step_by(2).collect();
        if outside_quotes.contains(['?', '#']) {
            return Err("has ? or # after its first #; the table comes last, and a # in a password is written %23");
        }

        let (login, address) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (host, port) = split_port(address)?;
        let database = path.strip_prefix('/').unwrap_or(path);
        let mut parameters = Vec::new();
        for (name, value) in
            [("user", user), ("password", password), ("host", host), ("port", port), ("dbname", database)]
        {
            if !value.is_empty() {
                parameters.push((name.into(), decoded(value)?));
            }
        }

        let at = if user.is_empty() { "" } else { "@" };
        let mut shown_database = format!("{scheme}{user}{at}{address}{path}");
        let mut separator = '?';
        let mut vouches_for_other_databases = false;
        for pair in query.trim_start_matches('?').split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("has a parameter without a value; write ?name=value")?;
            let name = decoded(name)?;
            if !is_secret(&name) {
                shown_database.extend([separator].into_iter().chain(pair.chars()));
                separator = '&';
            }
            match (server, name.as_str(), value) {
                (Server::Mysql, "foreign-keys", "same-database") => vouches_for_other_databases = true,
                (Server::Mysql, "foreign-keys", _) => return Err("has foreign-keys, which can only be same-database"),
                _ => parameters.push((name, decoded(value)?)),
            }
        }
        let table = fragment.strip_prefix('#').map(decoded).transpose()?;
        Ok(Self {
            server,
            parameters,
            vouches_for_other_databases,
            table,
            shown_database,
            shown_table: fragment.into(),
            given: given.into(),
        })
    }

    /// Whether it names a table, and not the whole database.
    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    /// As it was given, for the host that is to connect.
    pub fn with_password(&self) -> &str {
        &self.given
    }
}

const NOT_UTF_8: &str = "is not UTF-8";
const UNESCAPED: &str =
    "has no valid host and port; in a password or a name, write / as %2F, ? as %3F, # as %23 and @ as %40";

fn split_port(address: &str) -> Result<(&str, &str), &'static str> {
    if address.contains(',') {
        return Err("names several hosts; name the one to read");
    }
    let (host, port) = match address.strip_prefix('[') {
        Some(in_brackets) => in_brackets.split_once(']').ok_or(UNESCAPED)?,
        None => address.split_at(address.find(':').unwrap_or(address.len())),
    };
    match port.strip_prefix(':') {
        Some(port) if port.is_empty() || port.parse::<u16>().is_ok() => Ok((host, port)),
        None if port.is_empty() => Ok((host, port)),
        _ => Err(UNESCAPED),
    }
}

fn decoded(text: &str) -> Result<String, &'static str> {
    let text = percent_decode_str(text).decode_utf8().map_err(|_| NOT_UTF_8)?;
    if text.contains('\0') { Err("has a NUL in it") } else { Ok(text.into_owned()) }
}

/// Also a name that no driver knows, as from the URL of another program.
fn is_secret(parameter: &str) -> bool {
    let name = parameter.to_ascii_lowercase();
    name != "passfile" && ["pass", "pwd", "secret", "token"].iter().any(|word| name.contains(word))
}

/// `text` without the password of any URL in it, however malformed that is.
pub fn hide_passwords(text: &str) -> Cow<'_, str> {
    let Some(scheme_end) = text.find("://") else {
        return without_secret_parameters(text);
    };
    let scheme_start = text[..scheme_end].trim_end_matches(|letter: char| letter.is_ascii_alphabetic()).len();
    let (before, url) = text.split_at(scheme_start);
    if let Ok(Some(url)) = DatabaseUrl::parse(url.as_bytes()) {
        return format!("{before}{url}").into();
    }
    let (start, rest) = text.split_at(scheme_end + "://".len());
    let rest = without_secret_parameters(rest);
    let end_of_password = rest.rfind('@').unwrap_or(rest.len());
    match rest[..end_of_password].find(':') {
        Some(colon) => format!("{start}{}:…{}", &rest[..colon], &rest[end_of_password..]).into(),
        None => format!("{start}{rest}").into(),
    }
}

/// Cut at the first `password=`, as in a query or in libpq's `host=… password=…`.
fn without_secret_parameters(text: &str) -> Cow<'_, str> {
    let lower = text.to_ascii_lowercase();
    match ["password=", "passwd=", "pwd="].iter().filter_map(|name| Some(lower.find(name)? + name.len())).min() {
        Some(end) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

impl std::fmt::Display for DatabaseUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.shown_database, self.shown_table)
    }
}

impl std::fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_taken_apart_and_shown_without_its_secrets() {
        let given = "postgresql://me%40corp:p%2F@ss@[::1]:6432/d%20b?sslpassword=x&sslmode=require#s.%22a@b%22";
        let url = DatabaseUrl::parse(given.as_bytes()).unwrap().unwrap();
        let parameters = Vec::from_iter(url.parameters.iter().map(|(name, value)| format!("{name}={value}")));
        let expected = "user=me@corp password=p/@ss host=::1 port=6432 dbname=d b sslpassword=x sslmode=require";
        assert_eq!(parameters.join(" "), expected);
        assert_eq!(url.table.as_deref(), Some("s.\"a@b\""));
        assert_eq!(format!("{url:?}"), "postgresql://me%40corp@[::1]:6432/d%20b?sslmode=require#s.%22a@b%22");
        assert!(DatabaseUrl::parse(b"s3://bucket/key").unwrap().is_none());
    }

    #[test]
    fn no_part_of_a_password_shows_whatever_it_holds() {
        for password in
            ["SECRET", "SE@CRET", "SE/CRET", "SE#CRET", "SE?CRET", "12#CRET", "12/CRET", "SE:CRET", "SE CRET"]
        {
            for start in ["postgresql", "db1:mysql", "postgresql+psycopg", "--b=jdbc:postgresql"] {
                let url = format!("{start}://me:{password}@host/db#table");
                let error = DatabaseUrl::parse(url.as_bytes()).err().map(|error| error.to_string());
                let shown = format!("{} {error:?}", hide_passwords(&url));
                assert!(!shown.contains("SE") && !shown.contains("CRET") && !shown.contains("12"), "{shown}");
            }
        }
        for text in [
            "mysql://h/db?password=SECRET",
            "mysql://h/db#t?password=SECRET",
            "mysql://h/db?password=#SECRET#t",
            "x://h/db?PWD=SECRET",
            "host=h password=SECRET",
            "mysql://me:SECRET",
        ] {
            assert!(!hide_passwords(text).contains("SECRET"), "{text}");
        }
    }
}
