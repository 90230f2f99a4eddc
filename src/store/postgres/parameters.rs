//! libpq's connection parameters, from the URL and the `PG*` variables. None is passed over in
//! silence, and no message repeats a value that could be a password.

use std::collections::HashMap;
use std::path::PathBuf;

use Rule::{Number, OneOf, Refused, Text};

use super::url::{ENCODE_THE_PASSWORD, Url};

enum Rule {
    Text,
    Number,
    /// The parameter is taken with these of libpq's values.
    OneOf(&'static [&'static str]),
    /// The parameter is refused, with this advice.
    Refused(&'static str),
}

const SWITCH: Rule = OneOf(&["0", "1"]);
const NO_REVOCATION: Rule = Refused("remove it, and name only certificates that still hold in sslrootcert");
const NO_SUCH_LOGIN: Rule = Refused("remove it, and log in with a password or a client certificate");

/// The name, the variable and the rule of each.
const PARAMETERS: &[(&str, &str, Rule)] = &[
    ("host", "PGHOST", Text),
    ("hostaddr", "PGHOSTADDR", Text),
    ("port", "PGPORT", Text),
    ("dbname", "PGDATABASE", Text),
    ("user", "PGUSER", Text),
    ("password", "PGPASSWORD", Text),
    ("passfile", "PGPASSFILE", Text),
    ("options", "PGOPTIONS", Text),
    ("application_name", "PGAPPNAME", Text),
    ("fallback_application_name", "", Text),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Number),
    ("keepalives", "", Number),
    ("keepalives_idle", "", Number),
    ("keepalives_interval", "", Number),
    ("keepalives_count", "", Number),
    ("tcp_user_timeout", "", Number),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", OneOf(&["any", "read-write", "primary"])),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", OneOf(&["disable", "random"])),
    ("channel_binding", "PGCHANNELBINDING", OneOf(&["disable", "prefer", "require"])),
    ("sslmode", "PGSSLMODE", OneOf(&["disable", "allow", "prefer", "require", "verify-ca", "verify-full"])),
    ("requiressl", "PGREQUIRESSL", SWITCH),
    ("sslnegotiation", "PGSSLNEGOTIATION", OneOf(&["postgres", "direct"])),
    ("sslrootcert", "PGSSLROOTCERT", Text),
    ("sslcert", "PGSSLCERT", Text),
    ("sslkey", "PGSSLKEY", Text),
    ("sslcertmode", "PGSSLCERTMODE", OneOf(&["disable", "allow"])),
    ("sslsni", "PGSSLSNI", SWITCH),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", OneOf(&["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"])),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", OneOf(&["TLSv1.2", "TLSv1.3"])),
    // With these values they ask for nothing that would not happen anyway.
    ("min_protocol_version", "PGMINPROTOCOLVERSION", OneOf(&["3.0"])),
    ("max_protocol_version", "PGMAXPROTOCOLVERSION", OneOf(&["3.0", "3.2", "latest"])),
    ("replication", "", OneOf(&["false", "off", "no", "0"])),
    ("gssencmode", "PGGSSENCMODE", OneOf(&["disable", "prefer"])),
    // These do nothing in a libpq without GSSAPI and TLS compression either.
    ("krbsrvname", "PGKRBSRVNAME", Text),
    ("gsslib", "PGGSSLIB", Text),
    ("gssdelegation", "PGGSSDELEGATION", SWITCH),
    ("sslcompression", "PGSSLCOMPRESSION", SWITCH),
    // It describes the client's own text, and ours is always UTF-8.
    ("client_encoding", "PGCLIENTENCODING", Text),
    // The first release took it, to no effect.
    ("statement-cache-capacity", "", Number),
    ("service", "PGSERVICE", Refused("remove it, and put the service's parameters into the URL")),
    ("require_auth", "PGREQUIREAUTH", Refused("remove it; channel_binding=require insists on SCRAM")),
    ("requirepeer", "PGREQUIREPEER", Refused("remove it, and use a socket folder that only the server can write to")),
    ("sslpassword", "", Refused("remove it, and decrypt the key with `openssl pkey`")),
    ("sslkeylogfile", "", Refused("remove it")),
    ("sslcrl", "PGSSLCRL", NO_REVOCATION),
    ("sslcrldir", "PGSSLCRLDIR", NO_REVOCATION),
    ("scram_client_key", "", NO_SUCH_LOGIN),
    ("scram_server_key", "", NO_SUCH_LOGIN),
    ("oauth_issuer", "", NO_SUCH_LOGIN),
    ("oauth_client_id", "", NO_SUCH_LOGIN),
    ("oauth_client_secret", "", NO_SUCH_LOGIN),
    ("oauth_scope", "", NO_SUCH_LOGIN),
];

