//! SASL. The ircd frames the exchange, and services judge it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ermine_calls::{Answer, Effect, Hidden, Refusal, Request};
use ermine_network::Login;
use ermine_proto::Line;
use ermine_proto::numerics::{
    ERR_NICKLOCKED, ERR_SASLABORTED, ERR_SASLFAIL, ERR_SASLTOOLONG, RPL_SASLMECHS, RPL_SASLSUCCESS,
};
use minicbor::{Decode, Encode};

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::services::{Grant, Purpose, honoured};

pub const AUTHENTICATE: Command = Command::new(
    "AUTHENTICATE",
    authenticate,
    "AUTHENTICATE <mechanism> | <base64> | + | *
Logs you in by SASL PLAIN, EXTERNAL or SCRAM-SHA-256, before or after you are welcomed.",
)
.access(Access::Admitted)
.min_params(1);

const MECHANISMS: [(&str, Stage); 3] =
    [("PLAIN", Stage::Plain), ("EXTERNAL", Stage::External), ("SCRAM-SHA-256", Stage::Scram(None))];
const CHUNK: usize = 400;
/// In base64. It leaves room for a password of 600 bytes.
const MAX_MESSAGE: usize = 4 * CHUNK;

#[derive(Debug, Encode, Decode)]
pub struct Exchange {
    #[n(0)]
    stage: Stage,
    /// The chunks so far of the client's next message.
    #[n(1)]
    message: Hidden,
}

#[derive(Debug, Encode, Decode)]
enum Stage {
    #[n(0)]
    Plain,
    #[n(1)]
    External,
    /// With what services gave to hand back, after the first message.
    #[n(2)]
    Scram(#[n(0)] Option<Hidden>),
    /// The client has the server's proof, and has yet to accept it.
    #[n(3)]
    Proved(#[n(0)] Login),
}

/// As CAP LS and 908 list them.
pub fn sasl_mechanisms() -> String {
    MECHANISMS.map(|(name, _)| name).join(",")
}

fn authenticate(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (exchange, chunk) = (cx.connection_mut().sasl.take(), args.get(0));
    if chunk == "*" {
        return Err(ERR_SASLABORTED);
    }
    let so_far = exchange.as_ref().map_or(0, |exchange| exchange.message.0.len());
    if chunk.len() > CHUNK {
        return Err(ERR_SASLTOOLONG);
    }
    if chunk != "+" && so_far + chunk.len() > MAX_MESSAGE {
        return Err(ERR_SASLFAIL.text("SASL authentication failed: the message is too long"));
    }
    let Some(mut exchange) = exchange else { return begin(cx, chunk) };
    if chunk != "+" {
        exchange.message.0.push_str(chunk);
    }
    if chunk.len() == CHUNK {
        cx.connection_mut().sasl = Some(exchange);
        return Ok(());
    }
    let message = BASE64.decode(&exchange.message.0).map_err(|_| ERR_SASLFAIL)?;
    let message = String::from_utf8(message).map_err(|_| ERR_SASLFAIL)?;
    take_message(cx, exchange.stage, message)
}

fn take_message(cx: &mut Context<'_>, stage: Stage, message: String) -> Outcome {
    let given = |text: &str| (!text.is_empty()).then(|| text.to_owned());
    let request = match stage {
        Stage::Plain => match *Vec::from_iter(message.split('\0')) {
            [acting_as, name, password] => Request::Password {
                name: name.into(),
                password: Hidden(password.into()),
                acting_as: given(acting_as),
            },
            _ => return Err(ERR_SASLFAIL),
        },
        Stage::External => Request::Certificate(given(&message)),
        Stage::Scram(state) => Request::Scram { message: Hidden(message), state },
        Stage::Proved(login) => {
            // The client may have sat on the proof while the password was reset.
            let is_current = honoured(cx.network(), &login).is_some();
            let grant = Grant { login, is_by_token: false };
            return finish(cx, (message.is_empty() && is_current).then_some(grant));
        }
    };
    cx.call(request, Purpose::Sasl)
}

fn finish(cx: &mut Context<'_>, grant: Option<Grant>) -> Outcome {
    cx.log_in(grant.ok_or(ERR_SASLFAIL)?);
    cx.reply(RPL_SASLSUCCESS);
    Ok(())
}

fn begin(cx: &mut Context<'_>, mechanism: &str) -> Outcome {
    if cx.core.available_services().is_none() {
        return Err(ERR_SASLFAIL.text("SASL authentication failed: services are away"));
    }
    let found = MECHANISMS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(mechanism));
    let Some((_, stage)) = found else {
        cx.reply(RPL_SASLMECHS.arg(sasl_mechanisms()));
        return Err(ERR_SASLFAIL);
    };
    challenge(cx, "", stage)
}

fn challenge(cx: &mut Context<'_>, message: &str, stage: Stage) -> Outcome {
    let encoded = BASE64.encode(message);
    let mut rest = encoded.as_str();
    loop {
        let chunk;
        (chunk, rest) = rest.split_at(rest.len().min(CHUNK));
        // A chunk is longer than `Line::arg` lets a word be.
        let word = if chunk.is_empty() { "+" } else { chunk };
        cx.send(&Line::relayed(&format!("{} {word}", AUTHENTICATE.name)));
        if chunk.len() < CHUNK {
            break;
        }
    }
    cx.connection_mut().sasl = Some(Box::new(Exchange { stage, message: Hidden(String::new()) }));
    Ok(())
}

pub fn conclude_sasl(cx: &mut Context<'_>, answer: Answer) -> Outcome {
    if let Some(why) = answer.notices.first().filter(|_| answer.refusal.is_some()) {
        // 904 follows even so, since it is the one that every client waits for.
        if answer.refusal == Some(Refusal::Suspended) {
            cx.reply(ERR_NICKLOCKED.text(why));
        }
        return Err(ERR_SASLFAIL.text(format_args!("SASL authentication failed: {why}")));
    }
    let grant = Grant::of(cx.network(), &answer);
    for effect in answer.effects {
        match (effect, &grant) {
            (Effect::Challenge(message, state), _) => {
                return challenge(cx, &message, Stage::Scram(Some(state)));
            }
            (Effect::Proof(message), Some(grant)) => {
                return challenge(cx, &message, Stage::Proved(grant.login.clone()));
            }
            _ => {}
        }
    }
    finish(cx, grant)
}
