//! From a request for a session to its welcome.

use ermine_api::chat::{self, NewSession};
use ermine_calls::{Hidden, Request, Service};
use ermine_ipc::clients::{Endpoint, Token};
use ermine_network::{SessionChange, SessionId};
use ermine_proto::names::{Nick, Username};
use ermine_proto::{Message, clip};

use super::answering::Refusal;
use super::json::is_one_line;
use super::queue::Queue;
use super::{Exchange, Session, connection_of};
use crate::admission::Rejection;
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::services::Purpose;
use crate::tallies::Counted;
use crate::{Core, lengths};

/// What fills `ts` and `meta`. A session may ask for more with CAP REQ.
const CAPS: Caps = Caps::SERVER_TIME.with(Caps::MESSAGE_TAGS).with(Caps::ACCOUNT_TAG);
const MAX_FIELD_LEN: usize = 1024;

/// The HTTP status for each line that ends a registration.
const FAILURES: [(&str, u16); 7] = [
    ("263", 503),
    ("432", 400),
    ("433", 409),
    ("464", 401),
    ("465", 403),
    ("FAIL", 403),
    ("ERROR", 503),
];

impl Core {
    /// The slot for one more session from there.
    pub(super) fn admit_session(&mut self, endpoint: &Endpoint) -> Result<Token, Refusal> {
        let slot = self.local.sessions.free_slot();
        let rejection = self.rejection(connection_of(slot), endpoint.peer.ip().to_canonical());
        let Some(Rejection { why, reason, notice }) = rejection else { return Ok(slot) };
        self.local.tallies.count(why);
        Err(match notice {
            Some(notice) => Refusal::new(403, notice.words()),
            None => Refusal::new(if why == Counted::Crowded { 429 } else { 503 }, reason),
        })
    }

    pub(super) fn open_session(
        &mut self,
        exchange: Exchange,
        endpoint: &Endpoint,
        wanted: NewSession,
    ) -> Result<(), Refusal> {
        let nick = Nick::chosen(&wanted.nick).filter(|nick| Service::named(nick).is_none());
        let nick = nick.ok_or_else(|| Refusal::new(400, "`nick` is not a valid nickname"))?;
        let fields =
            [&wanted.account, &wanted.password, &wanted.server_password, &wanted.real_name];
        if !fields.into_iter().flatten().all(|it| is_one_line(it) && it.len() <= MAX_FIELD_LEN) {
            return Err(Refusal::new(400, "a string is too long, or holds a line break or a NUL"));
        } else if wanted.account.is_some() && wanted.password.is_none() {
            return Err(Refusal::new(400, "give a `password` with the `account`"));
        }
        let slot = self.admit_session(endpoint)?;
        self.local.sessions.insert(slot, Session { opening: Some(exchange), ..Session::default() });
        let form = self.new_registration(connection_of(slot), endpoint.clone(), true);
        self.open(connection_of(slot), form);
        self.respond(connection_of(slot), None, |cx| cx.introduce(nick, wanted));
        Ok(())
    }

    /// Answers the request for the session, if its registration has come to an end.
    pub(super) fn review_opening(&mut self, slot: Token, exchange: Exchange) {
        let (holder, queue_size) =
            (self.holder_of(slot), self.local.settings.limits.session_queue.0);
        let Some(session) = self.local.sessions.by_slot.get_mut(&slot) else { return };
        let lines = || session.queue.after(0).filter_map(|line| Message::parse(line.2).ok());
        let Some(holder) = holder else {
            let refusal = lines().find_map(|line| {
                let (_, status) = FAILURES.iter().find(|it| it.0 == line.command)?;
                Some(Refusal::new(*status, *line.params.last()?))
            });
            if let Some(refusal) = refusal {
                (session.opening, session.is_abandoned) = (None, true);
                self.refuse(exchange, refusal);
                self.disconnect(connection_of(slot), "Refused");
            }
            return;
        };
        // The welcome comes first, whatever a login said before it.
        let skipped = lines().position(|line| line.command == "001").unwrap_or(0);
        let early =
            std::mem::replace(&mut session.queue, Queue::following(0, self.log.latest_applied()));
        early.after(0).skip(skipped).for_each(|it| session.queue.push(it.1, it.2, queue_size));
        let bookmark = session.queue.bookmark();
        let id = SessionId(self.change_session(SessionChange::Open(holder)));
        self.local.sessions.slots.insert(id, slot);
        self.local
            .sessions
            .stir(slot)
            .into_iter()
            .for_each(|it| (it.id, it.opening) = (Some(id), None));
        self.change_session(SessionChange::Read(id, bookmark));
        let nick = self.network.user(holder.user).map(|user| user.nick().to_string());
        let opened = chat::Session { token: self.token_of(id), nick: nick.unwrap_or_default() };
        self.succeed(exchange, 201, &opened);
    }
}

impl Context<'_> {
    /// What a client's CAP, PASS, NICK, USER and SASL would do.
    fn introduce(&mut self, nick: Nick, wanted: NewSession) -> Outcome {
        let real_name = wanted.real_name.as_deref().filter(|name| !name.is_empty());
        let real_name = clip(real_name.unwrap_or(&nick), lengths::REAL_NAME).to_owned();
        self.screen("USER", &real_name)?;
        self.set_caps(CAPS);
        let asks_password = self.local().settings.password.is_some();
        let name = wanted.account.unwrap_or_else(|| nick.to_string());
        if let Some(form) = self.connection_mut().registration_mut() {
            form.password = wanted.server_password.filter(|_| asks_password);
            (form.names, form.nick) = (Some((Username::claimed(&nick), real_name)), Some(nick));
        }
        match wanted.password.filter(|_| !self.lacks_server_password()).map(Hidden) {
            Some(password) => {
                self.call(Request::Password { name, password, acting_as: None }, Purpose::Pass)
            }
            None => self.try_to_register(),
        }
    }
}
