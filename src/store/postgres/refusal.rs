//! Why a server cannot be used, in an operator's words and with the remedy.

use std::error::Error as _;
use std::io;
use std::io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};

use rustls::CertificateError as Certificate;
use tokio_postgres::error::SqlState;

use super::url::ENCODE_THE_PASSWORD;
use crate::store::error::cause;

pub(super) struct Refusal {
    pub message: String,
    /// Whether the server might answer otherwise with encryption than without.
    pub may_depend_on_tls: bool,
    pub was_answered: bool,
}

impl Refusal {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), may_depend_on_tls: false, was_answered: true }
    }

    pub fn unreachable(cause: impl std::fmt::Display) -> Self {
        let message = format!("{cause}; check the host and port, and that PostgreSQL listens there");
        Self { was_answered: false, ..Self::new(message) }
    }

    /// A server that rejects the client's key may close before its alert is read.
    fn hung_up(cause: &str) -> Self {
        let message = format!(
            "it hung up ({cause}); if it demands a client certificate, check sslcert and sslkey; \
            otherwise check the host and port"
        );
        Self { may_depend_on_tls: true, ..Self::new(message) }
    }

    /// Both messages, if a second attempt has failed differently.
    pub fn and(self, second: Self) -> Self {
        if self.message == second.message {
            self
        } else {
            Self::new(format!("{}. Then: {}", self.message, second.message))
        }
    }
}

impl From<tokio_postgres::Error> for Refusal {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = cause(&error);
        if let Some(code) = error.code() {
            let may_depend_on_tls =
                matches!(*code, SqlState::INVALID_AUTHORIZATION_SPECIFICATION | SqlState::INVALID_PASSWORD);
            return Self { may_depend_on_tls, ..Self::new(cause + &remedy_for_report(code)) };
        }
        if error.is_closed() {
            return Self::hung_up(&cause);
        }
        let Some(failure) = error.source().and_then(|source| source.downcast_ref::<io::Error>()) else {
            return Self::new(explain_login(&cause).map_or(cause, String::from));
        };
        match failure.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(failure) => Self { may_depend_on_tls: true, ..Self::new(explain_tls(failure)) },
            None if matches!(failure.kind(), BrokenPipe | ConnectionReset | UnexpectedEof) => Self::hung_up(&cause),
            None => Self::unreachable(cause),
        }
    }
}

fn remedy_for_report(code: &SqlState) -> String {
    match *code {
        SqlState::INVALID_PASSWORD => format!("; check the user and the password; {ENCODE_THE_PASSWORD}"),
        SqlState::INVALID_AUTHORIZATION_SPECIFICATION => "; check the user, sslmode, sslcert and pg_hba.conf".into(),
        SqlState::INVALID_CATALOG_NAME => "; create it with `createdb --encoding UTF8 --owner USER`".into(),
        SqlState::INSUFFICIENT_PRIVILEGE => "; have its owner grant that to the user".into(),
        SqlState::TOO_MANY_CONNECTIONS => "; raise the limit, as each replica opens up to 24".into(),
        _ => String::new(),
    }
}

/// The driver tells these apart only by their text.
fn explain_login(cause: &str) -> Option<&'static str> {
    Some(match cause {
        "password missing" => {
            "it asks for a password; give one in the URL, in PGPASSWORD, or in a passfile of mode 0600"
        }
        "server does not support TLS" => "it offers no TLS, which sslmode demands; set ssl = on in postgresql.conf",
        "server did not use channel binding" => {
            "it let us in without what channel_binding=require demands; use hostssl and scram-sha-256 in pg_hba.conf"
        }
        "unsupported authentication method" | "unsupported SASL mechanism" => {
            "it asks for a kind of login that is not supported; use scram-sha-256 or cert in pg_hba.conf"
        }
        _ => return None,
    })
}

fn explain_tls(failure: &rustls::Error) -> String {
    let fault = match failure {
        rustls::Error::InvalidCertificate(fault) => fault,
        rustls::Error::AlertReceived(alert) => {
            return format!(
                "it broke off TLS ({alert:?}); check sslcert and sslkey, the TLS versions, \
                and that its own key is RSA, P-256, P-384 or Ed25519"
            );
        }
        other => return format!("TLS failed ({other}); check that it offers TLS 1.2 or 1.3"),
    };
    match fault {
        Certificate::UnknownIssuer | Certificate::BadSignature => {
            "its certificate is not signed by one that is trusted; give as sslrootcert=FILE the certificate \
            that signed it, or the server's own if it is self-signed"
        }
        Certificate::NotValidForName => {
            "its certificate is for another name; give that name as host, and the address as hostaddr if need be"
        }
        Certificate::Expired
        | Certificate::ExpiredContext { .. }
        | Certificate::NotValidYet
        | Certificate::NotValidYetContext { .. } => "its certificate is out of date; renew it, or correct this clock",
        _ => {
            "its certificate cannot be checked; issue one for servers, signed with SHA-256 or better, \
            with an RSA key of 2,048 bits or more, or a P-256 key"
        }
    }
    .into()
}
