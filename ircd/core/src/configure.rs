//! Settings: this node's own, and those that hold on the whole network.

use ermine_network::{Action, LogConfig, NodeId, SharedSettings};
use ermine_settings::{Blocklist, Channels, Cloaks, History, Limits, Oper, OperClass, Settings};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::context::Context;
use crate::modes::channel::{self, Kind};
use crate::replication::FollowUp;
use crate::{Core, isupport, operators};

/// The network-wide settings, less the case mapping, which is part of the state, and the
/// operators, who travel apart.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Shared {
    server: SharedServer,
    channels: Channels,
    history: History,
    limits: Limits,
    cloaks: Cloaks,
    blocklist: Vec<Blocklist>,
    oper_class: Vec<OperClass>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SharedServer {
    network: String,
}

impl Shared {
    fn of(settings: &Settings) -> Self {
        Self {
            server: SharedServer { network: settings.network.clone() },
            channels: settings.channels.clone(),
            history: settings.history.clone(),
            // An address range means something different on each machine.
            limits: Limits { exempt: Vec::new(), ..settings.limits.clone() },
            cloaks: settings.cloaks.clone(),
            blocklist: settings.blocklists.clone(),
            oper_class: settings.oper_classes.clone(),
        }
    }

    fn impose(self, on: &mut Settings) {
        on.network = self.server.network;
        on.channels = self.channels;
        on.history = self.history;
        on.limits = Limits { exempt: std::mem::take(&mut on.limits.exempt), ..self.limits };
        (on.cloaks, on.blocklists, on.oper_classes) =
            (self.cloaks, self.blocklist, self.oper_class);
    }
}

fn secrets(opers: &[Oper]) -> Vec<u8> {
    serde_json::to_vec(opers).unwrap_or_default()
}

fn digest(secrets: &[u8]) -> [u8; 32] {
    Sha256::digest(secrets).into()
}

pub fn log_config(settings: &Settings) -> LogConfig {
    let mesh = &settings.mesh;
    LogConfig {
        peers: mesh.peers.iter().copied().map(NodeId).collect(),
        bootstrap: mesh.bootstrap,
        split_after: mesh.split_after.millis(),
        max_bytes: mesh.log_size.0,
        max_age: mesh.log_age.millis(),
    }
}

/// Checks the settings whose meaning only the core knows. The error gives the key and the remedy.
pub fn check_settings(settings: &Settings) -> Result<(), String> {
    operators::check_classes(settings)?;
    let allowed = channel::letters(|mode| matches!(mode.kind, Kind::Flag));
    let modes = &settings.channels.default_modes;
    match modes.trim_start_matches('+').chars().find(|letter| !allowed.contains(*letter)) {
        Some(letter) => Err(format!(
            "channels.default_modes: {letter:?} cannot be a default; use letters from {allowed}"
        )),
        None => Ok(()),
    }
}

impl Core {
    pub(crate) fn configure(&mut self, file: Settings) {
        self.log.configure(log_config(&file), self.local.now.into());
        self.local.file = file;
        if self.is_synced() && self.local.file.mesh.peers.is_empty() {
            self.publish();
        }
        self.adopt_settings();
        let announced = self.network.node(self.local.node).map(|node| node.info());
        if self.is_synced() && announced != Some(&self.own_info()) {
            self.announce_self();
        }
    }

    pub(crate) fn publish(&mut self) {
        if !self.is_synced() {
            return;
        }
        let secrets = secrets(&self.local.file.opers);
        let json = serde_json::to_string(&Shared::of(&self.local.file)).unwrap_or_default();
        let settings = SharedSettings { json, secrets_digest: digest(&secrets) };
        self.log.hold_blob(secrets);
        if self.network.settings() != Some(&settings) {
            self.emit(Action::Publish(settings));
        }
    }

    pub(crate) fn shared_settings(&self) -> Value {
        let mut shared = serde_json::to_value(Shared::of(&self.local.settings)).unwrap_or_default();
        shared["limits"].as_object_mut().map(|limits| limits.remove("exempt"));
        shared
    }

    /// Publishes these in place of any file's, and returns what has changed.
    pub(crate) fn impose_settings(&mut self, document: &Value) -> Result<String, String> {
        let mut settings = self.local.settings.clone();
        Shared::deserialize(document).map_err(|error| error.to_string())?.impose(&mut settings);
        check_settings(&settings)?;
        let changes = differences(&settings, &self.local.settings);
        let changes = Vec::from_iter(changes.iter().map(|(key, value)| format!("{key} = {value}")));
        let json = serde_json::to_string(&Shared::of(&settings)).unwrap_or_default();
        if let Some(former) = self.network.settings() {
            self.emit(Action::Publish(SharedSettings { json, ..former.clone() }));
            self.adopt_settings();
        }
        Ok(changes.join(", "))
    }

