//! The likeliest names that look like a given one, for a server that can only look names up.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;

use super::{caseless_skeleton, scripts, skeleton};
use crate::property;

/// The most spellings that one name yields.
const MAX_TRIED: usize = 128;

/// The letters that look-alike names are mostly made of, the commoner first.
const ALPHABETS: [&str; 3] =
    ["abcdefghjklimnopqrstuvwxyz", "аеорсухіјѕӏԁһԛԝшгвнкмтбпф", "αορινυγκτπφσ"];

/// For each alphabet, the spellings of each caseless skeleton.
static SPELLINGS: LazyLock<[HashMap<String, Vec<String>>; 3]> = LazyLock::new(|| {
    ALPHABETS.map(|letters| {
        let mut spellings = HashMap::<_, Vec<_>>::new();
        let pairs = letters.contains('m').then(|| "rn".to_owned());
        for spelling in letters.chars().chain('0'..='9').map(String::from).chain(pairs) {
            spellings.entry(caseless_skeleton(&spelling)).or_default().push(spelling);
        }
        spellings
    })
});

/// Spellings with the caseless skeleton of `name`, in NFC, likeliest first and `name` among them.
///
/// First comes the name in each alphabet, then with one more character changed at each step.
pub fn twins(name: &str) -> impl Iterator<Item = String> + use<> {
    let units = units(name);
    let choices: Vec<_> = SPELLINGS.iter().filter_map(|table| choices(&units, table)).collect();
    // The index of an alphabet's choices, and the one taken at each unit.
    let mut queue = VecDeque::new();
    for keep_digits in [false, true] {
        for (alphabet, options) in choices.iter().enumerate() {
            let nearest = |(unit, options): (&String, &Vec<_>)| nearest(unit, options, keep_digits);
            queue.push_back((alphabet, units.iter().zip(options).map(nearest).collect::<Vec<_>>()));
        }
    }
    let mut seen = HashSet::new();
    queue.retain(|start| seen.insert(start.clone()));
    std::iter::from_fn(move || {
        let (alphabet, taken) = queue.pop_front()?;
        let options = &choices[alphabet];
        let changes = options
            .iter()
            .enumerate()
            .flat_map(|(unit, options)| (0..options.len()).map(move |option| (unit, option)));
        for (unit, option) in changes.filter(|&(unit, option)| taken[unit] != option) {
            if seen.len() >= MAX_TRIED {
                break;
            }
            let mut next = (alphabet, taken.clone());
            next.1[unit] = option;
            if seen.insert(next.clone()) {
                queue.push_back(next);
            }
        }
        let spelt = options.iter().zip(taken).flat_map(|(options, taken)| options[taken].chars());
        Some(spelt.nfc().collect())
    })
}

/// The characters of `name` with their accents apart, and `rn` as one.
fn units(name: &str) -> Vec<String> {
    let mut units: Vec<String> = Vec::new();
    for c in name.nfd() {
        match units.last_mut() {
            Some(last) if last == "r" && c == 'n' => last.push(c),
            _ => units.push(c.into()),
        }
    }
    units
}

/// The spellings of each unit in one alphabet. None if that would mix a script into the name.
fn choices(units: &[String], table: &HashMap<String, Vec<String>>) -> Option<Vec<Vec<String>>> {
    let script = |text: &str| scripts(text).first().map(|(script, _)| *script);
    let own = table.get("o").and_then(|spellings| script(&spellings[0]));
    let spell = |unit: &String| match table.get(&caseless_skeleton(unit)) {
        Some(spellings) => Some(spellings.clone()),
        None if script(unit).is_none_or(|script| Some(script) == own) => Some(vec![unit.clone()]),
        None => unit.chars().all(property::is_mark).then(|| vec![unit.clone()]),
    };
    units.iter().map(spell).collect()
}

/// The option that passes best for `unit`: itself, else a letter of the very same shape.
fn nearest(unit: &str, options: &[String], keep_digits: bool) -> usize {
    let is_digit = unit.bytes().all(|byte| byte.is_ascii_digit());
    let stays = unit != "rn" && !is_digit || keep_digits;
    let itself = options.iter().position(|option| stays && option == unit);
    itself.or_else(|| options.iter().position(|o| skeleton(o) == skeleton(unit))).unwrap_or(0)
}
