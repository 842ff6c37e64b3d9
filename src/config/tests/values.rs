//! What keys accept, and how a wrong value is explained.

use super::*;

const HASH: &str = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA";

#[test]
fn each_fault_names_the_file_the_key_and_the_remedy_but_no_secret() {
    let oper = format!("[[oper]]\nname = 'a'\npassword_hash = '{HASH}'\n");
    let peer = format!("[[mesh.peer]]\nid = '{}'\n", ermine_mesh::Key::generate().id());
    for (toml, key, remedy) in [
        ("[server]\nnmae = 'a'", "server.nmae", "did you mean `name`"),
        ("[sever]", "sever", "did you mean `server`"),
        ("[log]\nxyz = 1", "log.xyz", "one of: format, level"),
        ("send_queue = 1", "send_queue", "under [limits]"),
        ("[listen]\naddress = '127.0.0.1:1'", "listen", "[[listen]]"),
        ("[[server]]", "server", "[server]"),
        ("[[listen]]\nport = 1", "listen[1].port", "address, proxy, tls"),
        ("[[listen]]\ntls = true", "listen[1]", "`address` is missing"),
        ("[[listen]]\naddress = 6667", "listen[1].address", "0.0.0.0:6667"),
        (&TLS_PORT.repeat(2), "listen[2].address", "named twice"),
        ("[server]\npassword = x31337", "line 2 (password)", "not valid TOML"),
        ("[server]\npassword: 31337==", "line 2", "not valid TOML"),
        ("[mesh]\n[log]\n[mesh]", "line 3", "under the heading that is already there"),
        ("server.name =\u{a0}'a.b'", "line 1 (server.name)", "U+00A0"),
        ("server.password = 31337", "server.password", "text in quotes"),
        ("server.name = 'irc'", "server.name", "with a dot"),
        ("server.network = 'My Net'", "server.network", "without spaces"),
        ("server.description = \"a\\nb\"", "server.description", "one line"),
        ("server.case_mapping = 'utf8'", "server.case_mapping", "ascii, rfc1459"),
        ("server.fallback_encoding = 'utf-16'", "server.fallback_encoding", "windows-1252"),
        ("server.roles = []", "server.roles", "or both"),
        ("storage.url = 'mysql://a:31337@b'", "storage.url", "sled:"),
        ("storage.url = 'postgres://a:31337/@b'", "storage.url", "%2F"),
        ("services.name = 'IRC.localhost'", "services.name", "server.name"),
        ("accounts.max_nicks = 0", "accounts.max_nicks", "from 1 to"),
        ("mail.password = '31337'", "mail.host", "SMTP server"),
        ("server.listener_processes = 0", "server.listener_processes", "1 to 64"),
        ("server.motd = 'absent.txt'", "server.motd", "check the path"),
        ("server.rules = '.'", "server.rules", "not a regular file"),
        ("tls.key = 'key.pem'", "tls.certificate", "PEM file"),
        ("tls = { certificate = 'a.pem', sts_duration = '1d' }", "tls.sts_port", "[[listen]]"),
        ("lookup.dns = 'yes'", "lookup.dns", "true or false"),
        ("lookup.timeout = 'soon'", "lookup.timeout", "\"90s\""),
        ("lookup.ident_port = 70000", "lookup.ident_port", "65535"),
        ("lookup.nameservers = ['ns']", "lookup.nameservers[1]", "IP address"),
        ("limits.exempt = '::1'", "limits.exempt", "a list"),
        ("limits.connections = -1", "limits.connections", "whole number"),
        ("limits.flood_rate = 0", "limits.flood_rate", "use 1 to"),
        ("limits.send_queue = '1kB'", "limits.send_queue", "use 8192 to"),
        ("limits.ping_timeout = 0", "limits.ping_timeout", "at least"),
        (&oper.replace(HASH, "31337"), "oper[1].password_hash", "ermine hash-password"),
        (&oper.replace("m=8", "m=4000000"), "oper[1].password_hash", "1 GiB"),
        (&oper.repeat(2), "oper[2].name", "another name"),
        (&format!("{oper}fingerprint = 'ab'"), "oper[1].fingerprint", "64 hex digits"),
        (&format!("{TLS_PORT}[[listen]]\naddress = '0.0.0.0:6697'"), "listen[2]", "overlaps"),
        (&format!("mesh.address = '127.0.0.1:6697'\n{TLS_PORT}"), "mesh.address", "named twice"),
        ("mesh.address = 'irc.example.net:7067'", "mesh.address", "0.0.0.0:7067"),
        ("web.address = 8067", "web.address", "0.0.0.0:8067"),
        (&format!("web.address = '127.0.0.1:6697'\n{TLS_PORT}"), "web.address", "named twice"),
        ("web.address = '[::1]:1'\nmesh.address = '[::]:1'", "mesh.address", "overlaps"),
        ("web.origins = ['*', 'chat.example.net']", "web.origins[2]", "https://"),
        ("admin.address = '0.0.0.0:8068'", "admin.address", "admin.allow_plain_text"),
        ("admin.client_ca = 'ca.pem'", "admin.client_ca", "admin.tls = true"),
        (&format!("admin.address = '127.0.0.1:6697'\n{TLS_PORT}"), "admin.address", "named twice"),
        ("log.format = 'xml'", "log.format", "text, json"),
        ("proxy.trusted = ['proxy']", "proxy.trusted[1]", "10.0.0.0/8"),
        (&format!("{TLS_PORT}proxy = true"), "listen[1].proxy", "proxy.trusted"),
        ("web.proxy = true", "web.proxy", "proxy.trusted"),
        ("webirc = [{ password = '31337 a', from = ['::1'] }]", "webirc[1].password", "one word"),
        ("webirc = [{ password = '31337', from = [] }]", "webirc[1].from", "addresses"),
        ("blocklist = [{ zone = '31337..a' }]", "blocklist[1].zone", "dnsbl.example.net"),
        ("blocklist = [{ zone = 'a.b', action = 'x' }]", "blocklist[1].action", "require_sasl"),
        ("blocklist = [{ zone = 'a.b', replies = [2] }]", "blocklist[1].replies[1]", "127.0.0.2"),
        (&"[[blocklist]]\nzone = 'a.b'\n".repeat(17), "blocklist", "keep to 16"),
        ("cloaks.suffix = 'a.b'", "cloaks.suffix", "hyphens"),
        (&"[[oper_class]]\nname = 'a'\n".repeat(2), "oper_class[2].name", "another name"),
        ("limits.contact_burst = 10001", "limits.contact_burst", "0 for no limit"),
        ("limits.filter_ban = 0", "limits.filter_ban", "at least"),
        ("limits.session_queue = 1", "limits.session_queue", "use 8192 to"),
        ("mesh.split_after = '1ms'", "mesh.split_after", "500ms"),
        ("mesh.log_size = 1", "mesh.log_size", "4KiB"),
        ("mesh.log_age = '1s'", "mesh.log_age", "mesh.split_after"),
        ("[[mesh.peers]]", "mesh.peers", "did you mean `peer`"),
        ("[mesh.peer]", "mesh.peer", "[[mesh.peer]]"),
        ("[[mesh.peer]]\naddress = 'a:1'", "mesh.peer[1]", "`id` is missing"),
        ("[[mesh.peer]]\nid = '12D3KooW...'", "mesh.peer[1].id", "ermine id"),
        (&peer, "mesh.peer[1].address", "mesh.address"),
        (&format!("{peer}address = 'irc2'"), "mesh.peer[1].address", "host:port"),
        (&format!("{peer}adress = 'a:1'"), "mesh.peer[1].adress", "did you mean `address`"),
        (&format!("{peer}address = 'a:1'\n").repeat(2), "mesh.peer[2].id", "listed twice"),
        ("\0\0\0\0\x01", "not UTF-8", "save it as UTF-8"),
        (&"#".repeat(2 << 20), "larger than 1 MiB", "check the path"),
        ("channels.default_modes = 'k'", "channels.default_modes", ""),
    ] {
        assert_says(Folder::new().load(toml), &["given.toml", key, remedy]);
    }
}

