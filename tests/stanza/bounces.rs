use crate::inspected;

#[test]
fn a_bounce_keeps_the_id_and_explains() {
    let stanza = "<message id='a&lt;&apos;' from='juliet@example.com/x' to='henryⅣ@example.net'>\
                  <body>secret</body></message>";
    let errors = "urn:ietf:params:xml:ns:xmpp-stanzas";
    assert_eq!(
        inspected(stanza).bounce.unwrap(),
        format!(
            "<message type='error' id='a&lt;&#39;' from='example.net' to='juliet@example.com/x'>\
             <error type='modify'><jid-malformed xmlns='{errors}'/><text xmlns='{errors}' xml:lang='en'>\
             Invalid recipient address: the localpart may not contain U+2163, a compatibility \
             character. Rule: IdentifierClass (RFC 8264, section 9.17).</text></error></message>"
        )
    );
}

#[test]
fn no_bounce_holds_a_malformed_address() {
    for (addresses, expected) in [
        ("from='♚@a.example' to='b.example'", "<iq type='error' from='b.example' to='a.example'>"),
        (
            "from='r@a.example/ n' to='x@b.example'",
            "<iq type='error' from='x@b.example' to='a.example'>",
        ),
        ("to='r@b.example/ n'", "<iq type='error' from='r@b.example'>"),
        ("from='x@a.example' to='x@a_b.example'", "<iq type='error' to='x@a.example'>"),
        ("from='x@a b' to='x@y@b.example'", "<iq type='error'>"),
    ] {
        let bounce = inspected(&format!("<iq type='get' {addresses}/>")).bounce.unwrap();
        assert!(bounce.starts_with(expected), "{addresses}: {bounce}");
        assert_eq!(inspected(&bounce).findings, []);
    }
}

#[test]
fn a_refused_join_is_answered_by_the_room_and_keeps_its_element() {
    let muc = "<x xmlns='http://jabber.org/protocol/muc'";
    let join = format!(
        "<presence to='den@rooms.example/ kit'>{muc}><password>p</password></x></presence>"
    );
    let start = format!("<presence type='error' from='den@rooms.example'>{muc}/><error ");
    assert!(inspected(&join).bounce.unwrap().starts_with(&start));
}

#[test]
fn an_exception_is_named_only_if_it_is_enough() {
    let names_one =
        |to| inspected(&format!("<message to='{to}'/>")).bounce.unwrap().contains("exception");
    assert!(names_one("a@a_b.example/r") && !names_one("a@a_b.example/ r"));
}

#[test]
fn an_error_or_a_result_is_refused_without_an_answer() {
    for xml in [
        "<message type='error' to='♚@x'/>",
        "<presence type='error' to='♚@x'/>",
        "<iq type='error' to='♚@x'/>",
        "<iq type='result' to='♚@x'/>",
        "<db:result type='valid' from='a_b.example'/>",
    ] {
        let inspection = inspected(xml);
        assert_eq!((inspection.is_refused(), inspection.bounce), (true, None), "{xml}");
    }
}

#[test]
fn what_is_no_stanza_is_refused_in_its_own_protocol() {
    for (xml, start) in [
        ("<stream:stream to='a_b.example'>", "<stream:error "),
        (
            "<db:verify id='1' from='a_b.example' to='example.com'/>",
            "<db:verify xmlns:db='jabber:server:dialback' type='error' id='1' from='example.com'>",
        ),
        (
            "<authenticate xmlns='urn:xmpp:sasl:2'><bind xmlns='urn:xmpp:bind:0'><tag> a</tag></bind></authenticate>",
            "<failure xmlns='urn:xmpp:sasl:2'>",
        ),
    ] {
        let bounce = inspected(xml).bounce.unwrap();
        assert!(bounce.starts_with(start), "{bounce}");
        assert_eq!(inspected(&bounce).findings, []);
    }
}
