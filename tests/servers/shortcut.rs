//! Each module's pattern for plain addresses accepts nothing that the core refuses.

use jidgate::{Jid, Resourcepart};

use crate::stage::*;
use crate::support::{Client, Kind, Transport, escape};

on_both!(a_module_agrees_with_the_core_on_ascii, a_module_agrees_with_the_core_on_resources);

const SEED: u64 = 7622;
const CASES: usize = 4000;

/// Text in a form is a slot that neither server looks at, so only the module can refuse it.
fn a_module_agrees_with_the_core_on_ascii(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    let mut random = fastrand::Rng::with_seed(SEED);
    let addresses: Vec<_> = edges().chain((0..CASES).map(|_| nearly_plain(&mut random))).collect();
    let mut refused = 0;
    for addresses in addresses.chunks(200) {
        let ask = |address: &String| {
            let field =
                format!("<field type='jid-single'><value>{}</value></field>", escape(address));
            let form = format!("<x xmlns='jabber:x:data' type='submit'>{field}</x>");
            juliet.send_iq("set", "", &format!("<q xmlns='urn:example'>{form}</q>"))
        };
        let ids: Vec<_> = addresses.iter().map(ask).collect();
        for (address, id) in addresses.iter().zip(ids) {
            let is_valid = Jid::parse(address).is_ok();
            let expected = if is_valid { "service-unavailable" } else { "jid-malformed" };
            assert_eq!(juliet.with_id(&id).condition(), Some(expected), "{address:?}");
            refused += usize::from(!is_valid);
        }
    }
    assert!(refused > CASES / 5, "only {refused} inputs were malformed");
    stage.gate.wait_metric(
        VERDICTS,
        &[("slot", "form"), ("source", "shortcut")],
        CASES as f64 / 5.0,
    );
}

fn a_module_agrees_with_the_core_on_resources(kind: Kind) {
    let stage = Stage::new(kind, "");
    let long = ["r".repeat(1023), "r".repeat(1024)];
    let short = [" ", " r", "r ", "r\tr", "r\n", "r\u{7f}", "~!@/ <&'\""];
    for resource in short.into_iter().chain(long.iter().map(String::as_str)) {
        let mut juliet = Client::connect(&stage.server, Transport::Tcp);
        juliet.authenticate("juliet");
        let answer = juliet.bind(resource);
        assert_eq!(
            answer.attr("type") == "result",
            Resourcepart::parse(resource).is_ok(),
            "{answer:?}"
        );
    }
}

/// Every ASCII character of XML at each edge of each part, and the limits of length.
fn edges() -> impl Iterator<Item = String> {
    let shapes =
        ["?a@b.c/d", "a?@b.c/d", "a@?b.c", "a@b?.c", "a@b.?c", "a@b.c?", "b/?d", "b/d?", "?"];
    let characters = ('\x20'..='\x7f').chain(['\t', '\n', '\r']);
    let replaced =
        characters.flat_map(move |c| shapes.map(|shape| shape.replace('?', &c.to_string())));
    let lengths = [62, 63, 64, 253, 254, 1021, 1022, 1023, 1024].into_iter().flat_map(|length| {
        let (run, labels) = ("a".repeat(length), "a.".repeat(length / 2));
        [format!("{run}@b"), format!("a@{run}"), format!("b/{run}"), format!("{labels}bc"), run]
    });
    replaced.chain(lengths)
}

/// A plain address with up to two pieces put in at random places.
fn nearly_plain(random: &mut fastrand::Rng) -> String {
    const PIECES: &[&str] = &[
        "-", "--", ".", "..", "@", "/", " ", "_", "+", ":", "A", "xn--", ".-", "-.", "[", "]",
        "\n", "\u{7f}", "0", "'",
    ];
    let mut word = || (0..random.usize(1..5)).map(|_| random.digit(36)).collect::<String>();
    let (local, label, last, resource) = (word(), word(), word(), word());
    let mut address = match random.u8(..4) {
        0 => format!("{label}.{last}"),
        1 => format!("{label}/{resource}"),
        2 => format!("{local}@{label}.{last}"),
        _ => format!("{local}@{label}-{last}/{resource}"),
    };
    for _ in 0..random.usize(..3) {
        address.insert_str(random.usize(..=address.len()), PIECES[random.usize(..PIECES.len())]);
    }
    address
}
