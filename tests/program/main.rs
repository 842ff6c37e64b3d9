//! Whole-program tests: the real binaries, over TCP and TLS on loopback.

mod command_line;
mod crash;
mod extensions;
mod harness;
mod history;
mod import;
mod limits;
mod lookups;
mod network_failures;
mod network_joining;
mod network_settings;
mod processes;
mod proxies;
mod reload;
mod services_failures;
mod services_logins;
mod services_network;
mod services_postgres;
mod services_storage;
mod tls;
mod upgrade;
mod upgrade_continuity;
mod upgrade_release;
mod websocket;
mod wire;
