//! Generated addresses in an everyday mix, nearly every name and domain a different one.

use fastrand::Rng;

pub const SIZE: usize = 10_000;
const LATIN: &str = "aabcdeeefghiijklmnnooprrssttuvy";
const ALPHANUMERIC: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
const HEX: &str = "0123456789abcdef";
const ACCENTED: &str = "éüåøçłöñễ";
const CYRILLIC: &str = "абвгдеиклмнопрстуья";
const GREEK: &str = "αάδεέηιίκλμνξορστφ";
const HEBREW: &str = "אבגדהוילמנרשת";
const ARABIC: &str = "ابتحدرسطفلمنهة";
const HAN: &str = "田中太郎张伟李明山本王芳手机文例";
const HIRAGANA: &str = "あいうえかきくさしたなみゆら";
const HANGUL: &str = "김민준서연이박지우현수";
const HALFWIDTH: &str = "ｱｲｶｷｻﾀﾅﾏﾔﾗ";
const FULLWIDTH: &str = "ａｅｉｋｍｎｏｒｓｔ";

/// In enforced form. One in twenty has no localpart, and two in five have no resourcepart.
pub fn ascii() -> Vec<String> {
    generate(1, |rng| ascii_bare(rng) + &ascii_resource(rng, 40))
}

/// The same, with the bare address in capitals, in title case or in random case.
pub fn mixed_case() -> Vec<String> {
    generate(2, |rng| {
        let (style, mut starts_word) = (rng.u8(..3), true);
        let bare = ascii_bare(rng);
        let recase = |c: char| {
            let capital = style == 0 || style == 1 && starts_word || style == 2 && rng.bool();
            starts_word = !c.is_ascii_alphabetic();
            if capital { c.to_ascii_uppercase() } else { c }
        };
        bare.chars().map(recase).collect::<String>() + &ascii_resource(rng, 40)
    })
}

/// Every localpart is outside ASCII, and three in ten need mapping. Three domains in ten are
/// internationalized, some as A-labels.
pub fn unicode() -> Vec<String> {
    generate(3, |rng| {
        let (local, domain) = (unicode_localpart(rng), unicode_domain(rng));
        format!("{local}@{domain}{}", unicode_resource(rng))
    })
}

/// ASCII throughout, and every domain has a label in Punycode, as DNS and certificates spell it.
pub fn a_labels() -> Vec<String> {
    generate(4, |rng| {
        let label = match rng.u8(..8) {
            0..=2 => accented(rng),
            3 | 4 => word(rng, HAN, 2, 3),
            5 | 6 => word(rng, CYRILLIC, 5, 8),
            _ => word(rng, GREEK, 7, 11),
        };
        format!("{}@{}.example{}", word(rng, LATIN, 4, 8), a_label(&label), ascii_resource(rng, 40))
    })
}

pub fn a_label(label: &str) -> String {
    format!("xn--{}", idna::punycode::encode_str(label).expect("a short label"))
}

fn generate(seed: u64, address: fn(&mut Rng) -> String) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let addresses: Vec<_> = (0..SIZE).map(|_| address(&mut rng)).collect();
    // Copies lie side by side in memory, as the addresses in a buffer of stanzas do.
    addresses.iter().map(|address| address.as_str().to_owned()).collect()
}

fn ascii_bare(rng: &mut Rng) -> String {
    let (first, second) = (word(rng, LATIN, 4, 8), word(rng, LATIN, 5, 8));
    let local = match rng.u8(..20) {
        0 => String::new(),
        1..=4 => format!("{first}@"),
        5..=8 => format!("{first}.{second}@"),
        9..=12 => format!("{first}_{second}@"),
        13..=16 => format!("{first}{}@", rng.u16(..10_000)),
        _ => format!("+1555{:07}@", rng.u32(..10_000_000)),
    };
    local + &ascii_domain(rng)
}

