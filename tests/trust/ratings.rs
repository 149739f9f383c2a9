//! The reputation server in `jidgate run`, asked with curl and with jidgate itself.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::SystemTime;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::daemon::Daemon;
use crate::mock::TEMPLATE;
use crate::site::Site;
use crate::support::{Port, wait_until};

struct Service {
    site: Site,
    port: Port,
}

struct Page {
    status: u16,
    head: String,
    body: String,
}

impl Service {
    fn new(list: &str) -> Self {
        let site = Site::new();
        site.write("domains.txt", list);
        Self { site, port: Port::reserve() }
    }

    fn table(&self, more: &str) -> String {
        let listen = format!("listen = '127.0.0.1:{}'", self.port.number);
        format!("[reputation.serve]\n{listen}\nspam_lists = ['domains.txt']\n{more}")
    }

    fn start(&self, more: &str) -> Daemon<'_> {
        Daemon::start(&self.site, &self.table(more))
    }

    fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port.number)
    }

    fn curl(&self, path: &str, options: &[&str]) -> Page {
        let mut curl = Command::new("curl");
        curl.args(["-q", "-sSgi", "--noproxy", "*"]).args(options).arg(self.url() + path);
        let text = String::from_utf8(curl.output().expect("curl is installed").stdout).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").expect("the service answers");
        Page { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    fn reputons(&self, query: &str) -> Value {
        self.curl(&format!("/xmpp-id/{query}"), &[]).reputons()
    }

    /// The rating, sample and confidence for `malformed`.
    fn malformed(&self, domain: &str) -> Value {
        let reputon = &self.reputons(&format!("{domain}/malformed"))[0];
        json!([reputon["rating"], reputon["sample-size"], reputon["confidence"]])
    }
}

impl Page {
    fn reputons(&self) -> Value {
        assert_eq!(self.header("content-type"), "application/reputon+json");
        serde_json::from_str::<Value>(&self.body).unwrap()["reputons"].take()
    }

    fn header(&self, name: &str) -> &str {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap()
    }

    fn expires(&self) -> u64 {
        let date = httpdate::parse_http_date(self.header("expires")).unwrap();
        date.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs()
    }
}

#[test]
fn curl_can_follow_the_template_to_a_rating_in_any_spelling() {
    let service = Service::new("\u{FEFF}# spam\r\n\r\n Bücher.test # since May\r\nbob@b.test\r\n");
    let daemon = service.start("");
    assert!(daemon.log().contains("domains.txt, line 4"), "{}", daemon.log());
    let template = service.curl(TEMPLATE, &[]);
    assert_eq!(template.body, service.url() + "/{application}/{subject}/{assertion}\r\n");
    assert_eq!(template.header("content-type"), "text/plain");

    for query in ["b%C3%BCcher.test/spam", "XN--BCHER-KVA.test./", "BU%CC%88CHER%E3%80%82test"] {
        let page = service.curl(&format!("/xmpp-id/{query}"), &[]);
        let expected = json!([{
            "rater": "jid.example.com", "assertion": "spam", "rated": "bücher.test", "rating": 1.0,
            "confidence": 1.0, "sample-size": 1,
            "generated": page.expires() - 300, "expires": page.expires(),
        }]);
        assert_eq!(page.reputons(), expected, "{query}");
        assert!(page.expires() < template.expires());
    }
    assert_eq!(service.reputons("muc.xn--bcher-kva.test")[0]["rated"], "muc.bücher.test");
    for query in
        ["b.test", "notxn--bcher-kva.test", "xn--bcher-kva.test/malformed", "xn--bcher-kva.test/x"]
    {
        assert_eq!(service.reputons(query), json!([{}]), "{query}");
    }
    for (path, status) in [
        ("/email-id/b.test/spam", 404),
        ("/", 404),
        ("/xmpp-id/bob@b.test", 400),
        ("/xmpp-id/%FF", 400),
    ] {
        let page = service.curl(path, &[]);
        assert!(page.status == status && !page.body.contains("bob"), "{path}: {}", page.head);
    }
    assert_eq!(service.curl(TEMPLATE, &["-X", "POST"]).status, 405);
}

#[test]
fn sighup_takes_up_a_new_list_and_a_bad_one_changes_nothing() {
    let service = Service::new("old.test");
    let daemon = service.start("");
    service.site.write("domains.txt", "new.test");
    daemon.reload(&service.table("rater = 'us'\npublic_url = 'https://r.test/x'"), "reloaded");
    service.site.write("domains.txt", "<html>");
    daemon.reload(&service.table(""), "domains.txt, line 1");
    assert_eq!(service.reputons("old.test"), json!([{}]));
    assert_eq!(service.reputons("new.test")[0]["rater"], "us");
    assert!(service.curl(TEMPLATE, &[]).body.starts_with("https://r.test/x/{application}"));
}

#[test]
fn counts_survive_a_stop_and_kill_9() {
    let service = Service::new("");
    let daemon = service.start("");
    assert!(daemon.log().contains("domains.txt lists no domain"));
    let welcome = daemon.attach().hello(
        "<peer domain='Bücher.test' stanzas='50' malformed='20'/>\
         <peer domain='xn--bcher-kva.test' stanzas='30' malformed='0'/>\
         <peer domain='bob@b.test' stanzas='9' malformed='9'/>",
    );
    assert!(welcome.contains("peers='true'"), "{welcome}");
    daemon.stop(Signal::SIGTERM);

    let daemon = service.start("");
    assert_eq!(service.malformed("xn--bcher-kva.test"), json!([0.25, 80, 0.8]));
    assert_eq!(service.reputons("b.test"), json!([{}]));
    daemon.attach().hello("<peer domain='c.test' stanzas='20' malformed='99'/>");
    let file = service.site.path("ratings.sqlite3");
    wait_until("the counts are stored", || {
        let database = rusqlite::Connection::open(&file).unwrap();
        database.query_row("SELECT count(*) FROM peers", [], |row| row.get(0)) == Ok(2)
    });
    daemon.stop(Signal::SIGKILL);

    let _daemon = service.start("");
    assert_eq!(service.malformed("c.test"), json!([1.0, 20, 0.5]));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn one_jidgate_acts_on_the_ratings_of_another_that_wants_a_token() {
    let service = Service::new("spam.test");
    let _rater = service.start("token = 'sesame'");
    for (header, status) in
        [("X: y", 401), ("Authorization: Bearer sesam", 401), ("Authorization: bearer sesame", 200)]
    {
        for path in [TEMPLATE, "/xmpp-id/spam.test"] {
            assert_eq!(service.curl(path, &["-H", header]).status, status, "{header} {path}");
        }
    }
    let (site, url) = (Site::new(), service.url());
    site.write("token", "sesame\n");
    let policy = format!(
        "[strangers]\nbudget_ms = 30000\n\
         [[strangers.services]]\nservice = '{url}'\ntoken_file = 'token'\naction = 'bounce'"
    );
    let gate = Daemon::start(&site, &policy);
    let mut module = gate.attach();
    let verdict = module.ask("spam.test");
    for words in ["'bounce'", "'reputation'", "'policy-violation'", "spam.test is rated 1 for spam"]
    {
        assert!(verdict.contains(words), "{verdict}");
    }
    assert!(!verdict.contains(&url));
    assert!(module.ask("ham.test").contains("action='pass'"));
}

#[test]
fn check_finds_faults_and_creates_nothing() {
    let service = Service::new("a.test");
    let check = |more| {
        service.site.configure(1, &service.table(more));
        service.site.run("run --config jidgate.toml --check")
    };
    assert_eq!(check("").code, 0);
    assert!(!service.site.path("ratings.sqlite3").exists());
    for (more, words) in [
        ("database = 'absent/db'", "absent/db"),
        ("database = 'jidgate.toml'", "not a database"),
        ("token = ''", "a token is 1 to"),
        ("token = 'a'\ntoken_file = 'b'", "not both"),
        ("half_life_days = nan", "half_life_days must be"),
        ("public_url = 'r.test'", "public_url"),
        ("spam_list = []", "`spam_list`"),
    ] {
        check(more).assert_failed(words);
    }
}
