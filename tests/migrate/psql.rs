//! Every way of connecting, beside the real `psql`: both get the same session, or neither any.

use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::postgres::{PASSWORD, Postgres};
use crate::run::{Run, Scratch};
use crate::support::{JIDGATE, Kind, PASSWORD as XMPP_PASSWORD, Port, Server};

/// The one account is named after the session that reads it. Its ♚ makes it a finding.
const TABLES: &str = "
    CREATE VIEW users AS SELECT concat_ws('-', '♚', current_user, current_database(),
        CASE WHEN ssl THEN 'tls' WHEN inet_client_addr() IS NULL THEN 'socket' ELSE 'plain' END
        ) AS username, 'example.com'::text AS server_host
        FROM pg_stat_ssl WHERE pid = pg_backend_pid();
    CREATE TABLE rosterusers (jid text);
    GRANT SELECT ON users TO PUBLIC";
const HBA: &str = "local all all trust
    host all xmpp 127.0.0.1/32 trust
    host all reader,odd 127.0.0.1/32 scram-sha-256
    hostssl all secure 127.0.0.1/32 trust
    hostnossl all clear 127.0.0.1/32 trust
";
const TLS: Outcome = Ok("xmpp-postgres-tls");
const PLAIN: Outcome = Ok("xmpp-postgres-plain");
const UNTRUSTED: Outcome = Err("from a CA that is not trusted");

/// The session as `user-database-transport`, or words of jidgate's refusal.
type Outcome = Result<&'static str, &'static str>;

/// A server, and a home folder in which both clients run.
struct Pair {
    postgres: Postgres,
    home: Scratch,
}

impl Pair {
    fn start() -> Self {
        let postgres = Postgres::start();
        postgres.execute(TABLES);
        postgres.reload(&[("hba.conf", HBA)]);
        Self { postgres, home: Scratch::new() }
    }

    fn fill(&self, text: &str) -> String {
        (text.replace("$PORT", &self.postgres.port.number.to_string()))
            .replace("$DIR", self.postgres.dir().to_str().unwrap())
            .replace("$PASSWORD", PASSWORD)
    }

    /// Unless `environment` says otherwise, it leads to the throwaway server as `xmpp`.
    fn run(&self, program: &str, options: &[&str], url: &str, environment: &str) -> Run {
        let mut command = Command::new(program);
        command.args(options).arg(self.fill(&format!("postgresql://{url}")));
        command.current_dir(self.home.path("")).env_clear().env("HOME", self.home.path(""));
        let usual = "PGHOST=127.0.0.1 PGPORT=$PORT PGUSER=xmpp PGDATABASE=postgres";
        let environment = self.fill(&format!("{usual} {environment}"));
        Run::of(command.envs(environment.split_whitespace().map(|it| it.split_once('=').unwrap())))
    }

    fn jidgate(&self, url: &str, environment: &str) -> Run {
        let run = self.run(JIDGATE, &["migrate", "--format", "json"], url, environment);
        assert!(!format!("{run:?}").contains(PASSWORD), "{run:?}");
        run
    }

    fn psql(&self, url: &str, environment: &str) -> Run {
        let versions = fs::read_dir("/usr/lib/postgresql").unwrap().flatten();
        let psql = versions.map(|version| version.path().join("bin/psql")).max().unwrap();
        self.run(
            psql.to_str().unwrap(),
            &["-XwAtc", "SELECT username FROM users"],
            url,
            environment,
        )
    }

    #[track_caller]
    fn agree(&self, cases: &[(&str, &str, Outcome)]) {
        for &(url, environment, expected) in cases {
            let (ours, theirs) = (self.jidgate(url, environment), self.psql(url, environment));
            let case = format!("{url} with {environment}\n{ours:?}\n{theirs:?}");
            match expected {
                Ok(session) => {
                    assert_eq!(theirs.out.trim(), format!("♚-{session}"), "{case}");
                    assert!(ours.out.contains(&format!("♚-{session}@example.com")), "{case}");
                }
                Err(words) => {
                    assert_eq!((theirs.status, ours.status), (2, 2), "{case}");
                    assert!(ours.out.is_empty() && ours.err.contains(words), "{case}");
                }
            }
        }
    }

