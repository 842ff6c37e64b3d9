//! A listed peer that has gone wrong.

use std::future::poll_fn;
use std::net::SocketAddr;

use ermine_mesh::{Key, MAX_PACKET, Peer};
use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p_core::muxing::StreamMuxerExt;
use libp2p_core::upgrade::OutboundConnectionUpgrade;
use libp2p_identity::Keypair;
use tokio_util::compat::TokioAsyncReadCompatExt;

use crate::node::{PATIENCE, converse, linked_pair, until_logged};

const GOSSIP: &str = "/ermine/gossip/1";
const DIRECT: &str = "/ermine/direct/1";
/// gossipsub's protobuf for a subscription to the topic.
const SUBSCRIBE: &[u8] = b"\x0a\x0a\x08\x01\x12\x06ermine";

fn short_frame(body: &[u8]) -> Vec<u8> {
    [&[body.len() as u8], body].concat()
}

fn opening(protocol: &str) -> Vec<u8> {
    [short_frame(b"/multistream/1.0.0\n"), short_frame(format!("{protocol}\n").as_bytes())].concat()
}

/// Links as the side that does not choose, writes `bytes`, and returns when the link is closed.
async fn misbehave(key: &Key, address: SocketAddr, protocol: &str, bytes: &[u8]) {
    let key = Keypair::from_protobuf_encoding(&key.to_bytes()).unwrap();
    let noise = libp2p_noise::Config::new(&key).unwrap().with_prologue(b"ermine-mesh".into());
    let socket = tokio::net::TcpStream::connect(address).await.unwrap().compat();
    let (_, mut stream) = noise.upgrade_outbound(socket, "/noise").await.unwrap();
    stream.write_all(&[1; 9]).await.unwrap();
    stream.flush().await.unwrap();
    stream.read_exact(&mut [0]).await.unwrap();
    let mut muxer = libp2p_yamux::Config::default().upgrade_outbound(stream, "").await.unwrap();
    let mut gossip = poll_fn(|cx| muxer.poll_outbound_unpin(cx)).await.unwrap();
    let mut direct = poll_fn(|cx| muxer.poll_outbound_unpin(cx)).await.unwrap();
    let write = async {
        gossip.write_all(&[opening(GOSSIP), short_frame(SUBSCRIBE)].concat()).await?;
        if protocol == GOSSIP {
            return gossip.write_all(bytes).await;
        }
        direct.write_all(&[&opening(DIRECT), bytes].concat()).await?;
        direct.close().await
    };
    let read = async { while poll_fn(|cx| muxer.poll_unpin(cx)).await.is_ok() {} };
    // The link may close before everything is written.
    let _ = futures::future::join(write, read).await;
}

async fn costs_only_the_link(protocol: &str, bytes: &[u8], reason: &str) {
    let [mut a, mut b] = linked_pair();
    let key = std::iter::repeat_with(Key::generate).find(|key| key.id() > a.key.id()).unwrap();
    a.list([b.dialled(), Peer { id: key.id(), address: None }]);
    converse(&mut a, &mut b);
    tokio::time::timeout(PATIENCE, misbehave(&key, a.address(), protocol, bytes)).await.unwrap();
    until_logged(&format!("{}: it sent {reason}", key.id()));
    a.until_relinked(1);
    converse(&mut a, &mut b);
    assert_eq!((a.downs, b.downs), (1, 0));
}

#[tokio::test]
async fn oversized_gossip() {
    let two_mebibytes = [&b"\x80\x80\x80\x01"[..], &vec![0; 2 << 20]].concat();
    costs_only_the_link(GOSSIP, &two_mebibytes, "a frame").await;
}

#[tokio::test]
async fn undecodable_gossip() {
    costs_only_the_link(GOSSIP, &short_frame(&[0xff; 20]), "a frame").await;
}

#[tokio::test]
async fn gossip_with_an_undecodable_batch_is_not_relayed() {
    let publish = short_frame(b"\x12\x0d\x12\x03bad\x22\x06ermine");
    costs_only_the_link(GOSSIP, &publish, "an undecodable batch").await;
}

#[tokio::test]
async fn an_oversized_request() {
    costs_only_the_link(DIRECT, &vec![0; 2 << 20], "").await;
}

#[tokio::test]
async fn an_oversized_packet() {
    let length = MAX_PACKET + 1;
    let batch = [&(length as u32).to_be_bytes()[..], &vec![0; length]].concat();
    costs_only_the_link(DIRECT, &batch, "an undecodable batch").await;
}
