//! How to reach a server, as the `mysql` client works it out: from the URL, or else the option files, or else the
//! `MYSQL_*` variables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};
use mysql_async::{ClientIdentity, OptsBuilder, SslOpts};
use openssl::error::ErrorStack;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::PKey;
use openssl::stack::Stack;
use openssl::x509::X509;

use super::option_file;
use crate::databases::DatabaseUrl;
use crate::databases::runtime::{CONNECT_SECONDS, KEEPALIVE};

const VARIABLES: [(&str, &str); 4] =
    [("host", "MYSQL_HOST"), ("port", "MYSQL_TCP_PORT"), ("socket", "MYSQL_UNIX_PORT"), ("password", "MYSQL_PWD")];
/// What a URL may have. Of an option file, the others are passed over.
const KNOWN: [&str; 15] = [
    // It changes nothing: all text travels as UTF-8.
    "charset",
    "host",
    "port",
    "socket",
    "protocol",
    "user",
    "password",
    "database",
    "connect-timeout",
    "defaults-extra-file",
    "enable-cleartext-plugin",
    "ssl-mode",
    "ssl-ca",
    "ssl-cert",
    "ssl-key",
];
/// They make a connection safer, so they must not be passed over.
const UNSUPPORTED: [&str; 5] = ["ssl-capath", "ssl-crl", "ssl-crlpath", "ssl-fp", "ssl-fplist"];
const USUAL_SOCKETS: [&str; 3] = ["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock", "/tmp/mysql.sock"];
const USUAL_PORT: u16 = 3306;
/// The protocol's limit. The server has its own.
const MAX_PACKET_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum TlsMode {
    Disabled,
    Preferred,
    Required,
    VerifyCa,
    VerifyIdentity,
}

pub(super) struct Settings {
    values: BTreeMap<String, String>,
    /// A port in the URL means TCP, also to `localhost`.
    has_port_in_url: bool,
}