    fn write(&self, name: &str, mode: u32, text: &str) {
        self.home.write(name, self.fill(text));
        fs::set_permissions(self.home.path(name), Permissions::from_mode(mode)).unwrap();
    }

    /// Has the server present these certificates, with the key of the first.
    fn serve(&self, chain: &[&str]) {
        let certificates: String =
            chain.iter().map(|name| self.home.read(&format!("{name}.crt"))).collect();
        let key = self.home.read(&format!("{}.key", chain[0]));
        self.postgres.reload(&[("server.crt", &certificates), ("server.key", &key)]);
    }
}

const EC: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
const CA: &str = "-extfile /etc/ssl/openssl.cnf -extensions v3_ca";

fn openssl(folder: &Scratch, arguments: &str) {
    let mut command = Command::new("openssl");
    let run = Run::of(command.args(arguments.split_whitespace()).current_dir(folder.path("")));
    assert_eq!(run.status, 0, "{arguments}: {run:?}");
}

/// The commands in "Creating Certificates" of PostgreSQL's manual. A root is its own `issuer`.
fn issue(folder: &Scratch, name: &str, subject: &str, issuer: &str, key: &str, options: &str) {
    let files = format!("-out {name}.csr -keyout {name}.key");
    openssl(folder, &format!("req -new -nodes -text {key} {files} -subj /CN={subject}"));
    let signer = if name == issuer {
        format!("-signkey {name}.key")
    } else {
        format!("-CA {issuer}.crt -CAkey {issuer}.key -CAcreateserial")
    };
    openssl(folder, &format!("x509 -req -in {name}.csr -text {signer} {options} -out {name}.crt"));
}

fn self_sign(folder: &Scratch, name: &str, subject: &str, options: &str) {
    let files = format!("-out {name}.crt -keyout {name}.key");
    openssl(folder, &format!("req -new -x509 -nodes -text {files} -subj /CN={subject} {options}"));
}

#[test]
fn the_url_the_environment_and_the_password_file_lead_where_psql_goes() {
    let (pair, closed) = (Pair::start(), Port::reserve());
    pair.postgres.execute(r"CREATE ROLE odd LOGIN PASSWORD 'a:b\c@/'");
    pair.postgres.execute("CREATE DATABASE xmpp TEMPLATE postgres");
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let (closed, silent) = (closed.number, silent.local_addr().unwrap().port());
    let reader = Ok("reader-postgres-tls");
    let (wrong, missing) = (Err("password authentication failed"), Err("wants a password"));
    pair.agree(&[
        ("", "", TLS),
        ("", "PGDATABASE=", Ok("xmpp-xmpp-tls")),
        ("", "PGDATABASE=absent", Err("\"absent\" does not exist")),
        ("xmpp@127.0.0.1:$PORT/xmpp", "PGHOST=/absent PGPORT=x PGUSER=x", Ok("xmpp-xmpp-tls")),
        ("x@/x?user=xmpp&dbname=postgres", "", TLS),
        ("", "PGHOST=$DIR PGSSLMODE=verify-full", Ok("xmpp-postgres-socket")),
        ("?host=$DIR", "", Ok("xmpp-postgres-socket")),
        ("", "PGHOST= PGHOSTADDR=127.0.0.1", TLS),
        ("db.invalid", "PGHOSTADDR=127.0.0.1", TLS),
        ("", "PGHOSTADDR=localhost", Err("PGHOSTADDR must be an IP address")),
        ("", "PGPORT=x", Err("PGPORT must be a number")),
        ("", &format!("PGPORT={closed}"), Err("Connection refused")),
        (&format!("127.0.0.1:{closed},127.0.0.1:$PORT"), "", TLS),
        ("", &format!("PGPORT={silent} PGCONNECT_TIMEOUT=1"), Err("no answer within 1 s")),
        // A refusal ends the search, though the socket would let this user in.
        ("reader:x@?host=127.0.0.1,$DIR", "", wrong),
        ("", "PGTARGETSESSIONATTRS=read-only", Err("not read only")),
        ("reader@", "", missing),
        ("reader@", "PGPASSWORD=$PASSWORD", reader),
        ("reader:x@", "PGPASSWORD=$PASSWORD", wrong),
        ("reader:$PASSWORD@", "PGCHANNELBINDING=require", reader),
        ("", "PGCHANNELBINDING=require", Err("channel binding")),
        ("odd:a%3Ab%5Cc%40%2F@", "", Ok("odd-postgres-tls")),
    ]);

    let lines = "#*:*:*:*:x\nother:*:*:*:x\n*:1:*:*:x\n*:*:other:*:x\n\\*:*:*:*:x\n*:*:*:reader\n\
                 127.0.0.1:$PORT:postgres:reader:$PASSWORD\r\n*:*:*:odd:a\\:b\\\\c@/:x\n*:*:*:*:x\n";
    pair.write(".pgpass", 0o600, lines);
    pair.write("named", 0o400, "db.invalid:*:*:*:$PASSWORD");
    pair.write("open", 0o640, lines);
    pair.agree(&[
        ("reader@", "", reader),
        ("odd@", "", Ok("odd-postgres-tls")),
        ("reader@", "PGPASSWORD=x", wrong),
        ("reader@", "PGHOST= PGHOSTADDR=127.0.0.1", reader),
        ("reader@db.invalid", "PGHOSTADDR=127.0.0.1", wrong),
        ("reader@db.invalid", "PGHOSTADDR=127.0.0.1 PGPASSFILE=named", reader),
        ("reader@?passfile=named", "", missing),
        ("reader@", "PGPASSFILE=open", Err("open was not used: it has group or world access")),
    ]);
}

