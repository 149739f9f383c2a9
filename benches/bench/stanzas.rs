//! Framing, checking and judging stanzas, beside tokio-xmpp's typed parse of the same bytes.

use std::hint::black_box;

use futures::StreamExt;
use jidgate::stanza::{Options, StreamInspector};
use tokio_xmpp::xmlstream::{StreamHeader, Timeouts, XmppStreamElement, initiate_stream};

use crate::corpus;
use crate::measure::{best_of, report};

const STANZAS: usize = 10_000;
const STANZA_BYTES: usize = 300;
const READ_BYTES: usize = 8192;
const HEADER: &str = "<?xml version='1.0'?><stream:stream xmlns='jabber:client' version='1.0' \
                      xmlns:stream='http://etherx.jabber.org/streams'>";

pub fn run() {
    let stream = stream();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let mut ours = || assert_eq!(judge(stream.as_bytes()), 1 + STANZAS);
    let mut theirs = || runtime.block_on(parse_typed(stream.as_bytes()));
    let [ours, theirs] =
        best_of(20, [&mut ours, &mut theirs]).map(|seconds| seconds * 1e9 / STANZAS as f64);
    let figures = format!("{ours:.0} ns, tokio-xmpp {theirs:.0} ns: {:.1} times", theirs / ours);
    report("Framing, checking and judging a stanza", &figures, "5 times");
}

/// Chat messages, a tenth of them to a non-ASCII address.
fn stream() -> String {
    let (ascii, unicode) = (corpus::ascii(), corpus::unicode());
    let mut stream = HEADER.to_owned();
    for n in 0..STANZAS {
        let from = &ascii[(7 * n + 1) % ascii.len()];
        let to = if n % 10 == 0 { &unicode[n % unicode.len()] } else { &ascii[n % ascii.len()] };
        let start = format!("<message type='chat' id='m{n}' from='{from}' to='{to}'><body>");
        let end = "</body><active xmlns='http://jabber.org/protocol/chatstates'/></message>";
        let room = STANZA_BYTES.saturating_sub(start.len() + end.len());
        stream += &start;
        stream.extend("Wherefore art thou? ".chars().cycle().take(room));
        stream += end;
    }
    stream
}

fn judge(bytes: &[u8]) -> usize {
    let mut inspector = StreamInspector::new(Options::default());
    let mut passed = 0;
    for read in bytes.chunks(READ_BYTES) {
        inspector.feed(read);
        while let Some(inspection) = inspector.next_inspection() {
            passed += usize::from(inspection.unwrap().findings.is_empty());
        }
    }
    passed
}

async fn parse_typed(bytes: &[u8]) {
    let io =
        tokio::io::join(tokio::io::BufReader::with_capacity(READ_BYTES, bytes), tokio::io::sink());
    let opened = initiate_stream(io, "jabber:client", StreamHeader::default(), Timeouts::default());
    let mut stream = opened.await.unwrap().skip_features::<XmppStreamElement>();
    for _ in 0..STANZAS {
        black_box(stream.next().await.unwrap().unwrap());
    }
}