impl Rule {
    /// The value as libpq spells it. `source` is the name of the parameter or the variable that gave it.
    fn apply(&self, source: &str, value: &str) -> Result<String, String> {
        match self {
            Text if value.contains('\0') => Err(format!("{source} must not hold %00")),
            Text => Ok(value.into()),
            Number if value.trim().parse::<i32>().is_ok() => Ok(value.trim().into()),
            Number => Err(format!("{source} must be a whole number")),
            OneOf(choices) => match choices.iter().find(|choice| choice.eq_ignore_ascii_case(value)) {
                Some(&choice) => Ok(choice.into()),
                None => Err(format!("{source} must be one of: {}", choices.join(", "))),
            },
            Refused(_) if value.is_empty() => Ok(String::new()),
            Refused(remedy) => Err(format!("{source} is not supported; {remedy}")),
        }
    }
}

pub(super) struct Parameters {
    values: HashMap<&'static str, String>,
    home: Option<PathBuf>,
}

impl Parameters {
    pub fn read(url: &Url) -> Result<Self, String> {
        let mut values = HashMap::new();
        let mut options = Vec::new();
        for (name, value) in url.pairs()? {
            let (name, value) = modernise(&name, value);
            let (name, _, rule) = PARAMETERS.iter().find(|known| known.0 == name).ok_or_else(|| unknown(name, url))?;
            let value = rule.apply(name, &value)?;
            if *name == "options" {
                options.push(value);
            } else {
                values.insert(*name, value);
            }
        }
        for (name, variable, rule) in PARAMETERS.iter().filter(|known| !known.1.is_empty()) {
            let value = std::env::var_os(variable).unwrap_or_default();
            if !value.is_empty() && !values.contains_key(name) {
                let value = value.to_str().ok_or_else(|| format!("{variable} is not UTF-8"))?;
                values.insert(name, rule.apply(variable, value)?);
            }
        }
        // The URL's come last, so they win where both give the same setting.
        values.entry("options").or_default().extend(options.iter().map(|option| format!(" {option}")));
        Ok(Self { values, home: std::env::home_dir() })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        debug_assert!(PARAMETERS.iter().any(|known| known.0 == name));
        self.values.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn is(&self, name: &str, value: &str) -> bool {
        self.get(name) == Some(value)
    }

    /// Zero or less asks for the default.
    pub fn positive(&self, name: &str) -> Option<u32> {
        self.get(name)?.parse().ok().filter(|&number| number > 0)
    }

    /// The entries of a list with commas between.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).map_or_else(Vec::new, |list| list.split(',').map(str::trim).collect())
    }

    /// The file that a parameter names, or else libpq's default in the home folder if that exists.
    pub fn file(&self, name: &str, default: &str) -> Option<PathBuf> {
        self.get(name)
            .map(PathBuf::from)
            .or_else(|| Some(self.home.as_ref()?.join(default)).filter(|file| file.exists()))
    }
}

/// Translates the other spellings that libpq or the first release takes.
fn modernise(name: &str, value: String) -> (&str, String) {
    if let Some(setting) = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
        return ("options", format!("-c {setting}={}", value.replace('\\', "\\\\").replace(' ', "\\ ")));
    }
    match (name, &*value) {
        ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require".into()),
        ("ssl-mode", _) => ("sslmode", value),
        ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", value),
        ("ssl-cert", _) => ("sslcert", value),
        ("ssl-key", _) => ("sslkey", value),
        _ => (name, value),
    }
}

fn unknown(name: &str, url: &Url) -> String {
    let shared_start = |known: &str| known.bytes().zip(name.bytes()).take_while(|(a, b)| a == b).count();
    let nearest = PARAMETERS.iter().rev().map(|known| known.0).max_by_key(|known| shared_start(known));
    match nearest.filter(|known| shared_start(known) >= 4) {
        Some(known) => format!("the URL has an unknown parameter {name:?}; remove it, or did you mean {known}?"),
        None if url.may_have_password_in_query() => {
            format!("the URL has an unknown parameter, which may be a piece of the password; {ENCODE_THE_PASSWORD}")
        }
        None => format!("the URL has an unknown parameter {name:?}; remove it"),
    }
}
