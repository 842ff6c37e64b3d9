//! The forms of every command, for random conversations here and in the fuzzer.

use fastrand::Rng;

/// Each command, a reply that shows it worked, and forms of its parameters, parted by `|`.
/// After a `$`, n is a nick, c a channel, t text, m a mask, l a list mode, f a flag, p a prefix,
/// u a user mode, s a sign, d a number, i a message id, w a point in history and a a capability.
pub const FORMS: &[(&str, &str, &str)] = &[
    ("ACCEPT", "281", "$n,-$n|$n|*"),
    ("ADMIN", "259", "|$n"),
    (
        "AUTHENTICATE",
        "AUTHENTICATE",
        "PLAIN|EXTERNAL|SCRAM-SHA-256|+|*|AGFubgBzZXNhbWU=|YW5u|c2VzYW1l",
    ),
    ("AWAY", "306", "|:$t|*"),
    ("BATCH", "PRIVMSG", "+x draft/multiline $c|+x draft/multiline $n|-x|+$t $t"),
    ("CAP", "CAP", "LS 302|LIST|END|END|REQ :$a $a|REQ :-$a|REQ :batch labeled-response"),
    ("CHANSERV", "NOTICE", "|OP $c $n|DEOP $c|VOICE $c|INVITE $c|UNBAN $c|DROP $c"),
    (
        "CHATHISTORY",
        "PRIVMSG",
        "LATEST $c * $d|LATEST $n * $d|BEFORE $c $w $d|AFTER $n $w $d|AROUND $c $w $d|\
         BETWEEN $c $w $w $d|TARGETS $w $w $d",
    ),
    ("CHGHOST", "NOTICE", "$n a.example|$n * :$t"),
    ("CNOTICE", "NOTICE", "$n $c :$t"),
    ("CONNECT", "723", "far.test"),
    ("CPRIVMSG", "PRIVMSG", "$n $c :$t"),
    (
        "CS",
        "NOTICE",
        "REGISTER $c|REGISTER $c|ACCESS $c $n op|AKICK $c $n|MLOCK $c m t|ENTRYMSG $c $t",
    ),
    ("DIE", "723", ""),
    ("DLINE", "NOTICE", "|DRYRUN $n|1s $m :$t|2s $n :$t"),
    ("ENCAP", "481", "* $t"),
    ("ERROR", "ACK", ":$t"),
    ("ETRACE", "709", "|$n"),
    ("FILTER", "NOTICE", "LIST|1s BLOCK o :$t|1s BAN z.z :$t|REPORT $t :$t"),
    ("HELP", "706", "|CMODES|JOIN|$t"),
    ("HELPOP", "706", "UMODES|EXTBANS"),
    ("HOSTSERV", "NOTICE", ""),
    ("HS", "NOTICE", "VHOST $n v.example|VHOST $n !"),
    ("INFO", "374", "|$n"),
    ("INVITE", "341", "|$n $c|$n $c"),
    ("ISON", "303", "$n $n"),
    ("ISUPPORT", "005", ""),
    ("JOIN", "JOIN", "$c|$c|$c,$c,$c key,key|$c,$c|0"),
    ("KICK", "KICK", "$c $n,$n :$t|$c,$c $n,$n"),
    ("KILL", "QUIT", "$n :$t"),
    ("KLINE", "NOTICE", "LIST $m|DRYRUN $m|1s $m :$t|1s account:$n :$t"),
    ("KNOCK", "711", "$c|$c :$t"),
    ("LINKS", "364", "|$n *"),
    ("LIST", "322", "|$c,$c|>$d,!$c|C<$d|T>$d"),
    ("LOCKDOWN", "NOTICE", "|ON :$t|OFF|OFF|OFF"),
    ("LUSERS", "251", "|* $n"),
    ("MAP", "015", ""),
    ("MARKREAD", "MARKREAD", "$c|$c $w|$n $w"),
    (
        "METADATA",
        "761",
        "* SET $l :$t|$c SET $l :$t|* SET $l|$c CLEAR|$n LIST|$c GET $l $l|* SUB $l $l|* UNSUB $l|\
         * SUBS|$c SYNC|*ALL SYNC",
    ),
    (
        "MODE",
        "MODE",
        "$c|$c $l|$c $s$f$s$f|$c +i|$c $s$p$s$p $n $n|$c $s$l$s$l $m $m|$c $sk key|$c $sl $d|\
         $c $sj $d:$d|$c $sf $c|$n $s$u$s$u|$n +$u$u|$n",
    ),
    ("MONITOR", "730", "+ $n,$n|- $n|C|L|S"),
    ("MOTD", "372", "|$n"),
    ("NAMES", "353", "|$c,$c"),
    ("NICK", "NICK", "$n"),
    ("NICKSERV", "NOTICE", "LOGOUT|GHOST $n|REGAIN $n|CONNECTIONS|RESETPASS $n|SUSPEND $n|DROP $n"),
    ("NOTICE", "NOTICE", "$c,$n :$t"),
    ("NS", "900", "IDENTIFY $n sesame|IDENTIFY ann sesame|SET MULTICLIENT OFF|UNSUSPEND $n"),
    ("OPER", "381", "admin sesame|admin sesame|$n $t"),
    ("PART", "PART", "$c|$c,$c :$t"),
    ("PASS", "ACK", "sesame|sesame|ann:sesame"),
    ("PERSISTENCE", "PERSISTENCE", "GET|SET ON|SET ON|SET OFF"),
    ("PING", "PONG", ":$t"),
    ("PONG", "ACK", ":$t"),
    ("PRIVMSG", "PRIVMSG", "$c :$t|$n,$n,@$c,+$c :$t"),
    ("PROTOCTL", "ACK", "NAMESX|UHNAMES"),
    ("QUIT", "ERROR", "|:$t"),
    ("REDACT", "FAIL", "$c $i|$n $i :$t"),
    ("REGISTER", "REGISTER", "* * sesame|$n * sesame"),
    ("REHASH", "723", ""),
    ("RELAYMSG", "PRIVMSG", "$c $n/far :$t|$c a/b :$t"),
    ("RENAME", "RENAME", "$c $c|$c $c :$t"),
    ("RESTART", "723", ""),
    ("RESV", "NOTICE", "|1s $n :$t|1s $c :$t"),
    ("RULES", "232", ""),
    ("SAJOIN", "JOIN", "$c|$n $c :$t"),
    ("SAMODE", "MODE", "$c $s$f|$c $s$p $n|$c +b t:1s:$m|$n $s$u"),
    ("SANICK", "NICK", "$n $n"),
    ("SERVER", "462", "far.test 1 :$t"),
    ("SERVICE", "462", "$n * * 0 0 :$t"),
    ("SERVLIST", "234", "|$m"),
    ("SETNAME", "SETNAME", ":$t"),
    ("SILENCE", "SILENCE", "|$s$m,$s$n"),
    ("SQUERY", "NOTICE", "NickServ :$t|$n $t"),
    ("SQUIT", "723", "far.test :$t"),
    ("STATS", "212", "m|u|o|l $n"),
    ("SUMMON", "445", "$n"),
    ("TAGMSG", "TAGMSG", "$c,$n"),
    ("TIME", "391", "|$n"),
    ("TOPIC", "TOPIC", "$c|$c :$t"),
    ("TRACE", "205", "|$n"),
    ("UNDLINE", "FAIL", "$m"),
    ("UNFILTER", "FAIL", "o|$t"),
    ("UNKLINE", "FAIL", "$m"),
    ("UNRESV", "FAIL", "$n|$c"),
    ("USER", "001", "$n $d * :$t"),
    ("USERHOST", "302", "$n $n"),
    ("USERIP", "340", "$n"),
    ("USERS", "446", ""),
    ("VERIFY", "VERIFY", "$n 1234|$n $t"),
    ("VERSION", "351", "|$n"),
    ("WALLOPS", "WALLOPS", ":$t"),
    ("WATCH", "604", "|+$n +$n -$n|L|S|C"),
    ("WEBIRC", "462", "$t gate $n 10.0.0.9 :$t"),
    ("WHO", "352", "|$c|$n|$m o|$c %tcuihsnfdlaor,$d"),
    ("WHOIS", "311", "$n|$n $n"),
    ("WHOWAS", "314", "$n|$n $d"),
];

