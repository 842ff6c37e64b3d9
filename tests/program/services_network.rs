//! Services for several machines.

use std::cell::RefCell;
use std::thread;

use crate::harness::{Server, Site, converge};
use crate::services_failures::check_absence;

/// Two linked machines, of which the first founds the network.
pub fn pair(first: Site, second: Site) -> [Server; 2] {
    let ((first, a), (mut second, b)) = (first.exempt().meshed("a"), second.exempt().meshed("b"));
    let mut first = first.start();
    first.site.list_peers(&[b]);
    first.ermine(&["reload"]).succeeds();
    second.list_peers(&[a]);
    let nodes = [first, second.launch()];
    converge(&nodes);
    nodes
}

/// Has someone on each node register the same name at once, before either holds it as a nick.
pub fn check_race(nodes: [&Server; 2], name: &str) {
    let clients = nodes.map(|node| {
        let mut client = node.connect();
        client.ask(&format!("CAP REQ draft/account-registration\r\nNICK {name}"));
        client
    });
    let made = thread::scope(|scope| {
        clients.map(|mut client| scope.spawn(move || client.sign_up())).map(|it| it.join().unwrap())
    });
    assert_ne!(made[0], made[1], "{name}");
    assert!(nodes.iter().all(|node| node.admits(name)));
}

#[test]
fn a_machine_can_run_services_alone_and_chat_goes_on_while_it_is_stopped() {
    let alone = Site::new().set("server.roles", ["services"]).set("accounts.nick_grace", "1s");
    let [chat, services] = pair(Site::new().set("server.roles", ["ircd"]), alone);
    chat.wait_for_sasl();
    let roles = ["services", "ircd", "listener", "auth"];
    assert_eq!(roles.map(|role| services.pids(role).len()), [1, 1, 0, 0]);
    assert_eq!(roles.map(|role| chat.pids(role).len()), [0, 1, 1, 1]);
    assert!(!services.is_serving());
    services.ermine(&["upgrade"]).succeeds();
    services.wait_for_links(1);

    let services = RefCell::new(services);
    let stop = || {
        services.borrow().ermine(&["stop"]).succeeds();
        services.borrow_mut().wait_for_exit();
    };
    check_absence(&chat, stop, || services.borrow_mut().launch_again());
}

#[test]
fn one_store_counts_and_one_of_two_people_gets_a_name() {
    let first = Site::new();
    first.create_account("ann", crate::harness::PASSWORD).succeeds();
    let [first, second] = pair(first, Site::new());
    second.wait_for_services("standing_by");
    second.wait_for_log("WARN");
    assert_eq!(first.status()["services"], "serving");
    second.wait_for_sasl();
    for number in 0..4 {
        check_race([&first, &second], &format!("wanted{number}"));
    }
    second.site.create_account("bob", crate::harness::PASSWORD).fails_with(&[]);
    second.ermine(&["backup", "unused"]).fails_with(&["stand by"]);
}