fn ascii_domain(rng: &mut Rng) -> String {
    let name = word(rng, LATIN, 5, 9);
    let top = ["com", "net", "org", "example"][rng.usize(..4)];
    match rng.u8(..9) {
        0 => format!("conference.{name}.{top}"),
        1 => format!("chat.{name}.{top}"),
        2 => format!("im.{name}.{top}"),
        3 => format!("xmpp.my-{name}.{top}"),
        _ => format!("{name}.{top}"),
    }
}

fn ascii_resource(rng: &mut Rng, percent_without: u8) -> String {
    if rng.u8(..100) < percent_without {
        return String::new();
    }
    match rng.u8(..8) {
        0 => format!("/gajim.{}", word(rng, ALPHANUMERIC, 8, 8)),
        1 => format!("/dino.{}", word(rng, HEX, 8, 8)),
        2 => format!("/Conversations.{}", word(rng, ALPHANUMERIC, 4, 4)),
        3 => format!("/{}", [8, 4, 4, 4, 12].map(|n| word(rng, HEX, n, n)).join("-")),
        4 => format!("/{}", word(rng, ALPHANUMERIC, 12, 12)),
        5 => format!("/Work {}", word(rng, LATIN, 6, 6)),
        _ => format!("/{}", word(rng, LATIN, 5, 7)),
    }
}

fn unicode_localpart(rng: &mut Rng) -> String {
    let mut name = match rng.u8(..20) {
        0..=3 => accented(rng),
        4..=7 => word(rng, CYRILLIC, 4, 7),
        8..=11 => word(rng, GREEK, 4, 9),
        // The `jid` crate would refuse a number after these.
        12 | 13 => return word(rng, HEBREW, 3, 5),
        14 | 15 => return word(rng, ARABIC, 4, 5),
        _ => {
            let letters = [HAN, HAN, HIRAGANA, HANGUL, HALFWIDTH, FULLWIDTH][rng.usize(..6)];
            word(rng, letters, 2, 4)
        }
    };
    if rng.u8(..8) < 3 {
        let first = name.remove(0);
        name.insert_str(0, &first.to_uppercase().to_string());
    }
    if rng.bool() { format!("{name}{}", rng.u16(..1000)) } else { name }
}

fn unicode_domain(rng: &mut Rng) -> String {
    let label = match rng.u8(..27) {
        0 | 1 => accented(rng),
        2 | 3 => word(rng, HAN, 2, 3),
        4 => word(rng, CYRILLIC, 5, 8),
        5 => word(rng, GREEK, 7, 11),
        // And a domain that has both directions.
        6 => return format!("{}.{}", word(rng, ARABIC, 4, 6), word(rng, ARABIC, 4, 6)),
        7 => a_label(&accented(rng)),
        _ => return ascii_domain(rng),
    };
    label + ".example"
}

fn unicode_resource(rng: &mut Rng) -> String {
    // The `jid` crate refuses whatever is newer than Unicode 3.2, so symbols stand in for emoji.
    let symbol = word(rng, "♚☎✈☀♫⌨", 1, 1);
    let resource = match rng.u8(..25) {
        0 | 1 => symbol,
        2 | 3 => format!("{} {symbol}", word(rng, LATIN, 3, 6)),
        4 => word(rng, ARABIC, 4, 4),
        5 => word(rng, GREEK, 6, 6),
        6 => word(rng, HAN, 2, 2),
        7 => word(rng, CYRILLIC, 7, 7),
        8 => accented(rng),
        9 => format!("{}\u{A0}PC", accented(rng)),
        _ => return ascii_resource(rng, 48),
    };
    format!("/{resource}")
}

fn accented(rng: &mut Rng) -> String {
    word(rng, LATIN, 1, 3) + &word(rng, ACCENTED, 1, 1) + &word(rng, LATIN, 2, 4)
}

fn word(rng: &mut Rng, letters: &str, shortest: usize, longest: usize) -> String {
    let letters: Vec<_> = letters.chars().collect();
    (0..rng.usize(shortest..=longest)).map(|_| letters[rng.usize(..letters.len())]).collect()
}
