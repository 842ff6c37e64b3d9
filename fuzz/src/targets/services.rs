//! Real services on a store in memory. Each line is a caller's number and a command.

#[expect(dead_code, reason = "the tests of services use the rest")]
#[path = "../../../services/node/tests/services/ircd.rs"]
pub mod ircd;

use ermine_calls::Caller;
use ermine_proto::names::ChannelName;
use ermine_services::{Import, NewAccount, NewChannel, Password};

use self::ircd::Ircd;
use super::{Target, block_on};
use crate::Mutator;
use crate::forms::pick;

pub const SERVICES: Target = Target {
    name: "services",
    about: "Commands to NickServ, ChanServ and HostServ",
    samples: || vec![SETTING_UP.into(), b"0 NS INFO\n".into()],
    words: b"ann|bob|cy|ANN|#a|#A|#b|ADD|DEL|SET|LIST|ON|OFF|CONFIRM|op|voice|everyone|founder|\
        +access|-op|*|*!*@*|a:bob|+ntl-s|0|7d|a@example.org|ermine_token_",
    mutate,
    check,
    memory: 64 << 20,
    quick: 30,
};

const NAMES: [&str; 3] = ["ann", "bob", "cy"];
pub const SETTING_UP: &str = "0 CS ROLE #a ADD aide topic invite\n0 CS ACCESS #a ADD bob aide\n\
    0 CS AKICK #a ADD *!*@bad.example Spam\n0 CS AKICK #a ADD cy\n0 CS SET #a MLOCK +ntl-s 50\n\
    1 HS REQUEST b.example\n1 NS CERT ADD\n";
/// Those that hash a password are left to the dictionary, since each takes as long as a whole input.
const FORMS: &str = "NS INFO $n|NS GROUP|NS UNGROUP $n|NS GHOST $n|NS REGAIN $n|NS LOGOUT|\
    NS CERT ADD|NS CERT DEL|NS CERT LIST|NS TOKEN ADD $t|NS TOKEN DEL $t|NS TOKEN LIST|\
    NS SET EMAIL a@example.org|NS SET ENFORCE ON|NS SET HISTORY OFF|NS SET ALWAYS-ON ON|\
    NS SET MULTICLIENT OFF|NS CONNECTIONS CLOSE $t|NS SENDPASS $n|NS VERIFY $n $d|NS HELP SET $t|\
    NS SUSPEND $n $t|NS UNSUSPEND $n|NS LIST $m|NS FDROP $n CONFIRM|NS IDENTIFY|\
    CS@ REGISTER #a|CS INFO #a|CS TRANSFER #a $n CONFIRM|CS DROP $c CONFIRM|CS HELP ROLE|\
    CS ACCESS #a ADD $n op|CS ACCESS #a ADD $n aide|CS ACCESS #a DEL $n|CS ACCESS #a LIST $m|\
    CS ROLE #a ADD $n op akick|CS ROLE #a SET aide $saccess $sroles|CS ROLE #a DEL aide|\
    CS ROLE #a LIST|CS OP #a $n|CS DEVOICE $c|CS INVITE #a|CS UNBAN #a|CS AKICK #a ADD $m $t|\
    CS AKICK #a DEL $m|CS AKICK #a LIST|CS SET #a MLOCK $s$f$sjk $d:$d key|CS SET #a TOPICLOCK ON|\
    CS SET #a ENTRYMSG $t|CS SET #a HISTORY|CS SET #a HISTORY MEMBERS $dd|CS SET #a HISTORY OFF|\
    HS REQUEST $n.example|HS ON|HS OFF|HS WAITING|HS APPROVE $n|HS REJECT $n|HS SET $n a/$d|\
    HS DEL $n|HS LIST $m";

fn any_line(mutator: &mut Mutator<'_>) -> Vec<u8> {
    let form = pick(&mut mutator.rng, FORMS, '|');
    let command = crate::forms::fill(&mut mutator.rng, form, "");
    format!("{} {command}\n", mutator.pick(&[0, 0, 0, 1, 2, 3, 4, 4, 5])).into()
}

fn mutate(mutator: &mut Mutator<'_>, script: &mut Vec<u8>) {
    for _ in 0..10 {
        let mut line = any_line(mutator);
        if mutator.one_in(3) {
            mutator.text(&mut line);
        }
        script.append(&mut line);
    }
}

/// With three accounts, and a channel of the first.
pub async fn populated() -> Ircd {
    let account = |name| {
        let account = NewAccount::new(ircd::nick(name), Password::unusable());
        NewAccount { registered: Some(1), ..account }
    };
    let channel = NewChannel::new(ChannelName::new("#a").unwrap(), ircd::nick(NAMES[0]));
    let mut ircd = Ircd::new().await;
    let import = Import { accounts: NAMES.map(account).into(), channels: vec![channel] };
    ircd.services.import(import).await.unwrap();
    ircd.ask(&ircd::guest("x"), ircd::command("NS LOGOUT")).await;
    ircd
}

/// The first three are logged in, and so is the next under another nick. Then come an operator
/// and guests.
fn caller(ircd: &Ircd, number: usize) -> Caller {
    let accounts = Vec::from_iter(ircd.accounts.values());
    let Some(account) = accounts.get(number % 3).filter(|_| number < 4) else {
        return if number == 4 { ircd::operator() } else { ircd::guest("di") };
    };
    Caller {
        account: Some(account.id),
        generation: account.generation,
        fingerprint: Some(format!("{number:064}")),
        ..ircd::guest(if number == 3 { "ed" } else { &account.name })
    }
}

/// How many of the commands were obeyed, and how many refused.
pub async fn play(ircd: &mut Ircd, script: &str) -> [usize; 2] {
    let mut counts = [0; 2];
    for line in script.lines() {
        let [number, "NS" | "CS" | "CS@" | "HS", _] = Vec::from_iter(line.splitn(3, ' '))[..]
        else {
            continue;
        };
        let caller = caller(ircd, number.parse().unwrap_or_default());
        let answer = ircd.ask(&caller, ircd::command(&line[number.len() + 1..])).await;
        counts[usize::from(answer.refusal.is_some())] += 1;
    }
    counts
}

fn check(input: &[u8]) -> bool {
    block_on(async {
        let mut ircd = populated().await;
        let [obeyed, refused] = play(&mut ircd, &String::from_utf8_lossy(input)).await;
        let published = (ircd.accounts.clone(), ircd.channels.clone());
        let ircd = ircd.restart().await;
        assert_eq!((ircd.accounts, ircd.channels), published, "the store has something else");
        obeyed > refused
    })
}
