//! The configuration from files and variables.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use figment::providers::{Format, Toml};
use figment::value::{Dict, Value};
use tempfile::TempDir;

use super::*;

const HASH: &str = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA";
const TLS_PORT: &str = "[[listen]]\naddress = '127.0.0.1:6697'\ntls = true\n";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    fn load(&self, content: impl AsRef<[u8]>) -> Result<Config, Error> {
        self.load_overridden(content, &[])
    }

    fn load_overridden(
        &self,
        content: impl AsRef<[u8]>,
        variables: &[(&str, &str)],
    ) -> Result<Config, Error> {
        let variables = Vec::from_iter(variables.iter().map(|&(k, v)| (k.into(), v.into())));
        load_with(Some(&self.write("given.toml", content)), &variables)
    }
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T, Error>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(!message.contains('\n') && !message.contains("31337"), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not all in: {message}");
}

/// The same text as different editors save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}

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

#[test]
fn text_files_work_however_they_were_saved() {
    let folder = Folder::new();
    let toml = "[server]\ndescription = 'Café'\nmotd = 'motd'\nrules = 'motd'\n";
    for (toml, motd) in savings(toml).into_iter().zip(savings("Grüße\n\n two\n")) {
        folder.write("motd", motd);
        let settings = folder.load(toml).unwrap().settings;
        assert_eq!(settings.description, "Café");
        assert_eq!(settings.motd.unwrap(), ["Grüße", "", " two"]);
        assert_eq!(settings.rules.unwrap().len(), 3);
    }
    assert!(folder.load(b"# caf\xe9").unwrap().warnings[0].contains("read as Latin-1"));
}

#[test]
fn a_motd_that_would_get_clients_dropped_is_refused() {
    let folder = Folder::new();
    folder.write("motd", "line\n".repeat(10_000));
    assert_says(folder.load("server.motd = 'motd'"), &["server.motd", "limits.send_queue"]);
}

#[test]
fn pem_files_work_however_they_were_saved_and_must_belong_together() {
    let folder = Folder::new();
    let [ours, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed([]).unwrap());
    let (chain, key) = (ours.cert.pem(), ours.signing_key.serialize_pem());
    let together = folder.load(format!("tls.certificate = 'a.pem'\n{TLS_PORT}")).unwrap();
    for pem in savings(&format!("{key}{chain}")) {
        folder.write("a.pem", pem);
        assert!(together.identity().unwrap().unwrap().chain.contains(chain.trim_end()));
    }
    let apart = format!("tls = {{ certificate = 'a.pem', key = 'b.pem' }}\n{TLS_PORT}");
    let apart = folder.load(apart).unwrap();
    folder.write("a.pem", chain);
    assert_says(together.identity(), &["given.toml", "tls.key", "a.pem"]);
    assert_says(apart.identity(), &["tls.key", "cannot read", "b.pem"]);
    folder.write("b.pem", other.signing_key.serialize_pem());
    assert_says(apart.identity(), &["tls.key", "a.pem", "b.pem"]);
    folder.write("b.pem", b"0\x82\x02\x01\0 in DER");
    assert_says(apart.identity(), &["tls.key", "b.pem", "convert it to PEM"]);
    folder.write("b.pem", &key);
    assert_eq!(apart.identity().unwrap().unwrap().key, key);
}

#[test]
fn a_key_may_have_any_form_and_place_and_a_useless_one_is_explained() {
    let folder = Folder::new();
    let config = folder.load(format!("tls.certificate = 'a.pem'\n{TLS_PORT}")).unwrap();
    let identity = |pem: String| {
        folder.write("a.pem", pem);
        config.identity()
    };
    let sample = |name| {
        let path = format!("{}/tests/samples/keys/{name}.pem", env!("CARGO_MANIFEST_DIR"));
        fs::read_to_string(path).unwrap()
    };
    let issuer = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    for pem in ["pkcs1", "sec1", "pkcs8"].map(sample) {
        let (own, key) = pem.split_at(pem.find("-----\n-----BEGIN").unwrap() + "-----\n".len());
        for (pem, certificates) in [
            ([own, &issuer, key].concat(), 2),
            ([key, own, &issuer].concat(), 2),
            ([own, &issuer, key].map(str::trim_end).concat(), 2),
            ([own.trim_end(), "\u{feff}", key].concat(), 1),
            (format!("Bag Attributes\n  name: café\n{own}\nKey Attributes\n{key}"), 1),
            (pem.replace('\n', " \n\t"), 1),
        ] {
            let chain = identity(pem).unwrap().unwrap().chain;
            assert_eq!(
                rustls_pemfile::certs(&mut chain.as_bytes()).flatten().count(),
                certificates
            );
        }
        assert_says(identity([&issuer, own, key].concat()), &["a.pem", "before its chain"]);
    }
    assert_says(identity(sample("p521")), &["a.pem", "P-256 or P-384"]);
    for name in ["encrypted-pkcs1", "encrypted-pkcs8"] {
        assert_says(identity(sample(name)), &["a.pem", "is encrypted", "openssl pkey"]);
    }
}

#[test]
fn files_of_authorities_work_however_they_were_saved() {
    let folder = Folder::new();
    let authority = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    let path = folder.write("ca.pem", "");
    let toml = format!(
        "admin = {{ tls = true, client_ca = 'ca.pem' }}
         mail = {{ host = 'localhost', from = 'a@b.test', ca_file = 'ca.pem' }}
         storage.url = 'postgres://localhost/irc?sslmode=verify-full&sslrootcert={}'",
        path.display()
    );
    for pem in savings(&authority) {
        folder.write("ca.pem", pem);
        assert_eq!(folder.load(&toml).unwrap().client_authorities().unwrap().unwrap(), authority);
    }
    folder.write("ca.pem", b"0\x82\x02\x01\0 in DER");
    assert_says(folder.load(&toml), &["ca.pem", "convert it to PEM"]);
}

