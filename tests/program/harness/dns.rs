//! A DNS server with a few records.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

const A: u16 = 1;
const PTR: u16 = 12;
const AAAA: u16 = 28;
const HEADER_LEN: usize = 12;

struct Record {
    name: String,
    kind: u16,
    data: Vec<u8>,
}

pub struct DnsServer(Arc<UdpSocket>);

impl DnsServer {
    /// Takes queries and never answers.
    pub fn silent() -> Self {
        Self(UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().into())
    }

    /// Each entry is an address, the name that it points to, and the address of that name.
    pub fn with(hosts: &[(&str, &str, &str)]) -> Self {
        let mut records = Vec::new();
        for &(address, name, forward) in hosts {
            records.push(Record { name: reverse_name(address), kind: PTR, data: encode(name) });
            let (kind, data) = match forward.parse().unwrap() {
                IpAddr::V4(address) => (A, address.octets().into()),
                IpAddr::V6(address) => (AAAA, address.octets().into()),
            };
            records.push(Record { name: name.into(), kind, data });
        }
        Self::serving(records)
    }

    /// A blocklist. Each name has the address 127.0.0.2.
    pub fn listing(names: &[&str]) -> Self {
        let record =
            |name: &&str| Record { name: (*name).into(), kind: A, data: vec![127, 0, 0, 2] };
        Self::serving(names.iter().map(record).collect())
    }

    fn serving(records: Vec<Record>) -> Self {
        let server = Self::silent();
        server.0.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let socket = Arc::downgrade(&server.0);
        thread::spawn(move || serve(&socket, &records));
        server
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }
}

fn serve(socket: &Weak<UdpSocket>, records: &[Record]) {
    let mut query = [0; 512];
    while let Some(socket) = socket.upgrade() {
        if let Ok((len, peer)) = socket.recv_from(&mut query) {
            socket.send_to(&answer(&query[..len], records), peer).unwrap();
        }
    }
}

fn answer(query: &[u8], records: &[Record]) -> Vec<u8> {
    let name_len = query[HEADER_LEN..].iter().position(|&byte| byte == 0).unwrap() + 1;
    let question = &query[HEADER_LEN..HEADER_LEN + name_len + 4];
    let (name, kind) = (&question[..name_len], &question[name_len..name_len + 2]);
    let named = || records.iter().filter(|record| encode(&record.name).eq_ignore_ascii_case(name));
    let found: Vec<_> = named().filter(|record| record.kind.to_be_bytes() == kind).collect();
    let code = if named().next().is_some() { 0 } else { 3 };
    let header = [query[0], query[1], 0x85, 0x80 | code, 0, 1, 0, found.len() as u8, 0, 0, 0, 0];
    let mut reply = [&header, question].concat();
    for record in found {
        // The question's name, type and class, then a minute to live and the data.
        reply.extend([question, &[0, 0, 0, 60, 0, record.data.len() as u8], &record.data].concat());
    }
    reply
}

fn encode(name: &str) -> Vec<u8> {
    let labels = name.split('.').chain([""]);
    labels.flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat()).collect()
}

fn reverse_name(address: &str) -> String {
    match address.parse().unwrap() {
        IpAddr::V4(address) => {
            let [a, b, c, d] = address.octets();
            format!("{d}.{c}.{b}.{a}.in-addr.arpa")
        }
        IpAddr::V6(address) => {
            let digits = format!("{:032x}", address.to_bits());
            digits.chars().rev().flat_map(|digit| [digit, '.']).collect::<String>() + "ip6.arpa"
        }
    }
}
