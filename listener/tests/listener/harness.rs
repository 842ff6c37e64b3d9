//! The supervisor's part: starts a listener process and commands it.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{self, Child, Stdio};
use std::time::{Duration, Instant};

use ermine_ipc::clients::Token;
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::listener_control::{Answer, Command, Identity, Port, Setup, Traffic};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use crate::client::{Client, dial};
use crate::ircd::Ircd;

pub const DEADLINE: Duration = Duration::from_secs(20);

/// One port, and limits that a test does not meet by accident.
pub fn setup(tls: Option<Identity>) -> Setup {
    Setup {
        ports: vec![Port { tls, web: None, proxy: false }],
        send_queue: 64 << 20,
        handshake_timeout_ms: 60_000,
        trusted_proxies: Vec::new(),
    }
}

/// Whether `fd` has something to read within `patience`.
pub fn stirs(fd: impl AsFd, patience: Duration) -> bool {
    poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&patience.try_into().unwrap())).unwrap() > 0
}

pub struct Listener {
    child: Child,
    pub control: Channel,
    pub port: TcpListener,
    pub ircd: Ircd,
}

impl Listener {
    pub fn start() -> Self {
        Self::start_with(setup(None))
    }

    pub fn start_with(setup: Setup) -> Self {
        Self::start_on(TcpListener::bind("127.0.0.1:0").unwrap(), setup)
    }

    pub fn start_on(port: TcpListener, setup: Setup) -> Self {
        let (control, theirs) = UnixStream::pair().unwrap();
        control.set_read_timeout(Some(DEADLINE)).unwrap();
        let child = process::Command::new(std::env::current_exe().unwrap())
            .args(["--ignored", "--exact", "--nocapture", "listener_process"])
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let mut listener = Self { child, control: Channel(control), port, ircd: Ircd::default() };
        assert_eq!(listener.configure(setup), Answer::Done);
        listener.relink();
        listener
    }

    pub fn command(&self, command: Command, fds: &[BorrowedFd<'_>]) -> Answer {
        self.control.send(&command, fds).unwrap();
        self.answer()
    }

    pub fn answer(&self) -> Answer {
        match self.control.receive().unwrap() {
            Received::Message(answer, _) => answer,
            other => panic!("expected an answer, got {other:?}"),
        }
    }

    pub fn configure(&self, setup: Setup) -> Answer {
        self.command(Command::Configure(setup), &[self.port.as_fd()])
    }

    pub fn traffic(&self) -> Traffic {
        match self.command(Command::Traffic, &[]) {
            Answer::Traffic(traffic) => traffic,
            other => panic!("expected traffic, got {other:?}"),
        }
    }

    #[track_caller]
    pub fn wait_for_traffic(&self, holds: impl Fn(&Traffic) -> bool) {
        let deadline = Instant::now() + DEADLINE;
        while !holds(&self.traffic()) {
            assert!(Instant::now() < deadline, "{:?}", self.traffic());
            std::thread::yield_now();
        }
    }

    /// Every other reason must be at zero.
    #[track_caller]
    pub fn expect_drops(&self, expected: &[(&str, u64)]) {
        self.wait_for_traffic(|traffic| {
            let drops = traffic.drops.iter().map(|(reason, count)| (reason.as_str(), *count));
            drops.filter(|(_, count)| *count > 0).eq(expected.iter().copied())
        });
    }

    pub fn relink(&mut self) {
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_read_timeout(Some(DEADLINE)).unwrap();
        ours.set_write_timeout(Some(DEADLINE)).unwrap();
        assert_eq!(self.command(Command::Link, &[theirs.as_fd()]), Answer::Done);
        self.ircd.socket = Some(ours);
        self.ircd.link.rewind();
    }

    pub fn address(&self) -> SocketAddr {
        self.port.local_addr().unwrap()
    }

    pub fn connect(&mut self) -> (Client, Token) {
        (Client::new(dial(self.address())), self.ircd.opened().0)
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn expect_exit(&mut self) {
        let process = pidfd_open(self.pid(), PidfdFlags::empty()).unwrap();
        assert!(stirs(process, DEADLINE), "the listener is still running");
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
