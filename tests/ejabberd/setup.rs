//! `jidgate setup ejabberd`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Output};

use crate::support::{Gate, JIDGATE, Kind, Server, project};

#[test]
fn replaces_its_own_module_with_one_that_ejabberd_can_read() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path().join("the operator's modules");
    let kept = ["mod_other/ebin/mod_other.beam", "mod_jidgate/conf/mod_jidgate.yml"];
    for file in kept.into_iter().chain(["mod_jidgate/ebin/jidgate_retired.beam"]) {
        write(&dir.join(file), "old");
    }

    let script = r#"umask 077 && exec "$0" setup ejabberd --dir "$1""#;
    let output = Command::new("sh").args(["-c", script, JIDGATE]).arg(&dir).output().unwrap();
    assert!(output.status.success(), "{output:?}");

    let ebin = dir.join("mod_jidgate/ebin");
    assert_eq!(stems(&ebin, "beam"), stems(&project("servers/ejabberd"), "erl"));
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 3, "something was left behind");
    assert!(dir.join("sources/mod_jidgate/src/mod_jidgate.erl").exists());
    for file in kept {
        assert_eq!(fs::read_to_string(dir.join(file)).unwrap(), "old");
    }
    let mode = |path: &str| dir.join(path).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("mod_jidgate"), mode("mod_jidgate/ebin")], [0o755; 2]);
    assert_eq!(mode("mod_jidgate/mod_jidgate.spec"), 0o644);
    assert_eq!(mode("mod_jidgate/ebin/mod_jidgate.beam"), 0o644);

    let printed = String::from_utf8(output.stdout).unwrap();
    let setting = printed.lines().find(|line| line.contains("CONTRIB_MODULES_PATH=")).unwrap();
    let read_back = format!("{setting}; printf %s \"$CONTRIB_MODULES_PATH\"");
    let shell = Command::new("sh").args(["-c", &read_back]).output().unwrap();
    assert_eq!(String::from_utf8(shell.stdout).unwrap(), dir.to_str().unwrap());
}

/// Upstream's installers and container have no `erlc`, and call the libraries `xmpp` and `fast_xml`.
#[test]
fn upstreams_ejabberd_compiles_the_sources_itself() {
    let server = Server::builder(Kind::Ejabberd).accounts(&["juliet"]).start();
    for (debian, upstream) in [("p1_xmpp", "xmpp"), ("p1_xml", "fast_xml")] {
        let installed = server.eval(&format!("code:lib_dir({debian})"));
        let copy = server.dir.join(format!("{upstream}-1.0"));
        let script = r#"cp -rL "$0" "$1" && sed -i s/p1_xml/fast_xml/ "$1"/include/*"#;
        let mut shell = Command::new("sh");
        assert!(
            shell
                .args(["-c", script, installed.trim_matches('"')])
                .arg(&copy)
                .status()
                .unwrap()
                .success()
        );
        let swap =
            format!(r#"{{code:del_path({debian}), code:add_patha("{}/ebin")}}"#, copy.display());
        assert_eq!(server.eval(&swap), "{true, true}");
    }
    write(&server.dir.join("bin/ejabberdctl"), "ERL=\"${SCRIPT_DIR%/*}/erts/bin/erl\"\n");

    let modules = server.dir.join("modules");
    let output = setup(&modules, server.dir.join("bin").to_str().unwrap());
    assert!(
        String::from_utf8_lossy(&output.stdout).contains("ejabberdctl module_install mod_jidgate"),
        "{output:?}"
    );
    assert!(!modules.join("mod_jidgate").exists());

    server.ctl(&["module_install", "mod_jidgate"]);
    let config = server.dir.join("ejabberd.yml");
    let lines = "  mod_jidgate: {component: jid.example.com, timeout: 60}\n";
    fs::write(&config, fs::read_to_string(&config).unwrap() + lines).unwrap();
    server.ctl(&["reload_config"]);
    let _gate = Gate::start(&server, "");
    let mut juliet = server.login("juliet");
    let id = juliet.message("♚@example.com", "");
    assert_eq!(juliet.with_id(&id).condition(), Some("jid-malformed"));
}

#[test]
fn names_the_package_of_missing_headers_and_keeps_the_old_module() {
    let dir = tempfile::tempdir().unwrap();
    write(&dir.path().join("bin/ejabberdctl"), "ERL=\"/usr/bin/erl\"\nERL_LIBS='/nonexistent'\n");
    let old = dir.path().join("modules/mod_jidgate/ebin/mod_jidgate.beam");
    write(&old, "old");

    let path = format!("{}/bin:/usr/bin:/bin", dir.path().display());
    assert_fails(&setup(&dir.path().join("modules"), &path), "apt install ejabberd");
    assert_eq!(fs::read_to_string(old).unwrap(), "old");
    assert_eq!(fs::read_dir(dir.path().join("modules/sources")).unwrap().count(), 0);
    assert_eq!(fs::read_dir(dir.path().join("modules")).unwrap().count(), 2);
}

#[test]
fn names_a_folder_that_it_cannot_make() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let dir = file.path().join("modules");
    assert_fails(&setup(&dir, "/usr/bin:/bin"), &format!("cannot write to {}", dir.display()));
}

fn setup(dir: &Path, path: &str) -> Output {
    let mut command = Command::new(JIDGATE);
    command.args(["setup", "ejabberd", "--dir"]).arg(dir).env("PATH", path).output().unwrap()
}

#[track_caller]
fn assert_fails(output: &Output, message: &str) {
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    assert!(output.stdout.is_empty(), "{output:?}");
}

fn write(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

fn stems(dir: &Path, extension: &str) -> Vec<String> {
    let mut stems: Vec<_> = (fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .map(|path| path.file_stem().unwrap().to_string_lossy().into_owned())
        .collect();
    stems.sort();
    stems
}
