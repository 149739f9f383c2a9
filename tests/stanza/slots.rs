use jidgate::stanza::{Action, Options, Slot, inspect};
use jidgate::{Exception, Part, Rule};

use crate::inspected;

/// Each has `{}` where the slot is.
#[rustfmt::skip]
const ADDRESS_SLOTS: &[(Slot, Action, &str)] = &[
    (Slot::To, Action::Bounce, "<message to='{}'/>"),
    (Slot::To, Action::Bounce, "<presence xmlns='jabber:server' type='subscribe' to='{}'/>"),
    (Slot::From, Action::Bounce, "<iq type='get' id='1' from='{}'><ping xmlns='urn:xmpp:ping'/></iq>"),
    (Slot::Component, Action::Bounce, "<message xmlns='jabber:component:accept' to='{}'/>"),
    (Slot::Component, Action::Bounce, "<iq xmlns='jabber:component:accept' from='{}'/>"),
    (Slot::Stream, Action::Bounce, "<?xml version='1.0'?><stream:stream xmlns='jabber:client' from='{}'>"),
    (Slot::Stream, Action::Bounce, "<stream:stream to='{}'/>"),
    (Slot::Stream, Action::Bounce, "<open xmlns='urn:ietf:params:xml:ns:xmpp-framing' to='{}'/>"),
    (Slot::Roster, Action::Bounce, "<iq type='set'><query xmlns='jabber:iq:roster'><item jid='{}'/></query></iq>"),
    (Slot::Roster, Action::Bounce, "<iq type='set'><r:query xmlns:r='jabber:iq:roster'><r:item jid='{}'/></r:query></iq>"),
    (Slot::Privacy, Action::Bounce, "<iq type='set'><query xmlns='jabber:iq:privacy'><list name='a'><item type='group' value='a b'/><item type='jid' value='{}'/></list></query></iq>"),
    (Slot::Blocking, Action::Bounce, "<iq type='set'><block xmlns='urn:xmpp:blocking'><item jid='a@example.com'/><item jid='{}'/></block></iq>"),
    (Slot::Blocking, Action::Report, "<iq type='result'><blocklist xmlns='urn:xmpp:blocking'><item jid='{}'/></blocklist></iq>"),
    (Slot::Disco, Action::Bounce, "<iq type='set' to='example.com'><query xmlns='http://jabber.org/protocol/disco#items'><item jid='{}'/></query></iq>"),
    (Slot::Disco, Action::Report, "<iq type='result'><query xmlns='http://jabber.org/protocol/disco#items'><item jid='{}'/></query></iq>"),
    (Slot::Form, Action::Bounce, "<iq type='set'><query xmlns='urn:xmpp:mam:2'><x xmlns='jabber:x:data'><field type='jid-single'><value>{}</value></field><field type='text-single'><value>a b</value></field></x></query></iq>"),
    (Slot::Form, Action::Report, "<message to='romeo@example.com'><x xmlns='jabber:x:data'><field type='jid-multi'><value>a@example.com</value><value><![CDATA[{}]]></value></field></x></message>"),
    (Slot::Bookmark, Action::Report, "<iq type='set'><query xmlns='jabber:iq:private'><storage xmlns='storage:bookmarks'><conference jid='{}'/></storage></query></iq>"),
    (Slot::Bookmark, Action::Report, "<iq type='set'><pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='urn:xmpp:bookmarks:1'><item id='{}'/></publish></pubsub></iq>"),
    (Slot::Vcard, Action::Report, "<iq type='set'><vCard xmlns='vcard-temp'><JABBERID>{}</JABBERID></vCard></iq>"),
    (Slot::Impp, Action::Report, "<iq type='set'><vcard xmlns='urn:ietf:params:xml:ns:vcard-4.0'><impp><uri>xmpp:{}?message</uri></impp><impp><uri>sip:a b</uri></impp></vcard></iq>"),
    (Slot::Delay, Action::Report, "<message to='romeo@example.com'><delay xmlns='urn:xmpp:delay' from='{}'/></message>"),
    (Slot::Room, Action::Bounce, "<iq type='set' to='r@rooms.example'><query xmlns='http://jabber.org/protocol/muc#admin'><item affiliation='member' role='moderator' jid='{}'/></query></iq>"),
    (Slot::Room, Action::Bounce, "<iq type='set' to='r@rooms.example'><query xmlns='http://jabber.org/protocol/muc#owner'><x xmlns='jabber:x:data'><field var='muc#roomconfig_roomadmins'><value>{}</value></field></x></query></iq>"),
    (Slot::Room, Action::Bounce, "<message to='r@rooms.example'><x xmlns='http://jabber.org/protocol/muc#user'><invite to='{}'/></x></message>"),
    (Slot::Room, Action::Report, "<message to='romeo@example.com/r'><x xmlns='http://jabber.org/protocol/muc#user'><decline to='{}'/></x></message>"),
    (Slot::Pubsub, Action::Bounce, "<iq type='set' to='romeo@example.com'><pubsub xmlns='http://jabber.org/protocol/pubsub'><subscribe node='n' jid='{}'/></pubsub></iq>"),
    (Slot::Pubsub, Action::Bounce, "<iq type='set'><pubsub xmlns='http://jabber.org/protocol/pubsub#owner'><affiliations node='n'><affiliation jid='{}' affiliation='member'/></affiliations></pubsub></iq>"),
    (Slot::Archive, Action::Bounce, "<iq type='set'><prefs xmlns='urn:xmpp:mam:1'><always><jid>{}</jid></always></prefs></iq>"),
    (Slot::Archive, Action::Bounce, "<iq type='set'><query xmlns='urn:xmpp:mam:2'><x xmlns='jabber:x:data'><field var='with'><value>{}</value></field></x></query></iq>"),
    (Slot::Push, Action::Bounce, "<iq type='set'><enable xmlns='urn:xmpp:push:0' jid='{}' node='n'/></iq>"),
    (Slot::Account, Action::Bounce, "<iq type='set'><command xmlns='http://jabber.org/protocol/commands' node='http://jabber.org/protocol/admin#add-user'><x xmlns='jabber:x:data'><field var='accountjid' type='jid-single'><value>{}</value></field></x></command></iq>"),
];

