//! TCP without delays, which would add up: a run is thousands of small round trips.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;

use super::Socket;

pub(super) async fn connect(address: SocketAddr) -> io::Result<Box<dyn Socket>> {
    let tcp = TcpStream::connect(address).await?;
    tcp.set_nodelay(true)?;
    let (reading, writing) = tcp.into_split();
    Ok(Box::new(tokio::io::join(Acknowledging(reading), writing)))
}

/// Acknowledges what it reads at once. A server with Nagle's algorithm on holds its next write
/// back until then, which otherwise costs 40 ms after each TLS handshake with Prosody.
struct Acknowledging(OwnedReadHalf);

impl AsyncRead for Acknowledging {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.0).poll_read(context, out))?;
        // The kernel forgets the option, so it is set again each time. Only speed depends on it.
        #[cfg(target_os = "linux")]
        let _ = self.0.as_ref().set_quickack(true);
        Poll::Ready(Ok(()))
    }
}
