//! A mail server on loopback. It refuses `nobody@` and `far@`, and never answers `slow@` or QUIT.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, mpsc};

use ermine_services::{Config, MailTls};
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use tempfile::NamedTempFile;

pub struct Smtp {
    pub config: Config,
    pub mails: mpsc::Receiver<String>,
    _authority: NamedTempFile,
}

/// Returns at STARTTLS, or at the end.
fn converse(stream: impl Read + Write, mails: &mpsc::Sender<String>) -> io::Result<()> {
    let (mut stream, mut line, mut said) = (BufReader::new(stream), String::new(), String::new());
    let mut in_data = false;
    while stream.read_line(&mut line)? > 0 {
        said += &line;
        let reply = match line.trim_end() {
            "." => mails.send(said.clone()).map_or("451 gone\r\n", |()| "250 ok\r\n"),
            _ if in_data => "",
            "STARTTLS" => return stream.get_mut().write_all(b"220 go\r\n"),
            "DATA" => "354 go\r\n",
            it if it.starts_with("EHLO") => "250-hi\r\n250-STARTTLS\r\n250 AUTH PLAIN\r\n",
            it if it.starts_with("AUTH") => "235 ok\r\n",
            it if it.contains("<nobody@") => "550 who\r\n",
            it if it.contains("<far@") => "550 5.7.1 relaying denied\r\n",
            "QUIT" => "",
            it if it.contains("<slow@") => "",
            _ => "250 ok\r\n",
        };
        in_data = reply.starts_with("354") || in_data && reply.is_empty();
        stream.get_mut().write_all(reply.as_bytes())?;
        line.clear();
    }
    Ok(())
}

fn serve(
    mut tcp: TcpStream,
    tls: Arc<ServerConfig>,
    mails: mpsc::Sender<String>,
) -> io::Result<()> {
    tcp.write_all(b"220 hi\r\n")?;
    converse(&mut tcp, &mails)?;
    converse(StreamOwned::new(ServerConnection::new(tls).unwrap(), tcp), &mails)
}

impl Smtp {
    pub fn start() -> Self {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let authority = NamedTempFile::new().unwrap();
        std::fs::write(&authority, identity.cert.pem()).unwrap();
        let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
        #[allow(deprecated, reason = "ring is the one provider that the project builds")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = ServerConfig::builder_with_provider(provider);
        let tls = tls.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let tls = Arc::new(tls.with_single_cert(vec![identity.cert.der().clone()], key).unwrap());
        let (listener, (outbox, mails)) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
        let mail = ermine_services::MailConfig {
            host: Some("127.0.0.1".into()),
            port: Some(listener.local_addr().unwrap().port()),
            tls: MailTls::Starttls,
            ca_file: Some(authority.path().into()),
            username: Some("u".into()),
            password: Some(ermine_settings::Secret("p".into())),
            from: Some("IRC <irc@example.net>".into()),
        };
        std::thread::spawn(move || {
            for tcp in listener.incoming().flatten() {
                let (tls, outbox) = (tls.clone(), outbox.clone());
                std::thread::spawn(move || serve(tcp, tls, outbox));
            }
        });
        Self { config: Config { mail, ..Config::default() }, mails, _authority: authority }
    }

    /// The code of a mail that has arrived for this address.
    pub fn code(&self, to: &str) -> String {
        let mail = self.mails.try_recv().unwrap();
        assert!(mail.contains(&format!("RCPT TO:<{to}>")) && mail.contains("AUTH PLAIN AHUAcA=="));
        mail.split_once("/msg ").unwrap().1.split_whitespace().nth(3).unwrap().into()
    }
}
