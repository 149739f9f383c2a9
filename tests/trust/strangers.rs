//! The stranger policy, through `jidgate explain` and through the component.

use serde_json::{Value, json};

use crate::daemon::Daemon;
use crate::mock::{Mock, Reply, TEMPLATE, domain};
use crate::site::{Ran, Site};
use crate::support::wait_until;

/// A site with a registry and a reputation service.
struct World {
    site: Site,
    registry: Mock,
    rater: Mock,
}

impl World {
    fn new(registry: Mock, rater: Mock) -> Self {
        Self { site: Site::with_registries(&[&registry.url]), registry, rater }
    }

    fn working() -> Self {
        let registry = Mock::new(|path| match path.trim_start_matches("/domain/") {
            name @ ("new.test" | "examp1e.com") => Reply::json(&domain(name, 2, "active")),
            name @ "day29.test" => Reply::json(&domain(name, 29, "active")),
            name @ "held.test" => Reply::json(&domain(name, 900, "server hold")),
            "absent.test" => Reply::status(404),
            "broken.test" => Reply::status(500),
            name => Reply::json(&domain(name, 30, "active")),
        });
        let rater = Mock::rater(|path| {
            let subject = path.split('/').nth(2).unwrap();
            let (rating, sample) = match subject {
                "spam.test" => (0.8, 10),
                "mild.test" => (0.799, 10),
                "rare.test" => (1.0, 9),
                "broken.test" => return Reply::status(500),
                _ => (0.0, 0),
            };
            Reply::json(&json!({"application": "xmpp-id", "reputons": [{
                "rater": "r", "assertion": "spam", "rated": subject, "rating": rating,
                "sample-size": sample,
            }]}))
        });
        Self::new(registry, rater)
    }

    fn tables(&self, keys: &str) -> String {
        let service = format!("service = '{}'\nmin_sample = 10", self.rater.url);
        format!("[strangers]\n{keys}\n[[strangers.services]]\n{service}\n")
    }

    fn explain(&self, keys: &str, arguments: &str) -> Ran {
        self.site.configure(1, &self.tables(keys));
        self.site.run(&format!("explain {arguments} --config jidgate.toml"))
    }

    /// The decision and its rule.
    fn decide(&self, keys: &str, address: &str) -> Value {
        let ran = self.explain(keys, &format!("{address} --json"));
        let report = ran.json();
        assert_eq!(ran.code, i32::from(report["decision"] == "bounce"), "{ran:?}");
        json!([report["decision"], report["rule"]])
    }
}

#[test]
fn each_signal_logs_unless_told_to_bounce() {
    let world = World::working();
    for (address, rule) in [
        ("bob@muc.Denied.test/x", "deny"),
        ("spam.test", "reputation"),
        ("held.test", "hold"),
        ("im.day29.test", "young"),
        ("exarnple.com", "lookalike"),
        ("examp1e.com", "young-lookalike"),
    ] {
        let keys = |action| format!("deny = ['denied.test']\n[strangers.actions]\n{action}");
        assert_eq!(world.decide(&keys(String::new()), address), json!(["log", rule]));
        assert_eq!(
            world.decide(&keys(format!("{rule} = 'bounce'")), address),
            json!(["bounce", rule])
        );
        assert_ne!(world.decide(&keys(format!("{rule} = 'off'")), address)[1], rule);
    }
}

#[test]
fn what_is_unknown_or_under_a_limit_is_neutral() {
    let world = World::working();
    for name in ["day30.test", "absent.test", "broken.test", "mild.test", "rare.test", "[::1]"] {
        assert_eq!(world.decide("", name), json!(["pass", null]), "{name}");
    }
    // Either half alone is not the pair.
    let pair = "actions.young-lookalike = 'bounce'";
    assert_eq!(world.decide(pair, "new.test"), json!(["log", "young"]));
    assert_eq!(world.decide(pair, "exarnple.com"), json!(["log", "lookalike"]));
}

#[test]
fn lookalikes_of_local_and_protected_domains_are_found_but_not_their_kin() {
    let world = World::working();
    for (name, imitates) in [
        ("ex\u{430}mple.com", true),
        ("xn--exmple-4nf.com", true),
        ("muc.exarnple.com", true),
        ("examp1e.org", true),
        ("b\u{430}nk.test", true),
        ("bank.test", false),
        ("muc.example.com", false),
        ("lm.example.org", false),
        ("example.net", false),
    ] {
        let rule = &world.decide("protected = ['Bank.test']", name)[1];
        assert_eq!(rule == "lookalike", imitates, "{name}");
    }
}

#[test]
fn nobody_is_asked_where_the_operator_has_decided() {
    let world = World::working();
    world.site.write("deny.txt", "a.test\nboth.test\nbad.good.a.test\n");
    let keys =
        "allow = ['good.a.test', 'both.test']\ndeny_lists = ['deny.txt']\nactions.deny = 'bounce'";
    for (name, decision) in [
        ("a.test", "bounce"),
        ("x.good.a.test", "pass"),
        ("bad.good.a.test", "bounce"),
        ("both.test", "pass"),
        ("example.com", "pass"),
        ("♚@b.test", "bounce"),
    ] {
        assert_eq!(world.decide(keys, name)[0], decision, "{name}");
    }
    let off = "actions = { hold = 'off', young = 'off', reputation = 'off' }";
    assert_eq!(world.decide(off, "new.test")[0], "pass");
    world.site.configure(1, "");
    assert!(
        world.site.run("explain new.test --config jidgate.toml").out.contains("no [strangers]")
    );
    assert_eq!((world.registry.paths(), world.rater.paths()), (vec![], vec![]));
}

