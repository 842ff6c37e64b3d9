//! Clients that all arrive at once and all leave at once. Unlike a swarm, it counts those whom the
//! server refuses, and goes on.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow, bail, ensure};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ermine_proto::Message;
use mio::event::Event;
use mio::{Events, Poll, Token};

use crate::connection::{self, Connection, Route, SCRATCH_LEN, is_refusal};

pub const PASSWORD: &str = "a-password-for-load";

/// What each client does on arrival.
#[derive(Clone, Copy)]
pub enum Errand<'a> {
    /// Joins a channel of this many.
    Join(usize),
    /// Logs in by SASL PLAIN, each to the account at its own index.
    LogIn(&'a [String]),
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Arriving,
    Present,
    Leaving,
}

pub struct Surge<'a> {
    errand: Errand<'a>,
    patience: Duration,
    /// Has a hyphen, which no swarm's nick has in that place.
    prefix: String,
    poll: Poll,
    /// None once a client has left or was refused.
    clients: Vec<Option<(Connection, Stage)>>,
    /// Clients that are arriving or leaving.
    busy: usize,
    pub refused: usize,
    pub first_refusal: Option<Error>,
}

impl<'a> Surge<'a> {
    /// Returns once each client has run its errand or was refused.
    pub fn arrive(
        route: &Route,
        clients: usize,
        errand: Errand<'a>,
        patience: Duration,
    ) -> Result<Self> {
        let mut surge = Self {
            errand,
            patience,
            prefix: format!("{}{}-", fastrand::lowercase(), fastrand::lowercase()),
            poll: Poll::new()?,
            clients: Vec::with_capacity(clients),
            busy: clients,
            refused: 0,
            first_refusal: None,
        };
        for client in 0..clients {
            let connection = Connection::open(route, surge.poll.registry(), Token(client))?;
            surge.clients.push(Some((connection, Stage::Arriving)));
            let sasl = match errand {
                Errand::Join(_) => "",
                Errand::LogIn(_) => "CAP REQ :sasl\r\nAUTHENTICATE PLAIN\r\n",
            };
            let greeting = connection::greeting(&format!("{}{client}", surge.prefix));
            surge.send(client, &format!("{sasl}{greeting}"));
        }
        surge.await_all()?;
        for client in 0..clients {
            if matches!(surge.clients[client], Some((_, Stage::Arriving))) {
                surge.end(client, anyhow!("the server did not answer"));
            }
        }
        Ok(surge)
    }

    /// Has everyone quit, and returns once the server has closed every connection.
    pub fn leave(&mut self) -> Result<()> {
        for client in 0..self.clients.len() {
            if let Some((_, stage)) = &mut self.clients[client] {
                *stage = Stage::Leaving;
                self.busy += 1;
                self.send(client, "QUIT :Leaving");
            }
        }
        self.await_all()?;
        ensure!(self.busy == 0, "{} clients were not closed after QUIT", self.busy);
        Ok(())
    }

    fn send(&mut self, client: usize, lines: &str) {
        if let Some((connection, _)) = &mut self.clients[client]
            && let Err(error) = connection.send(format_args!("{lines}"))
        {
            self.end(client, error);
        }
    }

    fn end(&mut self, client: usize, cause: Error) {
        let Some((_, stage)) = self.clients[client].take() else { return };
        self.busy -= usize::from(stage != Stage::Present);
        if stage != Stage::Leaving {
            self.refused += 1;
            self.first_refusal.get_or_insert(cause);
        }
    }

    /// Gives up once nobody has finished for as long as its patience.
    fn await_all(&mut self) -> Result<()> {
        let (mut events, mut scratch) = (Events::with_capacity(1024), vec![0; SCRATCH_LEN]);
        let mut progressed = Instant::now();
        while self.busy > 0
            && let Some(left) = self.patience.checked_sub(progressed.elapsed())
        {
            match self.poll.poll(&mut events, Some(left)) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                other => other?,
            }
            let busy = self.busy;
            for event in &events {
                if let Err(error) = self.serve(event, &mut scratch) {
                    self.end(event.token().0, error);
                }
            }
            if self.busy < busy {
                progressed = Instant::now();
            }
        }
        Ok(())
    }

    fn serve(&mut self, event: &Event, scratch: &mut [u8]) -> Result<()> {
        let Token(client) = event.token();
        while let Some((connection, stage)) = &mut self.clients[client] {
            let (bytes, more) = connection.read(event, scratch)?;
            connection.flush()?;
            if *stage != Stage::Leaving {
                for line in connection::lines(bytes) {
                    self.converse(client, &String::from_utf8_lossy(line))?;
                }
            }
            if !more {
                break;
            }
        }
        Ok(())
    }

    fn converse(&mut self, client: usize, line: &str) -> Result<()> {
        let Ok(message) = Message::parse(line) else { return Ok(()) };
        let answer = match (message.command, self.errand) {
            _ if is_refusal(&message) => bail!("the server said {line:?}"),
            ("PING", _) => format!("PONG :{}", message.params.last().unwrap_or(&"")),
            ("001", Errand::Join(size)) => format!("JOIN #{}{}", self.prefix, client / size),
            ("AUTHENTICATE", Errand::LogIn(accounts)) => {
                let credentials = format!("\0{}\0{PASSWORD}", accounts[client]);
                format!("AUTHENTICATE {}", BASE64_STANDARD.encode(credentials))
            }
            ("903", Errand::LogIn(_)) => "CAP END".into(),
            ("366", Errand::Join(_)) | ("001", Errand::LogIn(_)) => {
                if let Some((_, stage @ Stage::Arriving)) = &mut self.clients[client] {
                    *stage = Stage::Present;
                    self.busy -= 1;
                }
                return Ok(());
            }
            _ => return Ok(()),
        };
        self.send(client, &answer);
        Ok(())
    }
}
