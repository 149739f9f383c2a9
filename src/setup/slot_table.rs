//! The slot table's payload paths, in the modules' languages.

use crate::server::Server;
use crate::stanza::Slot;
use crate::stanza::paths::{KEPT_IN_A_BOUNCE, PATHS, Path, Step, Test, Top, Value};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The text of slots.lib.lua.
pub(super) fn lua(build: &str) -> String {
    let quote = |text: &str| format!("\"{text}\"");
    let element = |namespace, name| format!("xmlns = {}, name = {}", quote(namespace), quote(name));
    let step = |step: &Step| {
        let mut fields = Vec::from_iter(step.any_depth.then(|| "any_depth = true".to_owned()));
        if let Some((namespace, name)) = step.element {
            fields.push(element(namespace, name));
        }
        for Test { attribute, values, wanted } in step.tests.into_iter().flatten() {
            let values = list(values.iter().map(|value| format!("[{}] = true", quote(value))));
            fields.push(format!(
                "{{ attribute = {}, wanted = {wanted}, values = {{ {values} }} }}",
                quote(attribute)
            ));
        }
        format!("{{ {} }}", list(fields))
    };
    // Paths share their equal steps, since Prosody's collector walks every table again and again.
    let mut distinct = Vec::new();
    let mut reference = |text: String| {
        let index = distinct.iter().position(|known| *known == text).unwrap_or_else(|| {
            distinct.push(text);
            distinct.len() - 1
        });
        format!("steps[{}]", index + 1)
    };
    let rows = PATHS.iter().filter(|path| !path.steps.is_empty()).map(|path| {
        let top = match path.top {
            Top::Named(namespace, name) => format!(" top = {{ {} }};", element(namespace, name)),
            Top::Message => " in_message = true;".to_owned(),
            Top::Stanza => String::new(),
        };
        let attribute = match path.value {
            Value::Attribute(name) => format!(" attribute = {};", quote(name)),
            Value::Text => String::new(),
        };
        let steps = list(path.steps.iter().map(step).map(&mut reference));
        format!("\t\t{{ slot = {};{top}{attribute} {steps} }};\n", quote(path.slot.name()))
    });
    let rows: String = rows.collect();
    let steps: String = distinct.iter().map(|step| format!("\t{step};\n")).collect();
    format!(
        "-- Written by `jidgate setup` from its slot table.\n-- luacheck: no max line length\n\
         local steps = {{\n{steps}}};\nreturn {{\n\tversion = \"{VERSION}\";\n\tbuild = \"{build}\";\n\tnewest_tested = \"{}\";\n\tkept = {{ {} }};\n\
         \tpaths = {{\n{rows}\t}};\n}};\n",
        Server::Prosody.tested()[1],
        list(
            KEPT_IN_A_BOUNCE
                .iter()
                .map(|(namespace, name)| format!("{{ {} }}", element(namespace, name)))
        ),
    )
}

/// The text of jidgate_slots.hrl.
pub(super) fn erlang(build: &str) -> String {
    let binary = |text: &str| format!("<<\"{text}\">>");
    let step = |step: &Step| {
        let axis = if step.any_depth { "descendant" } else { "child" };
        let element =
            step.element.map_or("any, any".to_owned(), |(ns, name)| list([ns, name].map(binary)));
        let tests = step.tests.into_iter().flatten().map(|Test { attribute, values, wanted }| {
            let (test, values) =
                (if wanted { "is" } else { "is_not" }, values.iter().map(|v| binary(v)));
            format!("{{{test}, {}, [{}]}}", binary(attribute), list(values))
        });
        format!("{{{axis}, {element}, [{}]}}", list(tests))
    };
    let row = |path: &Path| {
        let value = match path.value {
            Value::Attribute(name) => format!("{{attribute, {}}}", binary(name)),
            Value::Text => "text".to_owned(),
        };
        format!(
            "\n    {{{}, [{}], {value}}}",
            binary(path.slot.name()),
            list(path.steps.iter().map(step))
        )
    };
    let rows = |top| payload_paths(top).map(row).collect::<Vec<_>>().join(",");
    let kept =
        KEPT_IN_A_BOUNCE.iter().map(|&(ns, name)| format!("{{{}}}", list([ns, name].map(binary))));
    format!(
        "%% Written by `jidgate setup` from its slot table.\n\
         -define(JIDGATE_VERSION, {}).\n-define(BUILD, <<\"{build}\">>).\n\
         -define(NEWEST_TESTED, {}).\n-define(KEPT, [{}]).\n\
         -define(IQ_PATHS, [{}\n]).\n-define(MESSAGE_PATHS, [{}\n]).\n",
        binary(VERSION),
        binary(Server::Ejabberd.tested()[1]),
        list(kept),
        rows(Top::Stanza),
        rows(Top::Message),
    )
}

/// ejabberd hands over the bind resource and the username already decoded.
fn payload_paths(top: Top) -> impl Iterator<Item = &'static Path> {
    PATHS.iter().filter(move |path| {
        path.top == top
            && !path.steps.is_empty()
            && !matches!(path.slot, Slot::Bind | Slot::Register)
    })
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}