#[test]
fn values_take_their_usual_spellings() {
    let config = Folder::new().load(format!(
        "lookup = {{ timeout = 2, nameservers = ['::1', '127.0.0.1:5353'] }}
         limits = {{ send_queue = '2 MB', ping_interval = '1m 30s', ping_timeout = '45' }}
         oper = [{{ name = 'a', password_hash = '{HASH}', fingerprint = '{}' }}]",
        ["AB"; 32].join(":")
    ));
    let Config { settings, nameservers, .. } = config.unwrap();
    assert_eq!(nameservers, ["[::1]:53", "127.0.0.1:5353"].map(|text| text.parse().unwrap()));
    assert_eq!(settings.lookup.timeout.millis(), 2000);
    assert_eq!(settings.limits.send_queue.0, 2_000_000);
    assert_eq!(settings.limits.ping_interval.millis(), 90_000);
    assert_eq!(settings.limits.ping_timeout.millis(), 45_000);
    assert_eq!(settings.opers[0].fingerprint, Some("ab".repeat(32)));
}

#[test]
fn durations_and_sizes_are_read_as_people_write_them_unless_they_are_ambiguous() {
    let limits = |key, value| {
        Folder::new().load(format!("limits.{key} = {value}")).map(|it| it.settings.limits)
    };
    for value in [
        "5400",
        "5400.0",
        "' 5400 '",
        "'90m'",
        "'90 Mins'",
        "'1.5H'",
        "'1h30m'",
        "'1 hour, 30 minutes'",
        "'1 hour and 30 minutes'",
        "'5400000MS'",
    ] {
        assert_eq!(
            limits("ping_timeout", value).unwrap().ping_timeout.millis(),
            5_400_000,
            "{value}"
        );
    }
    assert_eq!(limits("ping_timeout", "0.5").unwrap().ping_timeout.millis(), 500);
    for (value, shown) in [("'90 days'", "90d"), ("'25h'", "1day 1h")] {
        let span = limits("contact_interval", value).unwrap().contact_interval;
        assert_eq!(serde_json::to_value(span).unwrap(), shown);
    }
    assert_says(limits("ping_timeout", "'5M'"), &["limits.ping_timeout", "minutes or months"]);
    for value in ["'1:30'", "'1,5h'", "-1", "inf", "''", "true"] {
        assert_says(limits("ping_timeout", value), &["limits.ping_timeout", "\"90s\""]);
    }
    for (bytes, values) in [
        (1_500_000, ["1.5e6", "'1_500_000'", "'1500k'", "' 1.5 mb '", "'1.5 Megabytes'"]),
        (65_536, ["65_536", "'65536 bytes'", "'64Ki'", "'64 KIB'", "'64 kibibytes'"]),
    ] {
        for value in values {
            assert_eq!(limits("send_queue", value).unwrap().send_queue.0, bytes, "{value}");
        }
    }
    for value in ["'1,500 MB'", "'1 megabit'", "-1", "'MB'"] {
        assert_says(limits("send_queue", value), &["limits.send_queue", "no comma"]);
    }
}

