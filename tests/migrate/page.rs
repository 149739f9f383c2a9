//! The HTML report, as Chromium shows it.

use std::process::Command;

use crate::run::{Run, Scratch, export, roster, user};

/// The page's table and status line after its script has run. `fragment` is a search.
fn shown(scratch: &Scratch, fragment: &str) -> String {
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
    ]);
    chromium.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]);
    chromium.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    let run =
        Run::of(chromium.arg(format!("file://{}#{fragment}", scratch.path("page.html").display())));
    let (_, rest) = run.out.split_once("id=\"status\"").unwrap_or_else(|| panic!("{run:?}"));
    rest.split_once("</table>").unwrap().0.to_owned()
}

#[test]
fn names_stay_text_and_findings_are_paged_and_filtered() {
    let markup = "</script><img src=x onerror=alert(1)><!--";
    let mut users: Vec<_> = (0..150).map(|n| user(&format!("♚{n}"), "")).collect();
    users.push(user("a\u{200B}b", &roster(&[markup])));
    let scratch = Scratch::new();
    let page = scratch.write("<i>", export(&users)).run(&["<i>", "--format", "html"]).out;
    assert!(page.contains("<h1>151 accounts: 0 fine, 151 affected. 152 findings.</h1>"));
    assert!(!["<img", "<i>", "http:", "https:", "<link"].iter().any(|text| page.contains(text)));
    scratch.write("page.html", page);

    let all = shown(&scratch, "");
    assert!(all.contains("1 to 100 of 152") && all.matches("<code").count() == 100);
    let found = shown(&scratch, "u%2B200b");
    assert!(found.contains("1 to 2 of 2") && found.contains(">U+200B</mark>"), "{found}");
    assert!(found.contains("&lt;/script&gt;&lt;img src=x") && !found.contains("<img"), "{found}");
}
