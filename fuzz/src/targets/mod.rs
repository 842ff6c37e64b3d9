//! The table of targets. A new target is one row.

mod atheme;
mod backups;
mod checkpoints;
mod conversations;
mod events;
mod ident;
mod ipc;
mod lines;
mod masks;
mod mesh;
mod modes;
mod proxy;
mod sasl;
mod services;
mod web;

use crate::mutate::Mutation;

pub struct Target {
    pub name: &'static str,
    pub about: &'static str,
    /// Valid inputs, from which the others are made. They are the same in every run.
    pub samples: fn() -> Vec<Vec<u8>>,
    /// The dictionary, parted by `|`.
    pub words: &'static [u8],
    pub mutate: Mutation,
    /// Whether the input was accepted. It panics if a property does not hold.
    pub check: fn(&[u8]) -> bool,
    /// How many bytes one execution may hold at once, beside a multiple of its input's size.
    pub memory: usize,
    /// How many seeds `make test` runs.
    pub quick: u64,
}

pub static TARGETS: &[Target] = &[
    lines::LINES,
    masks::MASKS,
    modes::MODES,
    sasl::SASL,
    proxy::PROXY,
    ident::IDENT,
    web::HTTP,
    web::WEBSOCKET,
    ipc::IPC,
    mesh::MESH,
    events::EVENTS,
    checkpoints::CHECKPOINTS,
    backups::BACKUPS,
    atheme::ATHEME,
    services::SERVICES,
    conversations::RULES,
    conversations::SESSIONS,
    conversations::CONVERSATION,
];

fn owned<T: AsRef<[u8]>>(samples: impl IntoIterator<Item = T>) -> Vec<Vec<u8>> {
    samples.into_iter().map(|sample| sample.as_ref().into()).collect()
}

/// A size of packet that depends on the input alone, and does not make too many of them.
fn packet_len(input: &[u8]) -> usize {
    let choices = [1, 1, 2, 3, 7, 50, 1000];
    choices[crc32fast::hash(input) as usize % choices.len()].max(input.len() / 200)
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}