    /// Puts in force this node's file with the network's settings laid over it.
    pub(crate) fn adopt_settings(&mut self) {
        let (mut settings, mut knows_opers) = (self.local.file.clone(), true);
        settings.case_mapping = self.network.case_mapping();
        if let Some(shared) = self.network.settings() {
            match serde_json::from_str::<Shared>(&shared.json) {
                Ok(shared) => shared.impose(&mut settings),
                Err(_) => {
                    self.local.out.warn("the network's settings cannot be read; upgrade this node")
                }
            }
            let known = [&self.local.file.opers, &self.local.settings.opers];
            match known.into_iter().find(|opers| digest(&secrets(opers)) == shared.secrets_digest) {
                Some(opers) => {
                    self.log.hold_blob(secrets(opers));
                    settings.opers = opers.clone();
                }
                None => {
                    // Until they come nobody can log in, rather than someone who was removed.
                    self.log.want_blob(shared.secrets_digest);
                    (settings.opers, knows_opers) = (Vec::new(), false);
                }
            }
        }
        let differed = self.local.differing.clone();
        self.put_in_force(settings);
        if knows_opers {
            self.dismiss_removed_operators();
        }
        self.local.differing = self.differing_settings();
        if !self.local.differing.is_empty() && self.local.differing != differed {
            self.local.out.warn(&format!(
                "this node's file differs from the network's settings, which hold, in {}; \
                 `ermine reload --network` publishes all but the case mapping",
                self.local.differing.join(", ")
            ));
        }
    }

    pub(crate) fn take_secrets(&mut self, blob: &[u8]) {
        if self.network.settings().is_some_and(|shared| shared.secrets_digest == digest(blob)) {
            match serde_json::from_slice(blob) {
                Ok(opers) => {
                    self.local.settings.opers = opers;
                    self.dismiss_removed_operators();
                }
                Err(_) => {
                    self.local.out.warn("the network's operators cannot be read; upgrade this node")
                }
            }
        }
    }

    fn put_in_force(&mut self, settings: Settings) {
        let local = &mut self.local;
        let former = std::mem::replace(&mut local.settings, settings);
        local.indexes.isupport.take();
        local.whowas.truncate(local.settings.limits.whowas_entries);
        if former.history != local.settings.history {
            local.follow_ups.push_back(FollowUp::ReviewServices);
        }
        if former.limits != local.settings.limits {
            for id in local.connections.ids() {
                if let Some(connection) = local.connections.get_mut(id) {
                    connection.exempt = local.settings.limits.exempts(connection.address);
                }
                local.schedule(id);
            }
        }
        let (mut changed, known) = (isupport::tokens(&local.settings), isupport::tokens(&former));
        changed.retain(|token| !known.contains(token));
        for id in if changed.is_empty() { Vec::new() } else { local.connections.ids() } {
            let cx = Context::new(self, id).filter(Context::takes_isupport);
            cx.into_iter().for_each(|cx| cx.send_isupport(&changed));
        }
        self.announce_sts(former.sts);
    }

    pub(crate) fn differing_settings(&self) -> Vec<String> {
        let (file, in_force) = (&self.local.file, &self.local.settings);
        let mut keys = Vec::from_iter(differences(file, in_force).into_iter().map(|it| it.0));
        if file.case_mapping != in_force.case_mapping {
            keys.push("server.case_mapping".into());
        }
        let own_digest = digest(&secrets(&file.opers));
        if self.network.settings().is_some_and(|shared| shared.secrets_digest != own_digest) {
            keys.push("oper".into());
        }
        keys
    }
}

/// The network-wide keys in which they differ, each with its value in the first.
fn differences(ours: &Settings, theirs: &Settings) -> Vec<(String, Value)> {
    let [ours, theirs] =
        [ours, theirs].map(|it| serde_json::to_value(Shared::of(it)).unwrap_or_default());
    let mut found = Vec::new();
    for (section, values) in entries(&ours) {
        if values.is_array() && *values != theirs[section] {
            found.push((section.clone(), values.clone()));
        }
        let differing = entries(values).filter(|(key, ours)| theirs[section][key] != **ours);
        found.extend(differing.map(|(key, value)| (format!("{section}.{key}"), value.clone())));
    }
    found
}

fn entries(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table.as_object().into_iter().flatten()
}
