//! A listener process with real clients, while the tests play the supervisor and the ircd.

mod api;
mod client;
mod files;
mod generations;
mod harness;
mod http_client;
mod http_lifetime;
mod ircd;
mod proxies;
mod reading;
mod resources;
mod tls;
mod traffic;
mod web_client;
mod web_requests;
mod websocket;
mod writing;

/// The harness runs this binary again with this filter, so that each listener has its own limits.
#[test]
#[ignore = "this is the child process of the other tests"]
fn listener_process() {
    ermine_listener::run(ermine_ipc::control::Channel::from_stdin().unwrap()).unwrap();
}
