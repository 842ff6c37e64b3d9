//! An RFC 1413 ident server on 127.0.0.1.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::thread;

use super::DEADLINE;

pub struct IdentServer(TcpListener);

impl IdentServer {
    /// Takes connections and never answers.
    pub fn silent() -> Self {
        Self(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap())
    }

    /// Answers each query with its ports and then `reply`, such as `USERID : UNIX : ann`.
    pub fn replying(reply: &'static str) -> Self {
        let server = Self::silent();
        let listener = server.0.try_clone().unwrap();
        thread::spawn(move || {
            for mut peer in listener.incoming().map_while(Result::ok) {
                peer.set_read_timeout(Some(DEADLINE)).unwrap();
                let mut query = String::new();
                if BufReader::new(&peer).read_line(&mut query).is_ok() {
                    let _ = peer.write_all(format!("{} : {reply}\r\n", query.trim()).as_bytes());
                }
            }
        });
        server
    }

    pub fn port(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }
}

impl Drop for IdentServer {
    fn drop(&mut self) {
        // Makes the thread's `accept` fail.
        let _ = rustix::net::shutdown(&self.0, rustix::net::Shutdown::Both);
    }
}
