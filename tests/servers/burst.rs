//! Numbered messages to addresses that no cache has seen.

use std::ops::Range;

use crate::stage::unique;
use crate::support::{Client, Element};

pub struct Burst {
    tag: String,
    /// Every so many, the address is malformed.
    bad_every: Option<usize>,
}

impl Burst {
    pub fn valid() -> Self {
        Self { tag: format!("{}-", unique()), bad_every: None }
    }

    pub fn with_bad_every(step: usize) -> Self {
        Self { bad_every: Some(step), ..Self::valid() }
    }

    pub fn is_bad(&self, number: usize) -> bool {
        self.bad_every.is_some_and(|step| number.is_multiple_of(step))
    }

    /// Every seventh valid address is plain ASCII, which must not overtake those that wait.
    pub fn send(&self, sender: &mut Client, numbers: Range<usize>) {
        let message = |number: usize| {
            let first = match number % 7 {
                _ if self.is_bad(number) => '♚',
                6 => 'e',
                _ => 'é',
            };
            let id = format!("{}{number}", self.tag);
            format!(
                "<message type='chat' id='{id}' to='{first}{id}@plain.example.com'>\
                 <body>{number}</body></message>"
            )
        };
        // In pieces, since BOSH limits the size of a request.
        for piece in numbers.map(message).collect::<Vec<_>>().chunks(500) {
            sender.send_all(piece);
        }
    }

    /// The number and the stanza that the client gets next out of this burst.
    #[track_caller]
    pub fn next(&self, client: &mut Client, what: &str) -> (usize, Element) {
        let stanza = client.expect(what, |stanza| self.number_of(stanza).is_some());
        (self.number_of(&stanza).unwrap(), stanza)
    }

    /// Exactly the valid ones of these arrive next, in order.
    #[track_caller]
    pub fn expect(&self, sink: &mut Client, numbers: Range<usize>) {
        for number in numbers.filter(|number| !self.is_bad(*number)) {
            let (found, stanza) = self.next(sink, &format!("message {number}"));
            assert_eq!((found, stanza.text_of("body")), (number, &*number.to_string()));
        }
    }

    /// Nothing more of this burst arrives ahead of a new message from the sender.
    #[track_caller]
    pub fn expect_no_more(&self, sender: &mut Client, sink: &mut Client) {
        let marker = sender.message("marker@plain.example.com", "");
        sink.with_id(&marker);
        for client in [sink, sender] {
            let more: Vec<_> = client.drain().iter().filter_map(|it| self.number_of(it)).collect();
            assert_eq!(more, [0; 0], "{} got more", client.jid);
        }
    }

    pub fn number_of(&self, stanza: &Element) -> Option<usize> {
        stanza.attr("id").strip_prefix(&self.tag)?.parse().ok()
    }
}
