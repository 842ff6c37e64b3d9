//! A folder with a configuration, in which a server can run.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Outcome, Server, free_port};

/// By default: `irc.test`, with one plain and one TLS port, no look-ups or cloaks, and the default limits.
pub struct Site {
    pub plain: SocketAddr,
    pub tls: SocketAddr,
    folder: TempDir,
    binaries: PathBuf,
    keys: BTreeMap<String, String>,
    sections: String,
    descriptors: Option<u32>,
}

impl Site {
    pub fn new() -> Self {
        let [plain, tls] = [(); 2].map(|()| (Ipv4Addr::LOCALHOST, free_port()).into());
        let mut site = Self {
            plain,
            tls,
            folder: tempfile::Builder::new().prefix("ermine-").tempdir().unwrap(),
            binaries: Path::new(env!("CARGO_BIN_EXE_ermine")).parent().unwrap().into(),
            keys: BTreeMap::new(),
            sections: String::new(),
            descriptors: None,
        };
        site.change("server.name", "irc.test");
        site.set("lookup.dns", false).set("lookup.ident", false).set("cloaks.enabled", false)
    }

    /// Sets a dotted key. Rust's debug form of numbers, text and arrays is also TOML's.
    pub fn set(mut self, key: &str, value: impl Debug) -> Self {
        self.change(key, value);
        self
    }

    /// The same, for the site of a running server.
    pub fn change(&mut self, key: &str, value: impl Debug) {
        self.keys.insert(key.into(), format!("{value:?}"));
        self.save();
    }

    pub fn remove(&mut self, key: &str) {
        self.keys.remove(key);
        self.save();
    }

    /// Adds TOML at the end of the file, such as an `[[oper]]` section.
    pub fn section(mut self, toml: &str) -> Self {
        self.sections += &format!("{toml}\n");
        self.save();
        self
    }

    /// Frees loopback of flood control and connection limits.
    pub fn exempt(self) -> Self {
        self.set("limits.exempt", ["127.0.0.0/8", "::1"])
    }

    /// Runs the programs in this folder instead of those that Cargo built.
    pub fn binaries(mut self, folder: &Path) -> Self {
        self.binaries = folder.into();
        self
    }

    /// Lowers the hard limit on open files.
    pub fn descriptors(mut self, limit: u32) -> Self {
        self.descriptors = Some(limit);
        self
    }

    /// Writes `ermine.toml` from the present fields.
    pub fn save(&self) {
        let Self { plain, tls, sections, .. } = self;
        let keys: String =
            self.keys.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
        let ports = format!(
            "[[listen]]\naddress = \"{plain}\"\n[[listen]]\naddress = \"{tls}\"\ntls = true\n"
        );
        self.write("ermine.toml", format!("{keys}{ports}{sections}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// `ermine` with these arguments, in this folder and with no overriding variable.
    pub fn command(&self, args: &[&str]) -> Command {
        let program = self.binaries.join("ermine");
        let mut command = match self.descriptors {
            Some(limit) => {
                let mut shell = Command::new("sh");
                shell.args(["-c", &format!(r#"ulimit -n {limit} && exec "$0" "$@""#)]).arg(program);
                shell
            }
            None => Command::new(program),
        };
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("ERMINE_") {
                command.env_remove(name);
            }
        }
        command.args(args).current_dir(self.folder.path());
        command
    }

    /// Runs a subcommand to its end.
    #[track_caller]
    pub fn ermine(&self, args: &[&str]) -> Outcome {
        Outcome::of(self.command(args), b"")
    }

    /// Starts `ermine run`, which may have to wait for a network.
    #[track_caller]
    pub fn launch(self) -> Server {
        let command = self.command(&["run"]);
        Server::launch(self, command)
    }

    /// Starts `ermine run`, and waits until its ports are open.
    #[track_caller]
    pub fn start(self) -> Server {
        let command = self.command(&["run"]);
        Server::spawn(self, command)
    }
}
