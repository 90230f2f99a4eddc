//! TLS, held against what `psql` makes of the same URL.

use std::io::{Read, Write};
use std::net::TcpListener;

use super::site::Site;
use crate::support::failure;

const URL: &str = "postgres://app:hunter2@localhost:PORT/postgres";
const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

/// Makes `name.key` and `name.crt`, which signs itself.
fn authority(site: &Site, name: &str, subject: &str) {
    site.shell(&format!("openssl req -x509 {NEW_KEY} -subj /CN={subject} -keyout {name}.key -out {name}.crt"));
}

/// Makes `name.key` and `name.crt`. Without extensions, OpenSSL before 3.2 writes version 1.
fn issue(site: &Site, name: &str, subject: &str, issuer: &str, extensions: &str, days: i32) {
    let extend = if extensions.is_empty() { "" } else { "-extfile extensions" };
    site.shell(&format!(
        "printf '{extensions}\\n' >extensions
        openssl req -new {NEW_KEY} -subj /CN={subject} -keyout {name}.key |
            openssl x509 -req -CA {issuer}.crt -CAkey {issuer}.key -days {days} {extend} -out {name}.crt"
    ));
}

fn present(site: &Site, name: &str) {
    site.configure(&format!("ssl = on\nssl_cert_file = '../{name}.crt'\nssl_key_file = '../{name}.key'"));
    site.reload();
}

/// It takes only TLS. `root` has signed its certificate, and `wrong` has the same name but another key.
fn secured() -> Site {
    let site = Site::start();
    site.admit_app("hostssl all app 127.0.0.1/32 scram-sha-256");
    authority(&site, "root", "authority");
    authority(&site, "wrong", "authority");
    issue(&site, "server", "server", "root", "subjectAltName=DNS:localhost", 2);
    present(&site, "server");
    site
}

