//! TLS clients, good and bad.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use ermine_ipc::clients::{Order, Report, Token};
use ermine_ipc::listener_control::{Answer, Command, Identity, Setup};
use ermine_listener::{Error, check_identity};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion,
};
use sha2::{Digest, Sha256};
use x509_cert::der::{Decode, Encode};

use crate::client::{Client, dial};
use crate::harness::{Listener, setup};
use crate::resources::limit_descriptors;
use crate::writing::overflow;

type TlsClient = Client<StreamOwned<ClientConnection, TcpStream>>;

pub struct Certificate {
    pub identity: Identity,
    der: CertificateDer<'static>,
    key: PrivateKeyDer<'static>,
}

#[expect(deprecated, reason = "the listener uses ring too")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

impl Certificate {
    pub fn new() -> Self {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        Self {
            identity: Identity { chain: made.cert.pem(), key: made.signing_key.serialize_pem() },
            der: made.cert.der().clone(),
            key: made.signing_key.serialize_der().try_into().unwrap(),
        }
    }

    /// Its issuer's signature no longer fits, which nobody checks.
    fn of_version_1() -> Self {
        let new = Self::new();
        let mut old = x509_cert::Certificate::from_der(&new.der).unwrap();
        old.tbs_certificate.version = x509_cert::Version::V1;
        old.tbs_certificate.extensions = None;
        Self { der: old.to_der().unwrap().into(), ..new }
    }

    fn serve(&self) -> Listener {
        Listener::start_with(setup(Some(self.identity.clone())))
    }

    /// Settings for a client that trusts this certificate.
    pub fn trusting(&self, version: &'static SupportedProtocolVersion) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        roots.add(self.der.clone()).unwrap();
        let builder = ClientConfig::builder_with_provider(provider().into());
        let builder = builder.with_protocol_versions(&[version]).unwrap();
        builder.with_root_certificates(roots).with_no_client_auth()
    }

    pub fn shown_by(&self, mut config: ClientConfig, key_of: &Self) -> ClientConfig {
        let key = provider().key_provider.load_private_key(key_of.key.clone_key()).unwrap();
        let shown = SingleCertAndKey::from(CertifiedKey::new(vec![self.der.clone()], key));
        config.client_auth_cert_resolver = Arc::new(shown);
        config
    }
}

pub fn dial_tls(listener: &Listener, config: ClientConfig) -> TlsClient {
    let session = ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
    Client::new(StreamOwned::new(session, dial(listener.address())))
}

fn greet(listener: &mut Listener, config: ClientConfig) -> (TlsClient, Token, Option<String>) {
    let mut client = dial_tls(listener, config);
    client.send("hello\r\n");
    let (token, endpoint) = listener.ircd.opened();
    assert!(endpoint.tls);
    listener.ircd.expect_line(token, "hello");
    (client, token, endpoint.fingerprint)
}

#[test]
fn large_amounts_cross_both_ways_and_the_close_is_clean() {
    let server = Certificate::new();
    let mut listener = server.serve();
    for version in [&TLS12, &TLS13] {
        let (mut ann, token, fingerprint) = greet(&mut listener, server.trusting(version));
        assert_eq!(fingerprint, None);
        ann.send(&(0..100).map(|number| format!("{number:0500}\n")).collect::<String>());
        (0..100).for_each(|number| listener.ircd.expect_line(token, &format!("{number:0500}")));
        let sent = overflow(&mut listener, token);
        listener.ircd.order(Order::Close(token));
        assert!(ann.rest() == sent);
    }
}

#[test]
fn a_client_certificate_gives_its_fingerprint_only_with_proof_of_its_key() {
    let [server, own, other] = [(); 3].map(|()| Certificate::new());
    let mut listener = server.serve();
    let (old, mut kept) = (Certificate::of_version_1(), Vec::new());
    for (own, version) in [(&own, &TLS12), (&own, &TLS13), (&old, &TLS12), (&old, &TLS13)] {
        let expected = data_encoding::HEXLOWER.encode(&Sha256::digest(&own.der));
        let mut impostor = dial_tls(&listener, own.shown_by(server.trusting(version), &other));
        let error = impostor.socket().read(&mut [0]).unwrap_err();
        assert!(error.to_string().contains("alert"), "{error}");
        let (ann, _, found) = greet(&mut listener, own.shown_by(server.trusting(version), own));
        assert_eq!(found.as_ref(), Some(&expected));
        kept.push(ann);
    }
}