#[test]
fn lists_and_texts_are_refused_past_their_bounds() {
    // In a file, `<...>` is repeated, with its number in place of `#`.
    for (toml, most) in [
        ("listen = [<{ address = '[::1]:1#' },>]", 64),
        ("web.origins = [<'https://a#.test',>]", 100),
        ("proxy.trusted = [<'::#',>]", 256),
        ("webirc = [<{ password = 'p', from = ['::1'] },>]", 64),
        ("webirc = [{ password = 'p', from = [<'::#',>] }]", 256),
        ("blocklist = [<{ zone = 'a#.test' },>]", 16),
        ("blocklist = [{ zone = 'a.test', replies = [<'127.0.0.#',>] }]", 64),
        ("oper_class = [<{ name = 'c#' },>]", 64),
        ("mesh = { address = '[::1]:1', peer = [<{ id = '@' },>] }", 255),
        ("server.name = 'a.<b>'", 63 - 2),
        ("server.network = '<a>'", 63),
        ("server.description = '<a>'", 200),
        ("cloaks.suffix = '<a>'", 20),
    ] {
        let (start, rest) = toml.split_once('<').unwrap();
        let (entry, end) = rest.split_once('>').unwrap();
        let mut entries = Vec::from_iter((0..=most).map(|n: usize| match entry.contains('@') {
            true => entry.replace('@', &ermine_mesh::Key::generate().id().to_string()),
            false => entry.replace('#', &n.to_string()),
        }));
        let load =
            |entries: &[String]| Folder::new().load([start, &entries.concat(), end].concat());
        assert_says(load(&entries), &[start.split([' ', '.']).next().unwrap()]);
        entries.pop();
        load(&entries).unwrap();
    }
}

