//! Real RDAP responses, from bytes to a worded report, beside parsing them with `serde_json` alone.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use jidgate::jcr::{Document, Ruleset, Source};
use jidgate::trust::rdap::validate::{Kind, Mode, validate};

use crate::measure::{best_of, report};

const ROUNDS: usize = 50;

pub fn run() {
    let Some(data) = std::env::var_os("JIDGATE_TEST_DATA") else {
        return println!("not measured: JIDGATE_TEST_DATA must name the folder of public data");
    };
    let folder = Path::new(&data).join("rdap");
    let read = |path: &str| fs::read_to_string(folder.join(path)).expect(path);
    let draft = Source::new("rdap.jcr", read("draft-rdap-jcr/jcr/rdap.jcr"));
    let compile = || Ruleset::builder(draft.clone()).build().expect("the draft's ruleset");
    let [compiling] = best_of(5, [&mut || drop(black_box(compile()))]);
    report("compile the draft's rdap.jcr", &format!("{:.1} ms", compiling * 1e3), "");

    let draft = compile();
    let table = read("expected.tsv");
    let rows =
        table.lines().filter(|row| row.starts_with("real/")).map(|row| row.split('\t').collect());
    let times: Vec<_> = rows
        .map(|row: Vec<_>| time(&read(row[0]), row[1].parse().expect("a root's name"), &draft))
        .collect();
    for (column, work, target) in [
        (1, "built-in ruleset", "median under 200 µs"),
        (2, "built-in ruleset, strict", "median under 200 µs"),
        (3, "the draft's rdap.jcr", "median under 200 µs"),
    ] {
        let (middle, worst) = median_and_most(times.iter().map(|row| row[column] * 1e6));
        let (ratio, _) = median_and_most(times.iter().map(|row| row[column] / row[0]));
        let figures =
            format!("median {middle:.0} µs, worst {worst:.0} µs, {ratio:.1}x serde_json's parse");
        report(&format!("{} real responses: {work}", times.len()), &figures, target);
    }
}

/// Seconds for parsing alone, both modes of the built-in ruleset, and the draft's ruleset.
fn time(json: &str, kind: Kind, draft: &Ruleset) -> [f64; 4] {
    let validator = draft.validator_for(kind.root()).expect("a root of the draft");
    let built_in =
        |mode| drop(black_box(validate(json.as_bytes(), None, mode).expect("a verdict")));
    best_of(
        ROUNDS,
        [
            &mut || drop(black_box(serde_json::from_str::<serde_json::Value>(json))),
            &mut || built_in(Mode::Lenient),
            &mut || built_in(Mode::Strict),
            &mut || {
                let document = Document::parse(json).expect("JSON");
                black_box(validator.validate(&document).expect("a verdict"));
            },
        ],
    )
}

fn median_and_most(figures: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut figures: Vec<_> = figures.collect();
    figures.sort_by(f64::total_cmp);
    (figures[figures.len() / 2], figures[figures.len() - 1])
}
