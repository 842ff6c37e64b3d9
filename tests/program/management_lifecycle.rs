//! The admin port and the service manager through upgrades, crashes and the end.

use std::fs;
use std::net::TcpStream;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::Value;

use crate::harness::{
    DEADLINE, Dial, Server, Signal, Site, free_port, is_alive, signal, wait_until,
};
use crate::upgrade_release::{
    assert_version, install_bytes, install_other_version, start_installed,
};

fn admin_pid(server: &Server) -> u32 {
    server.status()["admin"]["pid"].as_u64().unwrap() as u32
}

#[test]
fn the_caller_of_an_upgrade_gets_the_true_outcome() {
    let server = start_installed(Site::new().managed());
    let (admin, mut ann, old) = (server.admin(), server.user("ann"), admin_pid(&server));
    install_bytes(&server, "ermine-ircd", b"");
    admin.call("POST upgrade", Value::Null).fails_with(409, "truncated");
    let other = install_other_version(&server);
    let done = admin.call("POST upgrade", Value::Null).is(200);
    assert!(done["message"].as_str().unwrap().contains(&format!("to {other} with")), "{done}");
    assert_version(&mut ann, &other);
    let binary = fs::read_link(format!("/proc/{}/exe", admin_pid(&server))).unwrap();
    assert!(binary.ends_with("bin/ermine"), "{binary:?} was replaced");
    wait_until("the old admin process to be reaped", || {
        !fs::exists(format!("/proc/{old}")).unwrap()
    });
}

#[test]
fn no_request_fails_during_upgrades_and_a_restart() {
    let server = Site::new().managed().start();
    let (admin, is_over) = (server.admin(), AtomicBool::new(false));
    thread::scope(|scope| {
        let asking = scope.spawn(|| {
            let turns = (0..).take_while(|_| !is_over.load(Ordering::Relaxed));
            turns.inspect(|_| assert_eq!(admin.get("status")["pid"], server.pid())).count()
        });
        let outcomes = ["upgrade", "upgrade", "restart"].map(|command| {
            admin.over(Dial::to(admin.address).plain(), &format!("POST /api/v1/{command}"), "")
        });
        is_over.store(true, Ordering::Relaxed);
        assert_eq!(outcomes.map(|reply| reply.unwrap().status), [200; 3]);
        assert!(asking.join().unwrap() > 0);
    });
    assert_eq!(admin.probe("/readyz"), 200);
}

#[test]
fn the_caller_of_a_stop_is_answered_once_the_folder_and_the_ports_are_free() {
    let mut server = Site::new().managed().start();
    let (admin, mut ann, pid) = (server.admin(), server.user("ann"), admin_pid(&server));
    assert_eq!(admin.call("POST stop", Value::Null).is(200)["message"], "stopped");
    assert!(TcpStream::connect(admin.address).is_err() && !server.is_serving());
    fs::File::open(server.site.path("ermine-data/lock")).unwrap().try_lock().unwrap();
    ann.skip_to("ERROR *shutting down*");
    assert!(server.wait_for_exit().success() && !is_alive(pid));
}

#[test]
fn the_admin_process_is_replaced_and_does_not_outlive_the_supervisor() {
    let server = Site::new().managed().start();
    let admin = server.admin();
    signal(admin_pid(&server), Signal::KILL);
    server.wait_for_log("restarting ermine-admin");
    assert_eq!(admin.metrics()["process_restarts_total{role=admin}"], 1.0);
    let pid = admin_pid(&server);
    signal(server.pid(), Signal::KILL);
    wait_until("the admin process to exit", || !is_alive(pid));
}

#[test]
fn a_reload_moves_and_closes_the_port() {
    let mut server = Site::new().managed().start();
    let old = server.admin();
    server.site.change("admin.address", format!("127.0.0.1:{}", free_port()));
    old.call("POST reload", Value::Null).is(200);
    assert!(TcpStream::connect(old.address).is_err());
    let new = server.admin();
    server.site.remove("admin.address");
    new.call("POST reload", Value::Null).is(200);
    assert!(TcpStream::connect(new.address).is_err() && server.status()["admin"].is_null());
}

