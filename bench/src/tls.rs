//! A certificate for the server, and clients that trust only it.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;

use anyhow::Result;
use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, ring};
use rustls::{ClientConfig, ClientConnection, RootCertStore};

const HOST: &str = "bench.example.net";

pub struct Identity {
    pub certificate_pem: String,
    pub key_pem: String,
    pub client: Arc<ClientConfig>,
}

impl Identity {
    pub fn generate() -> Result<Self> {
        let made = rcgen::generate_simple_self_signed([HOST.to_owned()])?;
        let mut roots = RootCertStore::empty();
        roots.add(made.cert.der().clone())?;
        // With one suite on offer, every server does the same work.
        let cipher_suites = vec![ring::cipher_suite::TLS13_AES_128_GCM_SHA256];
        #[expect(deprecated, reason = "the server uses ring too")]
        let provider = CryptoProvider { cipher_suites, ..ring::default_provider() };
        let mut client = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots)
            .with_no_client_auth();
        client.resumption = Resumption::disabled();
        Ok(Self {
            certificate_pem: made.cert.pem(),
            key_pem: made.signing_key.serialize_pem(),
            client: client.into(),
        })
    }
}

pub struct Session(ClientConnection);

impl Session {
    pub fn new(config: &Arc<ClientConfig>) -> Result<Self> {
        Ok(Self(ClientConnection::new(Arc::clone(config), HOST.try_into()?)?))
    }

    /// Takes as much of `unsent` as it can hold, and writes until the socket is full.
    pub fn write(&mut self, unsent: &mut Vec<u8>, socket: &mut impl Write) -> io::Result<()> {
        loop {
            let taken = self.0.writer().write(unsent)?;
            unsent.drain(..taken);
            if !self.0.wants_write() {
                return Ok(());
            }
            self.0.write_tls(socket)?;
        }
    }

    /// Returns how much of `plain` was filled. It must have room for `sealed` and one more record.
    pub fn decrypt(&mut self, mut sealed: &[u8], plain: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while !sealed.is_empty() && self.0.read_tls(&mut sealed)? > 0 {
            self.0.process_new_packets()?;
            match self.0.reader().read(&mut plain[filled..]) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                read => filled += read?,
            }
        }
        Ok(filled)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};

    use rustls::pki_types::pem::PemObject;
    use rustls::pki_types::{CertificateDer, PrivateKeyDer};
    use rustls::{ServerConfig, ServerConnection};

    use super::{Identity, Session};

    #[expect(deprecated, reason = "ring is the one provider that the project builds")]
    fn server(identity: &Identity) -> ServerConnection {
        let chain = CertificateDer::from_pem_slice(identity.certificate_pem.as_bytes()).unwrap();
        let key = PrivateKeyDer::from_pem_slice(identity.key_pem.as_bytes()).unwrap();
        let config = ServerConfig::builder().with_no_client_auth();
        ServerConnection::new(config.with_single_cert(vec![chain], key).unwrap().into()).unwrap()
    }

    /// Carries the client's bytes to the server, and returns the server's.
    fn exchange(client: &mut Session, unsent: &[u8], server: &mut ServerConnection) -> Vec<u8> {
        let (mut there, mut back) = (Vec::new(), Vec::new());
        client.write(&mut unsent.to_vec(), &mut there).unwrap();
        server.read_tls(&mut &there[..]).unwrap();
        server.process_new_packets().unwrap();
        while server.wants_write() {
            server.write_tls(&mut back).unwrap();
        }
        back
    }

    #[test]
    fn early_lines_wait_for_the_handshake_and_records_may_be_cut_anywhere() {
        let identity = Identity::generate().unwrap();
        let (mut client, mut server) = (Session::new(&identity.client).unwrap(), server(&identity));
        let mut plain = vec![0; 1 << 16];
        let hello = exchange(&mut client, b"NICK", &mut server);
        assert_eq!(client.decrypt(&hello, &mut plain).unwrap(), 0);

        let long: Vec<_> = (0..=250).cycle().take(40_000).collect();
        server.writer().write_all(&long).unwrap();
        let sealed = exchange(&mut client, b"", &mut server);
        let mut heard = [0; 4];
        server.reader().read_exact(&mut heard).unwrap();
        assert_eq!(&heard, b"NICK");
        let filled = sealed
            .chunks(9999)
            .fold(0, |filled, cut| filled + client.decrypt(cut, &mut plain[filled..]).unwrap());
        assert_eq!(plain[..filled], long);
    }

    #[test]
    fn another_certificate_is_refused() {
        let [ours, other] = [(); 2].map(|()| Identity::generate().unwrap());
        let mut client = Session::new(&ours.client).unwrap();
        let hello = exchange(&mut client, b"", &mut server(&other));
        assert!(client.decrypt(&hello, &mut []).is_err());
    }
}
