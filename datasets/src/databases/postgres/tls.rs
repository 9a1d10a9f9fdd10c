//! `sslmode` and its files, as libpq has them.

use std::path::Path;

use ccf_engine::{Error, Result};
use openssl::error::ErrorStack;
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::ssl::{SslConnector, SslConnectorBuilder, SslFiletype, SslMethod, SslVerifyMode, SslVersion};
use openssl::x509::X509Ref;
use openssl::x509::store::{X509Lookup, X509StoreBuilder};
use openssl::x509::verify::X509VerifyFlags;
use postgres_openssl::MakeTlsConnector;
use tokio_postgres::config::SslMode;

use super::settings::Settings;

/// `X509_V_ERR_HOSTNAME_MISMATCH` and `X509_V_ERR_IP_ADDRESS_MISMATCH`.
const NAME_MISMATCHES: [i32; 2] = [62, 64];

fn trusts_system(settings: &Settings) -> bool {
    settings.get("sslrootcert") == Some("system")
}

fn sslmode(settings: &Settings) -> &str {
    settings.get("sslmode").unwrap_or(if trusts_system(settings) { "verify-full" } else { "prefer" })
}

/// How to try to connect, in order.
pub(super) fn attempts(settings: &Settings) -> Result<Vec<SslMode>> {
    let attempts = match sslmode(settings) {
        mode if trusts_system(settings) && mode != "verify-full" => {
            return Err(Error::Setting(
                "anyone can get a certificate that the system trusts, so sslrootcert=system needs sslmode=verify-full"
                    .into(),
            ));
        }
        "disable" => vec![SslMode::Disable],
        "allow" => vec![SslMode::Disable, SslMode::Require],
        "prefer" => vec![SslMode::Prefer, SslMode::Disable],
        "require" | "verify-ca" | "verify-full" => vec![SslMode::Require],
        other => {
            return Err(Error::Setting(format!(
                "sslmode must be disable, allow, prefer, require, verify-ca or verify-full, not {other:?}"
            )));
        }
    };
    Ok(if settings.has_socket() { vec![SslMode::Disable] } else { attempts })
}

pub(super) fn connector(settings: &Settings, attempt: SslMode) -> Result<MakeTlsConnector> {
    let mut builder = SslConnector::builder(SslMethod::tls_client()).map_err(cannot_set_up)?;
    if attempt != SslMode::Disable {
        builder.set_min_proto_version(Some(oldest_version(settings)?)).map_err(cannot_set_up)?;
        set_trust(&mut builder, settings)?;
        set_identity(&mut builder, settings)?;
    }
    let checks_name = sslmode(settings) == "verify-full";
    let mut connector = MakeTlsConnector::new(builder.build());
    connector.set_callback(move |connection, host| {
        connection.set_verify_hostname(checks_name);
        connection.set_use_server_name_indication(!host.is_empty());
        if checks_name {
            let host = host.to_owned();
            connection.set_verify_callback(SslVerifyMode::PEER, move |is_valid, check| {
                let has_other_name = NAME_MISMATCHES.contains(&check.error().as_raw());
                is_valid
                    || (has_other_name && check.current_cert().is_some_and(|server| has_common_name(server, &host)))
            });
        }
        Ok(())
    });
    Ok(connector)
}

/// libpq takes the subject's name for the host's if the certificate lists no other of that kind. OpenSSL does not.
fn has_common_name(server: &X509Ref, host: &str) -> bool {
    let is_address = host.parse::<std::net::IpAddr>().is_ok();
    let mut other_names = server.subject_alt_names().into_iter().flatten();
    if other_names.any(|name| if is_address { name.ipaddress().is_some() } else { name.dnsname().is_some() }) {
        return false;
    }
    server.subject_name().entries_by_nid(Nid::COMMONNAME).next().is_some_and(|entry| {
        match (entry.data().as_slice().strip_prefix(b"*."), host.split_once('.')) {
            (Some(domain), Some((_, own_domain))) => domain.eq_ignore_ascii_case(own_domain.as_bytes()),
            _ => entry.data().as_slice().eq_ignore_ascii_case(host.as_bytes()),
        }
    })
}

fn oldest_version(settings: &Settings) -> Result<SslVersion> {
    match settings.get("ssl_min_protocol_version").map(str::to_ascii_lowercase).as_deref() {
        None | Some("tlsv1" | "tlsv1.1" | "tlsv1.2") => Ok(SslVersion::TLS1_2),
        Some("tlsv1.3") => Ok(SslVersion::TLS1_3),
        Some(other) => {
            Err(Error::Setting(format!("ssl_min_protocol_version must be TLSv1.2 or TLSv1.3, not {other:?}")))
        }
    }
}

/// Wherever there is a root certificate, the server's is checked against it, in every mode.
fn set_trust(builder: &mut SslConnectorBuilder, settings: &Settings) -> Result<()> {
    let roots = settings.file("sslrootcert", ".postgresql/root.crt");
    let roots = if trusts_system(settings) { openssl_probe::probe().cert_file.unwrap_or_default() } else { roots };
    if !roots.exists() {
        if sslmode(settings).starts_with("verify") {
            return Err(Error::Setting(format!(
                "sslmode={} needs the root certificate {}; name another with sslrootcert=FILE or sslrootcert=system",
                sslmode(settings),
                roots.display()
            )));
        }
        builder.set_verify(SslVerifyMode::NONE);
        return Ok(());
    }
    let mut store = X509StoreBuilder::new().map_err(cannot_set_up)?;
    let revoked = settings.file("sslcrl", ".postgresql/root.crl");
    if revoked.exists() {
        let lookup = store.add_lookup(X509Lookup::file()).map_err(cannot_set_up)?;
        lookup.load_crl_file(as_text(&revoked)?, SslFiletype::PEM).map_err(cannot_read(&revoked))?;
        store.set_flags(X509VerifyFlags::CRL_CHECK | X509VerifyFlags::CRL_CHECK_ALL).map_err(cannot_set_up)?;
    }
    builder.set_cert_store(store.build());
    builder.set_ca_file(as_text(&roots)?).map_err(cannot_read(&roots))
}

fn set_identity(builder: &mut SslConnectorBuilder, settings: &Settings) -> Result<()> {
    let certificate = settings.file("sslcert", ".postgresql/postgresql.crt");
    if !certificate.exists() {
        return Ok(());
    }
    builder.set_certificate_chain_file(as_text(&certificate)?).map_err(cannot_read(&certificate))?;
    let key_file = settings.file("sslkey", ".postgresql/postgresql.key");
    let bytes =
        std::fs::read(&key_file).map_err(|cause| Error::io(format!("cannot read {}", key_file.display()), cause))?;
    let passphrase = settings.get("sslpassword").unwrap_or_default().replace('\0', "");
    let key = PKey::private_key_from_pem_passphrase(&bytes, passphrase.as_bytes());
    let key = key.or_else(|_| PKey::private_key_from_der(&bytes)).map_err(cannot_read(&key_file))?;
    builder.set_private_key(&key).map_err(cannot_read(&key_file))
}

/// The library panics on any other path.
fn as_text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| Error::Setting(format!("the path {} is not UTF-8", path.display())))
}

fn cannot_set_up(cause: ErrorStack) -> Error {
    Error::io("cannot set up TLS", cause)
}

fn cannot_read(file: &Path) -> impl Fn(ErrorStack) -> Error {
    move |cause| Error::io(format!("cannot use {}", file.display()), cause)
}