#[rustfmt::skip]
const PART_SLOTS: &[(Slot, Part, &str)] = &[
    (Slot::Bind, Part::Resourcepart, "<iq type='set'><bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'><resource>{}</resource></bind></iq>"),
    (Slot::Bind, Part::Resourcepart, "<authenticate xmlns='urn:xmpp:sasl:2'><bind xmlns='urn:xmpp:bind:0'><tag>{}</tag></bind></authenticate>"),
    (Slot::Dialback, Part::Domainpart, "<db:result from='{}' to='example.com'>key</db:result>"),
    (Slot::Dialback, Part::Domainpart, "<verify xmlns='jabber:server:dialback' to='{}'/>"),
    (Slot::Nickname, Part::Resourcepart, "<iq type='set' to='r@rooms.example'><query xmlns='http://jabber.org/protocol/muc#admin'><item role='moderator' nick='{}'/></query></iq>"),
    (Slot::Register, Part::Localpart, "<iq type='set'><query xmlns='jabber:iq:register'><username>{}</username><password>a b</password></query></iq>"),
    (Slot::Register, Part::Localpart, "<iq type='set'><query xmlns='jabber:iq:register'><x xmlns='jabber:x:data'><field var='username'><value>{}</value></field><field var='password'><value>a b</value></field></x></query></iq>"),
];

#[test]
fn each_address_slot_finds_a_bad_address_and_passes_a_good_one() {
    for &(slot, action, template) in ADDRESS_SLOTS {
        assert_eq!(inspected(&template.replace("{}", "José@example.com")).findings, []);
        let inspection = inspected(&template.replace("{}", "♚@example.com"));
        let found: Vec<_> =
            inspection.findings.iter().map(|f| (f.slot, f.action, f.error.rule())).collect();
        assert_eq!(found, [(slot, action, Rule::Symbol)], "{template}");
        assert_eq!(inspection.bounce.is_some(), action == Action::Bounce, "{template}");
    }
}

#[test]
fn a_part_slot_holds_that_part_alone() {
    for &(slot, part, template) in PART_SLOTS {
        let good = if part == Part::Resourcepart { "♚ a@b/c" } else { "José" };
        assert_eq!(inspected(&template.replace("{}", good)).findings, []);
        let inspection = inspected(&template.replace("{}", " x"));
        let found: Vec<_> = inspection.findings.iter().map(|f| (f.slot, f.error.part())).collect();
        assert_eq!(found, [(slot, part)], "{template}");
        assert!(inspection.bounce.unwrap().contains("<jid-malformed "));
    }
}

#[test]
fn dialback_holds_a_domain_alone() {
    for address in ["romeo@example.net", "example.net/orchard"] {
        let inspection = inspected(&format!("<db:result from='{address}' to='example.com'/>"));
        assert!(inspection.is_refused(), "{address}");
        assert!(inspection.bounce.unwrap().contains(" to='example.net'>"));
    }
}

