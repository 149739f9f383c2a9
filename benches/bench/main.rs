//! Measures each piece of work beside its peer, interleaved in one run, and prints the ratios.
//!
//! Arguments name the groups to run; with none, all run.

#[allow(dead_code, reason = "the address crate's benchmark uses the rest")]
mod corpus;
mod jcr;
mod measure;
mod migrate;
mod servers;
mod stanzas;

const GROUPS: &[(&str, fn())] = &[
    ("stanzas", stanzas::run),
    ("jcr", jcr::run),
    ("migrate", migrate::run),
    ("servers", servers::run),
    ("native", servers::native::run),
];

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let names: Vec<_> = GROUPS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("unknown group {unknown:?}: use {}", names.join(", "));
        std::process::exit(2);
    }
    for (name, run) in GROUPS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n== {name}");
            run();
        }
    }
}
