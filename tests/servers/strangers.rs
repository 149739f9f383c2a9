//! The policy for strangers, between federating servers and with mock services.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::federation::join;
use crate::mocks::Services;
use crate::network::{Federation, HOME, PEER, in_namespace};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, Element, Gate, Port, Server, http_get, wait_until};

in_namespace! {
    prosody: judge_strangers(Prosody, Ejabberd);
    ejabberd: judge_strangers(Ejabberd, Prosody);
}

/// On the operator's deny list, like its rooms.
const LISTED: &str = PEER;
/// Rated as a spam source by the mock.
const RATED: &str = "rated.example";
/// Two days old, and a look-alike of [`HOME`].
const YOUNG: &str = "capu1et.example";
const UNKNOWN: &str = "unknown.example";
const SLOW: &str = "slow.example";
/// Rated as a spam source by a second jidgate.
const SHARED: &str = "shared.example";

/// Long enough for a service that does answer, however loaded the machine.
const AMPLE: Duration = Duration::from_secs(10);

fn judge_strangers(home: Kind, peer: Kind) {
    let federation = Federation::start(home, peer, &[RATED, YOUNG, UNKNOWN, SLOW, SHARED]);
    let services = Services::start(RATED, YOUNG);
    let mut scene = Scene::new(&federation, &services);

    scene.start_gate(&services.url, AMPLE);
    scene.strangers_are_judged_by_their_domain();
    scene.acquaintances_are_never_judged();
    scene.one_jidgate_acts_on_the_ratings_of_another();
    scene.hanging_services_cost_one_budget(&services);
}

struct Scene<'a> {
    home: &'a Server,
    peer: &'a Server,
    gate: Gate,
    juliet: Client,
}

