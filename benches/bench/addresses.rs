//! `Jid::parse` beside its peers, and its growth on the worst inputs.

mod corpus;

use std::hint::black_box;

use jidgate::Jid;
use precis_profiles::precis_core::profile::PrecisFastInvocation;
use precis_profiles::{OpaqueString, UsernameCaseMapped};

use crate::measure::{best_of, report};

const ROUNDS: usize = 40;

pub fn run() {
    beside_jid("Jid::parse, ASCII in enforced form", &corpus::ascii(), "3 times");
    beside_jid("Jid::parse, mixed-case ASCII", &corpus::mixed_case(), "15 times");
    beside_both(&corpus::unicode());
    worst_inputs();
}

fn beside_jid(work: &str, corpus: &[String], target: &str) {
    let [ours, theirs] = best_of(ROUNDS, [&mut pass(corpus, ours), &mut pass(corpus, jid_crate)])
        .map(|seconds| nanoseconds_each(seconds, corpus));
    report(work, &format!("{ours:.1} ns, jid {theirs:.0} ns: {:.1} times", theirs / ours), target);
}

fn beside_both(corpus: &[String]) {
    let mut rivals = (pass(corpus, ours), pass(corpus, jid_crate), pass(corpus, precis_with_idna));
    let [ours, jid, precis] = best_of(ROUNDS, [&mut rivals.0, &mut rivals.1, &mut rivals.2])
        .map(|seconds| nanoseconds_each(seconds, corpus));
    let ratio = jid.min(precis) / ours;
    let figures = format!("{ours:.0} ns, jid {jid:.0} ns, precis {precis:.0} ns: {ratio:.1} times");
    report("Jid::parse, Unicode", &figures, "4 times the faster");
}

/// Each input at one size and at four times that, the most that the limits let in.
fn worst_inputs() {
    type Build = fn(usize) -> String;
    let inputs: [(&str, usize, Build); 8] = [
        ("combining marks out of order", 63, |n| format!("a{}@x", "\u{301}\u{316}".repeat(n))),
        ("the same, too long once mapped", 255, |n| format!("a{}@x", "\u{301}\u{316}".repeat(n))),
        ("katakana middle dots", 85, |n| format!("{}ア@x", "・".repeat(n))),
        ("Arabic digits", 127, |n| format!("ب{}@x", "٣".repeat(n))),
        ("joiners between marks", 28, |n| format!("{}ب@x", "ب\u{64E}\u{200C}\u{64E}".repeat(n))),
        ("capital sigmas, then a fault", 127, |n| format!("{}♚@x", "Σ".repeat(n))),
        ("long A-labels", 1, |n| vec![long_a_label(); n].join(".")),
        ("one label of ideographs", 340, |n| ('一'..).take(n).collect()),
    ];
    for (name, size, build) in inputs {
        let (small, large) = (vec![build(size); 50], vec![build(4 * size); 50]);
        let parse = |input: &str| black_box(Jid::parse(input)).is_ok();
        let times = best_of(ROUNDS, [&mut repeat(&small, parse), &mut repeat(&large, parse)]);
        let [short, long] = times.map(|seconds| nanoseconds_each(seconds, &small) / 1000.0);
        let figures = format!("{long:.1} µs; 4 times the input takes {:.1} times", long / short);
        report(&format!("Worst case: {name}"), &figures, "about 4");
    }
}

/// 58 octets, so that four of them fit in a domain.
fn long_a_label() -> String {
    let label: String = ('一'..).step_by(997).take(18).collect();
    format!("xn--{}", idna::punycode::encode_str(&label).expect("a short label"))
}

/// A pass over a corpus that the parser accepts whole, so that none gains by giving up early.
fn pass(corpus: &[String], parse: impl Fn(&str) -> bool) -> impl FnMut() {
    assert_eq!(corpus.iter().find(|address| !parse(address)), None, "a parser refuses this");
    repeat(corpus, parse)
}

fn repeat(corpus: &[String], parse: impl Fn(&str) -> bool) -> impl FnMut() {
    move || {
        black_box(corpus.iter().filter(|address| parse(black_box(address.as_str()))).count());
    }
}

fn nanoseconds_each(seconds: f64, corpus: &[String]) -> f64 {
    seconds * 1e9 / corpus.len() as f64
}

fn ours(address: &str) -> bool {
    black_box(&Jid::parse(address)).is_ok()
}

fn jid_crate(address: &str) -> bool {
    black_box(&jid::Jid::new(address)).is_ok()
}

/// The three parts enforced, and not even joined again.
fn precis_with_idna(address: &str) -> bool {
    let (bare, resource) = address.split_once('/').map_or((address, None), |(b, r)| (b, Some(r)));
    let (local, domain) = bare.split_once('@').map_or((None, bare), |(l, d)| (Some(l), d));
    local.is_none_or(|local| black_box(UsernameCaseMapped::enforce(local)).is_ok())
        && black_box(idna::domain_to_unicode(domain)).1.is_ok()
        && resource.is_none_or(|resource| black_box(OpaqueString::enforce(resource)).is_ok())
}
