//! The transports. Each has a thread that reads all the time, so a long burst cannot deadlock.

use std::io::{self, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::path::Path;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::thread;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use tungstenite::protocol::Role;
use tungstenite::{ClientRequestBuilder, Message, WebSocket};

use super::PATIENCE;
use super::bosh::Bosh;
use super::xml::{Element, Elements};

pub enum Link {
    Socket(Wire),
    WebSocket(Box<WebSocket<TcpStream>>),
    Bosh(Bosh),
}

impl Link {
    pub fn socket(socket: TcpStream, inbox: Sender<Element>) -> Self {
        let socket = Arc::new(socket);
        let wire = Wire { socket, tls: Arc::default(), pending: io::Cursor::default() };
        let mut elements = Elements::new(BufReader::new(wire.clone()));
        thread::spawn(move || elements.try_for_each(|element| inbox.send(element).ok()));
        Self::Socket(wire)
    }

    pub fn websocket(host: &str, port: u16, inbox: Sender<Element>) -> Self {
        let socket = connect(port);
        let uri = format!("ws://{host}/xmpp-websocket").parse().unwrap();
        let request = ClientRequestBuilder::new(uri).with_sub_protocol("xmpp");
        let (mut reader, _) = tungstenite::client(request, socket.try_clone().unwrap()).unwrap();
        thread::spawn(move || {
            while let Ok(message) = reader.read() {
                if let Message::Text(text) = message {
                    Element::parse(&text).map(|element| inbox.send(element));
                }
            }
        });
        Self::WebSocket(Box::new(WebSocket::from_raw_socket(socket, Role::Client, None)))
    }

    pub fn open_stream(&mut self, host: &str) {
        let header = match self {
            Self::Socket(_) => format!(
                "<stream:stream xmlns='jabber:client' to='{host}' version='1.0' \
                 xmlns:stream='http://etherx.jabber.org/streams'>"
            ),
            Self::WebSocket(_) => format!(
                "<open xmlns='urn:ietf:params:xml:ns:xmpp-framing' to='{host}' version='1.0'/>"
            ),
            Self::Bosh(bosh) => return bosh.open_stream(),
        };
        self.send(&[header]).unwrap();
    }

    pub fn close_stream(&mut self) {
        let _ = match self {
            Self::Socket(wire) => wire.write("</stream:stream>"),
            Self::WebSocket(_) => {
                self.send(&["<close xmlns='urn:ietf:params:xml:ns:xmpp-framing'/>"])
            }
            Self::Bosh(bosh) => bosh.post("type='terminate'", ""),
        };
    }

    /// Sends the elements in as few writes as the transport allows.
    pub fn send(&mut self, elements: &[impl AsRef<str>]) -> io::Result<()> {
        let mut elements = elements.iter().map(AsRef::as_ref);
        match self {
            Self::Socket(wire) => wire.write(&elements.collect::<String>()),
            Self::WebSocket(socket) => elements
                .try_for_each(|element| socket.write(Message::text(qualified(element))))
                .and_then(|()| socket.flush())
                .map_err(io::Error::other),
            Self::Bosh(bosh) => bosh.post("", &elements.map(qualified).collect::<String>()),
        }
    }

    pub fn start_tls(&mut self, host: &str, ca: &Path) {
        let Self::Socket(wire) = self else { panic!("TLS needs a plain socket") };
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(ca).unwrap()).unwrap();
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, as the servers do")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_no_client_auth();
        let name = host.to_owned().try_into().unwrap();
        let mut tls = ClientConnection::new(Arc::new(config), name).unwrap();
        tls.set_buffer_limit(None);
        *wire.tls.lock().unwrap() = Some(tls);
    }

    pub fn shut_down(&mut self, how: Shutdown) {
        match self {
            Self::Socket(wire) => _ = wire.socket.shutdown(how),
            Self::WebSocket(socket) => _ = socket.get_ref().shutdown(how),
            Self::Bosh(bosh) => bosh.stop_polling(),
        }
    }
}

pub fn connect(port: u16) -> TcpStream {
    let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).expect("the server listens");
    socket.set_nodelay(true).unwrap();
    socket.set_write_timeout(Some(PATIENCE)).unwrap();
    socket
}

/// Outside a stream, a stanza has to name its namespace.
fn qualified(element: &str) -> String {
    let stanza = ["<message", "<presence", "<iq"].into_iter().find(|tag| element.starts_with(tag));
    match stanza {
        Some(tag) => element.replacen(tag, &format!("{tag} xmlns='jabber:client'"), 1),
        None => element.to_owned(),
    }
}

/// A socket that one thread reads and another writes, and that can turn to TLS.
#[derive(Clone)]
pub struct Wire {
    socket: Arc<TcpStream>,
    tls: Arc<Mutex<Option<ClientConnection>>>,
    pending: io::Cursor<Vec<u8>>,
}

impl Wire {
    fn write(&self, text: &str) -> io::Result<()> {
        let mut records = Vec::new();
        match &mut *self.tls.lock().unwrap() {
            None => records.extend(text.as_bytes()),
            Some(tls) => {
                tls.writer().write_all(text.as_bytes())?;
                while tls.wants_write() {
                    tls.write_tls(&mut records)?;
                }
            }
        }
        (&*self.socket).write_all(&records)
    }

    fn decrypt(&self, mut received: &[u8]) -> io::Result<Vec<u8>> {
        let mut tls = self.tls.lock().unwrap();
        let Some(tls) = &mut *tls else { return Ok(received.to_vec()) };
        let mut plain = Vec::new();
        while !received.is_empty() && tls.read_tls(&mut received)? > 0 {
            let available = tls.process_new_packets().map_err(io::Error::other)?;
            let length = available.plaintext_bytes_to_read() as u64;
            tls.reader().take(length).read_to_end(&mut plain)?;
        }
        // The rest of the handshake, and the stream header that waited for it.
        while tls.wants_write() {
            tls.write_tls(&mut &*self.socket)?;
        }
        Ok(plain)
    }
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let count @ 1.. = self.pending.read(buffer)? {
                return Ok(count);
            }
            match (&*self.socket).read(buffer)? {
                0 => return Ok(0),
                count => self.pending = io::Cursor::new(self.decrypt(&buffer[..count])?),
            }
        }
    }
}