#[test]
fn records_and_handshake_messages_may_be_cut_anywhere() {
    let [server, own] = [(); 2].map(|()| Certificate::new());
    let mut listener = server.serve();
    let mut config = own.shown_by(server.trusting(&TLS13), &own);
    config.max_fragment_size = Some(32);
    let mut ann = dial_tls(&listener, config);
    let StreamOwned { conn, sock } = ann.socket();
    conn.writer().write_all(b"hello\n").unwrap();
    while conn.is_handshaking() || conn.wants_write() {
        let mut wire = Vec::new();
        conn.write_tls(&mut wire).unwrap();
        for piece in wire.chunks(7) {
            sock.write_all(piece).unwrap();
            // A round trip, so that the listener reads each piece alone.
            assert!(matches!(listener.command(Command::Status, &[]), Answer::Status { .. }));
        }
        if conn.is_handshaking() && !conn.wants_write() {
            conn.read_tls(sock).unwrap();
            conn.process_new_packets().unwrap();
        }
    }
    let (token, _) = listener.ircd.opened();
    listener.ircd.expect_line(token, "hello");

    let mut wire = Vec::new();
    conn.refresh_traffic_keys().unwrap();
    conn.writer().write_all(b"new keys\n").unwrap();
    conn.write_tls(&mut wire).unwrap();
    for piece in wire.chunks(3) {
        ann.socket().sock.write_all(piece).unwrap();
        listener.ircd.send(token, "meanwhile\n");
        assert_eq!(ann.line(), "meanwhile\n");
    }
    listener.ircd.expect_line(token, "new keys");
}

#[test]
fn a_client_that_has_said_goodbye_is_still_answered() {
    let server = Certificate::new();
    let mut listener = server.serve();
    let (mut ann, token, _) = greet(&mut listener, server.trusting(&TLS13));
    ann.socket().conn.writer().write_all(b"PING a\n").unwrap();
    ann.socket().conn.send_close_notify();
    ann.socket().flush().unwrap();
    listener.ircd.expect_line(token, "PING a");
    listener.ircd.expect(Report::Closed(token, "Connection closed"));
    listener.ircd.send(token, "PONG a\n");
    listener.ircd.order(Order::Close(token));
    assert_eq!(ann.rest(), "PONG a\n");
}

#[test]
fn bytes_that_are_not_tls_cost_only_their_own_connection() {
    let server = Certificate::new();
    let mut listener = server.serve();
    let mut plain = dial(listener.address());
    plain.write_all(b"NICK ann\r\n").unwrap();
    let mut alert = Vec::new();
    plain.read_to_end(&mut alert).unwrap();
    assert_eq!(alert[0], 21);
    let (mut bob, token, _) = greet(&mut listener, server.trusting(&TLS13));
    bob.socket().sock.write_all(b"NICK bob\r\n").unwrap();
    listener.ircd.expect(Report::Closed(token, "TLS error"));
    listener.ircd.send(token, "ERROR :TLS error\r\n");
    listener.ircd.order(Order::Close(token));
    greet(&mut listener, server.trusting(&TLS13));
}

