//! Runs the shell on a thread. It saves nothing as it ends, so ending it is as good as a crash.

use std::cell::Cell;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ermine_ipc::clients::{Order, Report, Token};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::frame;
use ermine_ipc::ircd_control::{Answer, ColdStart, Command, Phase};
use ermine_ipc::link::Link;
use ermine_shell::Error;

use crate::toy::{LISTENER, Toy};

pub fn socket_pair() -> (UnixStream, UnixStream) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    ours.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    (ours, theirs)
}

pub fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

pub fn overwrite(file: &File, bytes: &[u8]) {
    file.set_len(0).unwrap();
    file.write_all_at(bytes, 0).unwrap();
}

pub struct Rig {
    pub memory: [File; 2],
    pub version: &'static str,
    /// The listener's end.
    pub link: Link,
    pub socket: UnixStream,
    pub control: Channel,
    pub log: File,
    /// As last reported.
    pub phase: Cell<Option<Phase>>,
    heard: VecDeque<String>,
    shell: Option<JoinHandle<Result<(), Error>>>,
}

impl Rig {
    pub fn idle() -> Self {
        let ([first, second, log], (socket, control)) =
            ([(); 3].map(|()| tempfile::tempfile().unwrap()), socket_pair());
        let (link, phase, heard, shell) = Default::default();
        let (memory, control) = ([first, second], Channel(control));
        Self { memory, version: "one", link, socket, control, log, phase, heard, shell }
    }

    pub fn new() -> Self {
        let mut rig = Self::idle();
        rig.boot(Some(ColdStart { node: 1, epoch: 1, settings: "{}".into() }));
        rig.serve();
        rig
    }

    /// Starts a shell, and gives its first answer unless it dies.
    pub fn boot(&mut self, cold: Option<ColdStart>) -> Option<Answer> {
        let (ours, theirs) = socket_pair();
        let (version, log) = (self.version, self.log.try_clone().unwrap());
        self.control = Channel(ours);
        self.shell = Some(thread::spawn(move || {
            tracing::subscriber::with_default(
                tracing_subscriber::fmt().with_writer(log).finish(),
                || {
                    ermine_shell::run::<Toy>(Channel(theirs), version, |_| {
                        io::Error::other("replaced")
                    })
                },
            )
        }));
        self.ask(Command::Restore { cold }, &self.memory.each_ref().map(File::as_fd))
    }

    pub fn serve(&mut self) {
        assert_eq!(self.ask(Command::Serve { upgraded: false }, &[]), Some(Answer::Done));
        let theirs;
        (self.socket, theirs) = socket_pair();
        assert_eq!(self.ask(Command::Link(LISTENER), &[theirs.as_fd()]), Some(Answer::Done));
        self.link.rewind();
        self.transmit();
    }

    pub fn restore(&mut self) {
        assert_eq!(self.boot(None), Some(Answer::Ready { version: self.version.into() }));
        self.serve();
    }

    pub fn ask(&self, command: Command, fds: &[BorrowedFd<'_>]) -> Option<Answer> {
        self.control.send(&command, fds).unwrap();
        self.answer()
    }

    pub fn answer(&self) -> Option<Answer> {
        match self.control.receive().unwrap() {
            Received::Message(Answer::Condition(condition), _) => {
                self.phase.set(Some(condition.phase));
                self.answer()
            }
            Received::Message(answer, _) => Some(answer),
            _ => None,
        }
    }

    pub fn crash(&mut self) {
        self.control.0.shutdown(std::net::Shutdown::Write).unwrap();
        self.shell.take().unwrap().join().unwrap().unwrap();
    }

    /// Waits for the shell to end by itself.
    pub fn failure(&mut self) -> String {
        assert_eq!(self.answer(), None);
        self.shell.take().unwrap().join().unwrap().unwrap_err().to_string()
    }

    /// Has the shell checkpoint and end, as before an upgrade.
    pub fn hand_over(&mut self) {
        self.control.send(&Command::Replace, &[self.log.as_fd()]).unwrap();
        assert_eq!(self.failure(), "replaced");
    }

    pub fn notes(&self) -> String {
        let Some(Answer::Status(status)) = self.ask(Command::Status, &[]) else { panic!() };
        status.state_digest
    }

    /// The file that is in use.
    pub fn current(&self) -> &File {
        self.memory.iter().max_by_key(|file| file.metadata().unwrap().len()).unwrap()
    }

    /// Sends these lines in one frame, each from a connection numbered by its position.
    pub fn say(&mut self, lines: &[&str]) {
        for (token, line) in (0..).zip(lines) {
            self.link.push(&Report::Line(Token(token), line.as_bytes()));
        }
        self.transmit();
    }

    fn transmit(&mut self) {
        let mut wire = Vec::new();
        while self.link.wants_transmit() {
            self.link.transmit(&mut wire);
        }
        self.socket.write_all(&wire).unwrap();
    }

    pub fn hear(&mut self) -> String {
        while self.heard.is_empty() {
            let mut header = [0; frame::HEADER_LEN];
            self.socket.read_exact(&mut header).unwrap();
            let mut body = vec![0; frame::body_len(header).unwrap()];
            self.socket.read_exact(&mut body).unwrap();
            for record in self.link.receive(&body).unwrap() {
                let Some(Order::Send(_, line)) = frame::decode(record).unwrap() else { panic!() };
                self.heard.push_back(String::from_utf8(line.into()).unwrap());
            }
        }
        self.heard.pop_front().unwrap()
    }

    #[track_caller]
    pub fn expect(&mut self, lines: &[&str]) {
        assert_eq!(lines.iter().map(|_| self.hear()).collect::<Vec<_>>(), lines);
    }
}
