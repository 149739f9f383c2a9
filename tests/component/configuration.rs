use std::fs;

use crate::{assert_has, jidgate, support};

const MINIMAL: &str = "[component]\ndomain = 'jid.example.com'\nserver = '127.0.0.1:5347'\n\
                       secret = 'hunter2'\nhosts = ['example.com']\n";

fn check(config: &str, files: &[(&str, &str)]) -> (i32, String, String) {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("etc")).unwrap();
    for (name, text) in files.iter().chain(&[("jidgate.toml", config)]) {
        fs::write(dir.path().join("etc").join(name), text).unwrap();
    }
    jidgate(dir.path(), &["run", "--check", "--config", "etc/jidgate.toml"], b"")
}

#[test]
fn the_sample_loads_as_it_is_and_with_every_setting_switched_on() {
    let sample = fs::read_to_string(support::project("config/jidgate.toml")).unwrap();
    let (code, out, error) = check(&sample, &[]);
    assert_eq!(code, 0, "{error}");
    assert_has(&out, "observe mode for example.com");

    // A setting is commented out with no space after the `#`.
    let switch_on = |line: &str| {
        line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line).to_owned()
    };
    let everything: Vec<_> = sample.lines().map(switch_on).collect();
    let files = [
        ("exemptions.txt", "♚@example.com"),
        ("spam-domains.txt", "spam.example"),
        ("moved.csv", "old,new\na.example,b.example"),
    ];
    let (code, out, error) = check(&everything.join("\n"), &files);
    assert_eq!(code, 0, "{error}");
    assert_has(&out, "1 exempt address and 1 moved name");
}

#[test]
fn the_configuration_that_setup_prints_loads() {
    let dir = tempfile::tempdir().unwrap();
    let (code, out, _) = jidgate(
        dir.path(),
        &["setup", "prosody", "--dir", "new/plugins", "--host", "example.net"],
        b"",
    );
    assert_eq!(code, 0);
    assert!(dir.path().join("new/plugins/mod_jidgate/mod_jidgate.lua").is_file());
    assert_has(&out, "Component \"jid.example.net\"");
    assert!(!out.contains("change-me") && !out.contains("VirtualHost \""), "{out}");
    let config = &out[out.find("[component]").unwrap()..out.find("\n2. ").unwrap()];
    assert_has(&check(config, &[]).1, "observe mode for example.net");
}

#[test]
fn a_fault_is_named_with_its_cure_and_never_with_the_secret() {
    for (old, new, message) in [
        ("secret =", "secert =", "line 4: unknown key `secert`"),
        ("hosts =", "host =", "did you mean `hosts`?"),
        ("[component]", "[policy]\nmode = 'enforcing'\n[component]", "`enforce` or `observe`"),
        ("[component]", "[policy]\nallow = ['emoji']\n[component]", "use emoji-sequences"),
        ("[component]", "[policy.slots]\nrooster = 'off'\n[component]", "unknown slot \"rooster\""),
        ("[component]", "[policy]\nexemptions = 'gone.txt'\n[component]", "gone.txt"),
        (
            "[component]",
            "[metrics]\nlisten = '0.0.0.0:9347'\n[component]",
            "must be a loopback address",
        ),
        ("'hunter2'", "hunter2", "line 4"),
        ("'hunter2'", "'hunter2", "line 4"),
        ("'hunter2'", "['hunter2']", "must be a string"),
        ("secret = 'hunter2'", "", "JIDGATE_SECRET"),
        ("hosts", "secret_file = 'x'\nhosts", "keep one"),
        (":5347", "", "HOST:PORT"),
        ("['example.com']", "[]", "component.hosts is empty"),
        ("['example.com']", "['a@example.com']", "is no domain"),
        ("['example.com']", "['JID.example.com']", "a domain of its own"),
    ] {
        let (code, _, error) = check(&MINIMAL.replace(old, new), &[]);
        assert_eq!(code, 2, "{new}");
        assert_has(&error, message);
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_file_saved_on_windows_loads() {
    let config =
        format!("\u{FEFF}{}", MINIMAL.replace("secret = 'hunter2'", "secret_file = 'secret'"));
    assert_eq!(check(&config.replace('\n', "\r\n"), &[("secret", "hunter2\r\n")]).0, 0);
}

#[test]
fn the_sample_secret_is_warned_of_whatever_white_space_follows_it() {
    let config = MINIMAL.replace("secret = 'hunter2'", "secret_file = 'secret'");
    for (secret, is_sample) in
        [("change-me\n   \n", true), ("change-me \r\n", true), ("S3kr1t\n", false)]
    {
        let (code, _, error) = check(&config, &[("secret", secret)]);
        assert_eq!((code, error.contains("SAMPLE")), (0, is_sample), "{error}");
    }
}
