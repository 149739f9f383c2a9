//! Lists and tables as people have them.

use crate::run::{on_file, on_stdin, savings, windows_1252};

const DOMAIN: &[&str] = &["--domain", "example.com"];

#[test]
fn every_layout_gives_the_result_of_the_plain_list() {
    let rows =
        |row: &str| ["juliet", "♚", "#josé"].map(|name| row.replace('N', name) + "\n").concat();
    for (head, row, options) in [
        ("", "N@example.com", &[][..]),
        ("", " N@example.com \t", &[]),
        ("", "\"N@example.com\"", &[]),
        ("", "N@example.com;;", &[]),
        ("", "N", DOMAIN),
        ("# all of them\n", "N", DOMAIN),
        ("Accounts of our server\n\n", "N@example.com", &[]),
        ("Export\n", "N@example.com", &[]),
        ("Username\n", "N", DOMAIN),
        ("name,jabber\n", "xN,N@example.com", DOMAIN),
        ("Our accounts\nJID\n", "N@example.com", DOMAIN),
        ("Accounts\nJID\n", "N@example.com", &[]),
        ("password,jid\n", "s3cret,N@example.com", &[]),
        ("Accounts\nid;jid\n", "1;N@example.com", &[]),
        ("Users;\nid;username\n", "1;N", DOMAIN),
        ("Accounts\n", "1;N@example.com", &[]),
        ("username,\n", "N,", DOMAIN),
        ("Accounts, 2026\nid,jid\n", "1,N@example.com", DOMAIN),
        ("jid,note\n\"\",\"\"\n", "N@example.com,\"a\n\"", &[]),
        (
            "Accounts, 2026\nName;E-Mail;JID\n",
            "\"A; \"\"B\"\"\nC\";a@mail.example;N@example.com",
            &[],
        ),
        ("Accounts,,\n,,\nid,jid,\n", "1,N@example.com,", &[]),
        ("sep=;\nUSER NAME;Password\n", "N;s3cret", DOMAIN),
        ("Host\tPassword\tUser\n", "example.com\t\tN", &[]),
        ("username,server_host,password\n", "N,example.com,\"s3,cret\"", &[]),
        (" username | password\n", " N | s3cret", DOMAIN),
        ("", "7,N@example.com,s3cret", &[]),
        ("", "7,N@example.com", &[]),
        ("Nummer;Adresse\n", "7;N@example.com", &[]),
        ("", "s3cret;N", &["--domain", "example.com", "--column", "2"]),
        ("Name;Konto\n", "A B;N", &["--domain", "example.com", "--column", "konto"]),
    ] {
        let run = on_file(format!("{head}{}", rows(row)), options);
        assert_eq!((run.status, &*run.err), (1, ""), "{head}{row}");
        assert_eq!(
            (run.accounts(), run.findings()),
            (3, vec!["invalid account ♚@example.com".into()]),
            "{head}{row}"
        );
    }
}

#[test]
fn every_way_of_saving_reads_alike_from_a_file_and_from_standard_input() {
    for saved in savings("Id;JID\n1;juliet@example.com\n2;♚@example.com\n") {
        for run in [on_file(&saved, &[]), on_stdin(&saved, &[])] {
            assert_eq!((run.status, run.accounts()), (1, 2));
            assert_eq!(run.findings(), ["invalid account ♚@example.com"]);
        }
    }
}

#[test]
fn a_code_page_is_named_and_not_guessed() {
    let list = windows_1252("juliet@example.com\n€uro@example.com\nromeo@example.com\n");
    let run = on_file(&list, &[]);
    run.assert_damaged("f, line 2: the text is not UTF-8");
    assert!(run.err.contains("--encoding windows-1252") && run.accounts() == 2);
    let run = on_file(&list, &["--encoding", "windows-1252"]);
    assert_eq!(run.findings(), ["invalid account €uro@example.com"]);
}

#[test]
fn names_that_look_like_headers_or_separators_are_names() {
    assert_eq!(on_file("juliet\nuser\njid\na,b\nc;d\n", DOMAIN).accounts(), 5);
    assert_eq!(
        on_file("a,b@example.com\n", &["--portable"]).findings(),
        ["unportable account a,b@example.com"]
    );
    let notes = on_file("username\njuliet\n", DOMAIN).report()["notes"].clone();
    assert_eq!(notes[0], "f: up to line 1 is taken for a title or header");
    assert_eq!(on_file("user\njuliet\n", DOMAIN).accounts(), 2);
    let every_line = ["--domain", "example.com", "--column", "1"];
    assert_eq!(on_file("john smith\njuliet\nromeo\n", &every_line).accounts(), 3);
    assert_eq!(
        on_file(" username \n----------\n juliet\n romeo\n(2 rows)\n", DOMAIN).accounts(),
        2
    );
}

