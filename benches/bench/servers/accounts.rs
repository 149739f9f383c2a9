//! The look-alike check with 100,000 accounts, beside the same with one.

use std::fs;

use super::support::{Client, Gate, Kind, Server, Transport, wait_until};
use super::{percentile, seconds};
use crate::measure::report;

const ACCOUNTS: usize = 100_000;
const SAMPLES: usize = 200;

pub fn run(server: &Server, gate: &mut Gate) {
    let name = server.kind.name();
    let few = registration_ms(server, "few");

    gate.kill();
    add_accounts(server);
    server.restart();
    let mut bystander = server.login("juliet");
    let (mut pings, mut listing) = (Vec::new(), 0.0);
    std::thread::scope(|scope| {
        let starting = scope.spawn(|| {
            listing = seconds(|| {
                gate.run();
                // Too many look-alike letters for any guess, so only the index can know the name.
                wait_until("the accounts are listed", || {
                    condition(server, "11111111111111citizen99999") == "not-acceptable"
                });
            });
        });
        while !starting.is_finished() {
            pings.push(seconds(|| bystander.sync()) * 1e3);
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
    });
    let (median, longest) = (percentile(&mut pings, 50), percentile(&mut pings, 100));
    let figures =
        format!("{listing:.1} s; pings meanwhile {median:.1} ms, at most {longest:.0} ms");
    report(&format!("{name}, listing 100,000 accounts"), &figures, "no stall");

    let many = registration_ms(server, "many");
    let figures = format!("{many:.2} ms, with one {few:.2} ms: {:.2} times", many / few);
    report(&format!("{name}, registering among 100,000 accounts"), &figures, "about 1");
}

/// The median time until a new name is accepted.
fn registration_ms(server: &Server, prefix: &str) -> f64 {
    let sample = |n| {
        let mut client = Client::connect(server, Transport::Tcp);
        seconds(|| assert_eq!(client.register(&format!("{prefix}{n}")).attr("type"), "result"))
            * 1e3
    };
    percentile(&mut (0..SAMPLES).map(sample).collect::<Vec<_>>(), 50)
}

fn condition(server: &Server, name: &str) -> String {
    let answer = Client::connect(server, Transport::Tcp).register(name);
    answer.condition().expect("the look-alike is refused").to_owned()
}

/// Writes to the storage, since the admin's tools would take hours.
fn add_accounts(server: &Server) {
    const STEM: &str = "llllllllllllllcitizen";
    match server.kind {
        Kind::Prosody => {
            let folder = server.dir.join("data/example%2ecom/accounts");
            for n in 0..ACCOUNTS {
                fs::write(folder.join(format!("{STEM}{n}.dat")), "return { password = 'p' };")
                    .unwrap();
            }
        }
        Kind::Ejabberd => drop(server.eval(&format!(
            r#"lists:foreach(fun(N) ->
                   Name = <<"{STEM}", (integer_to_binary(N))/binary>>,
                   mnesia:dirty_write({{passwd, {{Name, <<"example.com">>}}, <<"p">>}})
               end, lists:seq(0, {ACCOUNTS} - 1))"#
        ))),
    }
}