pub fn pick<'a>(rng: &mut Rng, choices: &'a str, gap: char) -> &'a str {
    rng.choice(choices.split(gap).collect::<Vec<_>>()).unwrap()
}

/// `caps` are parted by spaces.
pub fn fill(rng: &mut Rng, form: &str, caps: &str) -> String {
    let mut pieces = form.split('$');
    let mut text = pieces.next().unwrap().to_owned();
    for piece in pieces {
        let choices = match &piece[..1] {
            _ if rng.u32(..60) == 0 => "|:|,|*|#|@|-|0|\u{e9}|99999999999999999999|a b|::x",
            "n" => "ann|bob|cy|di|ed|flo|ANN|[x]|{x}|nnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnn",
            "c" => "#a|#a|#A|#b|#b|#c|#d|#\u{e9}|#[|#{",
            "t" if rng.u32(..8) == 0 => &"🦦x".repeat(rng.usize(20..100)),
            "t" => "hi|two words|\x02\x034,5red|\x01VERSION\x01|\x01ACTION x\x01|a\rb\0c",
            "m" => "ann|b*|*!*@10.0.0.0/31|*.example|m:cy|r:*|a:*|c:#b|m:c:#a|*",
            "l" => "b|e|I|q",
            "f" => "C|M|R|S|c|i|m|n|p|s|t|X",
            "p" => "o|h|v",
            "u" => "B|D|R|Z|g|i|o|s|w",
            "i" => &format!("1-1-{:x}", rng.u8(..)),
            "w" if rng.bool() => &fill(rng, "msgid=$i", caps),
            "w" => "timestamp=2023-11-14T22:14:00.000Z|timestamp=2030-01-01T00:00:00.000Z",
            "s" => "+|-",
            "d" => "0|1|2|5|12",
            "a" => &caps.replace(' ', "|"),
            other => panic!("${other} stands for nothing"),
        };
        text.extend([pick(rng, choices, '|'), &piece[1..]]);
    }
    text
}
