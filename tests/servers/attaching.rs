//! `setup --apply` and `--undo`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::network::in_namespace;
use crate::operator::{METRICS, Operator, assert_says, edit};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, Server, Transport, http_get, project};

in_namespace! {
    prosody_is_attached_enforces_and_is_given_back: attach_enforce_and_undo(Prosody);
    ejabberd_is_attached_enforces_and_is_given_back: attach_enforce_and_undo(Ejabberd);
    prosody_is_taken_over_from_the_first_release: take_over(Prosody);
    ejabberd_is_taken_over_from_the_first_release: take_over(Ejabberd);
    a_failure_leaves_prosody_as_it_was: roll_back(Prosody);
    a_failure_leaves_ejabberd_as_it_was: roll_back(Ejabberd);
    hosts_in_included_files_keep_their_modules: included_hosts();
    data_that_cannot_be_read_makes_enforcing_a_question: unread_data();
}

fn login(server: &Server, user: &str) -> Client {
    Client::login(server, Transport::StartTls, user)
}

fn attach_enforce_and_undo(kind: Kind) {
    let builder = Server::builder(kind).packaged().host("example.com").host("bücher.example");
    let mut operator = Operator::of(builder.accounts(&["juliet", "♚"]).start());
    let stock = operator.server_files();

    let said = operator.setup("--apply");
    for words in ["bücher.example", "example.com", "observes"] {
        assert_says(&said, words);
    }
    let config = fs::read_to_string(operator.config()).unwrap();
    let secret = config.split_once("\nsecret = \"").unwrap().1.split_once('"').unwrap().0;
    assert!(secret.len() >= 32 && !said.contains(secret), "{said}");
    assert_says(&config, "\nallow = [\"emoji-sequences\"]");
    for (path, bytes) in
        operator.server_files().into_iter().chain([(operator.config(), config.clone().into())])
    {
        let mode = fs::metadata(&path).unwrap().permissions().mode();
        assert!(mode & 0o007 == 0 || !String::from_utf8_lossy(&bytes).contains(secret), "{path:?}");
    }
    assert_says(&fs::read_to_string(operator.path("exemptions.txt")).unwrap(), "♚@example.com");

    operator.restart_both();
    let doctor = operator.doctor();
    assert_eq!(doctor.code, 0, "{}", doctor.said);
    assert_says(&doctor.said, "bücher.example: observe mode");
    assert_says(&operator.server.log(), "observing");
    assert_says(&http_get(METRICS, "/report").unwrap().1, "Observing only");
    assert_accepted(&login(&operator.server, "juliet").iq(
        "set",
        "",
        &roster_item("♛@example.net"),
    ));

    if kind == Ejabberd {
        operator.server.eval("mnesia:sync_log()");
    }

    let attached = operator.server_files();
    fs::write(operator.config(), config + "\n# A note of my own\n").unwrap();
    operator.setup("--apply --mode enforce");
    assert!(operator.server_files() == attached);
    assert_says(&fs::read_to_string(operator.path("exemptions.txt")).unwrap(), "♛@example.net");
    assert_says(&fs::read_to_string(operator.config()).unwrap(), "# A note of my own");
    assert_says(&operator.setup("--apply"), "Nothing needs changing");
    operator.start_jidgate();
    operator.wait_until_ready();
    assert_says(&operator.doctor().said, "A bad address is bounced");
    let (mut juliet, mut king) = (login(&operator.server, "juliet"), login(&operator.server, "♚"));
    assert_malformed(&bounce_of(&mut juliet, "♞@example.com"));
    let address = juliet.jid.clone();
    assert_delivered(&mut king, &mut juliet, &address);

    operator.setup("--undo");
    assert_eq!(operator.server_files(), stock);
    operator.server.restart();
    assert_accepted(&login(&operator.server, "juliet").iq(
        "set",
        "",
        &roster_item("♞@example.net"),
    ));
    assert_eq!(operator.try_setup("--undo").code, 2);
}

