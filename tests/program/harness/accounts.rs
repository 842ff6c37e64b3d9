//! Making accounts, and logging in to them.

use std::num::NonZeroU32;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::{digest, hmac, pbkdf2};

use super::{Client, Outcome, Server, Site, wait_until};

pub const PASSWORD: &str = "opensesame-31337";

impl Site {
    #[track_caller]
    pub fn create_account(&self, name: &str, password: &str) -> Outcome {
        Outcome::of(self.command(&["account", "create", name]), password.as_bytes())
    }
}

impl Server {
    /// A user who has made the account of its nick, with [`PASSWORD`].
    #[track_caller]
    pub fn member(&self, nick: &str) -> Client {
        let mut client = self.user(nick);
        assert!(client.sign_up(), "{nick} could not make an account");
        client
    }

    /// Whether a new connection logs in to `account` with [`PASSWORD`].
    #[track_caller]
    pub fn admits(&self, account: &str) -> bool {
        let mut client = self.connect();
        client.send("CAP REQ sasl");
        client.plain(account, PASSWORD)
    }

    /// Waits until the status shows its own services as `serving`, `standing_by` or `away`.
    #[track_caller]
    pub fn wait_for_services(&self, state: &str) {
        wait_until(&format!("services to be {state}"), || self.status()["services"] == state);
    }

    /// Waits until clients are offered logins, by whichever machine's services.
    #[track_caller]
    pub fn wait_for_sasl(&self) {
        let mut client = self.connect();
        wait_until("sasl to be offered", || client.ask("CAP LS 302").contains("sasl="));
    }
}

impl Client {
    /// All that `line` brings, as one text.
    #[track_caller]
    pub fn ask(&mut self, line: &str) -> String {
        self.send(line);
        self.sync().join("\n")
    }

    /// Whether the account of its nick is made, with [`PASSWORD`].
    #[track_caller]
    pub fn sign_up(&mut self) -> bool {
        self.ask(&format!("REGISTER * * {PASSWORD}")).contains("REGISTER SUCCESS")
    }

    /// The account that WHOIS shows for `nick`.
    #[track_caller]
    pub fn account_of(&mut self, nick: &str) -> Option<String> {
        let reply = self.ask(&format!("WHOIS {nick}"));
        Some(reply.split_once(" 330 ")?.1.split(' ').nth(2)?.into())
    }

    /// Sends one SASL message, in chunks.
    #[track_caller]
    pub fn authenticate(&mut self, message: &str) -> String {
        let text = BASE64_STANDARD.encode(message);
        let mut rest = text.as_str();
        while let Some((chunk, more)) = rest.split_at_checked(400) {
            self.send(&format!("AUTHENTICATE {chunk}"));
            rest = more;
        }
        self.ask(&format!("AUTHENTICATE {}", if rest.is_empty() { "+" } else { rest }))
    }

    /// Whether SASL PLAIN succeeds.
    #[track_caller]
    pub fn plain(&mut self, account: &str, password: &str) -> bool {
        self.send("AUTHENTICATE PLAIN");
        self.authenticate(&format!("\0{account}\0{password}")).contains(" 903 ")
    }

    /// Whether SASL EXTERNAL succeeds.
    #[track_caller]
    pub fn external(&mut self) -> bool {
        self.send("AUTHENTICATE EXTERNAL");
        self.authenticate("").contains(" 903 ")
    }

    /// Whether SASL SCRAM-SHA-256 succeeds, in which case the server has proved itself too.
    /// `midway` runs between the two rounds.
    #[track_caller]
    pub fn scram(&mut self, account: &str, password: &str, midway: impl FnOnce()) -> bool {
        self.send("AUTHENTICATE SCRAM-SHA-256");
        let first = format!("n={account},r=nonce{}", fastrand::u64(..));
        let Some(challenge) = sasl_message(&self.authenticate(&format!("n,,{first}"))) else {
            return false;
        };
        midway();
        let field = |name| challenge.split(',').find_map(|it| it.strip_prefix(name)).unwrap();
        let rounds: NonZeroU32 = field("i=").parse().unwrap();
        let (salt, mut salted) = (BASE64_STANDARD.decode(field("s=")).unwrap(), [0; 32]);
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, rounds, &salt, password.as_bytes(), &mut salted);

        let last = format!("c=biws,r={}", field("r="));
        let exchange = format!("{first},{challenge},{last}");
        let key = sign(&salted, "Client Key");
        let signature = sign(digest::digest(&digest::SHA256, &key).as_ref(), &exchange);
        let proof = Vec::from_iter(key.iter().zip(signature).map(|(a, b)| a ^ b));
        let reply = self.authenticate(&format!("{last},p={}", BASE64_STANDARD.encode(proof)));
        let Some(verifier) = sasl_message(&reply).filter(|it| it.starts_with("v=")) else {
            return false;
        };
        let expected = sign(&sign(&salted, "Server Key"), &exchange);
        assert_eq!(verifier, format!("v={}", BASE64_STANDARD.encode(expected)));
        self.authenticate("").contains(" 903 ")
    }
}

fn sign(key: &[u8], text: &str) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes()).as_ref().into()
}

fn sasl_message(reply: &str) -> Option<String> {
    let text = reply.rsplit_once("AUTHENTICATE ")?.1.trim_start_matches(':');
    String::from_utf8(BASE64_STANDARD.decode(text).ok()?).ok()
}
