//! `coordinator certificates`: makes the lab's own authority, and a certificate for the broker and the console.

use crate::output;
use anyhow::{Context, Result, ensure};
use chrono::Datelike;
use jostle_logbook::atomic_file::AtomicFile;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rcgen::{ExtendedKeyUsagePurpose, KeyUsagePurpose, date_time_ymd};
use rustls::pki_types::ServerName;
use serde_json::json;
use std::path::PathBuf;

/// A Raspberry Pi without a clock battery may start at this date.
const FIRST_YEAR: i32 = 1970;
const VALID_YEARS: i32 = 10;

/// Create the certificates with which the broker and the console serve TLS.
///
/// The command writes ca.crt, server.crt and server.key into the folder tls beside the configuration. It does not keep
/// the authority's key, so that nobody can sign another certificate with it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator certificates --config lab.toml
  coordinator certificates --config lab.toml --host 192.168.1.10 --renew")]
pub(crate) struct Args {
    /// The lab's configuration file.
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Another name or IP address under which clients reach this machine. The flag can be repeated. The certificate
    /// always lists localhost, and this machine's host name with and without .local.
    #[arg(long, value_name = "NAME")]
    host: Vec<String>,
    /// Replace the existing certificates. Every robot and browser then needs the new ca.crt.
    #[arg(long)]
    renew: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    ensure!(args.config.is_file(), "cannot find the configuration {}", args.config.display());
    let folder = args.config.with_file_name("tls");
    let [ca_file, certificate, key] = ["ca.crt", "server.crt", "server.key"].map(|name| folder.join(name));
    ensure!(
        args.renew || [&ca_file, &certificate, &key].iter().all(|file| !file.exists()),
        "{} already has certificates; to replace them, add --renew, and then install the new ca.crt on every robot",
        folder.display()
    );
    let hosts = hosts(args.host)?;
    let last_year = chrono::Utc::now().year() + VALID_YEARS;

    let mut authority = parameters("Jostle lab authority", Vec::new(), last_year)?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    let mut server = parameters("Jostle lab", hosts.clone(), last_year)?;
    server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    server.use_authority_key_identifier_extension = true;
    let server_key = KeyPair::generate()?;
    let server = server.signed_by(&server_key, &authority)?;

    // All files are opened first, so that an unwritable one cannot leave a mixed set.
    let files = [
        (AtomicFile::owner_only(&key)?, server_key.serialize_pem()),
        (AtomicFile::new(&certificate)?, server.pem()),
        (AtomicFile::new(&ca_file)?, authority.pem()),
    ];
    files.into_iter().try_for_each(|(file, contents)| file.write_and_commit(contents))?;
    let [ca_file, certificate, key] = [ca_file, certificate, key].map(|file| file.display().to_string());
    let text = format!(
        "Wrote {ca_file}, {certificate} and {key}.\nThey are valid until the end of {last_year}, for {}.",
        hosts.join(", ")
    );
    output::report(&json!({"ca_file": ca_file, "certificate": certificate, "key": key, "hosts": hosts}), text);
    Ok(())
}

fn hosts(given: Vec<String>) -> Result<Vec<String>> {
    let is_valid = |host: &String| ServerName::try_from(host.as_str()).is_ok();
    if let Some(invalid) = given.iter().find(|host| !is_valid(host)) {
        anyhow::bail!("--host {invalid:?} is neither a host name nor an IP address; give it without a scheme or port");
    }
    let own_name = std::fs::read_to_string("/proc/sys/kernel/hostname").context("cannot read the host name")?;
    let own_name = own_name.trim();
    let mut hosts =
        [own_name, &format!("{own_name}.local"), "localhost", "127.0.0.1", "::1"].map(String::from).to_vec();
    hosts.retain(|host| is_valid(host) && !given.contains(host));
    Ok([given, hosts].concat())
}

fn parameters(name: &str, hosts: Vec<String>, last_year: i32) -> Result<CertificateParams> {
    let mut parameters = CertificateParams::new(hosts)?;
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.not_before = date_time_ymd(FIRST_YEAR, 1, 1);
    parameters.not_after = date_time_ymd(last_year + 1, 1, 1);
    Ok(parameters)
}