/// As the README of 15742b9 had it: the sample secret, and no mode.
fn take_over(kind: Kind) {
    let builder = Server::builder(kind).gated_by(&project("tests/releases/15742b9/setup"));
    let mut operator = Operator::of(builder.accounts(&["juliet"]).start());
    let server = &operator.server;
    edit(&server.config(), &server.secret, "change-me");
    let config = format!(
        "[component]\ndomain = \"jid.example.com\"\nserver = \"127.0.0.1:{}\"\nsecret = \"change-me\"\n\
         hosts = [\"example.com\"]\n",
        server.ports.gate
    );
    fs::write(operator.config(), config).unwrap();
    let before = operator.server_files();
    assert!(operator.problems().contains(&"sample-secret".into()));

    operator.setup("--apply");
    assert!(!fs::read_to_string(operator.server.config()).unwrap().contains("change-me"));
    operator.restart_both();
    let doctor = operator.doctor();
    assert_eq!(doctor.code, 0, "{}", doctor.said);
    assert_says(&doctor.said, "A bad address is bounced");

    assert_says(&operator.setup("--undo"), "still loads mod_jidgate");
    assert!(operator.server_files() == before);
    assert_says(&fs::read_to_string(operator.config()).unwrap(), "change-me");
}

fn roll_back(kind: Kind) {
    let operator = Operator::of(Server::builder(kind).start());
    let config = "[component]\ndomain = 'jid.example.com'\nserver = '127.0.0.1:5347'\n\
                  secret = 'change-me'\nhosts = ['example.com']\n\
                  [policy]\nexemptions = 'mine.txt'\n";
    fs::write(operator.config(), config).unwrap();
    fs::write(operator.path("mine.txt"), "# jidgate exemptions, format 99\n").unwrap();
    let stock = operator.server_files();

    let run = operator.try_setup("--apply");
    assert_eq!(run.code, 2, "{}", run.said);
    assert_says(&run.said, "mine.txt");
    assert_eq!(operator.server_files(), stock);
    assert_eq!(fs::read_to_string(operator.config()).unwrap(), config);
}

fn included_hosts() {
    let mut operator = Operator::of(Server::builder(Prosody).accounts(&["juliet"]).start());
    let (main, folder) = (operator.server.config(), operator.server.dir.join("conf.d"));
    let text = fs::read_to_string(&main).unwrap() + "Include \"conf.d/*.cfg.lua\"\n";
    fs::write(&main, &text).unwrap();
    fs::create_dir(&folder).unwrap();
    let hosts = "VirtualHost 'guests.example'\nauthentication = 'anonymous'\nmodules_enabled = { 'mam' }\n\
                 VirtualHost 'off.example'\nenabled = false\n";
    fs::write(folder.join("more.cfg.lua"), hosts).unwrap();

    assert_says(&operator.setup("--apply"), "serves example.com, guests.example.");
    assert_eq!(fs::read_to_string(&main).unwrap(), text);
    operator.restart_both();
    assert_eq!(operator.problems(), [""; 0]);
    let modules = operator.server.eval("module:list('guests.example')");
    assert!(modules.contains("mam") && modules.contains("jidgate"), "{modules}");

    edit(&folder.join("jidgate.cfg.lua"), "Component", "-- Mine\nComponent");
    assert_says(&operator.setup("--undo"), "has been edited");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

fn unread_data() {
    let operator = Operator::of(Server::builder(Prosody).start());
    edit(&operator.server.config(), "internal_plain", "ldap");
    let refused = operator.try_setup("--apply --mode enforce");
    assert_eq!(refused.code, 2, "{}", refused.said);
    assert_says(&refused.said, "ldap");
    assert_says(&refused.said, "--yes");
    assert!(!operator.config().exists());
    assert_says(&operator.setup("--apply --mode enforce --yes"), "jidgate enforces");
}