#[test]
fn explain_goes_signal_by_signal() {
    let world = World::working();
    let keys = "actions.young-lookalike = 'bounce'\n[policy]\nmode = 'observe'";
    let ran = world.explain(keys, "eve@examp1e.com");
    let expected = format!(
        "eve@examp1e.com: would be bounced, but for observe mode (young-lookalike)
  allow            clear    examp1e.com is not on an allow list
  deny             clear    examp1e.com is not on a deny list
  young-lookalike  BOUNCE   examp1e.com looks like example.com, and examp1e.com was registered 2 days ago
  lookalike        LOG      examp1e.com looks like example.com
  hold             clear    examp1e.com is not on hold
  young            LOG      examp1e.com was registered 2 days ago
  reputation       unknown  examp1e.com has no rating for spam ({})\n",
        world.rater.url
    );
    assert_eq!((ran.code, ran.out), (1, expected));
}

#[test]
fn bad_settings_are_named() {
    let world = World::working();
    for (keys, words) in [
        ("budget_ms = 0", "budget_ms must be from 1"),
        ("deny = ['*.a.test']", "covers its subdomains"),
        ("allow_lists = ['absent.txt']", "absent.txt"),
        ("actions.young = 'drop'", "`drop`"),
        ("actions.old = 'log'", "`old`"),
        ("[[strangers.services]]\nservice = '127.0.0.1:1'\nthreshold = 80", "number 1: threshold"),
        ("[rdap.servers]\nde = 'de'", "[rdap]: `de` is not a URL"),
    ] {
        world.explain(keys, "a.test").assert_failed(words);
    }
}

#[test]
fn hanging_services_are_asked_once_and_hold_nothing_up() {
    let world = World::new(Mock::new(|_| Reply::hang()), Mock::rater(|_| Reply::hang()));
    // This key joins [rdap]. Were the lookups waited for, the module's patience would run out.
    let tables = format!("timeout_seconds = 300\n{}", world.tables("budget_ms = 200"));
    let daemon = Daemon::start(&world.site, &tables);
    let mut module = daemon.attach();
    assert!(module.hello("").contains("strangers='200'"));
    for _ in 0..1000 {
        assert!(module.ask("new.test").contains("action='pass'"));
    }
    wait_until("both were asked", || world.registry.paths().len() + world.rater.paths().len() >= 3);
    assert_eq!(world.registry.paths(), ["/domain/new.test"]);
    assert_eq!(world.rater.paths(), [TEMPLATE, "/xmpp-id/new.test/spam"]);
}

#[test]
fn the_component_caches_and_caps_lookups_and_reloads_lists() {
    let world = World::working();
    world.site.write("deny.txt", "");
    let tables = world.tables(
        "budget_ms = 30000\nlookups_per_minute = 2\ndeny_lists = ['deny.txt']\n\
         actions = { deny = 'bounce', young = 'bounce' }",
    );
    let daemon = Daemon::start(&world.site, &tables);
    let mut module = daemon.attach();
    for name in ["new.test", "NEW.test.", "muc.new.test"] {
        assert!(module.ask(name).contains("new.test was registered 2 days ago"));
    }
    for name in ["broken.test", "broken.test", "day29.test"] {
        assert!(module.ask(name).contains("action='pass'"));
    }
    assert_eq!(world.registry.paths(), ["/domain/new.test", "/domain/broken.test"]);

    assert_eq!(daemon.log().matches("lookups_per_minute is reached").count(), 2);

    let welcome = module.hello("");
    daemon.reload(&tables, "reloaded");
    assert_eq!(module.hello(""), welcome);
    world.site.write("deny.txt", "broken.test");
    daemon.reload(&tables, "reloaded");
    assert_ne!(module.hello(""), welcome);
    assert!(module.ask("broken.test").contains("rule='deny'"));
}

#[test]
fn an_answer_is_remembered_no_longer_than_its_cache_control_allows() {
    let registry = Mock::new(|path| {
        let name = path.trim_start_matches("/domain/");
        let seconds = if name == "brief.test" { 1 } else { 3600 };
        Reply::json(&domain(name, 2, "active")).with("Cache-Control", &format!("max-age={seconds}"))
    });
    let site = Site::with_registries(&[&registry.url]);
    let daemon = Daemon::start(&site, "[strangers]\nbudget_ms = 30000");
    let mut module = daemon.attach();
    let asked = |name| registry.paths().iter().filter(|path| path.ends_with(name)).count();
    wait_until("the registry is asked again", || {
        module.ask("lasting.test");
        module.ask("brief.test");
        asked("brief.test") > 1
    });
    assert_eq!(asked("lasting.test"), 1);
}
