//! `Jid::parse` beside its peers, and its growth on the worst inputs.

mod corpus;
mod measure;

use std::hint::black_box;

use jidgate_address::Jid;
use precis_profiles::precis_core::profile::PrecisFastInvocation;
use precis_profiles::{OpaqueString, UsernameCaseMapped};

use crate::measure::{best_of, report};

type Parser = fn(&str) -> bool;

const ROUNDS: usize = 40;
/// Addresses timed at once: so few that even the slowest parser is seldom interrupted.
const SLICE: usize = 250;

fn main() {
    beside_jid("Jid::parse, ASCII in enforced form", &corpus::ascii(), "5 times");
    beside_jid("Jid::parse, mixed-case ASCII", &corpus::mixed_case(), "30 times");
    beside_both(&corpus::unicode());
    beside_idna(&corpus::a_labels());
    worst_inputs();
}

fn beside_jid(work: &str, corpus: &[String], target: &str) {
    let [ours, theirs] = nanoseconds_each([(corpus, ours), (corpus, jid_crate)]);
    report(work, &format!("{ours:.1} ns, jid {theirs:.0} ns: {:.1} times", theirs / ours), target);
}

fn beside_both(corpus: &[String]) {
    let [ours, jid, precis] =
        nanoseconds_each([(corpus, ours), (corpus, jid_crate), (corpus, precis_with_idna)]);
    let ratio = jid / ours;
    let figures = format!("{ours:.0} ns, jid {jid:.0} ns, precis {precis:.0} ns: {ratio:.1} times");
    report("Jid::parse, Unicode", &figures, "8 times jid");
}

/// The whole address, against its domain alone through `idna`.
fn beside_idna(corpus: &[String]) {
    let domain = |address: &String| address.split(['@', '/']).nth(1).expect("a domain").to_owned();
    let domains: Vec<_> = corpus.iter().map(domain).collect();
    let [ours, idna, jid] =
        nanoseconds_each([(corpus, ours), (&domains, idna_alone), (corpus, jid_crate)]);
    let figures =
        format!("{ours:.0} ns, jid {jid:.0} ns, idna {idna:.0} ns: {:.1} times", idna / ours);
    report("Jid::parse, A-labels", &figures, "2 times idna");
}

/// Each input at one size and at four times that, the most that the limits let in.
fn worst_inputs() {
    type Build = fn(usize) -> String;
    let inputs: [(&str, usize, Build); 8] = [
        ("combining marks out of order", 63, |n| format!("a{}@x", "\u{301}\u{316}".repeat(n))),
        ("decomposed syllables", 85, |n| format!("{}@x", "\u{1112}\u{1161}\u{11AB}".repeat(n))),
        ("katakana middle dots", 85, |n| format!("{}ア@x", "・".repeat(n))),
        ("Arabic digits", 127, |n| format!("ب{}@x", "٣".repeat(n))),
        ("joiners between marks", 28, |n| format!("{}ب@x", "ب\u{64E}\u{200C}\u{64E}".repeat(n))),
        ("capital sigmas, then a fault", 127, |n| format!("{}♚@x", "Σ".repeat(n))),
        ("long A-labels", 1, |n| vec![long_a_label(); n].join(".")),
        ("one label of ideographs", 340, |n| ('一'..).take(n).collect()),
    ];
    for (name, size, build) in inputs {
        let mut rivals = [size, 4 * size].map(build).map(|input| {
            move || {
                black_box(ours(black_box(&input)));
            }
        });
        let times = best_of(50 * ROUNDS, rivals.each_mut().map(|rival| rival as &mut dyn FnMut()));
        let [short, long] = times.map(|seconds| seconds * 1e6);
        let figures = format!("{long:.1} µs; 4 times the input takes {:.1} times", long / short);
        report(&format!("Worst case: {name}"), &figures, "about 4");
    }
}

/// 58 octets, so that four of them fit in a domain.
fn long_a_label() -> String {
    let label: String = ('一'..).step_by(997).take(18).collect();
    corpus::a_label(&label)
}

/// The sum of each slice's best time. The whole corpus goes by before a slice comes again, so that
/// the processor cannot learn it. Every parser must accept every address: none gains by giving up.
fn nanoseconds_each<const N: usize>(rivals: [(&[String], Parser); N]) -> [f64; N] {
    let mut best = vec![[f64::INFINITY; N]; corpus::SIZE.div_ceil(SLICE)];
    for _ in 0..ROUNDS {
        for (index, best) in best.iter_mut().enumerate() {
            let mut rivals = rivals.map(|(corpus, parse)| {
                let slice = corpus.chunks(SLICE).nth(index).expect("corpora of one size");
                move || assert_eq!(slice.iter().find(|address| !parse(black_box(address))), None)
            });
            let times = best_of(1, rivals.each_mut().map(|rival| rival as &mut dyn FnMut()));
            *best = std::array::from_fn(|rival| best[rival].min(times[rival]));
        }
    }
    let total = |rival: usize| best.iter().map(|times| times[rival]).sum::<f64>();
    std::array::from_fn(|rival| total(rival) * 1e9 / corpus::SIZE as f64)
}

fn ours(address: &str) -> bool {
    black_box(&Jid::parse(address)).is_ok()
}

fn jid_crate(address: &str) -> bool {
    black_box(&jid::Jid::new(address)).is_ok()
}

fn idna_alone(domain: &str) -> bool {
    black_box(idna::domain_to_unicode(domain)).1.is_ok()
}

/// The three parts enforced, and not even joined again.
fn precis_with_idna(address: &str) -> bool {
    let (bare, resource) = address.split_once('/').map_or((address, None), |(b, r)| (b, Some(r)));
    let (local, domain) = bare.split_once('@').map_or((None, bare), |(l, d)| (Some(l), d));
    local.is_none_or(|local| black_box(UsernameCaseMapped::enforce(local)).is_ok())
        && idna_alone(domain)
        && resource.is_none_or(|resource| black_box(OpaqueString::enforce(resource)).is_ok())
}
