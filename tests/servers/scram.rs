//! SCRAM-SHA-1 (RFC 5802) with the username and password as they are given, which no library sends.

use data_encoding::BASE64;
use ring::{digest, hmac, pbkdf2};

use crate::support::{Client, Server, Transport};

const SASL: &str = "urn:ietf:params:xml:ns:xmpp-sasl";

pub fn logs_in(server: &Server, user: &str, password: &str) -> bool {
    let mut client = Client::connect(server, Transport::Tcp);
    let mut send = |start: &str, name: &str, text: &str| {
        client
            .send(&format!("<{start} xmlns='{SASL}'>{}</{name}>", BASE64.encode(text.as_bytes())));
        client
            .expect("SASL's answer", |it| ["challenge", "success", "failure"].contains(&&*it.name))
    };
    let first = format!("n={user},r=nonce");
    let answer = send("auth mechanism='SCRAM-SHA-1'", "auth", &format!("n,,{first}"));
    if answer.name == "failure" {
        return false;
    }
    let challenge = String::from_utf8(BASE64.decode(answer.text.as_bytes()).unwrap()).unwrap();
    let field = |name| challenge.split(',').find_map(|field| field.strip_prefix(name)).unwrap();

    let (salt, mut salted) = (BASE64.decode(field("s=").as_bytes()).unwrap(), [0; 20]);
    pbkdf2::derive(
        pbkdf2::PBKDF2_HMAC_SHA1,
        field("i=").parse().unwrap(),
        &salt,
        password.as_bytes(),
        &mut salted,
    );
    let sign = |key: &[u8], text: &str| {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, key), text.as_bytes())
    };
    let (key, last) = (sign(&salted, "Client Key"), format!("c=biws,r={}", field("r=")));
    let stored = digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, key.as_ref());
    let signature = sign(stored.as_ref(), &format!("{first},{challenge},{last}"));
    let proof: Vec<_> = key.as_ref().iter().zip(signature.as_ref()).map(|(a, b)| a ^ b).collect();
    send("response", "response", &format!("{last},p={}", BASE64.encode(&proof))).name == "success"
}