#[test]
fn each_sslmode_does_what_it_does_for_psql_and_the_rest_is_refused_by_name() {
    let pair = Pair::start();
    pair.postgres.execute("CREATE ROLE secure LOGIN; CREATE ROLE clear LOGIN");
    self_sign(&pair.home, "other", "other", EC);
    let no_root = Err(".postgresql/root.crt: the root certificate file does not exist");
    pair.agree(&[
        ("", "PGSSLMODE=disable", PLAIN),
        ("", "PGSSLMODE=allow", PLAIN),
        ("", "PGSSLMODE=prefer", TLS),
        ("", "PGSSLMODE=require", TLS),
        ("", "PGSSLMODE=verify-ca", no_root),
        ("", "PGSSLMODE=verify-full", no_root),
        ("", "PGSSLMODE=on", Err("PGSSLMODE must be disable, allow")),
        ("", "PGSSLMODE=", Err("PGSSLMODE must be disable, allow")),
        ("?sslmode=disable", "PGSSLMODE=verify-full", PLAIN),
        ("secure@", "PGSSLMODE=disable", Err("no encryption")),
        ("secure@?sslmode=allow", "", Ok("secure-postgres-tls")),
        ("clear@", "", Ok("clear-postgres-plain")),
        ("clear@", "PGSSLMODE=require", Err("SSL encryption")),
        ("clear@", "PGREQUIRESSL=1", Err("SSL encryption")),
        ("clear@?ssl=true", "", Err("SSL encryption")),
        ("", "PGSSLROOTCERT=$DIR/server.crt PGSSLMODE=verify-full", TLS),
        ("", "PGSSLROOTCERT=absent PGSSLMODE=require", TLS),
        ("", "PGSSLROOTCERT=other.crt PGSSLMODE=require", UNTRUSTED),
        ("", "PGSSLROOTCERT=other.crt", PLAIN),
        ("", "PGSSLROOTCERT=other.key PGSSLMODE=verify-ca", Err("holds no PEM certificate")),
        ("", "PGSSLROOTCERT=system PGSSLMODE=verify-ca", Err("must be verify-full")),
    ]);
    let system = pair.jidgate("?sslrootcert=system", "SSL_CERT_FILE=$DIR/server.crt");
    assert!(system.out.contains("♚-xmpp-postgres-tls"), "{system:?}");

    for (keyword, variable, value) in [
        ("service", "PGSERVICE", "x"),
        ("sslcrl", "PGSSLCRL", "x"),
        ("sslcrldir", "PGSSLCRLDIR", "x"),
        ("sslcert", "PGSSLCERT", "x"),
        ("requirepeer", "PGREQUIREPEER", "x"),
        ("require_auth", "PGREQUIREAUTH", "scram-sha-256"),
        ("gssencmode", "PGGSSENCMODE", "require"),
        ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", "TLSv1.3"),
        ("target_session_attrs", "PGTARGETSESSIONATTRS", "standby"),
    ] {
        pair.jidgate("", &format!("{variable}={value}")).assert_refused(variable);
        pair.jidgate(&format!("?{keyword}={value}"), "").assert_refused(keyword);
    }
    pair.write(".postgresql/root.crt", 0o644, &pair.home.read("other.crt"));
    pair.agree(&[
        ("", "PGSSLMODE=require", UNTRUSTED),
        ("?sslrootcert=$DIR/server.crt", "PGSSLMODE=verify-ca PGGSSENCMODE=disable", TLS),
    ]);
    for file in [".postgresql/root.crl", ".postgresql/postgresql.crt"] {
        pair.write(file, 0o644, "");
        pair.jidgate("", "").assert_refused(file);
        fs::remove_file(pair.home.path(file)).unwrap();
    }

    pair.postgres.reload(&[("data/postgresql.auto.conf", "ssl=off")]);
    pair.agree(&[("", "", PLAIN), ("", "PGSSLMODE=require", Err("does not support TLS"))]);
    // Where the first try had no TLS, a second would only be another failed login.
    pair.jidgate("reader:x@", "").assert_refused("password authentication failed");
    assert_eq!(pair.postgres.log().matches("password authentication failed").count(), 1);
}

