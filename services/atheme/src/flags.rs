//! Atheme's access flags as permissions, and the names of the roles that hold those.

use ermine_network::records::Permissions as P;

/// Each permission, with its letter in a role's name and the sets of flags that each earn it.
/// Automatic status and the right to take it are the same power.
const EARNED: [(P, char, &[&str]); 10] = [
    (P::OP, 'o', &["o", "O"]),
    (P::HALFOP, 'h', &["h", "H"]),
    (P::VOICE, 'v', &["v", "V"]),
    (P::TOPIC, 't', &["t"]),
    (P::INVITE, 'i', &["i"]),
    (P::UNBAN, 'u', &["r", "e"]),
    (P::AKICK, 'k', &["fr"]),
    (P::ACCESS, 'a', &["f"]),
    (P::ROLES, 'r', &["f"]),
    (P::SET, 's', &["s"]),
];

/// Atheme's default templates, as they are with and without half-operators.
const TEMPLATES: [(&str, &str); 6] = [
    ("sop", "Oefhiorstv"),
    ("sop", "Oefiorstv"),
    ("aop", "Oehiortv"),
    ("aop", "Oeiortv"),
    ("hop", "Hehitrv"),
    ("voice", "V"),
];

fn has_all(flags: &str, wanted: &str) -> bool {
    wanted.chars().all(|flag| flags.contains(flag))
}

/// `is_limited` is the channel's LIMITFLAGS, under which `f` alone gives little more than akicks.
pub fn permissions(flags: &str, is_limited: bool) -> P {
    let earned = EARNED.iter().filter(|(.., sets)| sets.iter().any(|set| has_all(flags, set)));
    let all = earned.fold(P::NONE, |all, (permission, ..)| all.with(*permission));
    if is_limited && !has_all(flags, "sR") { all.without(P::ACCESS.with(P::ROLES)) } else { all }
}

/// A familiar name, which another set of permissions may have too.
pub fn template_name(held: P) -> Option<&'static str> {
    let template = TEMPLATES.iter().find(|(_, flags)| permissions(flags, false) == held);
    template.map(|(name, _)| *name).or((held == P::NONE).then_some("member"))
}

/// A name that no other set of permissions has.
pub fn spelled_name(held: P) -> String {
    let letters = EARNED.iter().filter(|(permission, ..)| held.has(*permission)).map(|it| it.1);
    "can-".chars().chain(letters).collect()
}
