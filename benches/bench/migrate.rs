//! The dry run on a generated XEP-0227 export, beside a bare quick-xml scan of the same file.
//!
//! `JIDGATE_BENCH_ACCOUNTS` sets the larger of the two sizes, whose file takes about 2 GB.

use std::fs::File;
use std::hint::black_box;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use quick_xml::Reader;
use quick_xml::events::Event;

use crate::measure::{best_of, report};

const CONTACTS: usize = 20;

pub fn run() {
    let full = std::env::var("JIDGATE_BENCH_ACCOUNTS").map_or(1_000_000, |n| n.parse().unwrap());
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let export = folder.path().join("export.xml");
    let [tenth, whole] = [full / 10, full].map(|accounts| {
        generate(&export, accounts).unwrap();
        let mut peak = 0;
        let mut dry = || peak = peak.max(dry_run(&export, accounts));
        let [ours, bare] = best_of(3, [&mut dry, &mut || scan(&export)]);
        let size = export.metadata().unwrap().len() / 1_000_000;
        let figures = format!("{ours:.2} s, bare scan {bare:.2} s: {:.2} times", ours / bare);
        report(&format!("{accounts} accounts ({size} MB), time"), &figures, "at most 2 times");
        report(&format!("{accounts} accounts, memory"), &format!("{peak} MB"), "under 300 MB");
        ours
    });
    report("a tenth of the accounts", &format!("{:.3} of the time", tenth / whole), "about 0.1");
}

/// Reads every event, and looks at none.
fn scan(export: &Path) {
    let mut reader =
        Reader::from_reader(BufReader::with_capacity(1 << 16, File::open(export).unwrap()));
    let mut buffer = Vec::new();
    while black_box(reader.read_event_into(&mut buffer).unwrap()) != Event::Eof {
        buffer.clear();
    }
}

/// Gives the peak of resident memory, in MB.
fn dry_run(export: &Path, accounts: usize) -> u64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_jidgate"));
    command.args(["migrate", "--format", "json"]).arg(export).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut report = child.stdout.take().unwrap();
    let mut start = [0; 64];
    report.read_exact(&mut start).unwrap();
    // The analysis is over, and a report too long for the pipe keeps the process there.
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    io::copy(&mut report, &mut io::sink()).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(String::from_utf8_lossy(&start).contains(&format!("\"accounts\": {accounts},")));
    peak.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024 / 1_000_000
}

/// As ejabberd writes it, but without credentials, which would only make the scan slower.
fn generate(export: &Path, accounts: usize) -> io::Result<()> {
    let mut random = fastrand::Rng::with_seed(7622);
    let mut out = BufWriter::new(File::create(export)?);
    write!(out, "<server-data xmlns='urn:xmpp:pie:0'><host jid='example.com'>")?;
    for account in 0..accounts {
        write!(out, "<user name='{}'><query xmlns='jabber:iq:roster'>", name(account))?;
        for contact in 0..CONTACTS {
            let host = if contact % 4 == 0 { "chat.example.net" } else { "example.com" };
            let name = name(random.usize(..accounts));
            write!(out, "<item subscription='both' name='{name}' jid='{name}@{host}'")?;
            let end = if contact % 4 == 1 { "><group>Friends</group></item>" } else { "/>" };
            out.write_all(end.as_bytes())?;
        }
        writeln!(out, "</query></user>")?;
    }
    writeln!(out, "</host></server-data>")?;
    out.flush()
}

/// One in 20 is not ASCII, and one in 1,000 is invalid.
fn name(account: usize) -> String {
    let stem = match account {
        _ if account % 1000 == 999 => "♚",
        _ if account % 20 == 7 => ["josé", "müller", "иван", "田中"][account / 20 % 4],
        _ => ["juliet", "romeo.m", "nurse_", "tybalt-c"][account % 4],
    };
    format!("{stem}{account}")
}
