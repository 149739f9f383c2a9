//! What is shipped works away from the checkout.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Command;

use crate::stage::*;
use crate::support::{Gate, JIDGATE, Kind, PATIENCE, Server, project, spawn, wait_until};

#[test]
fn a_copy_of_the_binary_gates_ejabberd() {
    let dir = tempfile::tempdir().unwrap();
    let binary = dir.path().join("jidgate");
    // By another process: a file that this one has open for writing could be busy when it is run.
    run(Command::new("cp").arg(JIDGATE).arg(&binary));

    let server = gated_by(Kind::Ejabberd, &binary);
    let mut gate = Gate::new(&server, "");
    gate.use_binary(&binary);
    gate.run();
    wait_until_asked(&server, &gate);
    assert_malformed(&bounce_of(&mut server.login("juliet"), "♚@example.com"));
}

/// The sample configuration is filled in, and the unit's own command lines are run.
#[test]
fn the_debian_package_gates_prosody() {
    let dir = tempfile::tempdir().unwrap();
    let root = dir.path().join("root");
    let mut build = Command::new(project("scripts/deb"));
    build.args(["--binary", JIDGATE, "--out"]).arg(dir.path());
    let package = run(build.env("DPKG_DEB_COMPRESSOR_TYPE", "none"));
    assert!(
        run(Command::new("dpkg-deb").args(["-f", package.trim(), "Depends"])).contains("libc6")
    );
    run(Command::new("dpkg-deb").args(["--extract", package.trim()]).arg(&root));
    for file in [
        "man/man1/jidgate.1.gz",
        "man/man1/jidgate-run.1.gz",
        "bash-completion/completions/jidgate",
        "zsh/vendor-completions/_jidgate",
        "fish/vendor_completions.d/jidgate.fish",
    ] {
        assert!(fs::metadata(root.join("usr/share").join(file)).expect(file).len() > 100, "{file}");
    }

    let server = gated_by(Kind::Prosody, &root.join("usr/bin/jidgate"));
    let config = root.join("etc/jidgate/jidgate.toml");
    let filled_in = fs::read_to_string(&config)
        .unwrap()
        .replace("127.0.0.1:5347", &format!("127.0.0.1:{}", server.ports.gate))
        .replace("mode = \"observe\"", "mode = \"enforce\"")
        .replace("change-me", &server.secret);
    fs::write(config, filled_in).unwrap();

    let unit = fs::read_to_string(root.join("usr/lib/systemd/system/jidgate.service")).unwrap();
    let command_line = |key: &str| -> Vec<_> {
        let line = unit.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        let rooted =
            |word: &str| word.strip_prefix('/').map_or(word.into(), |path| root.join(path));
        line.split(' ').map(rooted).collect()
    };
    let (check, start) = (command_line("ExecReload="), command_line("ExecStart="));
    run(Command::new(&check[0]).args(&check[1..]));

    let systemd = UnixDatagram::bind(dir.path().join("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut service = spawn(&start[0], |command| {
        command.args(&start[1..]).current_dir("/").env("NOTIFY_SOCKET", dir.path().join("notify"));
        command.stderr(fs::File::create(dir.path().join("log")).unwrap());
    });
    let mut notice = [0; 1024];
    while !notice.windows(7).any(|window| window == b"READY=1") {
        systemd.recv(&mut notice).expect("jidgate tells systemd that it is ready");
    }

    let mut juliet = server.login("juliet");
    wait_until("the packaged service enforces", || {
        let answer = juliet.iq("set", "", &roster_item("nurse@foo_bar.example"));
        answer.condition() == Some("jid-malformed")
    });
    service.kill().unwrap();
    service.wait().unwrap();
}

fn gated_by(kind: Kind, binary: &Path) -> Server {
    Server::builder(kind).gated_by(binary).option("timeout", 30).accounts(&["juliet"]).start()
}

#[track_caller]
fn run(command: &mut Command) -> String {
    let run = command.output().unwrap();
    assert!(run.status.success(), "{command:?}: {}", String::from_utf8_lossy(&run.stderr));
    String::from_utf8(run.stdout).unwrap()
}