#[test]
fn health_and_metrics_answer_while_the_ircd_hangs() {
    let server = Site::new().managed().start();
    let (admin, _ann, ircd) = (server.admin(), server.user("ann"), server.pids("ircd")[0]);
    let before = admin.metrics();
    signal(ircd, Signal::STOP);
    let (during, probes) = (admin.metrics(), ["/healthz", "/readyz"].map(|it| admin.probe(it)));
    assert_eq!((before["ready"], during["ready"], probes), (1.0, 0.0, [200, 503]));
    assert!(during["readings_age_seconds"] >= 2.0 && during.keys().eq(before.keys()));
    signal(ircd, Signal::KILL);
    wait_until("it to be ready", || admin.probe("/readyz") == 200);
    assert_eq!(admin.metrics()["process_restarts_total{role=ircd}"], 1.0);
}

/// Starts the server with `NOTIFY_SOCKET` naming `socket`.
fn launch_notifying(site: Site, name: &str, socket: &UnixDatagram) -> Server {
    socket.set_read_timeout(Some(DEADLINE)).unwrap();
    let mut run = site.command(&["run"]);
    run.env("NOTIFY_SOCKET", name);
    Server::launch(site, run)
}

#[track_caller]
fn notice(socket: &UnixDatagram) -> String {
    let mut buffer = [0; 128];
    let len = socket.recv(&mut buffer).unwrap();
    String::from_utf8(buffer[..len].into()).unwrap()
}

#[test]
fn the_service_manager_hears_of_each_change_and_from_the_supervisor_alone() {
    let site = Site::new().managed();
    let path = site.path("notify");
    let socket = UnixDatagram::bind(&path).unwrap();
    let mut server = launch_notifying(site, path.to_str().unwrap(), &socket);
    assert_eq!((&*notice(&socket), server.is_serving()), ("READY=1", true));
    for command in ["reload", "upgrade", "restart", "SIGHUP", "refused"] {
        match command {
            "SIGHUP" => signal(server.pid(), Signal::HUP),
            "refused" => {
                server.site.change("limits.flood_rate", 0);
                server.ermine(&["upgrade"]).fails_with(&["refused"]);
            }
            _ => drop(server.ermine(&[command]).succeeds()),
        }
        assert!(notice(&socket).starts_with("RELOADING=1\nMONOTONIC_USEC="), "{command}");
        assert_eq!(notice(&socket), "READY=1", "{command}");
    }
    let children = ["ircd", "listener", "auth", "services"].map(|role| server.pids(role)[0]);
    for pid in children.into_iter().chain([admin_pid(&server)]) {
        let variables = fs::read(format!("/proc/{pid}/environ")).unwrap();
        assert!(!String::from_utf8_lossy(&variables).contains("NOTIFY_SOCKET"));
    }
    signal(server.pid(), Signal::TERM);
    assert_eq!(notice(&socket), "STOPPING=1");
}

#[test]
fn a_node_is_alive_but_not_ready_until_it_has_joined_and_then_keeps_the_founders_secret() {
    let [(founder, its_id), (mut joiner, own_id)] = ["a", "b"].map(|name| Site::new().meshed(name));
    joiner.list_peers(&[its_id]);
    let name = format!("ermine-test-notify-{}", own_id.address.port());
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    let site = joiner.managed().set("server.roles", ["ircd"]);
    let joiner = launch_notifying(site, &format!("@{name}"), &socket);
    let admin = joiner.admin();
    assert_eq!(["/healthz", "/readyz"].map(|path| admin.probe(path)), [200, 503]);
    assert_eq!(["synced", "peers{state=unreachable}"].map(|it| admin.metrics()[it]), [0.0, 1.0]);
    admin.call("GET dump", Value::Null).is(503);
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut [0]).is_err(), "it said that it is ready");
    socket.set_nonblocking(false).unwrap();

    let mut founder = founder.start();
    founder.site.list_peers(&[own_id]);
    founder.ermine(&["reload"]).succeeds();
    assert_eq!((&*notice(&socket), admin.probe("/readyz")), ("READY=1", 200));
    let secret =
        |it: &Server| fs::read_to_string(it.site.path("ermine-data/network.secret")).unwrap();
    assert_eq!(secret(&joiner), secret(&founder));
    assert_eq!(admin.list("peers", "name"), ["a.test"]);
    let metrics = admin.metrics();
    assert!(
        metrics.keys().any(|it| it.starts_with("peer_lag_events{") && it.contains("peer=a.test"))
    );
}