#[test]
fn mangled_handshakes_leave_the_listener_running() {
    let server = Certificate::new();
    let mut listener = server.serve();
    let strays: [&[u8]; 4] =
        [&[20, 3, 3, 0, 1, 1], &[21, 3, 3, 0, 2, 1, 90], &[22, 3, 3, 0, 0], &[23, 3, 3, 0, 1, 0]];
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut client = dial_tls(&listener, server.trusting([&TLS12, &TLS13][rng.usize(..2)]));
        let StreamOwned { conn, sock } = client.socket();
        let (mut hello, mut wire) = (Vec::new(), Vec::new());
        conn.write_tls(&mut hello).unwrap();
        // The message twice over, in records of another size, with strays between them.
        for fragment in hello[5..].repeat(2).chunks(rng.usize(1..256)) {
            wire.extend([22, 3, 3, 0, fragment.len() as u8].iter().chain(fragment));
            if rng.u8(..8) == 0 {
                wire.extend(strays[rng.usize(..strays.len())]);
            }
        }
        for _ in 0..rng.u8(..3) {
            let at = rng.usize(..wire.len());
            wire[at] = rng.u8(..);
        }
        for piece in wire.chunks(rng.usize(10..200)) {
            let outcome = sock.write_all(piece);
            let status = listener.command(Command::Status, &[]);
            assert_eq!(status, Answer::Status { connections: 0 }, "seed {seed}");
            if outcome.is_err() {
                break;
            }
        }
    }
    greet(&mut listener, server.trusting(&TLS13));
}

#[test]
fn a_stalled_handshake_times_out() {
    let tls = Some(Certificate::new().identity);
    let listener = Listener::start_with(Setup { handshake_timeout_ms: 100, ..setup(tls) });
    assert_eq!(Client::new(dial(listener.address())).rest(), "");
}

#[test]
fn stalled_handshakes_give_way_to_a_client_that_means_it() {
    let server = Certificate::new();
    let mut listener = server.serve();
    limit_descriptors(&listener, 64);
    let _stalled: Vec<_> = (0..100).map(|_| dial(listener.address())).collect();
    let _ann = greet(&mut listener, server.trusting(&TLS13));
    assert_eq!(listener.command(Command::Status, &[]), Answer::Status { connections: 1 });
}

#[test]
fn past_their_number_the_oldest_handshake_gives_way() {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
    let server = Certificate::new();
    let mut listener = server.serve();
    let mut stalled = Vec::new();
    for _ in 0..10_240 / 64 {
        stalled.extend((0..64).map(|_| dial(listener.address())));
        // So that the kernel's queue of connections never fills.
        listener.command(Command::Status, &[]);
    }
    let _ann = greet(&mut listener, server.trusting(&TLS13));
    assert_eq!(stalled[0].read(&mut [0]).unwrap(), 0);
    listener.expect_drops(&[("handshake_timeout", 1)]);
}

#[test]
fn a_handshake_message_that_never_ends_is_cut_off() {
    let server = Certificate::new();
    let mut listener = server.serve();
    let mut socket = dial(listener.address());
    // Three records of 11 KiB, of a hello that claims to have 60.
    let record = |start: [u8; 4]| [&[22, 3, 1, 44, 0], &start[..], &[0; (11 << 10) - 4]].concat();
    socket.write_all(&[[1, 0, 240, 0], [0; 4], [0; 4]].map(record).concat()).unwrap();
    let ending = socket.read(&mut [0]).map_err(|error| error.kind());
    assert!(matches!(ending, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)), "{ending:?}");
    greet(&mut listener, server.trusting(&TLS13));
}

#[test]
fn a_new_certificate_serves_new_clients_and_keeps_the_old() {
    let [old, new] = [(); 2].map(|()| Certificate::new());
    let mut listener = old.serve();
    let (mut ann, token, _) = greet(&mut listener, old.trusting(&TLS13));
    assert_eq!(listener.configure(setup(Some(new.identity.clone()))), Answer::Done);
    let _bob = greet(&mut listener, new.trusting(&TLS13));
    listener.ircd.send(token, "still here\n");
    assert_eq!(ann.line(), "still here\n");
}

#[test]
fn a_bad_identity_is_named_for_what_is_wrong() {
    let [good, other] = [(); 2].map(|()| Certificate::new().identity);
    let check =
        |chain: &str, key: &str| check_identity(&Identity { chain: chain.into(), key: key.into() });
    assert!(check(&good.chain, &good.key).is_ok());
    assert!(matches!(check(&good.key, &good.key), Err(Error::Certificate)));
    assert!(matches!(check(&good.chain, &good.key[..60]), Err(Error::Key)));
    assert!(matches!(check(&good.chain, &other.key), Err(Error::KeyMismatch)));
}
