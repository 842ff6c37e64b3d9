//! A running server.

use std::fs::{self, File};
use std::process::{Command, ExitStatus, Stdio};

use serde_json::Value;

use super::process::Running;
use super::{Client, Dial, Outcome, Site, wait_until};

const LOG: &str = "server.log";

/// Killed when dropped. A failing test prints its log.
pub struct Server {
    // First, so that it ends before its folder is removed.
    supervisor: Running,
    pub site: Site,
}

impl Server {
    /// Starts a form of `ermine run`, and waits until it serves.
    #[track_caller]
    pub fn spawn(site: Site, command: Command) -> Self {
        let mut server = Self::launch(site, command);
        server.wait_until_serving();
        server
    }

    /// The same, but waits only until it answers commands.
    #[track_caller]
    pub fn launch(site: Site, command: Command) -> Self {
        let mut server = Self { supervisor: run(&site, command), site };
        server.wait_until("the server to answer", |it| it.ermine(&["status"]).status.success());
        server
    }

    /// Ends all of its processes at once, as the loss of the machine would.
    pub fn kill(&mut self) {
        self.supervisor.kill();
    }

    /// After it has ended.
    #[track_caller]
    pub fn start_again(&mut self) {
        self.launch_again();
        self.wait_until_serving();
    }

    /// The same, but does not wait for it.
    #[track_caller]
    pub fn launch_again(&mut self) {
        wait_until("its port to close", || !is_listening(self.site.plain.port()));
        self.supervisor = run(&self.site, self.site.command(&["run"]));
    }

    /// A trial connection would count against the limits that some tests measure.
    pub fn is_serving(&self) -> bool {
        [self.site.plain, self.site.tls].iter().all(|port| is_listening(port.port()))
    }

    #[track_caller]
    pub fn wait_until_serving(&mut self) {
        self.wait_until("the server to open its ports", Self::is_serving);
        self.ermine(&["status"]).succeeds();
    }

    #[track_caller]
    fn wait_until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        wait_until(what, || {
            assert_eq!(self.supervisor.0.try_wait().unwrap(), None, "the server exited");
            holds(self)
        });
    }

    /// The supervisor's process id.
    pub fn pid(&self) -> u32 {
        self.supervisor.0.id()
    }

    #[track_caller]
    pub fn ermine(&self, args: &[&str]) -> Outcome {
        self.site.ermine(args)
    }

    #[track_caller]
    pub fn status(&self) -> Value {
        serde_json::from_str(&self.ermine(&["status", "--json"]).succeeds()).unwrap()
    }

    /// The processes with this role: `ircd`, `listener`, `auth` or `services`.
    #[track_caller]
    pub fn pids(&self, role: &str) -> Vec<u32> {
        let status = self.status();
        let processes = status["processes"].as_array().unwrap().iter();
        let with_role = processes.filter(|process| process["role"] == role);
        with_role.filter_map(|process| process["pid"].as_u64()).map(|pid| pid as u32).collect()
    }

    /// Standard output and error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.site.path(LOG)).unwrap_or_default()).into()
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("{text:?} in the log"), || self.log().contains(text));
    }

    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        self.supervisor.wait()
    }

    /// An unregistered connection to the plain port.
    #[track_caller]
    pub fn connect(&self) -> Client {
        Dial::to(self.site.plain).plain()
    }

    #[track_caller]
    pub fn connect_tls(&self) -> Client {
        Dial::to(self.site.tls).tls(None)
    }

    /// A registered client on the plain port.
    #[track_caller]
    pub fn user(&self, nick: &str) -> Client {
        self.connect().registered(nick)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- server log ---\n{}", self.log());
        }
    }
}

fn run(site: &Site, mut command: Command) -> Running {
    let log = File::options().create(true).append(true).open(site.path(LOG)).unwrap();
    command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
    Running(command.spawn().unwrap())
}

fn is_listening(port: u16) -> bool {
    const LISTEN: &str = "0A";
    let sockets = fs::read_to_string("/proc/net/tcp").unwrap();
    let suffix = format!(":{port:04X}");
    sockets.lines().any(|socket| {
        let fields: Vec<_> = socket.split_whitespace().take(4).collect();
        fields[1].ends_with(&suffix) && fields[3] == LISTEN
    })
}
