//! The table of commands. A new command is one file and one row.

mod accept;
mod admin;
mod authenticate;
mod away;
mod batch;
mod cap;
mod chathistory;
mod etrace;
mod help;
mod info;
mod invite;
mod ison;
mod isupport;
mod join;
mod kick;
mod kill;
mod kline;
mod knock;
mod links;
mod list;
mod lockdown;
mod lusers;
mod markread;
mod message;
mod metadata;
mod mode;
mod mode_channel;
mod monitor;
mod motd;
mod names;
mod nick;
mod oper;
mod overrides;
mod part;
mod pass;
mod persistence;
mod ping;
mod protoctl;
mod quit;
mod recipients;
mod redact;
mod refused;
mod register;
mod relaymsg;
mod rename;
mod row;
mod setname;
mod silence;
mod squery;
mod stats;
mod time;
mod topic;
mod trace;
mod user;
mod userhost;
mod version;
mod wallops;
mod watch;
mod webirc;
mod who;
mod whois;
mod whowas;

pub use self::authenticate::{Exchange, conclude_sasl, sasl_mechanisms};
pub use self::batch::{MAX_BATCH_BYTES, MAX_BATCH_LINES, OpenBatch};
pub use self::etrace::EtraceListing;
pub use self::join::{JoinListing, join_namesake};
pub use self::kline::RuleListing;
pub use self::list::ChannelListing;
pub use self::lusers::user_counts;
pub use self::markread::marker_line;
pub use self::motd::message_of_the_day;
pub use self::oper::PasswordCheck;
pub use self::persistence::conclude_persistence;
pub use self::redact::withdraw;
pub use self::register::{conclude_enrolment, enrol};
pub use self::relaymsg::RELAY_SEPARATOR;
pub use self::row::{Access, Args, Command};
pub use self::who::WhoListing;
pub use self::whowas::FormerUser;

/// Sorted by name.
pub const TABLE: &[Command] = &[
    accept::ACCEPT,
    admin::ADMIN,
    authenticate::AUTHENTICATE,
    away::AWAY,
    batch::BATCH,
    cap::CAP,
    squery::CHANSERV,
    chathistory::CHATHISTORY,
    overrides::CHGHOST,
    message::CNOTICE,
    refused::CONNECT,
    message::CPRIVMSG,
    squery::CS,
    refused::DIE,
    kline::DLINE,
    refused::ENCAP,
    quit::ERROR,
    etrace::ETRACE,
    kline::FILTER,
    help::HELP,
    help::HELPOP,
    squery::HOSTSERV,
    squery::HS,
    info::INFO,
    invite::INVITE,
    ison::ISON,
    isupport::ISUPPORT,
    join::JOIN,
    kick::KICK,
    kill::KILL,
    kline::KLINE,
    knock::KNOCK,
    links::LINKS,
    list::LIST,
    lockdown::LOCKDOWN,
    lusers::LUSERS,
    links::MAP,
    markread::MARKREAD,
    metadata::METADATA,
    mode::MODE,
    monitor::MONITOR,
    motd::MOTD,
    names::NAMES,
    nick::NICK,
    squery::NICKSERV,
    message::NOTICE,
    squery::NS,
    oper::OPER,
    part::PART,
    pass::PASS,
    persistence::PERSISTENCE,
    ping::PING,
    ping::PONG,
    message::PRIVMSG,
    protoctl::PROTOCTL,
    quit::QUIT,
    redact::REDACT,
    register::REGISTER,
    refused::REHASH,
    relaymsg::RELAYMSG,
    rename::RENAME,
    refused::RESTART,
    kline::RESV,
    motd::RULES,
    overrides::SAJOIN,
    overrides::SAMODE,
    overrides::SANICK,
    refused::SERVER,
    refused::SERVICE,
    squery::SERVLIST,
    setname::SETNAME,
    silence::SILENCE,
    squery::SQUERY,
    refused::SQUIT,
    stats::STATS,
    refused::SUMMON,
    message::TAGMSG,
    time::TIME,
    topic::TOPIC,
    trace::TRACE,
    kline::UNDLINE,
    kline::UNFILTER,
    kline::UNKLINE,
    kline::UNRESV,
    user::USER,
    userhost::USERHOST,
    userhost::USERIP,
    refused::USERS,
    register::VERIFY,
    version::VERSION,
    wallops::WALLOPS,
    watch::WATCH,
    webirc::WEBIRC,
    who::WHO,
    whois::WHOIS,
    whowas::WHOWAS,
];

pub fn find(name: &str) -> Option<&'static Command> {
    let wanted = || name.bytes().map(|byte| byte.to_ascii_uppercase());
    TABLE.get(TABLE.binary_search_by(|command| command.name.bytes().cmp(wanted())).ok()?)
}
