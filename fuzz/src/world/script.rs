//! Scripts. A line is a client's number and what it sends, or one of the words in [`World::obey`].
//! A line that is neither does nothing, so any bytes are a script.

use std::sync::LazyLock;

use ermine_api::management::{Act, Deed};
use ermine_core::{Core, Input};
use ermine_ipc::clients::{
    CLOSED_BY_CLIENT, HttpRequest, MAX_BODY_LEN, MAX_LINE_LEN, Report, Token,
};

use super::{LISTENER, World, checkpoint, endpoint, settings};

/// What each client says as it connects. The others say nothing.
const GREETINGS: [&str; 6] = [
    "CAPS|AUTHENTICATE EXTERNAL|AUTHENTICATE +|NICK ann|USER|OPER admin sesame|MODE ann +sw",
    "NICK bob|USER",
    "CAP REQ :batch labeled-response server-time away-notify|NICK cy|USER",
    "CAPS|NICK di|USER|OPER admin sesame",
    "AUTHENTICATE PLAIN|AUTHENTICATE AGFubgBzZXNhbWU=|NICK ann|USER",
    "CAPS|AUTHENTICATE PLAIN|AUTHENTICATE AGJvYgBzZXNhbWU=|NICK ed|USER",
];

/// Every capability that can be had together, from the core's own list.
pub static CAPS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let mut world = World::alone();
    world.play(b"7 CAP LS 302");
    let lists = world.shell.heard.iter().filter(|it| it.1.contains(" LS "));
    let offers = lists.flat_map(|it| it.1.split_once(" :").unwrap().1.split(' '));
    let names = offers.map(|offer| offer.split('=').next().unwrap().to_owned());
    names.filter(|name| name != "draft/metadata-2").collect()
});

/// Makes some of every kind of state. Even clients and odd ones each have a part of their own.
pub const SCENE: &str = "0 CS REGISTER #a\n0 CS ACCESS #a bob op\n0 CS MLOCK #a n s\n\
    0 MODE #a +bqlk t:1h:x!*@* m:a:y 9 key\n0 TOPIC #a :Topic\n0 METADATA #a SET url :u\n\
    0 PERSISTENCE SET ON\n4 AWAY :Out\n2 PRIVMSG #a,ann :hi\n2 MONITOR + bob,zed\n2 JOIN #c\n\
    0 MARKREAD #a timestamp=2023-11-14T22:13:21.000Z\n0 RESV 1h #spam* :No\n2 SILENCE +x\n\
    0 HS VHOST bob v.example\nhttp 0 POST /api/v1/messages {\"command\":\"JOIN\",\"to\":\"#b\"}\n\
    3 JOIN #d\n3 MODE #d +ojf di 2:5 #b\n3 RENAME #d #e :Why\n3 INVITE bob #e\n1 JOIN #e\n\
    3 @+draft/react=x TAGMSG #a\n3 KLINE 1h *@bad.example :Spam\n3 METADATA * SET a :b\n\
    3 BATCH +x draft/multiline #a\n3 @batch=x PRIVMSG #a :one\n3 @batch=x PRIVMSG #a :two\n\
    3 BATCH -x\n3 KICK #e bob :Out\n3 WALLOPS :All\n1 NICK flo\n3 SETNAME :Di\n5 TIME irc.test\n\
    3 RELAYMSG #e a/b :hi\n5 NS CONNECTIONS\n5 PRIVMSG cy :psst\n1 QUIT :Bye\n";

const PROBE: &str = "? WHO * %cuihsnfdlaor\n? WHOIS ann\n? WHOIS di\n? WHOWAS flo\n? LIST\n\
    ? NAMES #a,#b\n? MODE #a\n? MODE #a bq\n? TOPIC #a\n? SAJOIN #e\n? PRIVMSG #a,ed :hi\n\
    ? CHATHISTORY LATEST #a * 9\n? METADATA #a LIST\n? STATS k\n? LINKS\n? LUSERS\n? NICK zed\n\
    ? MARKREAD #a\n? PART #b\n? NS LOGOUT\n? KILL cy :x\n7 NICK new\n7 USER n 0 * :N\n\
    query {\"users\":{}}\nquery {\"channel\":\"#a\"}\nquery {\"rules\":[\"bans\",{}]}\n\
    http ? GET /api/v1/messages?after=0\nwait 2000\nsleep 4000000\nwait 1000\n";

/// Reads and changes every kind of state, as this client.
pub fn probe(client: u32) -> String {
    PROBE.replace("? ", &format!("{client} "))
}

