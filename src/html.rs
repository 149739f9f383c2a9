//! A report as one HTML page that loads nothing else.

use std::io::{self, Write};

use crate::text::{markup, visible};

pub(crate) struct Page {
    pub title: &'static str,
    pub style: &'static str,
    /// Without this the page's policy lets no script run.
    pub has_script: bool,
}

impl Page {
    /// Writes the page, with whatever `body` writes as its body.
    pub(crate) fn write<W: Write + ?Sized>(
        &self,
        out: &mut W,
        body: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> io::Result<()> {
        let Self { title, style, has_script } = *self;
        let scripts = if has_script { "; script-src 'unsafe-inline'" } else { "" };
        writeln!(
            out,
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'{scripts}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>"#
        )?;
        body(out)?;
        writeln!(out, "</body>\n</html>")
    }
}

/// Untrusted text for an element or a quoted attribute, with its hidden characters spelt out.
pub(crate) fn escaped(text: &str) -> String {
    markup(&visible(text)).into_owned()
}
