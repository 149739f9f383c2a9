//! Holds the imports to the table in docs/architecture.md.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::project;

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => {
            Vec::from_iter(path.extension().filter(|&it| it == "rs").map(|_| path.to_owned()))
        }
    }
}

#[test]
fn imports_point_down() {
    let page = fs::read_to_string(project("docs/architecture.md")).unwrap();
    let section = page.split("\n## ").find(|it| it.starts_with("The root's source")).unwrap();
    let rows = section.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` |"));
    let row_of: HashMap<_, _> = rows
        .enumerate()
        .flat_map(|(row, (names, _))| names.split("`, `").map(move |name| (name, row)))
        .collect();
    let import = regex::Regex::new(r"\bcrate::(\{[^;]*|\w+)").unwrap();
    let first_segments = regex::Regex::new(r"(?:^|[{,])\s*(\w+)").unwrap();

    let root = project("src");
    for file in sources(&root) {
        let top = file.strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = *row_of.get(module).unwrap_or_else(|| panic!("{module} is not in the table"));
        for path in import.captures_iter(&fs::read_to_string(&file).unwrap()) {
            for name in first_segments.captures_iter(&path[1]) {
                let points_up = row_of.get(&name[1]).is_some_and(|&row| row < own);
                assert!(!points_up, "{} imports {}", file.display(), &name[1]);
            }
        }
    }
}