fn word(bytes: &[u8]) -> (&str, &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == b' ');
    (str::from_utf8(parts.next().unwrap()).unwrap_or_default(), parts.next().unwrap_or_default())
}

impl World {
    pub fn play(&mut self, script: &[u8]) {
        for line in script.split(|&byte| byte == b'\n') {
            match line {
                [client @ b'0'..=b'7', b' ', line @ ..] => self.say((client - b'0').into(), line),
                _ => self.obey(line),
            }
        }
    }

    fn obey(&mut self, line: &[u8]) {
        let (verb, rest) = word(line);
        let number: u64 = word(rest).0.parse().unwrap_or_default();
        let (client, node) = ((number % 8) as u32, number as usize % self.cores.len());
        match verb {
            "wait" => self.wait(number.min(20_000)),
            // The process is stopped for so long.
            "sleep" => {
                let (now, millis) = (&mut self.shell.now, number.min(1 << 36));
                (now.steady, now.wall) = (now.steady + millis, now.wall + millis);
            }
            "clock" => self.shell.now.wall = number.min(1 << 44),
            "hangup" if self.shell.open.contains(&client) => {
                self.report(client, Report::Closed(Token(client), CLOSED_BY_CLIENT));
            }
            // Packets and the answers of workers and services wait until they may flow.
            "hold" | "flow" => {
                self.shell.is_holding = verb == "hold";
                self.deliver();
            }
            "split" | "heal" => self.link(verb == "heal"),
            "services" => self.switch_services(),
            "settings" => {
                let settings = settings(node, self.cores.len(), number);
                self.step(node, Input::Configure(Box::new(settings)));
                self.step(node, Input::Publish);
            }
            "restore" => self.cores[node] = Core::restore(&checkpoint(&self.cores[node])).unwrap(),
            "http" => self.request(client, word(rest).1),
            "act" => match serde_json::from_slice(rest) {
                // The supervisor checks settings before the core sees them.
                Err(_) | Ok(Act { deed: Deed::SetSettings(_), .. }) => {}
                Ok(act) => self.step(0, Input::Act(Box::new(Act { by: "token:a".into(), ..act }))),
            },
            "query" => {
                if let Ok(query) = serde_json::from_slice(rest) {
                    for answer in self.cores.iter().flat_map(|core| core.query(&query)) {
                        serde_json::to_string(&answer).unwrap();
                    }
                }
            }
            _ => {}
        }
    }

    /// Connects the client first, if need be.
    pub fn say(&mut self, client: u32, line: &[u8]) {
        if self.shell.open.insert(client) {
            self.report(client, Report::Opened(Token(client), endpoint(client)));
            GREETINGS.get(client as usize).into_iter().for_each(|it| self.greet(client, it));
        }
        self.send(client, line);
    }

    fn send(&mut self, client: u32, line: &[u8]) {
        match line.len() {
            0 => {}
            1..=MAX_LINE_LEN => self.report(client, Report::Line(Token(client), line)),
            _ => self.report(client, Report::Overlong(Token(client))),
        }
    }

    fn greet(&mut self, client: u32, greeting: &str) {
        for line in greeting.split('|') {
            let lines = match line {
                "CAPS" => CAPS.chunks(12).map(|it| format!("CAP REQ :{}", it.join(" "))).collect(),
                "USER" => ["CAP END", "USER u 0 * :Real", "JOIN #a,#b key"].map(Into::into).into(),
                _ => vec![line.to_owned()],
            };
            lines.iter().for_each(|line| self.send(client, line.as_bytes()));
        }
    }

    /// A method, a target and a body. Numbers that differ by three share a session, which is
    /// opened first if need be.
    fn request(&mut self, client: u32, request: &[u8]) {
        let ((method, rest), session) = (word(request), client % 3);
        let (target, body) = word(rest);
        if !self.shell.bearers.contains_key(&session) && target != "/api/v1/session" {
            let opening = format!(r#"POST /api/v1/session {{"nick":"web{session}"}}"#);
            self.request(client, opening.as_bytes());
        }
        self.shell.last_exchange += 1;
        let (token, bearer) = (Token(self.shell.last_exchange), self.shell.bearers.get(&session));
        let (bearer, body) = (bearer.cloned(), &body[..body.len().min(MAX_BODY_LEN)]);
        let endpoint = ermine_ipc::clients::Endpoint { is_web: true, ..endpoint(session) };
        let request = HttpRequest { endpoint, method, target, bearer: bearer.as_deref(), body };
        self.shell.exchanges.insert(token.0, session);
        let node = client as usize % self.cores.len();
        self.step(node, Input::Listener(LISTENER, Report::Request(token, request)));
    }
}
