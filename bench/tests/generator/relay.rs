//! The least of an IRC server, which can be told to mishandle one message.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

pub const FREEZE: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    None,
    Drop,
    Repeat,
    /// Holds a message back until its sender's next one has gone out.
    Swap,
    Garble,
    Refuse,
    Mute,
    /// Grants capabilities, and sends no tags.
    Untagged,
    /// Turns away the client whose nick ends in `-7`.
    Full,
    /// Stops everyone for [`FREEZE`] at the first QUIT.
    Freeze,
}

struct Client {
    stream: TcpStream,
    nick: String,
    channel: String,
    wants_tags: bool,
    held: Option<String>,
}

struct Relay {
    /// Strikes once.
    fault: Fault,
    clients: Vec<Client>,
}

pub fn start(fault: Fault) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let relay = Arc::new(Mutex::new(Relay { fault, clients: Vec::new() }));
    thread::spawn(move || {
        for (client, stream) in listener.incoming().map_while(Result::ok).enumerate() {
            let lines = BufReader::new(stream.try_clone().unwrap()).lines();
            let _ = stream.set_nodelay(true);
            let (nick, channel, wants_tags) = Default::default();
            relay.lock().unwrap().clients.push(Client {
                stream,
                nick,
                channel,
                wants_tags,
                held: None,
            });
            let relay = Arc::clone(&relay);
            thread::spawn(move || {
                for line in lines.map_while(Result::ok) {
                    relay.lock().unwrap().handle(client, &line);
                }
            });
        }
    });
    address
}

impl Relay {
    fn send(&self, client: usize, line: &str) {
        let _ = (&self.clients[client].stream).write_all(format!("{line}\r\n").as_bytes());
    }

    fn handle(&mut self, client: usize, line: &str) {
        match line.split_once(' ').unwrap() {
            _ if self.fault == Fault::Mute => {}
            ("CAP", _) => self.clients[client].wants_tags = self.fault != Fault::Untagged,
            ("NICK", nick) if self.fault == Fault::Full && nick.ends_with("-7") => {
                self.send(client, "ERROR :Server is full");
            }
            ("QUIT", _) => {
                if self.fault == Fault::Freeze {
                    self.fault = Fault::None;
                    thread::sleep(FREEZE);
                }
                let _ = self.clients[client].stream.shutdown(Shutdown::Both);
            }
            ("NICK", nick) => self.clients[client].nick = nick.into(),
            // Nobody is welcomed without answering a PING.
            ("USER", _) => self.send(client, "PING :cookie"),
            ("PONG", ":cookie") => self.send(client, ":relay 001 you :Hi\r\n:relay 422 you :None"),
            ("PING", token) => self.send(client, &format!(":relay PONG relay {token}")),
            ("JOIN", channel) => {
                self.clients[client].channel = channel.into();
                self.send(client, &format!(":relay 366 you {channel} :End"));
            }
            ("PRIVMSG", rest) if matches!(self.fault, Fault::Full | Fault::Freeze) => {
                self.deliver(client, rest);
            }
            ("PRIVMSG", rest) => self.mishandle(client, rest),
            _ => panic!("unexpected line {line:?}"),
        }
    }

    fn mishandle(&mut self, sender: usize, message: &str) {
        let held = self.clients[sender].held.take();
        match std::mem::replace(&mut self.fault, Fault::None) {
            Fault::None | Fault::Untagged | Fault::Full | Fault::Freeze => {
                self.deliver(sender, message)
            }
            Fault::Drop | Fault::Mute => {}
            Fault::Repeat => (0..2).for_each(|_| self.deliver(sender, message)),
            Fault::Swap => self.clients[sender].held = Some(message.into()),
            Fault::Garble => self.deliver(sender, &message.replace("line", "lime")),
            Fault::Refuse => self.send(sender, ":relay 404 you #c :Cannot send"),
        }
        if let Some(held) = held {
            self.deliver(sender, &held);
        }
    }

    fn deliver(&self, sender: usize, message: &str) {
        let (target, _) = message.split_once(' ').unwrap();
        let line = format!(":{}!u@h PRIVMSG {message}", self.clients[sender].nick);
        for (index, client) in self.clients.iter().enumerate() {
            if index != sender && (client.nick == target || client.channel == target) {
                let tags = if client.wants_tags { "@time=now " } else { "" };
                self.send(index, &format!("{tags}{line}"));
            }
        }
    }
}