#[test]
fn certificates_are_judged_as_psql_judges_them() {
    let pair = Pair::start();
    let home = &pair.home;
    let check = |root: &str, cases: &[(&str, &str, Outcome)]| {
        for &(host, mode, outcome) in cases {
            let settings = format!("PGHOSTADDR=127.0.0.1 PGHOST={host} PGSSLMODE={mode}");
            pair.agree(&[("", &format!("{settings} PGSSLROOTCERT={root}.crt"), outcome)]);
        }
    };
    let full = |root, outcome| check(root, &[("db.test", "verify-full", outcome)]);
    let with = |extensions: &str| {
        home.write("extensions", extensions);
        "-extfile extensions"
    };

    self_sign(home, "alone", "db.test", "");
    issue(home, "root", "root.test", "root", "", CA);
    issue(home, "middle", "middle.test", "root", EC, CA);
    issue(home, "near", "db.test", "root", "", "");
    issue(home, "far", "db.test", "middle", EC, "");
    // These have the names of the real ones, and other keys.
    self_sign(home, "twin", "db.test", EC);
    self_sign(home, "false-root", "root.test", "");
    for (chain, root) in
        [(&["alone"][..], "alone"), (&["near"], "root"), (&["far", "middle"], "root")]
    {
        pair.serve(chain);
        check(
            root,
            &[
                ("DB.test", "verify-full", TLS),
                ("other.test", "verify-full", Err("is for db.test, not for other.test")),
                ("other.test", "verify-ca", TLS),
            ],
        );
        full("twin", UNTRUSTED);
        pair.agree(&[("", "PGSSLMODE=require", TLS)]);
    }
    check("root", &[("", "verify-full", Err("PGHOST must be a name"))]);
    full("false-root", Err("has a wrong signature"));
    full("middle", UNTRUSTED);
    pair.serve(&["far"]);
    full("root", UNTRUSTED);
    home.write("both.crt", home.read("middle.crt") + &home.read("root.crt"));
    full("both", TLS);
    pair.postgres
        .reload(&[("data/postgresql.auto.conf", "ssl=on\nssl_max_protocol_version='TLSv1.2'")]);
    for server in ["far", "near"] {
        pair.serve(&[server]);
        full("both", TLS);
    }

    // A server's certificate vouches for no other, with or without extensions.
    issue(home, "leaf", "leaf.test", "root", EC, with("basicConstraints=CA:FALSE"));
    issue(home, "short", "short.test", "root", EC, with("basicConstraints=CA:TRUE,pathlen:0"));
    issue(home, "deep", "deep.test", "short", EC, CA);
    let fence = "basicConstraints=CA:TRUE\nnameConstraints=permitted;DNS:other.test";
    issue(home, "fenced", "fenced.test", "root", EC, with(fence));
    for chain in [&["leaf"][..], &["near"], &["deep", "short"], &["fenced"]] {
        for extensions in ["", with("basicConstraints=CA:FALSE")] {
            issue(home, "forged", "DB.test", chain[0], EC, extensions);
            pair.serve(&[&["forged"], chain].concat());
            full("root", Err("the server's certificate"));
        }
    }
    issue(home, "old", "db.test", "root", EC, "");
    openssl(home, "x509 -req -in old.csr -CA root.crt -CAkey root.key -days 0 -out old.crt");
    crate::support::wait_until("it has expired", || {
        let mut expiry = Command::new("openssl");
        expiry.args(["verify", "-CAfile", "root.crt", "old.crt"]).current_dir(home.path(""));
        let age = fs::metadata(home.path("old.crt")).unwrap().modified().unwrap().elapsed();
        age.is_ok_and(|age| age.as_secs() >= 1) && Run::of(&mut expiry).status != 0
    });
    pair.serve(&["old"]);
    full("root", Err("expired on 2"));

    // The common name counts only where no alternative name is of the host's kind.
    let other_name = Err("not for");
    for (subject, names, cases) in [
        ("db.test", "DNS:*.pool.test", [("a.pool.test", TLS), ("db.test", other_name)]),
        ("db.test", "IP:127.0.0.1", [("127.0.0.1", TLS), ("db.test", TLS)]),
        ("127.0.0.1", "DNS:db.test", [("127.0.0.1", TLS), ("a.db.test", other_name)]),
        ("127.0.0.1", "IP:127.0.0.2", [("127.0.0.2", TLS), ("127.0.0.1", other_name)]),
    ] {
        issue(home, "named", subject, "root", EC, with(&format!("subjectAltName={names}")));
        pair.serve(&["named"]);
        check("root", &cases.map(|(host, outcome)| (host, "verify-full", outcome)));
    }
}