fn url(parameters: &str) -> String {
    format!("{URL}?{parameters}")
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_named_root_is_the_only_one_in_every_mode() {
    let site = secured();
    for mode in ["allow", "prefer", "require", "verify-ca", "verify-full"] {
        site.accepts_as_psql_does(&url(&format!("sslmode={mode}&sslrootcert=root.crt")));
        // The right root is among the system's.
        let wrong = url(&format!("sslmode={mode}&sslrootcert=wrong.crt"));
        site.refuses_as_psql_does(&format!("SSL_CERT_FILE=root.crt {wrong}"), "give as sslrootcert=FILE");
    }
    site.refuses_as_psql_does(&format!("PGSSLMODE=require PGSSLROOTCERT=wrong.crt {URL}"), "sslrootcert=FILE");
    site.refuses_as_psql_does(&url("sslmode=verify-full&sslrootcert=missing.crt"), "cannot read sslrootcert");
    site.refuses_as_psql_does(&url("sslmode=require&sslrootcert=root.key"), "certificates in PEM");
    site.refuses_as_psql_does(&url("sslmode=verify-ca"), "needs sslrootcert");
    site.refuses_as_psql_does(&url("sslmode=verify-full"), "give as sslrootcert=FILE");
    site.refuses(&url("sslmode=require&sslrootcert=missing.crt"), "cannot read sslrootcert");

    for parameters in ["sslrootcert=system", "sslmode=verify-full", "ssl-mode=VERIFY-FULL&ssl-ca=root.crt"] {
        site.accepts(&format!("SSL_CERT_FILE=root.crt {}", url(parameters)));
    }
    site.refuses(&format!("SSL_CERT_FILE=wrong.crt {}", url("sslrootcert=system")), "give as sslrootcert=FILE");
    site.refuses(&url("sslrootcert=system&sslmode=require"), "needs sslmode=verify-full");

    site.accepts_as_psql_does(&url("sslmode=require"));
    site.shell("mkdir .postgresql; cp wrong.crt .postgresql/root.crt");
    site.refuses_as_psql_does(&url("sslmode=require"), "give as sslrootcert=FILE");
    site.shell("cp root.crt .postgresql/root.crt");
    site.accepts_as_psql_does(&url("sslmode=verify-full"));
    site.shell("touch .postgresql/root.crl");
    site.refuses(&url("sslmode=verify-full"), "revocation list");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_certificates_that_sites_make_are_judged_as_psql_judges_them() {
    let site = secured();
    let verified = |root: &str| url(&format!("sslmode=verify-full&sslrootcert={root}.crt"));
    authority(&site, "own", "localhost");
    site.shell("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout rsa.key -out rsa.crt");
    issue(&site, "plain", "localhost", "root", "", 2);
    issue(&site, "unnamed", "localhost", "root", "basicConstraints=CA:FALSE", 2);
    issue(&site, "middle", "middle", "root", "basicConstraints=CA:TRUE", 2);
    issue(&site, "chained", "server", "middle", "subjectAltName=DNS:localhost", 2);
    site.shell("cat middle.crt >>chained.crt");
    for (name, root) in [("own", "own"), ("rsa", "rsa"), ("plain", "root"), ("unnamed", "root"), ("chained", "root")] {
        present(&site, name);
        site.accepts_as_psql_does(&url("channel_binding=require"));
        site.accepts_as_psql_does(&verified(root));
        assert_eq!(site.sees(&(verified(root) + "&ssl_max_protocol_version=TLSv1.2"), "version"), "TLSv1.2");
        site.refuses_as_psql_does(&verified("wrong"), "give as sslrootcert=FILE");
        site.refuses_as_psql_does(&(verified(root) + "&host=127.0.0.1"), "for another name");
        site.accepts_as_psql_does(&(verified(root) + "&host=127.0.0.1&sslmode=verify-ca"));
        site.accepts_as_psql_does(&(verified(root) + "&hostaddr=127.0.0.1"));
    }

    for (extensions, days, remedy) in [
        ("", -1, "out of date"),
        ("subjectAltName=DNS:localhost", -1, "out of date"),
        ("subjectAltName=DNS:elsewhere", 2, "for another name"),
        ("extendedKeyUsage=clientAuth", 2, "issue one for servers"),
        ("extendedKeyUsage=clientAuth\\nbasicConstraints=CA:TRUE", 2, "issue one for servers"),
    ] {
        issue(&site, "faulty", "localhost", "root", extensions, days);
        present(&site, "faulty");
        site.refuses_as_psql_does(&verified("root"), remedy);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn encryption_and_logins_are_what_the_url_demands() {
    let site = secured();
    site.refuses_as_psql_does(&url("sslmode=disable"), "check the user, sslmode");
    for method in ["trust", "password"] {
        site.admit_app(&format!("host all app 127.0.0.1/32 {method}"));
        site.refuses_as_psql_does(&url("channel_binding=require"), "channel_binding=require");
        site.refuses_as_psql_does(&format!("PGCHANNELBINDING=require {URL}"), "channel_binding=require");
    }
    assert_eq!(
        ["disable", "allow", "prefer"].map(|mode| site.sees(&url(&format!("sslmode={mode}")), "ssl")),
        ["f", "f", "t"]
    );
    site.admit_app("hostnossl all app 127.0.0.1/32 scram-sha-256");
    site.accepts_as_psql_does(&url("sslmode=prefer"));
    site.refuses_as_psql_does(&url("channel_binding=require"), "channel_binding=require");

    issue(&site, "client", "app", "root", "", 2);
    site.configure("ssl_ca_file = '../root.crt'\nssl_max_protocol_version = 'TLSv1.2'");
    site.admit_app("hostssl all app 127.0.0.1/32 cert");
    site.shell("openssl pkey -in client.key -aes256 -passout pass:x -out locked.key");
    let identified = url("sslmode=require&sslcert=client.crt&sslkey=client.key");
    site.accepts_as_psql_does(&identified);
    site.refuses_as_psql_does(&url("sslmode=require"), "sslcert");
    site.refuses_as_psql_does(&format!("{identified}&sslkey=wrong.key"), "check sslcert and sslkey");
    site.refuses_as_psql_does(&format!("{identified}&ssl_min_protocol_version=TLSv1.3"), "TLS versions");
    site.refuses(&format!("{identified}&sslkey=locked.key"), "without a password");
    site.refuses(&format!("{identified}&sslcertmode=disable"), "sslcert");

    site.configure("ssl = off");
    site.admit_app("host all app 127.0.0.1/32 trust");
    site.accepts_as_psql_does(URL);
    for case in [url("sslmode=require"), url("ssl=true"), url("requiressl=1"), format!("PGREQUIRESSL=1 {URL}")] {
        site.refuses_as_psql_does(&case, "set ssl = on");
    }
}

#[test]
fn a_server_that_hangs_up_before_its_alert_is_read_points_to_the_certificate() {
    // Closing with bytes unread resets the connection.
    for bytes_to_read in [1, 1 << 16] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("postgres://app@{}/db?sslmode=require", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let (mut socket, _) = listener.accept()?;
            // The request for TLS, the consent, and the client's hello.
            socket.read_exact(&mut [0; 8])?;
            socket.write_all(b"S")?;
            socket.read(&mut vec![0; bytes_to_read])
        });
        let complaint = failure(&["--listen", "127.0.0.1:0", "--database", &url]);
        assert!(complaint.contains("check sslcert and sslkey"), "{complaint}");
    }
}
