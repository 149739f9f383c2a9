//! The stream reader: the same result however the bytes are split, and only sound bounces.
#![no_main]

use jidgate::stanza::{Inspection, Options, StreamInspector, XmlError, inspect};

fn read(bytes: &[u8], chunk_size: usize) -> Vec<(u64, Result<Inspection, XmlError>)> {
    let mut stream = StreamInspector::new(Options::default());
    let mut results = Vec::new();
    for chunk in bytes.chunks(chunk_size) {
        stream.feed(chunk);
        while let Some(result) = stream.next_inspection() {
            results.push((stream.line(), result));
        }
    }
    results.extend(stream.finish().err().map(|error| (stream.line(), Err(error))));
    results
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let whole = read(bytes, bytes.len().max(1));
    assert_eq!(whole, read(bytes, 1 + bytes.len() % 7));
    for bounce in whole.iter().filter_map(|(_, result)| result.as_ref().ok()?.bounce.as_ref()) {
        assert_eq!(inspect(bounce, &Options::default()).unwrap().findings, []);
    }
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = inspect(text, &Options::default());
    }
});
