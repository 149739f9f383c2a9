//! The address parser: its paths agree, its result is final, and its errors point into the input.
#![no_main]

use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::uri::Uri;
use jidgate_address::{Exception, Exceptions, Jid};
use jidgate_address::{lookalike, nickname};

libfuzzer_sys::fuzz_target!(|input: &str| {
    for exceptions in [Exceptions::NONE, Exception::ALL.iter().copied().collect()] {
        let result = Jid::parse_with(input, exceptions);
        assert_eq!(result, Jid::parse_by_general_path(input, exceptions));
        match result {
            Ok(jid) => {
                assert_eq!(Jid::parse_by_general_path(jid.as_str(), exceptions).as_ref(), Ok(&jid));
                assert_eq!(Jid::parse_with(&jid.to_a_label_form(), exceptions).as_ref(), Ok(&jid));
                assert_eq!(
                    Jid::parse_by_general_path(input, exceptions).unwrap().domain(),
                    jid.domain()
                );
                for (label, encoded) in
                    jid.domain().split('.').zip(jid.domainpart().to_ascii().split('.'))
                {
                    let by_idna =
                        encoded.strip_prefix("xn--").and_then(idna::punycode::decode_to_string);
                    assert_eq!(by_idna.as_deref().unwrap_or(encoded), label);
                }
                let uri = Uri::new(jid.clone());
                for text in [uri.to_uri(), uri.to_iri()] {
                    assert_eq!(Uri::parse_with(&text, exceptions).unwrap().address(), Some(&jid));
                }
            }
            Err(error) => assert!(input.is_char_boundary(error.offset())),
        }
    }
    if let Some(suggestion) = Jid::suggest(input) {
        assert_eq!(Jid::parse(suggestion.as_str()).as_ref(), Ok(&suggestion));
    }
    // These must not panic.
    let _ = (Jid::prepare(input), Uri::parse(input), nickname::enforce(input));
    let _ = (legacy::address(input, Unassigned::Allow), lookalike::skeleton(input));
});
