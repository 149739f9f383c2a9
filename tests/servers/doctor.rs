//! `jidgate doctor`, with each mistake made.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::network::in_namespace;
use crate::operator::{METRICS, Operator, assert_says, edit};
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Server, http_get, wait_until};

in_namespace! {
    finds_each_mistake_on_prosody: find_each_mistake(Prosody);
    finds_each_mistake_on_ejabberd: find_each_mistake(Ejabberd);
}

fn find_each_mistake(kind: Kind) {
    let mut operator =
        Operator::of(Server::builder(kind).host("example.com").host("example.org").start());
    operator.setup("--apply");
    operator.start_jidgate();
    assert_eq!(operator.problems(), ["server-not-restarted"]);
    assert_eq!(http_get(METRICS, "/ready").unwrap().0, 503);
    assert_says(&http_get(METRICS, "/report").unwrap().1, "Nothing is judged");
    operator.restart_both();
    assert_eq!(operator.problems(), [""; 0]);

    operator.stop_jidgate();
    assert_eq!(operator.problems(), ["component-not-running"]);

    let config = edit(&operator.config(), "\nsecret = \"", "\nsecret = \"x");
    assert!(operator.problems().contains(&"wrong-secret".into()));
    fs::write(operator.config(), &config).unwrap();

    edit(&operator.config(), ", \"example.org\"", "");
    operator.start_jidgate();
    wait_until("both modules have said hello", || {
        let (_, gaps) = http_get(METRICS, "/ready").unwrap();
        gaps.starts_with("example.org is not judged") && gaps.lines().count() == 1
    });
    assert_eq!(operator.problems(), ["host-not-listed"]);
    assert_says(&operator.doctor().said, "example.org: NOT judged");
    fs::write(operator.config(), &config).unwrap();
    assert!(operator.problems().contains(&"component-not-restarted".into()));
    operator.start_jidgate();
    operator.wait_until_ready();

    let file = if kind == Prosody { "hold.lib.lua" } else { "ebin/jidgate_hold.beam" };
    let file = operator.server.dir.join("modules/mod_jidgate").join(file);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
    assert_eq!(operator.problems(), ["unreadable-file"]);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();

    operator.server.eval(match kind {
        Prosody => "> prosody.version = '99.0.0'",
        Ejabberd => "ejabberd_config:set_option(version, <<\"99.01\">>)",
    });
    assert_eq!(operator.problems(), ["untested-version"]);

    operator.server.eval(match kind {
        Prosody => "module:unload('jidgate', 'example.org')",
        Ejabberd => "gen_mod:stop_module(<<\"example.org\">>, mod_jidgate)",
    });
    assert!(operator.problems().contains(&"module-not-answering".into()));

    operator.server.stop();
    assert_eq!(operator.problems(), ["no-listener"]);
    operator.setup("--undo");
    assert!(operator.problems().contains(&"module-not-loaded".into()));
}
