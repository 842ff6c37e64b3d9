//! Gathers the figures of every process.

use std::collections::BTreeMap;
use std::fs;

use ermine_ipc::ircd_control::{self, Phase};
use ermine_ipc::listener_control::{Answer, Command};
use rustix::param::{clock_ticks_per_second, page_size};

use super::child::Child;
use super::{Supervisor, certificate};
use crate::management::readings::{
    ACCEPTED, CPU_MS, DROPPED, RECEIVED_BYTES, Readings, Role, SENT_BYTES,
};
use crate::program::Program;

/// CPU time in milliseconds, and resident bytes.
fn usage(pid: i32) -> Option<(u64, u64)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let fields = Vec::from_iter(stat.rsplit_once(") ")?.1.split(' '));
    // As proc(5) numbers them.
    let field = |number: usize| fields.get(number - 3)?.parse::<u64>().ok();
    let cpu_ms = (field(14)? + field(15)?) * 1000 / clock_ticks_per_second();
    Some((cpu_ms, field(24)? * page_size() as u64))
}

impl Supervisor {
    /// Whether a client that connects now is served.
    pub fn is_ready(&self) -> bool {
        let accepts = self.listeners.all.iter().any(|listener| listener.accepting);
        self.is_serving() && self.ircd.child.is_some() && (accepts || !self.plan.serves_clients())
    }

    /// Every child but the listeners and the admin processes.
    pub fn single_children(&self) -> impl Iterator<Item = (Program, &Child)> {
        let children = [
            (Program::Ircd, &self.ircd.child),
            (Program::Auth, &self.worker.child),
            (Program::Services, &self.services.child),
        ];
        children.into_iter().filter_map(|(program, child)| Some((program, child.as_ref()?)))
    }

    pub fn count_deaths(&mut self) {
        for (program, backoff) in [
            (Program::Ircd, &mut self.ircd.backoff),
            (Program::Listener, &mut self.listeners.backoff),
            (Program::Auth, &mut self.worker.backoff),
            (Program::Services, &mut self.services.backoff),
            (Program::Admin, &mut self.admin.backoff),
        ] {
            if let deaths @ 1.. = std::mem::take(&mut backoff.uncounted) {
                *self.ledger.counts.deaths.entry(program.role().into()).or_default() += deaths;
            }
        }
    }

    pub fn readings(&mut self) -> Readings {
        if let Ok(ircd_control::Answer::Readings(readings)) =
            self.ask_ircd(&ircd_control::Command::Readings, &[])
        {
            self.ircd.readings = *readings;
        }
        let send_queue_bytes = self.read_traffic();
        Readings {
            version: self.ircd.version.clone(),
            ready: self.is_ready(),
            synced: self.ircd.phase() == Some(Phase::Synced),
            roles: self.read_roles(),
            counts: self.ledger.counts.clone(),
            ircd: self.ircd.readings.clone(),
            send_queue_bytes,
            store: self.services.store_times.clone(),
            certificate_expiry: self.plan.identity().as_ref().and_then(certificate::expiry),
        }
    }

    /// Enters the listeners' totals in the ledger, and gives what waits in their send queues.
    fn read_traffic(&mut self) -> u64 {
        let mut queued_bytes = 0;
        for listener in &self.listeners.all {
            let Ok(Answer::Traffic(traffic)) = listener.ask(&Command::Traffic, &[]) else {
                continue;
            };
            let (role, pid) = (Program::Listener.role(), listener.child.id());
            self.ledger.enter(role, pid, ACCEPTED, traffic.accepted);
            self.ledger.enter(role, pid, RECEIVED_BYTES, traffic.received_bytes);
            self.ledger.enter(role, pid, SENT_BYTES, traffic.sent_bytes);
            for (reason, total) in traffic.drops {
                self.ledger.enter(role, pid, &format!("{DROPPED}{reason}"), total);
            }
            queued_bytes += traffic.queued_bytes;
        }
        queued_bytes
    }

    fn read_roles(&mut self) -> BTreeMap<String, Role> {
        let children = (self.single_children())
            .chain(self.listeners.all.iter().map(|listener| (Program::Listener, &listener.child)))
            .chain(self.admin.children().map(|child| (Program::Admin, child)));
        let own = (Program::Supervisor, std::process::id() as i32);
        let (programs, pids): (Vec<_>, Vec<_>) =
            children.map(|(program, child)| (program, child.id())).chain([own]).unzip();
        self.ledger.forget_all_but(&pids);
        let mut roles = BTreeMap::<String, Role>::new();
        for (program, pid) in programs.into_iter().zip(pids) {
            let role = roles.entry(program.role().into()).or_default();
            role.running += 1;
            if let Some((cpu_ms, resident_bytes)) = usage(pid) {
                role.resident_bytes += resident_bytes;
                self.ledger.enter(program.role(), pid, CPU_MS, cpu_ms);
            }
        }
        for (role, totals) in &self.ledger.totals {
            roles.entry(role.clone()).or_default().totals.clone_from(totals);
        }
        roles
    }
}
