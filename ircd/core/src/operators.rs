//! What each network operator may do, and the record of what they did.

use ermine_api::management::AuditEntry;
use ermine_network::{Action, Deed, Event, Signal, User, UserUpdate};
use ermine_proto::numerics::{ERR_NOPRIVILEGES, ERR_NOPRIVS};
use ermine_proto::time::iso8601;
use ermine_proto::{MAX_BODY_LEN, clip};
use ermine_settings::Settings;

use crate::Core;
use crate::context::{Context, Outcome};
use crate::local::Local;
use crate::modes::user::{OPERATOR, SERVER_NOTICES};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Privilege {
    pub name: &'static str,
    pub help: &'static str,
}

impl Privilege {
    pub const BAN: Self = Self::new("ban", "KLINE, DLINE and RESV, and undoing and listing them");
    pub const CHGHOST: Self = Self::new("chghost", "CHGHOST");
    pub const FILTER: Self = Self::new("filter", "FILTER");
    pub const INSPECT: Self =
        Self::new("inspect", "addresses, invisible users, server notices, ETRACE, STATS l and o");
    pub const KILL: Self = Self::new("kill", "KILL");
    pub const LOCKDOWN: Self = Self::new("lockdown", "LOCKDOWN");
    pub const SAJOIN: Self = Self::new("sajoin", "SAJOIN");
    pub const SAMODE: Self = Self::new("samode", "SAMODE");
    pub const SANICK: Self = Self::new("sanick", "SANICK");
    pub const SERVICES: Self = Self::new("services", "the operators' commands of services");
    pub const WALLOPS: Self = Self::new("wallops", "WALLOPS");

    pub const ALL: [Self; 11] = [
        Self::BAN,
        Self::CHGHOST,
        Self::FILTER,
        Self::INSPECT,
        Self::KILL,
        Self::LOCKDOWN,
        Self::SAJOIN,
        Self::SAMODE,
        Self::SANICK,
        Self::SERVICES,
        Self::WALLOPS,
    ];

    const fn new(name: &'static str, help: &'static str) -> Self {
        Self { name, help }
    }
}

pub fn check_classes(settings: &Settings) -> Result<(), String> {
    let names = Privilege::ALL.map(|privilege| privilege.name);
    for (number, class) in (1..).zip(&settings.oper_classes) {
        if let Some(unknown) = class.privileges.iter().find(|it| !names.contains(&it.as_str())) {
            return Err(format!(
                "oper_class[{number}].privileges: there is no {unknown:?}; choose from {}",
                names.join(", ")
            ));
        }
    }
    let exists = |name: &String| settings.oper_classes.iter().any(|class| class.name == *name);
    match (1..).zip(&settings.opers).find(|(_, oper)| !oper.class.iter().all(exists)) {
        Some((number, _)) => {
            Err(format!("oper[{number}].class: no [[oper_class]] section has that name; add one"))
        }
        None => Ok(()),
    }
}

impl Local {
    /// By the settings of the moment, so that a change reaches those who are logged in.
    pub fn grants(&self, user: &User, privilege: Privilege) -> bool {
        let Settings { opers, oper_classes, .. } = &self.settings;
        let name = user.office().filter(|_| user.has_mode(OPERATOR));
        let oper = name.and_then(|name| opers.iter().find(|oper| oper.name == name));
        oper.is_some_and(|oper| {
            oper.class.as_ref().is_none_or(|name| {
                let class = oper_classes.iter().filter(|class| class.name == *name);
                class.flat_map(|class| &class.privileges).any(|it| it == privilege.name)
            })
        })
    }

    pub fn needs(&self, user: &User, privilege: Privilege) -> Outcome {
        match (self.grants(user, privilege), user.has_mode(OPERATOR)) {
            (true, _) => Ok(()),
            (false, true) => Err(ERR_NOPRIVS.arg(privilege.name)),
            (false, false) => Err(ERR_NOPRIVILEGES),
        }
    }
}

impl Core {
    /// Call it when the list of operators is known to be the network's.
    pub(crate) fn dismiss_removed_operators(&mut self) {
        let opers = &self.local.settings.opers;
        let users = self.local.indexes.by_user.keys().filter_map(|id| self.network.user(*id));
        let removed = users.filter(|user| {
            user.has_mode(OPERATOR) && !opers.iter().any(|oper| Some(&*oper.name) == user.office())
        });
        for id in Vec::from_iter(removed.map(|user| user.id)) {
            let modes = UserUpdate::Modes(vec![(OPERATOR, false), (SERVER_NOTICES, false)]);
            self.emit(Action::Update(id, modes));
        }
    }

    pub(crate) fn audit(&mut self, who: &str, action: &str, what: &str, why: Option<&str>) {
        let text = |text: &str| clip(text, MAX_BODY_LEN).to_owned();
        let (who, action, what, why) = (text(who), action.into(), text(what), why.map(text));
        self.emit(Action::Signal(Signal::Audit(Box::new(Deed { who, action, what, why }))));
    }

    /// Every node keeps the record, also of what was done on one that is out of reach.
    pub(crate) fn record(&self, event: &Event, deed: &Deed) {
        let Deed { who, action, what, why } = deed.clone();
        let reason = why.as_ref().map(|why| format!(" ({why})")).unwrap_or_default();
        let news = format!("{action} by {who}: {what}{reason}");
        self.local.out.log(&news);
        self.local.server_notice(&self.network, news);
        let (time, server) = (iso8601(event.time).to_string(), self.name_of(event.id.node));
        self.local.out.audit(AuditEntry { time, server, who, action, what, why });
    }
}

impl Context<'_> {
    /// As the audit log and the list of rules name this operator.
    pub fn operator(&self) -> String {
        let office = self.user().ok().and_then(User::office).unwrap_or("*");
        format!("{office} ({})", self.mask())
    }

    pub fn audit(&mut self, action: &str, what: &str, why: Option<&str>) {
        self.core.audit(&self.operator(), action, what, why);
    }
}
