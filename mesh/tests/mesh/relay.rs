//! A TCP relay on loopback that can fail as a network does.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    refusing: bool,
    stopped: bool,
    pipes: Vec<Arc<Pipe>>,
}

struct Pipe {
    ends: [TcpStream; 2],
    swallowing: AtomicBool,
}

impl Relay {
    pub fn to(target: SocketAddr) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Relay { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = relay.state.clone();
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let mut state = state.lock().unwrap();
                if state.stopped {
                    return;
                }
                if !state.refusing
                    && let Ok(far) = TcpStream::connect(target)
                {
                    let pipe = Arc::new(Pipe { ends: [near, far], swallowing: false.into() });
                    for (from, pipe) in [(0, pipe.clone()), (1, pipe.clone())] {
                        thread::spawn(move || pipe.copy(from));
                    }
                    state.pipes.push(pipe);
                }
            }
        });
        relay
    }

    /// Closes every connection, and new ones until [`Relay::restore`].
    pub fn cut(&self) {
        let mut state = self.state.lock().unwrap();
        state.refusing = true;
        state.pipes.drain(..).for_each(|pipe| pipe.close());
    }

    pub fn restore(&self) {
        self.state.lock().unwrap().refusing = false;
    }

    /// The present connections stay open and carry nothing more, not even their end.
    pub fn black_hole(&self) {
        for pipe in &self.state.lock().unwrap().pipes {
            pipe.swallowing.store(true, Ordering::SeqCst);
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut();
        self.state.lock().unwrap().stopped = true;
        let _ = TcpStream::connect(self.address);
    }
}

impl Pipe {
    fn copy(&self, from: usize) {
        let mut buffer = [0; 16384];
        loop {
            let length = (&self.ends[from]).read(&mut buffer).unwrap_or(0);
            if self.swallowing.load(Ordering::SeqCst) {
                return;
            }
            if length == 0 || (&self.ends[1 - from]).write_all(&buffer[..length]).is_err() {
                return self.close();
            }
        }
    }

    fn close(&self) {
        self.ends.iter().for_each(|end| _ = end.shutdown(Shutdown::Both));
    }
}