#[test]
fn a_bad_row_is_named_and_the_rest_is_read() {
    for (row, reason) in [
        ("s3,cret,x@example.com", "the row has more cells"),
        ("s3cret", "the row has fewer cells"),
        ("\"s3cret,x@example.com", "a quote is not closed"),
        ("s3cret,x", "the name has no @domain"),
        ("s3cret,", "the row names no account"),
    ] {
        let run = on_file(format!("password,jid\n1,a@example.com\n{row}\n2,♚@example.com\n"), &[]);
        run.assert_damaged(&format!("f, line 3: {reason}"));
        assert!(run.accounts() == 2 && !format!("{run:?}").contains("cret"), "{run:?}");
    }
    let cut = on_file("user,password\na,1\nb,2\njul", DOMAIN);
    cut.assert_damaged("f, line 4: the row has fewer cells");
}

#[test]
fn what_is_no_list_of_accounts_is_an_error() {
    for (content, cause) in [
        ("", "holds no accounts"),
        ("\n# none\n", "holds no accounts"),
        ("jid\n", "holds no accounts"),
        ("Dear all,\nthe server moves on Monday.\n", "unknown format"),
        ("juliet@example.com:s3cret\nromeo@example.com:s3cret\n", "unknown format"),
        ("juliet s3cret\nromeo s3cret\n", "unknown format"),
        ("juliet,s3cret\nromeo,s3cret\n", "--column"),
        ("juliet,P@s3cret\nromeo,P@s3cret\nnurse,W@s3cret\n♚,s3cret\n", "--column"),
        ("juliet;P@s3cret\nromeo;P@s3cret\n", "--column"),
        ("nick,email\n♚,king@mail.example\nromeo,r@mail.example\n", "--column"),
        ("a@example.com,b@mail.example\nc@example.com,d@mail.example\n", "--column"),
        ("{\"users\":[]}", "JSON is not read"),
        (
            "-- dump\nINSERT INTO users VALUES ('a', 's3cret');\n",
            "does not name this table's columns",
        ),
        ("uid: kit\nuserPassword: s3cret\n", "`key: value` lines"),
        ("host\nexample.com\n", "something other than accounts"),
        ("password\ns3cret'\n", "something other than accounts"),
        ("juliet.dat\n%e2%99%9a.dat\n", "names of files"),
        ("Konto;E-Mail\njuliet;jc@example.com\n♚;king@example.com\n", "column 1 or in column 2"),
        ("Name;Konto\nAnn;juliet\nBob;♚\n", "column 1 or in column 2"),
        ("user,login\njuliet,jc\nking,♚\n", "column 1 or in column 2"),
        ("user,chat\njuliet,jc@example.com\nking,♚@example.com\n", "column 1 or in column 2"),
        ("return {\n};", "give the directory"),
        ("\x01\x02\x03\x04abc", "this is not text"),
        ("PK\x03\x04", "a zip archive or a spreadsheet"),
    ] {
        let run = on_file(content, DOMAIN);
        run.assert_refused(cause);
        assert!(!run.err.contains("s3cret") && !run.err.contains("--column 1"));
    }
    on_file("juliet\nromeo\n", &[]).assert_refused("give their host with --domain");
}

#[test]
fn a_line_that_could_be_an_account_is_no_title() {
    for (list, invalid) in [
        ("Ann Lee\n\ndan\neve\n", "Ann Lee"),
        ("♚\nusername\neve\n", "♚"),
        ("Ann Lee\ndan@example.com\neve@example.com\n", "Ann Lee"),
        ("a b@example.com\njid\neve@example.com\n", "a b"),
    ] {
        let run = on_file(list, DOMAIN);
        assert_eq!(
            (run.accounts(), run.findings()),
            (3, vec![format!("invalid account {invalid}@example.com")]),
            "{list}"
        );
    }
    on_file("♚\ndan@example.com\neve@example.com\n", &[])
        .assert_damaged("line 1: the name has no @domain");
}

#[test]
fn what_is_more_than_a_name_is_never_shown() {
    for line in [
        "kit:s3cret",
        "password: s3cret",
        "kit@example.com s3cret",
        "kit s3cret",
        "♚,s3cret",
        "♚=s3cret",
    ] {
        for options in [DOMAIN, &["--domain", "example.com", "--column", "1"]] {
            let run = on_file(format!("ann\n{line}\nbob\n"), options);
            run.assert_damaged("f, line 2: this is more than a name");
            assert!(!format!("{run:?}").contains("s3cret"), "{run:?}");
        }
    }
    on_file("ann\nkit SEKRET\nbob\n", DOMAIN).assert_damaged("f, line 2: this is more than a name");
    for column in ["2", "password"] {
        on_file("user,password\nkit,s3 cret\n", &["--domain", "example.com", "--column", column])
            .assert_refused("holds passwords");
    }
    on_file("id,jid\n1,a@example.com\n", &[]).assert_says("the accounts were read from column 2");
}
