//! Asks the running component, through its listener on loopback.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use crate::component::status::Status;

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: u64 = 16 << 20;

pub(super) fn is_ready(listener: SocketAddr) -> bool {
    request(listener, "GET /ready").is_ok()
}

/// The status once every module has tried a bad address, without the outcomes of earlier tests.
pub(super) fn test(listener: SocketAddr) -> io::Result<Status> {
    let number: u64 = serde_json::from_str(&request(listener, "POST /test")?)?;
    let deadline = Instant::now() + TIMEOUT;
    loop {
        let mut status: Status = serde_json::from_str(&request(listener, "GET /status")?)?;
        status
            .hosts
            .values_mut()
            .for_each(|host| drop(host.tested.take_if(|tested| tested.number < number)));
        if !status.connected
            || status.hosts.values().all(|host| host.tested.is_some())
            || Instant::now() > deadline
        {
            return Ok(status);
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The body of an answer with the status 200.
fn request(listener: SocketAddr, line: &str) -> io::Result<String> {
    let mut socket = TcpStream::connect_timeout(&listener, TIMEOUT)?;
    socket.set_read_timeout(Some(TIMEOUT))?;
    socket.write_all(format!("{line} HTTP/1.0\r\nContent-Length: 0\r\n\r\n").as_bytes())?;
    let mut answer = String::new();
    socket.take(MAX_ANSWER_BYTES).read_to_string(&mut answer)?;
    let body =
        answer.split_once("\r\n\r\n").filter(|(head, _)| head.split(' ').nth(1) == Some("200"));
    body.map(|(_, body)| body.to_owned()).ok_or_else(|| io::ErrorKind::InvalidData.into())
}