#[test]
fn variables_override_the_file_and_are_blamed_for_their_faults() {
    let (folder, toml) = (Folder::new(), "[server]\nnetwork = 'File'\nname = 'irc.file'");
    let variables = [
        ("server.network", "2024"),
        ("server.password", "007"),
        ("server.description", "[a], b"),
        ("limits.exempt", "[127.0.0.0/8, \"::1\"]"),
        ("limits.send_queue", "64KiB"),
        ("lookup.dns", "false"),
        ("mail.host", "localhost"),
        ("mail.port", "25"),
        ("mail.from", "irc@example.net"),
        ("listen", "[{address = \"127.0.0.1:7000\"}]"),
    ];
    let Config { settings, listen, .. } = folder.load_overridden(toml, &variables).unwrap();
    assert_eq!([settings.name, settings.network], ["irc.file", "2024"]);
    assert_eq!([settings.password.unwrap().0, settings.description], ["007", "[a], b"]);
    assert_eq!((settings.limits.exempt.len(), settings.limits.send_queue.0), (2, 64 << 10));
    assert_eq!((settings.lookup.dns, listen[0].address.port()), (false, 7000));
    for (key, variable) in [
        ("server.nmae", "ERMINE_SERVER__NMAE"),
        ("sever.name", "ERMINE_SEVER__NAME"),
        ("lookup.dns", "ERMINE_LOOKUP__DNS"),
        ("server.name", "ERMINE_SERVER__NAME"),
    ] {
        assert_says(folder.load_overridden(toml, &[(key, "x")]), &[variable]);
    }
}

#[test]
fn proxies_gateways_blocklists_and_classes_reach_the_settings() {
    let toml = format!(
        "admin = {{ address = '0.0.0.0:1', allow_plain_text = true }}
         proxy.trusted = ['10.0.0.5']
         listen = [{{ address = '[::1]:2', proxy = true }}, {{ address = '[::1]:3' }}]
         web = {{ address = '[::1]:4', proxy = true }}
         webirc = [{{ password = 'word', from = ['::/0'] }}]
         cloaks.suffix = 'users'
         oper_class = [{{ name = 'idle' }}]
         oper = [{{ name = 'a', password_hash = '{HASH}', class = 'idle' }}]"
    );
    let lists = [("blocklist", "[{zone = \"bl.test\", replies = [\"127.0.0.3\"]}]")];
    let Config { settings, listen, trusted_proxies, warnings, .. } =
        Folder::new().load_overridden(toml, &lists).unwrap();
    assert_eq!(Vec::from_iter(listen.iter().map(|port| port.proxy)), [true, false, true]);
    assert_eq!(trusted_proxies[0].0.to_string(), "10.0.0.5/32");
    assert_eq!([&settings.gateways[0].password.0, &settings.cloaks.suffix], ["word", "users"]);
    assert_eq!(settings.blocklists[0].replies[0].octets(), [127, 0, 0, 3]);
    assert_eq!(settings.opers[0].class.as_ref(), Some(&settings.oper_classes[0].name));
    assert!(matches!(&warnings[..], [only] if only.starts_with("webirc[1].from covers every")));
}

#[test]
fn every_machine_can_have_the_same_list_of_peers() {
    let keys = [(); 3].map(|()| ermine_mesh::Key::generate());
    let list = keys.iter().map(|key| format!("{{id = '{}', address = '[::1]:1'}}", key.id()));
    let list = format!("mesh.peer = [{}]", Vec::from_iter(list).join(","));
    let peers = Folder::new().load(list).unwrap().peers_of(&keys[1]).unwrap();
    assert_eq!(Vec::from_iter(peers.iter().map(|peer| peer.id)), [keys[0].id(), keys[2].id()]);
}

#[test]
fn a_file_opens_only_the_ports_that_it_names() {
    let config = Folder::new().load("").unwrap();
    assert_eq!(config.listen, []);
    assert!(config.warnings[0].contains("[[listen]]"));
    assert_eq!(config.identity().unwrap(), None);
}
