//! One costly request, made over and over beside a bystander. Each answer is checked, so that a
//! refusal cannot pass for speed.

use std::net::Ipv4Addr;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::Trial;
use crate::bystander::{seconds, timed};
use crate::figures::{self, Figures};
use crate::surge::{Errand, Surge};

/// Ermine's default limits.
const CHANNELS_PER_USER: usize = 100;
const LIST_ENTRIES: usize = 100;

fn repeat(trial: &Trial<'_>, mut request: impl FnMut() -> Result<()>) -> Result<Figures> {
    let mut millis = Vec::new();
    let mut figures = trial.bystander()?.watch(|| {
        let (start, mut spans) = (Instant::now(), Vec::new());
        while spans.is_empty() || start.elapsed() < trial.timing.duration {
            spans.push(timed(&mut request)?);
        }
        millis = spans.iter().map(|span| 1000.0 * seconds(span)).collect();
        Ok(spans)
    })?;
    figures.extend(figures::median(&millis).map(|median| (figures::REQUEST, median)));
    Ok(figures)
}

pub fn list(trial: &Trial<'_>) -> Result<Figures> {
    const LISTED: u16 = 322;
    let (mut swarm, clients) = (trial.gather()?, trial.scenario.clients);
    trial.progress.phase("making channels");
    swarm.ask_each(0..clients, "make their channels", "PONG", |swarm, client| {
        let names = (0..CHANNELS_PER_USER).map(|place| format!("#{}-{place}", swarm.nick(client)));
        let make = |name| format!("JOIN {name}\r\nTOPIC {name} :What people talk about here\r\n");
        names.map(make).collect::<String>() + "PING :made"
    })?;
    repeat(trial, || swarm.expect(0, "LIST", &[(LISTED, clients * CHANNELS_PER_USER)]))
}

/// `command` lists a channel's members under `numeric`.
pub fn members(trial: &Trial<'_>, command: &str, numeric: u16) -> Result<Figures> {
    let mut swarm = trial.gather()?;
    let request = format!("{command} {}", swarm.channel_of(0));
    repeat(trial, || swarm.expect(0, &request, &[(numeric, trial.scenario.clients)]))
}

/// One JOIN names all the channels. In each, one ban, one exception and one invitation match the
/// guest, so that all three lists are searched.
pub fn ban_lists(trial: &Trial<'_>, channels: usize) -> Result<Figures> {
    const OWNER: usize = 0;
    const GUEST: usize = 1;
    const END_OF_NAMES: u16 = 366;
    let mut swarm = trial.gather()?;
    trial.progress.phase("filling lists");
    let names: Vec<_> = (0..channels.min(CHANNELS_PER_USER)).map(|it| format!("#{it}")).collect();
    let guest = format!("{}!*@*", swarm.nick(GUEST));
    for name in &names {
        let mut lines = format!("JOIN {name}\r\n");
        for entry in 1..LIST_ENTRIES {
            let mask = format!("*!*user{entry}*@*.host{entry}.example");
            lines += &format!("MODE {name} +beIq {mask} {mask} {mask} {mask}\r\n");
        }
        lines += &format!("MODE {name} +ibeIq {guest} {guest} {guest} {guest}");
        swarm.ask(OWNER, &lines)?;
        for (list, numeric) in [('b', 367), ('e', 348), ('I', 346), ('q', 728)] {
            swarm.expect(OWNER, &format!("MODE {name} {list}"), &[(numeric, LIST_ENTRIES)])?;
        }
    }
    let request = format!("JOIN {}\r\nJOIN 0", names.join(","));
    repeat(trial, || swarm.expect(GUEST, &request, &[(END_OF_NAMES, names.len())]))
}

pub fn network_bans(trial: &Trial<'_>, bans: usize) -> Result<Figures> {
    trial.progress.phase("adding bans");
    let admin = trial.network()?.admin(0)?;
    for (kind, pattern) in (0..bans as u32).map(network_ban) {
        admin.ban(kind, &pattern)?;
    }
    let held = admin.metrics()?.sum("ermine_rules")?;
    ensure!(held == bans as f64, "the server holds {held} of {bans} bans");
    repeat(trial, || {
        let mut visit = Surge::arrive(trial.route(), 1, Errand::Join(1), trial.timing.patience)?;
        visit.leave()?;
        visit.first_refusal.map_or(Ok(()), Err)
    })
}

/// In turn: an address, a range, a host's ending, and a mask that no index can find.
fn network_ban(number: u32) -> (&'static str, String) {
    let address = Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() + number);
    match number % 4 {
        0 => ("dline", address.to_string()),
        1 => ("kline", format!("*@{address}/31")),
        2 => ("kline", format!("*@*.host{number}.example")),
        _ => ("kline", format!("*@dial{number}.*")),
    }
}