impl<'a> Scene<'a> {
    fn new(Federation { home, peer, .. }: &'a Federation, services: &Services) -> Self {
        let gate = Gate::new(home, "");
        let bootstrap = format!(r#"{{"services": [[["example"], ["{}/"]]]}}"#, services.url);
        gate.write("dns.json", &bootstrap);
        gate.write("deny.txt", &format!("# Sends spam\n{LISTED}\n"));
        Self { home, peer, gate, juliet: home.login("juliet").available() }
    }

    fn start_gate(&mut self, reputation: &str, budget: Duration) {
        self.gate.kill();
        self.gate.configure(&format!(
            "[strangers]\nbudget_ms = {}\ndeny_lists = ['deny.txt']\n\
             [strangers.actions]\ndeny = 'bounce'\nreputation = 'bounce'\nyoung-lookalike = 'bounce'\n\
             [[strangers.services]]\nservice = '{reputation}'\n\
             [rdap]\nbootstrap = 'dns.json'\ncache_dir = 'cache'",
            budget.as_millis()
        ));
        self.gate.run();
        wait_until_asked(self.home, &self.gate);
    }

    fn strangers_are_judged_by_their_domain(&mut self) {
        for (domain, rule) in [(LISTED, "deny"), (RATED, "reputation"), (YOUNG, "young-lookalike")]
        {
            let mut stranger = self.remote("romeo", domain);
            assert_unwelcome(&bounce_of(&mut stranger, &format!("juliet@{HOME}")));
            stranger.send(&format!("<presence type='subscribe' id='s' to='juliet@{HOME}'/>"));
            assert_unwelcome(&stranger.with_id("s"));
            let labels = [("slot", "stranger"), ("rule", rule), ("action", "bounce")];
            self.gate.wait_metric(VERDICTS, &labels, 1.0);
        }
        self.assert_reaches_juliet("romeo", UNKNOWN);
        let others = self.juliet.drain();
        assert!(others.iter().all(|stanza| stanza.attr("from").contains(HOME)), "{others:?}");
    }

    fn acquaintances_are_never_judged(&mut self) {
        self.peer.register("benvolio");
        assert_accepted(&self.juliet.iq("set", "", &roster_item(&format!("benvolio@{LISTED}"))));
        self.assert_reaches_juliet("benvolio", LISTED);

        self.peer.register("mercutio");
        let mut mercutio = self.remote("mercutio", LISTED);
        let address = mercutio.bare().to_owned();
        assert_delivered(&mut self.juliet, &mut mercutio, &address);
        self.assert_reaches_juliet("mercutio", LISTED);

        let (room, mut romeo) = (format!("ball@rooms.{LISTED}"), self.remote("romeo", LISTED));
        join(&mut romeo, &room, "Romeo");
        join(&mut self.juliet, &room, "Juliet");
        romeo.send(&format!("<message type='groupchat' id='g' to='{room}'><body/></message>"));
        self.juliet.with_id("g");
        assert_delivered(&mut romeo, &mut self.juliet, &format!("{room}/Juliet"));

        assert_unwelcome(&bounce_of(&mut romeo, &format!("juliet@{HOME}")));

        // The domain itself in the roster, as a gateway is.
        assert_accepted(&self.juliet.iq("set", "", &roster_item(LISTED)));
        self.assert_reaches_juliet("romeo", LISTED);
        assert_unwelcome(&bounce_of(&mut self.remote("romeo", RATED), &format!("juliet@{HOME}")));
        let removal = roster_item(LISTED).replace("<item", "<item subscription='remove'");
        assert_accepted(&self.juliet.iq("set", "", &removal));
        assert_unwelcome(&bounce_of(&mut romeo, &format!("juliet@{HOME}")));
    }

    fn one_jidgate_acts_on_the_ratings_of_another(&mut self) {
        let port = Port::reserve();
        let service = format!("127.0.0.1:{}", port.number);
        let config =
            format!("[reputation.serve]\nlisten = '{service}'\nspam_lists = ['domains.txt']");
        let mut rater = Gate::new(self.peer, &config);
        rater.write("domains.txt", SHARED);
        rater.run_connected();
        wait_until("ratings are served", || http_get(port.number, "/").is_ok());

        let template = curl(&format!("http://{service}/.well-known/repute-template"));
        assert!(template.contains("{subject}"), "{template}");
        let rating = curl(&format!("http://{service}/xmpp-id/{SHARED}/spam"));
        let rating: serde_json::Value = serde_json::from_str(&rating).unwrap();
        assert_eq!(rating["reputons"][0]["rating"].as_f64(), Some(1.0), "{rating}");

        self.start_gate(&format!("http://{service}"), AMPLE);
        assert_unwelcome(&bounce_of(&mut self.remote("romeo", SHARED), &format!("juliet@{HOME}")));
        self.assert_reaches_juliet("romeo", RATED);
    }

    fn hanging_services_cost_one_budget(&mut self, services: &Services) {
        const COUNT: usize = 1000;
        let budget = Duration::from_secs(1);
        services.hang();
        self.start_gate(&services.url, budget);
        let mut stranger = self.remote("romeo", SLOW);
        let message =
            |n| format!("<message type='chat' to='juliet@{HOME}'><body>{n}</body></message>");
        self.juliet.drain();

        let start = Instant::now();
        stranger.send_all(&(0..COUNT).map(message).collect::<Vec<_>>());
        for number in 0..COUNT {
            assert_eq!(self.juliet.named("message").text_of("body"), number.to_string());
            assert!(start.elapsed() >= budget, "the message did not wait for the services");
        }
        assert_eq!(services.requests_about(SLOW), [format!("/domain/{SLOW}")]);
        let asked = self.gate.metric(VERDICTS, &[("slot", "stranger"), ("source", "component")]);
        assert!(asked < 20.0, "the module asked {asked} times");
    }

    fn remote(&self, user: &str, domain: &str) -> Client {
        bound_at(self.peer, domain, user, &unique()).available()
    }

    #[track_caller]
    fn assert_reaches_juliet(&mut self, user: &str, domain: &str) {
        assert_delivered(
            &mut self.remote(user, domain),
            &mut self.juliet,
            &format!("juliet@{HOME}"),
        );
    }
}

#[track_caller]
fn assert_unwelcome(bounce: &Element) {
    assert_eq!(bounce.condition(), Some("policy-violation"), "{bounce:?}");
    assert!(!bounce.text_of("text").is_empty(), "no reason in {bounce:?}");
}

fn curl(url: &str) -> String {
    let run = Command::new("curl").args(["--fail", "--noproxy", "*", url]).output().unwrap();
    assert!(run.status.success(), "curl {url}: {run:?}");
    String::from_utf8(run.stdout).unwrap()
}