#[test]
fn the_cases_cover_every_slot_and_names_round_trip() {
    for (index, &slot) in Slot::ALL.iter().enumerate() {
        assert!(
            ADDRESS_SLOTS.iter().any(|c| c.0 == slot) || PART_SLOTS.iter().any(|c| c.0 == slot)
        );
        assert_eq!((slot.name().parse(), slot as usize), (Ok(slot), index));
    }
}

#[test]
fn a_payload_is_refused_only_where_the_server_acts_on_it() {
    let roster = "<query xmlns='jabber:iq:roster'><item jid='a b@example.com'/></query>";
    for (to, refused) in [
        ("example.com", true),
        ("Juliet@Example.com", true),
        ("juliet@example.com/phone", false),
        ("romeo@example.com", false),
    ] {
        let iq =
            format!("<iq type='set' from='juliet@example.com/balcony' to='{to}'>{roster}</iq>");
        assert_eq!(inspected(&iq).is_refused(), refused, "{to}");
    }
}

#[test]
fn getting_rid_of_an_address_has_no_finding() {
    for xml in [
        "<iq type='set'><query xmlns='jabber:iq:roster'><item jid='♚@x' subscription='remove'/></query></iq>",
        "<iq type='set'><unblock xmlns='urn:xmpp:blocking'><item jid='♚@x'/></unblock></iq>",
        "<iq type='set'><query xmlns='http://jabber.org/protocol/muc#admin'><item jid='♚@x' affiliation='none'/></query></iq>",
        "<iq type='set'><query xmlns='http://jabber.org/protocol/muc#admin'><item nick=' x' role='none'/></query></iq>",
        "<iq type='set'><pubsub xmlns='http://jabber.org/protocol/pubsub'><unsubscribe jid='♚@x'/></pubsub></iq>",
        "<iq type='set'><disable xmlns='urn:xmpp:push:0' jid='♚@x'/></iq>",
        "<iq type='set'><query xmlns='jabber:iq:register'><x xmlns='jabber:x:data'><field var='FORM_TYPE'>\
         <value>jabber:iq:register:cancel</value></field><field var='username'><value>a@x</value></field></x></query></iq>",
        "<presence type='unsubscribe' to='♚@x'/>",
        "<presence type='unsubscribed' to='♚@x'/>",
        "<presence type='unavailable' from='♚@x' to='♚@x'/>",
        "<iq type='set'><command xmlns='http://jabber.org/protocol/commands' \
         node='http://jabber.org/protocol/admin#delete-user'><x xmlns='jabber:x:data'>\
         <field type='jid-multi'><value>♚@x</value></field></x></command></iq>",
    ] {
        assert_eq!(inspected(xml).findings, [], "{xml}");
    }
}

#[test]
fn what_only_resembles_a_slot_is_left_alone() {
    for xml in [
        "<iq type='set'><query xmlns='urn:example'><item jid='♚@x'/></query></iq>",
        "<iq type='set'><jingle xmlns='urn:xmpp:jingle:1' initiator='♚@x'/></iq>",
        "<iq type='set'><vCard xmlns='vcard-temp'><JABBERID/></vCard></iq>",
        "<message xmlns='urn:example' to='♚@x'/>",
        "<message xmlns:x='urn:example' x:to='♚@x'/>",
    ] {
        assert_eq!(inspected(xml).findings, [], "{xml}");
    }
}

#[test]
fn values_are_read_as_xml_defines_them() {
    let rule = |xml| inspected(xml).findings.first().map(|finding| finding.error.rule());
    assert_eq!(rule("<message to='&#x265A;@x'/>"), Some(Rule::Symbol));
    assert_eq!(rule("<message to='a&amp;b@x'/>"), Some(Rule::Excluded));
    assert_eq!(rule("<message to='a@x/b&#9;c'/>"), Some(Rule::Control));
    assert_eq!(rule("<message to='a@x/b\tc'/>"), None);
    assert_eq!(rule("<message to=''/>"), Some(Rule::Empty));
}

#[test]
fn options_change_actions_and_exceptions() {
    let xml = "<message to='a@foo_bar.example'/>";
    let with = |options: Options| inspect(xml, &options).unwrap();
    assert!(with(Options::default()).bounce.unwrap().contains("underscore-in-domain"));
    assert_eq!(
        with(Options::default().with_exceptions(Exception::UnderscoreInDomain.into())).findings,
        []
    );
    assert_eq!(with(Options::default().with_action(Slot::To, Action::Off)).findings, []);
    let reported = with(Options::default().with_action(Slot::To, Action::Report));
    assert_eq!((reported.findings.len(), reported.is_refused(), reported.bounce), (1, false, None));
}