/// The probe shares the verifier, under rules of its own.
#[test]
fn the_probe_trusts_a_self_signed_certificate_that_is_named_and_no_other() {
    let server = Server::builder(Kind::Prosody).with("tls").accounts(&["probe"]).start();
    let (folder, certs) = (Scratch::new(), server.dir.join("certs"));
    let settings = format!(
        "run_as_root = true\ncertificates = {0:?}\ndata_path = {0:?}\nVirtualHost 'example.com'",
        folder.path("")
    );
    folder.write("prosody.cfg.lua", settings).write("answers", "\n".repeat(9));
    let mut generate = Command::new("prosodyctl");
    generate.arg("--config").arg(folder.path("prosody.cfg.lua"));
    generate.args(["cert", "generate", "example.com"]);
    let made = Run::of(generate.stdin(fs::File::open(folder.path("answers")).unwrap()));
    assert!(folder.path("example.com.crt").exists(), "{made:?}");
    // Debian's package makes ejabberd's in this way, and keeps its key in the same file.
    self_sign(&folder, "ejabberd", "ejabberd", "");
    folder.write("ejabberd.crt", folder.read("ejabberd.key") + &folder.read("ejabberd.crt"));
    self_sign(&folder, "twin", "ejabberd", EC);
    self_sign(&folder, "no-ca", "no-ca", &format!("{EC} -addext basicConstraints=CA:FALSE"));
    folder.write("extensions", "subjectAltName=DNS:example.com");
    issue(&folder, "child", "child", "no-ca", EC, "-extfile extensions");
    issue(&folder, "nameless", "example.com", "twin", EC, "");

    for (served, trusted, untrusted) in [
        ("example.com", Some("example.com"), "ejabberd"),
        ("ejabberd", Some("ejabberd"), "twin"),
        ("child", None, "no-ca"),
        ("nameless", None, "twin"),
    ] {
        for kind in ["crt", "key"] {
            let text = folder.read(&format!("{served}.{kind}"));
            fs::write(certs.join(format!("server.{kind}")), text).unwrap();
        }
        server.restart();
        let probe = |name: &str| {
            let mut command = Command::new(JIDGATE);
            command.args([
                "probe",
                "--jid",
                "probe@example.com",
                "--only=example-01",
                "--slot=message",
            ]);
            command.arg(format!("--server=127.0.0.1:{}", server.ports.c2s));
            command.arg("--ca-file").arg(folder.path(&format!("{name}.crt")));
            Run::of(command.env("JIDGATE_PASSWORD", XMPP_PASSWORD))
        };
        if let Some(run) = trusted.map(probe) {
            assert!(run.status < 2 && run.out.contains("example.com"), "{served}: {run:?}");
        }
        probe(untrusted).assert_refused("certificate");
    }
}
