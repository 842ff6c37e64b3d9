//! Checkpoints, with the shell's envelope or without. A core that loads is then put to work.

use std::sync::LazyLock;

use ermine_core::{Core, Input};
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use minicbor::Decoder;

use super::{Target, mesh};
use crate::world::{SCENE, Saved, World, checkpoint, probe};

pub const CHECKPOINTS: Target = Target {
    name: "checkpoints",
    about: "Checkpoints, which are restored and then stepped",
    samples,
    words: mesh::WORDS,
    mutate: |mutator, input| mutator.cbor(input),
    check,
    memory: 64 << 20,
    quick: 40,
};

const MEMORY_FILE_HEADER_LEN: usize = 16;
/// Leaves all kinds of work half done.
const WAITING: &str = "http 0 GET /api/v1/messages?after=99&timeout=60\n6 AUTHENTICATE PLAIN\n\
    0 BATCH +y draft/multiline #a\n0 @batch=y PRIVMSG #a :one\nhold\n2 OPER admin sesame\n\
    2 PING held\n4 NS LOGOUT\n3 TIME irc.test\n3 CHATHISTORY LATEST #a * 50\n7 NICK new\n";

fn busy(mut world: World) -> Saved {
    world.play([SCENE, WAITING].concat().as_bytes());
    world.save()
}

static ALONE: LazyLock<Saved> = LazyLock::new(|| busy(World::alone()));

fn samples() -> Vec<Vec<u8>> {
    let mut samples = [ALONE.checkpoints.clone(), busy(World::pair()).checkpoints].concat();
    let file = include_bytes!("../../../ircd/shell/tests/samples/checkpoint-1.bin");
    let shells = &file[MEMORY_FILE_HEADER_LEN..];
    let mut decoder = Decoder::new(shells);
    decoder.skip().and_then(|()| decoder.skip()).unwrap();
    samples.push([&shells[..decoder.position()], &checkpoint(&World::alone().cores[0])].concat());
    samples
        .push(include_bytes!("../../../ipc/tests/samples/link-1.bin")[frame::HEADER_LEN..].into());
    samples
}

fn check(input: &[u8]) -> bool {
    if let Ok(mut link) = minicbor::decode::<Link>(input) {
        let mut wire = Vec::new();
        link.push(&0);
        link.transmit(&mut wire);
        link.transmit(&mut Vec::new());
        return link.receive(frame::take(&mut &wire[..]).unwrap().unwrap()).is_ok();
    }
    let Ok(core) = Core::restore(input) else { return ermine_shell::prove::<Core>(input).is_ok() };
    let _ = (core.status(), core.pending_requests());
    let mut world = World { cores: vec![core], shell: ALONE.shell.clone() };
    world.shell.is_lenient = true;
    world.play(["flow\n0 BATCH -y\n6 AUTHENTICATE +\n", &probe(0), "3 QUIT"].concat().as_bytes());
    Core::restore(&checkpoint(&world.cores[0])).expect("its own checkpoint loads");
    world.step(0, Input::Shutdown("Over".into()));
    true
}