#[test]
fn the_self_signed_certificate_is_private_and_kept() {
    let folder = Folder::new();
    let config = folder.load(TLS_PORT).unwrap();
    assert_eq!(config.identity().unwrap().unwrap(), config.identity().unwrap().unwrap());
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&config.data_dir), 0o700);
    assert_eq!(mode(&config.data_dir.join("self-signed.pem")), 0o600);
    folder.write("ermine-data/self-signed.pem", "damaged");
    assert_says(config.identity(), &["self-signed.pem", "delete it"]);
}

#[test]
fn the_data_folder_is_found_in_a_wrong_file() {
    let folder = Folder::new();
    let find = |toml| Source::read(Some(&folder.write("a.toml", toml)))?.data_dir(&[]);
    for (toml, name) in [
        ("[server]\ndata_dir = 'here'\nunknown = 1", "here"),
        ("[server\n#data_dir = 'no'\n  data_dir = 'here' # yes\n= broken", "here"),
        ("server.data_dir = 'here'\n= broken", "here"),
        ("= broken # data_dir", "ermine-data"),
    ] {
        assert_eq!(find(toml).unwrap(), folder.0.path().join(name), "{toml}");
    }
    assert_says(find("[server]\ndata_dir = here"), &["a.toml", "line 2 (data_dir)"]);
}

/// Dotted keys with their values, taking the first entry of a repeated section.
fn flatten(document: Dict) -> Vec<(String, Value)> {
    let mut keys = Vec::new();
    for (name, value) in document {
        match value.as_array().and_then(<[_]>::first).unwrap_or(&value).as_dict().cloned() {
            Some(table) => {
                keys.extend(flatten(table).into_iter().map(|(k, v)| (format!("{name}.{k}"), v)));
            }
            None => keys.push((name, value)),
        }
    }
    keys
}

fn key_names(document: Dict) -> Vec<String> {
    flatten(document).into_iter().map(|(key, _)| key).collect()
}

/// What the file means, apart from its ports.
fn meaning(toml: &str) -> Value {
    let (mut document, ..) =
        Source::read(Some(&Folder::new().write("a.toml", toml))).unwrap().parse(&[]).unwrap();
    document.listen.clear();
    (document.web.address, document.admin.address) = (None, None);
    Value::serialize(document).unwrap()
}

#[test]
fn the_template_shows_every_key_and_the_true_defaults() {
    let uncommented = |keep: fn(&str) -> bool| {
        let lines = TEMPLATE.lines().filter(|line| !line.starts_with("# ") && keep(line));
        Vec::from_iter(lines.map(|line| line.trim_start_matches('#'))).join("\n")
    };
    let config = Folder::new().load(TEMPLATE).unwrap();
    let without_a_file = load_with(None, &[]).unwrap().listen;
    assert_eq!(
        Vec::from_iter(without_a_file.iter().map(|it| it.address.port())),
        [6667, 6697, 8067]
    );
    assert_eq!((config.listen, config.warnings), (without_a_file, vec![]));
    assert_eq!(meaning(&uncommented(|line| !line.contains("# example"))), meaning(""));
    let mut shown = key_names(Toml::from_str(&uncommented(|_| true)).unwrap());
    shown.extend(["listen.tls", "listen.proxy"].map(String::from));
    shown.sort();
    assert_eq!(shown, key_names(schema::outline()));
}

#[test]
fn the_manual_gives_every_key_and_its_true_default() {
    let rows = include_str!("../../docs/configuration.md").lines().filter_map(|line| {
        let mut cells = line.strip_prefix("| `")?.split(" | ");
        Some((cells.next()?.strip_suffix('`')?, cells.next()?))
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row.0)), key_names(schema::outline()));
    for ((key, written), (_, default)) in rows.into_iter().zip(flatten(schema::outline())) {
        let section = key.rsplit_once('.').unwrap().0;
        let is_repeated = section == "mesh.peer" || schema::REPEATED_SECTIONS.contains(&section);
        match written.trim_matches('`') {
            "none" if key == "oper.class" => assert_eq!(default.as_str(), Some("")),
            "none" => assert!(matches!(default, Value::Empty(..)), "{key} has a default"),
            "required" => assert!(is_repeated, "{key} is optional"),
            written if is_repeated => assert_eq!(written.parse(), Ok(default), "{key}"),
            written => assert_eq!(meaning(&format!("{key} = {written}")), meaning(""), "{key}"),
        }
    }
}

#[test]
fn the_table_of_limits_has_every_configurable_one_with_its_true_default() {
    let quoted = include_str!("../../docs/limits.md").split('`').skip(1).step_by(2);
    let settings = Vec::from_iter(quoted.filter(|text| text.contains(" = ")));
    for setting in &settings {
        assert_eq!(meaning(setting), meaning(""), "{setting}");
    }
    let marks = ["limits.", "history.", ".max_", ".min_", "mesh.log_", "timeout", "lifetime"];
    let is_limit = |key: &&String| marks.iter().any(|mark| key.contains(mark));
    for key in key_names(schema::outline()).iter().filter(is_limit) {
        let is_listed = settings.iter().any(|setting| setting.starts_with(&format!("{key} = ")));
        assert!(is_listed, "docs/limits.md lacks {key}");
    }
}
