//! How to reach a server, as libpq works it out: from the URL, or else a service, or else the `PG*` variables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};
use tokio_postgres::Config;

use super::password_file;
use crate::databases::DatabaseUrl;
use crate::databases::runtime::{CONNECT_SECONDS, KEEPALIVE};

/// Where Debian's and Red Hat's servers have their socket, and where all others have.
const SOCKET_DIRECTORIES: [&str; 2] = ["/var/run/postgresql", "/tmp"];

/// Each parameter with its variable. These are acted on here.
const OWN: [(&str, &str); 13] = [
    ("host", "PGHOST"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslpassword", ""),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("gssencmode", "PGGSSENCMODE"),
];
/// The driver acts on these.
const OF_DRIVER: [(&str, &str); 11] = [
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("dbname", "PGDATABASE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
];
/// They make a connection safer, so they must not be passed over.
const UNSUPPORTED_VARIABLES: [&str; 4] = ["PGREQUIREAUTH", "PGREQUIREPEER", "PGREQUIRESSL", "PGSSLCRLDIR"];

pub(super) struct Settings {
    values: BTreeMap<String, String>,
    home: PathBuf,
}

impl Settings {
    pub fn of(url: &DatabaseUrl, variable: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let variable =
            |name: &str| if name.is_empty() { None } else { variable(name).filter(|value| !value.is_empty()) };
        if let Some(name) = UNSUPPORTED_VARIABLES.into_iter().find(|name| variable(name).is_some()) {
            return Err(Error::Setting(format!("ccf cannot do what {name} asks for; unset it to connect without")));
        }
        let home = variable("HOME").map(PathBuf::from).or_else(std::env::home_dir).unwrap_or_default();
        let mut values = BTreeMap::from_iter(url.parameters.iter().cloned());
        if let Some(service) = values.get("service").cloned().or_else(|| variable("PGSERVICE")) {
            let own_file = variable("PGSERVICEFILE").map_or(home.join(".pg_service.conf"), PathBuf::from);
            let system_directory = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
            for (name, value) in service_in([own_file, Path::new(&system_directory).join("pg_service.conf")], &service)?
            {
                values.entry(name).or_insert(value);
            }
        }
        let known = || OWN.into_iter().chain(OF_DRIVER);
        if let Some(name) = values.keys().find(|name| !known().any(|(known, _)| known == *name)) {
            return Err(Error::Setting(format!("ccf does not know the connection parameter {name:?}")));
        }
        for (name, variable_name) in known() {
            if let Some(value) = variable(variable_name) {
                values.entry(name.into()).or_insert(value);
            }
        }
        values.retain(|_, value| !value.is_empty());
        let mut settings = Self { values, home };
        settings.fill_in_defaults();
        Ok(settings)
    }

    fn fill_in_defaults(&mut self) {
        let mut default = |name: &str, value: String| self.values.entry(name.into()).or_insert(value).clone();
        let port = default("port", "5432".into());
        let user = default("user", whoami::username().unwrap_or_default());
        default("dbname", user);
        default("application_name", "ccf".into());
        default("keepalives_idle", KEEPALIVE.as_secs().to_string());
        let has_socket = |directory: &&str| Path::new(directory).join(format!(".s.PGSQL.{port}")).exists();
        let directory = SOCKET_DIRECTORIES.into_iter().find(has_socket).unwrap_or(SOCKET_DIRECTORIES[0]);
        let host = self.get("hostaddr").unwrap_or(directory).to_string();
        self.values.entry("host".into()).or_insert(host);
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str)
    }

    /// The file that the parameter names, or else that under the home directory.
    pub fn file(&self, name: &str, by_default: &str) -> PathBuf {
        self.get(name).map_or(self.home.join(by_default), PathBuf::from)
    }

    pub fn has_socket(&self) -> bool {
        self.get("hostaddr").is_none() && self.get("host").is_some_and(|host| host.starts_with('/'))
    }

    pub fn connect_seconds(&self) -> Result<u64> {
        let Some(seconds) = self.get("connect_timeout") else {
            return Ok(CONNECT_SECONDS);
        };
        seconds
            .parse()
            .map_err(|_| Error::Setting(format!("connect_timeout must be a number of seconds, not {seconds:?}")))
    }

    /// All but what TLS needs.
    pub fn config(&self) -> Result<Config> {
        if self.get("gssencmode") == Some("require") {
            return Err(Error::Setting("ccf cannot encrypt by GSSAPI; use sslmode".into()));
        }
        let mut pairs = String::new();
        for (name, value) in OF_DRIVER.iter().filter_map(|(name, _)| Some((name, self.get(name)?))) {
            pairs += &format!("{name}='{}' ", value.replace('\\', r"\\").replace('\'', r"\'"));
        }
        let mut config: Config = pairs.parse().map_err(|error| Error::Setting(super::message_of(&error)))?;
        config.host(self.get("host").unwrap_or_default());
        if let Some(password) = self.get("password").map(String::from).or_else(|| self.saved_password()) {
            config.password(password);
        }
        Ok(config)
    }

    fn saved_password(&self) -> Option<String> {
        let [host, port, database, user] =
            ["host", "port", "dbname", "user"].map(|name| self.get(name).unwrap_or_default());
        let host = if SOCKET_DIRECTORIES.contains(&host) { "localhost" } else { host };
        password_file::look_up(&self.file("passfile", ".pgpass"), [host, port, database, user])
    }

    /// For a failure to connect.
    pub fn with_advice(&self, problem: String) -> String {
        if !problem.contains("password missing") {
            return problem;
        }
        let file = self.file("passfile", ".pgpass");
        let wanted = "the server wants a password";
        if password_file::is_open_to_others(&file) {
            return format!(
                "{wanted}, and {} is passed over, since others can read it; run chmod 600 on it",
                file.display()
            );
        }
        format!("{wanted}; put it in {} or in PGPASSWORD", file.display())
    }
}

/// The parameters under `[service]` in the first file that has it.
fn service_in(files: [PathBuf; 2], service: &str) -> Result<Vec<(String, String)>> {
    let heading = format!("[{service}]");
    for file in &files {
        let text = std::fs::read_to_string(file).unwrap_or_default();
        let mut lines = text.lines().map(str::trim);
        if lines.any(|line| line == heading) {
            let section = lines.take_while(|line| !line.starts_with('[')).filter(|line| !line.starts_with('#'));
            let pairs = section.filter_map(|line| line.split_once('='));
            return Ok(pairs.map(|(name, value)| (name.into(), value.into())).collect());
        }
    }
    Err(Error::Setting(format!("there is no service {service:?} in {}", files[0].display())))
}
