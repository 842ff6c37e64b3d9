//! DNS and ident servers on loopback, which say what a test tells them to.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{CNAME, PTR};
use hickory_resolver::proto::rr::{Name, RData, Record};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, UdpSocket};

/// Any bytes make a label, as they may on the wire.
pub fn name(text: &str) -> Name {
    Name::from_labels(text.split('.').map(str::as_bytes)).unwrap()
}

pub fn pointer(owner: impl Into<Name>, host: &str) -> Record {
    Record::from_rdata(owner.into(), 60, RData::PTR(PTR(name(host))))
}

pub fn alias(owner: impl Into<Name>, target: &str) -> Record {
    Record::from_rdata(owner.into(), 60, RData::CNAME(CNAME(name(target))))
}

pub fn address(host: &str, address: IpAddr) -> Record {
    Record::from_rdata(name(host), 60, address.into())
}

/// It never answers for names under `silent.example`.
pub async fn dns(zone: Vec<Record>) -> SocketAddr {
    slow_dns(zone, Duration::ZERO).await
}

pub async fn refusing_dns() -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let at = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut packet = [0; 2048];
        while let Ok((len, from)) = socket.recv_from(&mut packet).await {
            let mut message = Message::from_vec(&packet[..len]).unwrap().into_response();
            message.metadata.response_code = ResponseCode::Refused;
            socket.send_to(&message.to_vec().unwrap(), from).await.unwrap();
        }
    });
    at
}

/// It starts to answer after `delay`.
pub async fn slow_dns(zone: Vec<Record>, delay: Duration) -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let at = socket.local_addr().unwrap();
    tokio::spawn(async move {
        tokio::time::sleep(delay).await;
        let mut packet = [0; 2048];
        while let Ok((len, from)) = socket.recv_from(&mut packet).await {
            let mut message = Message::from_vec(&packet[..len]).unwrap().into_response();
            let query = message.queries[0].clone();
            if name("silent.example").zone_of(query.name()) {
                continue;
            }
            let mut owner = query.name().clone();
            for record in &zone {
                match &record.data {
                    _ if record.name != owner => continue,
                    RData::CNAME(target) => owner = target.0.clone(),
                    data if data.record_type() != query.query_type() => continue,
                    _ => {}
                }
                message.add_answer(record.clone());
            }
            if message.answers.is_empty() {
                message.metadata.response_code = ResponseCode::NXDomain;
            }
            socket.send_to(&message.to_vec().unwrap(), from).await.unwrap();
        }
    });
    at
}

/// Writes `reply(question, asker)` to each connection, and holds it open. Returns the port.
pub async fn ident(at: IpAddr, reply: impl Fn(&str, IpAddr) -> String + Send + 'static) -> u16 {
    let listener = TcpListener::bind((at, 0)).await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((stream, from)) = listener.accept().await {
            let (mut stream, mut question) = (BufReader::new(stream), String::new());
            stream.read_line(&mut question).await.unwrap();
            let reply = reply(&question, from.ip());
            tokio::spawn(async move {
                let _ = stream.write_all(reply.as_bytes()).await;
                let _ = stream.read_u8().await;
            });
        }
    });
    port
}
