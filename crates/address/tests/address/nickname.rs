//! RFC 8266.

use jidgate_address::Rule;
use jidgate_address::nickname::{comparison_form, enforce, equivalent};

#[test]
fn enforcement_keeps_case_and_comparison_does_not() {
    assert_eq!(enforce("\u{3000}Ｔhe \u{A0} ♚ Ⅷ ").unwrap(), "The ♚ VIII");
    assert_eq!(comparison_form("The  ♚ Ⅷ").unwrap(), "the ♚ viii");
    assert_eq!(equivalent("Σ", "σ"), Ok(true));
    assert_eq!(equivalent("ς", "σ"), Ok(false));
}

/// The ruling on stability, which shows best in this profile.
#[test]
fn the_rules_are_applied_until_nothing_changes() {
    assert_eq!(comparison_form("\u{3D4}").unwrap(), "\u{3CB}");
    assert_eq!(enforce("¨a").unwrap(), "\u{308}a");
}

#[test]
fn errors_point_into_the_input() {
    assert_eq!(enforce("   ").unwrap_err().rule(), Rule::Empty);
    let error = enforce("  Ⅳ   a\u{202E}b").unwrap_err();
    assert_eq!((error.rule(), error.offset()), (Rule::Ignorable, 9));
}