impl Settings {
    pub fn of(url: &DatabaseUrl, variable: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let in_url = BTreeMap::from_iter(url.parameters.iter().map(|(name, value)| (usual_name(name), value.clone())));
        if let Some(name) = in_url.keys().find(|name| !KNOWN.contains(&name.as_str())) {
            return Err(Error::Setting(format!("ccf does not know the connection parameter {name:?}")));
        }
        let mut files = vec![PathBuf::from("/etc/my.cnf"), "/etc/mysql/my.cnf".into()];
        files.extend(variable("MYSQL_HOME").map(|directory| Path::new(&directory).join("my.cnf")));
        if let Some(file) = in_url.get("defaults-extra-file") {
            std::fs::metadata(file).map_err(|cause| Error::io(format!("cannot read {file}"), cause))?;
            files.push(file.into());
        }
        files.extend(variable("HOME").map(PathBuf::from).or_else(std::env::home_dir).map(|home| home.join(".my.cnf")));

        let of_variables = VARIABLES.into_iter().filter_map(|(name, of)| Some((name.to_string(), variable(of)?)));
        let mut values = BTreeMap::from_iter(of_variables);
        values.extend(
            files.iter().flat_map(|file| option_file::read(file)).map(|(name, value)| (usual_name(&name), value)),
        );
        let has_port_in_url = in_url.contains_key("port") && !in_url.contains_key("socket");
        values.extend(in_url);
        if let Some(name) = UNSUPPORTED.into_iter().find(|name| values.contains_key(*name)) {
            return Err(Error::Setting(format!("ccf cannot do what {name} in an option file asks for")));
        }
        Ok(Self { values, has_port_in_url })
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    fn is_on(&self, switch: &str) -> Option<bool> {
        let value = self.values.get(switch)?.to_ascii_lowercase();
        Some(!matches!(value.as_str(), "0" | "off" | "false"))
    }

    fn number<T: std::str::FromStr>(&self, name: &str, by_default: T) -> Result<T> {
        match self.get(name) {
            Some(value) => value.parse().map_err(|_| Error::Setting(format!("{value:?} is no valid {name}"))),
            None => Ok(by_default),
        }
    }

    pub fn connect_seconds(&self) -> Result<u64> {
        self.number("connect-timeout", CONNECT_SECONDS)
    }

    fn socket(&self) -> Option<&str> {
        let wants_tcp = self.get("protocol").is_some_and(|protocol| protocol.eq_ignore_ascii_case("tcp"));
        match self.get("host") {
            Some(path) if path.starts_with('/') => Some(path),
            None | Some("localhost") if !wants_tcp && !self.has_port_in_url => {
                self.get("socket").or_else(|| USUAL_SOCKETS.into_iter().find(|path| Path::new(path).exists()))
            }
            _ => None,
        }
    }

    /// All but TLS.
    pub fn options(&self) -> Result<OptsBuilder> {
        Ok(OptsBuilder::default()
            .ip_or_hostname(self.get("host").unwrap_or("localhost"))
            .tcp_port(self.number("port", USUAL_PORT)?)
            .socket(self.socket())
            .prefer_socket(false)
            .user(self.get("user").map(String::from).or_else(|| whoami::username().ok()))
            .pass(self.get("password"))
            .db_name(self.get("database"))
            .enable_cleartext_plugin(self.is_on("enable-cleartext-plugin") == Some(true))
            .tcp_keepalive(Some(KEEPALIVE))
            .max_allowed_packet(Some(MAX_PACKET_BYTES))
            // An update then counts the rows that it finds, whether or not they change.
            .client_found_rows(true))
    }

    /// MySQL's client has one option for it, and MariaDB's several.
    fn tls_mode(&self) -> Result<TlsMode> {
        let Some(given) = self.get("ssl-mode") else {
            return Ok(if self.is_on("ssl") == Some(false) || self.is_on("skip-ssl") == Some(true) {
                TlsMode::Disabled
            } else if self.is_on("ssl-verify-server-cert") == Some(true) {
                TlsMode::VerifyIdentity
            } else if self.get("ssl-ca").is_some() {
                TlsMode::VerifyCa
            } else if self.is_on("ssl") == Some(true) {
                TlsMode::Required
            } else {
                TlsMode::Preferred
            });
        };
        match given.to_ascii_lowercase().replace('_', "-").as_str() {
            "disabled" | "disable" => Ok(TlsMode::Disabled),
            "preferred" | "prefer" => Ok(TlsMode::Preferred),
            "required" | "require" => Ok(TlsMode::Required),
            "verify-ca" => Ok(TlsMode::VerifyCa),
            "verify-identity" | "verify-full" => Ok(TlsMode::VerifyIdentity),
            _ => Err(Error::Setting(format!(
                "ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY, not {given:?}"
            ))),
        }
    }

    pub fn may_do_without_tls(&self) -> Result<bool> {
        Ok(self.tls_mode()? == TlsMode::Preferred)
    }

    pub fn tls(&self) -> Result<Option<SslOpts>> {
        let mode = self.tls_mode()?;
        if mode == TlsMode::Disabled || self.socket().is_some() {
            return Ok(None);
        }
        let mut tls = SslOpts::default()
            .with_danger_accept_invalid_certs(mode < TlsMode::VerifyCa)
            .with_danger_skip_domain_validation(mode < TlsMode::VerifyIdentity);
        if let Some(roots) = self.get("ssl-ca") {
            tls = tls.with_root_certs(vec![contents_of(roots)?.into()]).with_disable_built_in_roots(true);
        } else if mode == TlsMode::VerifyCa {
            return Err(Error::Setting("ssl-mode=VERIFY_CA needs the root certificate, as ssl-ca=FILE".into()));
        }
        if let Some(certificate) = self.get("ssl-cert") {
            let key = contents_of(self.get("ssl-key").unwrap_or(certificate))?;
            let archive = identity_archive(&contents_of(certificate)?, &key);
            let archive = archive.map_err(|cause| Error::io(format!("cannot use {certificate} and its key"), cause))?;
            tls = tls.with_client_identity(Some(ClientIdentity::new(archive.into())));
        }
        Ok(Some(tls))
    }
}

fn usual_name(given: &str) -> String {
    let name = given.replace('_', "-");
    match name.strip_prefix("loose-").unwrap_or(&name) {
        "dbname" => "database".into(),
        "sslmode" => "ssl-mode".into(),
        "disable-ssl" => "skip-ssl".into(),
        name => name.into(),
    }
}

fn contents_of(file: &str) -> Result<Vec<u8>> {
    std::fs::read(file).map_err(|cause| Error::io(format!("cannot read {file}"), cause))
}

/// The client takes PEM files, and the driver PKCS #12.
fn identity_archive(certificates: &[u8], key: &[u8]) -> Result<Vec<u8>, ErrorStack> {
    let mut issuers = Stack::new()?;
    for issuer in X509::stack_from_pem(certificates)?.into_iter().skip(1) {
        issuers.push(issuer)?;
    }
    let key = PKey::private_key_from_pem_passphrase(key, b"")?;
    Pkcs12::builder().cert(&*X509::from_pem(certificates)?).pkey(&key).ca(issuers).build2("")?.to_der()
}
