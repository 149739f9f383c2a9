use std::io::{self, Cursor, Read, Write};

use super::*;

const CLEAN: &str = "josé@example.com\n\n♚@example.com/🦊\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn decoded(bytes: &[u8], encoding: Option<&str>) -> Decoded<'static> {
    Decoded::new("f", Cursor::new(bytes.to_vec()), encoding.map(|e| e.parse().unwrap())).unwrap()
}

fn listed(mut lines: Lines) -> Vec<String> {
    let mut all = Vec::new();
    while let Some(line) = lines.next_line() {
        all.push(line.map_or_else(|e| e.to_string(), |l| format!("{} {}", l.number, l.text)));
    }
    all
}

/// A pipe at its slowest.
struct Trickle(Cursor<Vec<u8>>);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

#[test]
fn every_way_of_saving_reads_as_the_clean_file() {
    let marked = format!("\u{FEFF}{CLEAN}");
    let saved = [
        CLEAN.into(),
        marked.clone().into_bytes(),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        gzip(&utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        [gzip(&CLEAN.as_bytes()[..4]), gzip(&CLEAN.as_bytes()[4..])].concat(),
    ];
    for bytes in saved {
        assert_eq!(whole(decoded(&bytes, None), 100).unwrap(), CLEAN, "{bytes:?}");
        let slow = Decoded::new("f", Trickle(Cursor::new(bytes.clone())), None).unwrap();
        assert_eq!(listed(Lines::new(slow)), ["1 josé@example.com", "2 ", "3 ♚@example.com/🦊"]);
    }
}

#[test]
fn unmarked_utf16_is_found_without_ascii_and_not_in_a_stray_nul() {
    let names = "山田太郎\n鈴木一郎\n";
    assert_eq!(whole(decoded(&utf16(names, u16::to_le_bytes), None), 100).unwrap(), names);
    for text in ["a\0b@example.com\n", "a\0", "ab\0\ncd\n"] {
        assert_eq!(whole(decoded(text.as_bytes(), None), 100).unwrap(), text);
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    let bytes = b"a\njos\xE9\nb";
    let lines = listed(Lines::new(decoded(bytes, None)));
    assert!(lines[1].starts_with("f, line 2: the text is not UTF-8 (byte 0xE9 is \"é\""));
    assert!(lines[1].ends_with("--encoding windows-1252"));
    assert_eq!(lines[2], "3 b");
    let error = whole(decoded(bytes, None), 100).unwrap_err();
    let message = error.to_string();
    assert!(message.starts_with("f, line 2: ") && message.ends_with("save the file as UTF-8"));
    assert_eq!(whole(decoded(bytes, Some("windows-1252")), 100).unwrap(), "a\njosé\nb");
    assert_eq!(whole(decoded("\u{FEFF}é".as_bytes(), Some("latin1")), 100).unwrap(), "é");
}

#[test]
fn a_bad_line_is_named_and_the_rest_is_read() {
    let long = format!("abcd\n{}\nb\n", "x".repeat(200_000));
    assert_eq!(
        listed(Lines::new(decoded(long.as_bytes(), None)).with_limit(4)),
        ["1 abcd", "f, line 2: the line is longer than the limit of 4 bytes", "3 b"]
    );
    let broken = "the text is not valid UTF-16LE";
    assert_eq!(
        listed(Lines::new(decoded(b"\xFF\xFEa\0\n\0\x00\xD8\n\0b\0\n\0c", None))),
        ["1 a", &format!("f, line 2: {broken}"), "3 b", &format!("f, line 4: {broken}")]
    );
}

#[test]
fn cut_gzip_gives_its_lines_and_then_says_so() {
    let bytes = gzip(b"a\nb\n");
    let lines = listed(Lines::new(decoded(&bytes[..bytes.len() - 3], None)));
    assert_eq!(lines, ["1 a", "2 b", "f, line 3: the gzip data is cut short"]);
}

#[test]
fn the_limit_counts_unpacked_bytes() {
    let bomb = gzip(&vec![b'a'; 100_000]);
    assert_eq!(whole(decoded(&bomb, None), 100_000).unwrap().len(), 100_000);
    let error = whole(decoded(&bomb, None), 99_999).unwrap_err();
    assert_eq!(error.to_string(), "f: the text is longer than the limit of 99999 bytes");
}

#[test]
fn other_formats_are_named() {
    let error = Decoded::new("f", &b"PK\x03\x04..."[..], None).err().unwrap();
    assert!(error.to_string().starts_with("f: this is a zip archive or a spreadsheet"));
}

#[test]
fn a_reader_knows_when_to_flush() {
    let mut lines = Lines::new(decoded(b"a\r\nb\r\nunfinished", None));
    let waits = [(); 2].map(|()| lines.next_line().is_some() && lines.may_wait());
    assert_eq!(waits, [false, true]);
}

#[test]
fn xml_may_declare_its_code_page() {
    let xml = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xE9</a>";
    assert!(whole(decoded(xml, None), 100).unwrap().ends_with("<a>é</a>"));
}

#[test]
fn looking_ahead_loses_neither_text_nor_a_fault() {
    let bytes = gzip(b"a\nb\n");
    let mut input = decoded(&bytes[..bytes.len() - 3], None);
    assert_eq!((input.peek(1), input.peek(100)), (b"a".to_vec(), b"a\nb\n".to_vec()));
    assert_eq!(listed(Lines::new(input)), ["1 a", "2 b", "f, line 3: the gzip data is cut short"]);
}
