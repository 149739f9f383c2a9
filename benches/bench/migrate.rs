//! The dry run on a generated XEP-0227 export, beside a bare quick-xml scan of the same file; moving
//! its domain, beside the dry run; and the dry run on a database of as many accounts.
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
        File::open(&export).unwrap().sync_all().unwrap();
        let (mut peak, mut peak_of_move) = (0, 0);
        let mut dry = || peak = peak.max(dry_run(&export, accounts));
        // Deleting a result is no part of the move, so each stays until all are timed.
        let (results, mut runs) = (tempfile::tempdir_in(&folder).unwrap(), 0);
        let mut moved = || {
            runs += 1;
            let out = results.path().join(runs.to_string());
            peak_of_move = peak_of_move.max(move_domain(&export, &out));
        };
        let [ours, bare, moving] = best_of(3, [&mut dry, &mut || scan(&export), &mut moved]);
        let size = export.metadata().unwrap().len() / 1_000_000;
        let figures = format!("{ours:.2} s, bare scan {bare:.2} s: {:.2} times", ours / bare);
        report(&format!("{accounts} accounts ({size} MB), time"), &figures, "at most 1.3 times");
        report(&format!("{accounts} accounts, memory"), &format!("{peak} MB"), "under 150 MB");
        let figures =
            format!("{moving:.2} s: {:.2} times the dry run, {peak_of_move} MB", moving / ours);
        report(
            &format!("{accounts} accounts, moving the domain"),
            &figures,
            "at most 3 times, under 300 MB",
        );
        ours
    });
    report("a tenth of the accounts", &format!("{:.3} of the time", tenth / whole), "about 0.1");
    database(&folder.path().join("ejabberd.db"), full);
    shapes(&export);
}

fn database(path: &Path, accounts: usize) {
    let database = rusqlite::Connection::open(path).unwrap();
    let schema = "PRAGMA journal_mode = OFF; BEGIN; CREATE TABLE users (username text, server_host text);
        CREATE TABLE rosterusers (username text, server_host text, jid text, subscription text, ask text)";
    database.execute_batch(schema).unwrap();
    let mut random = fastrand::Rng::with_seed(7622);
    let mut user = database.prepare("INSERT INTO users VALUES (?, 'example.com')").unwrap();
    let mut item =
        database.prepare("INSERT INTO rosterusers VALUES (?, 'example.com', ?, 'B', 'N')").unwrap();
    for account in (0..accounts).map(name) {
        user.execute([&account]).unwrap();
        for contact in 0..CONTACTS {
            item.execute([
                &account,
                &format!("{}@{}", name(random.usize(..accounts)), host(contact)),
            ])
            .unwrap();
        }
    }
    // As in ejabberd's schema.
    database
        .execute_batch("CREATE INDEX i ON rosterusers (server_host, username, jid); COMMIT")
        .unwrap();
    let mut select = || {
        let mut all =
            database.prepare("SELECT * FROM rosterusers ORDER BY server_host, username").unwrap();
        let mut rows = all.query([]).unwrap();
        while let Some(row) = rows.next().unwrap() {
            (0..5).for_each(|column| _ = black_box(row.get_ref(column)));
        }
    };
    let mut peak = 0;
    let [ours, bare] = best_of(2, [&mut || peak = peak.max(dry_run(path, accounts)), &mut select]);
    let figures =
        format!("{ours:.2} s, bare select {bare:.2} s: {:.2} times, {peak} MB", ours / bare);
    report(&format!("{accounts} accounts in SQLite"), &figures, "under 150 MB");
}

/// Lists in which every name has findings that involve all the others.
fn shapes(list: &Path) {
    let spelt = |number: usize, [zero, one]: [char; 2]| {
        String::from_iter((0..17).map(|bit| if number >> bit & 1 == 0 { zero } else { one }))
    };
    let shapes: [(&str, &dyn Fn(usize) -> String); 5] = [
        ("invalid look-alikes", &|number| spelt(number, ['l', '1']) + "♚"),
        ("invalid names with one repair", &|number| format!("a{}b", spelt(number, ['\'', '&']))),
        ("valid look-alikes", &|number| spelt(number, ['l', '1'])),
        ("colliding names", &|number| spelt(number, ['a', 'A'])),
        ("colliding names and a look-alike", &|number| {
            spelt(number, ['a', 'A']) + if number == 0 { "1" } else { "l" }
        }),
    ];
    for (shape, name) in shapes {
        let [small, large] = [4_000, 40_000].map(|accounts| {
            std::fs::write(
                list,
                String::from_iter((0..accounts).map(|it| name(it) + "@example.com\n")),
            )
            .unwrap();
            best_of(3, [&mut || _ = dry_run(list, accounts)])[0]
        });
        report(
            &format!("{shape}, ten times as many"),
            &format!("{:.1} times the time", large / small),
            "about 10",
        );
    }
}

/// Gives the peak of resident memory, in MB, as it was last seen.
fn move_domain(export: &Path, out: &Path) -> u64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_jidgate"));
    command.args(["rename", "--map", "example.com=example.org"]).arg(export).arg("--out").arg(out);
    let (mut child, mut peak) = (command.stdout(Stdio::null()).spawn().unwrap(), 0);
    while let Some(seen) = peak_of(child.id()) {
        peak = seen;
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(child.wait().unwrap().success());
    peak
}

/// None once the process has ended.
fn peak_of(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(peak.trim().trim_end_matches(" kB").parse::<u64>().ok()? * 1024 / 1_000_000)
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
    let peak = peak_of(child.id()).unwrap();
    io::copy(&mut report, &mut io::sink()).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(String::from_utf8_lossy(&start).contains(&format!("\"accounts\": {accounts},")));
    peak
}

/// As ejabberd writes it, but without credentials, which would only make the scan slower.
fn generate(export: &Path, accounts: usize) -> io::Result<()> {
    let mut random = fastrand::Rng::with_seed(7622);
    let mut out = BufWriter::new(File::create(export)?);
    write!(out, "<server-data xmlns='urn:xmpp:pie:0'><host jid='example.com'>")?;
    for account in 0..accounts {
        write!(out, "<user name='{}'><query xmlns='jabber:iq:roster'>", name(account))?;
        for contact in 0..CONTACTS {
            let (name, host) = (name(random.usize(..accounts)), host(contact));
            write!(out, "<item subscription='both' name='{name}' jid='{name}@{host}'")?;
            let end = if contact % 4 == 1 { "><group>Friends</group></item>" } else { "/>" };
            out.write_all(end.as_bytes())?;
        }
        writeln!(out, "</query></user>")?;
    }
    writeln!(out, "</host></server-data>")?;
    out.flush()
}

fn host(contact: usize) -> &'static str {
    if contact.is_multiple_of(4) { "chat.example.net" } else { "example.com" }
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
