//! Dials one server: each of its addresses, and the second try of `allow` and `prefer`.

use std::error::Error;
use std::io;
use std::net::ToSocketAddrs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use postgres::config::SslMode;
use postgres::error::SqlState;
use postgres::tls::{MakeTlsConnect, TlsConnect};
use postgres::{Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::encryption::Encryption;
use super::target::Target;
use crate::tls;

pub(super) struct Failure {
    pub reason: String,
    /// Whether libpq would go on to the next address or host. After a refusal it does not.
    pub try_elsewhere: bool,
}

pub(super) fn connect(
    config: &Config,
    target: &Target,
    encryption: &Encryption,
) -> Result<Client, Failure> {
    if target.is_socket() {
        return negotiate(config.clone().host_path(&target.host), encryption);
    }
    let addresses = match target.address {
        Some(address) => vec![address],
        None => (&*target.host, target.port)
            .to_socket_addrs()
            .map_err(|error| Failure::unreachable(error.to_string()))?
            .map(|found| found.ip())
            .collect(),
    };
    let mut outcome = Err(Failure::unreachable("the host has no address".into()));
    for address in addresses {
        // The driver refuses TLS without a name.
        let name = target.host_name().map_or_else(|| address.to_string(), str::to_owned);
        outcome = negotiate(config.clone().host(&name).hostaddr(address), encryption);
        if !outcome.as_ref().is_err_and(|failure| failure.try_elsewhere) {
            break;
        }
    }
    outcome
}

fn negotiate(config: &Config, encryption: &Encryption) -> Result<Client, Failure> {
    let progress = Arc::new(Progress::default());
    let error = match dial(config, encryption.first, encryption, &progress)? {
        Ok(client) => return Ok(client),
        Err(error) => error,
    };
    let first = Failure::of(&error, &progress);
    let had_tls = progress.began_tls.load(Ordering::Relaxed);
    // Class 28 is a refusal by pg_hba.conf, or of the password.
    let was_refused = error.code().is_some_and(|code| code.code().starts_with("28"));
    let broke = cause::<io::Error>(&error).is_some() && !first.try_elsewhere;
    let (mode, how) = match encryption.second {
        Some(SslMode::Disable) if had_tls && (was_refused || broke) => {
            (SslMode::Disable, "without")
        }
        Some(SslMode::Require) if was_refused => (SslMode::Require, "with"),
        _ => return Err(first),
    };
    let progress = Arc::default();
    dial(config, mode, encryption, &progress)?.map_err(|error| {
        let second = Failure::of(&error, &progress);
        if second.reason == first.reason {
            return second;
        }
        Failure { reason: format!("{}; then {how} TLS: {}", first.reason, second.reason), ..second }
    })
}

/// The driver's timeout covers only TCP, and libpq's the whole login. Hence the thread.
fn dial(
    config: &Config,
    mode: SslMode,
    encryption: &Encryption,
    progress: &Arc<Progress>,
) -> Result<Result<Client, postgres::Error>, Failure> {
    let timeout = config.get_connect_timeout().copied().unwrap_or(Duration::MAX);
    let tls = Watched(MakeRustlsConnect::new(encryption.tls.clone()), Arc::clone(progress));
    let (mut config, (sender, receiver)) = (config.clone(), mpsc::channel());
    std::thread::Builder::new()
        .spawn(move || drop(sender.send(config.ssl_mode(mode).connect(tls))))
        .map_err(|error| Failure::unreachable(error.to_string()))?;
    let late = |_| Failure::unreachable(format!("no answer within {} s", timeout.as_secs()));
    receiver.recv_timeout(timeout).map_err(late)
}

impl Failure {
    fn unreachable(reason: String) -> Self {
        Self { reason, try_elsewhere: true }
    }

    fn of(error: &postgres::Error, progress: &Progress) -> Self {
        let io = cause::<io::Error>(error);
        let reason = match (io.and_then(|io| io.get_ref()?.downcast_ref()), error.source()) {
            (Some(error), _) => tls::explain(error),
            (None, Some(cause)) if cause.to_string() == "password missing" => {
                "the server wants a password: put it in PGPASSWORD or ~/.pgpass".into()
            }
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        };
        let try_elsewhere = !progress.connected.load(Ordering::Relaxed)
            || error.code() == Some(&SqlState::CANNOT_CONNECT_NOW)
            // This is how the driver says that `target_session_attrs` is not met.
            || io.is_some_and(|io| io.kind() == io::ErrorKind::PermissionDenied);
        Self { reason, try_elsewhere }
    }
}

fn cause<T: Error + 'static>(error: &postgres::Error) -> Option<&T> {
    error.source()?.downcast_ref()
}

/// How far an attempt got, which the driver's error does not tell.
#[derive(Default)]
struct Progress {
    connected: AtomicBool,
    began_tls: AtomicBool,
}

/// The driver asks for a TLS connector once it has a socket, and uses it if the server agrees.
struct Watched<T>(T, Arc<Progress>);

impl<T: MakeTlsConnect<Socket>> MakeTlsConnect<Socket> for Watched<T> {
    type Stream = T::Stream;
    type TlsConnect = Watched<T::TlsConnect>;
    type Error = T::Error;

    fn make_tls_connect(&mut self, host: &str) -> Result<Self::TlsConnect, T::Error> {
        self.1.connected.store(true, Ordering::Relaxed);
        Ok(Watched(self.0.make_tls_connect(host)?, Arc::clone(&self.1)))
    }
}

impl<T: TlsConnect<Socket>> TlsConnect<Socket> for Watched<T> {
    type Stream = T::Stream;
    type Error = T::Error;
    type Future = T::Future;

    fn connect(self, socket: Socket) -> T::Future {
        self.1.began_tls.store(true, Ordering::Relaxed);
        self.0.connect(socket)
    }
}
