//! Mail that carries a code. Of what people type, only a checked address is in its headers.

use lettre::Message;
use lettre::message::header::ContentType;
use lettre::transport::smtp::client::Certificate;

use crate::config::{Config, MailConfig};
use crate::random;
use crate::smtp::{self, Delivery, Fault};

#[derive(Clone, Copy)]
pub enum Purpose {
    Registration,
    NewAddress,
    Reset,
}

pub struct Letter {
    pub purpose: Purpose,
    pub to: String,
    pub account: String,
    pub code: String,
}

impl MailConfig {
    pub(crate) fn authority(&self) -> Result<Option<Certificate>, String> {
        let Some(path) = &self.ca_file else { return Ok(None) };
        let pem = ermine_text::read_pem(path)?;
        let is_pem = pem.contains("-----BEGIN CERTIFICATE-----");
        let authority = Certificate::from_pem(pem.as_bytes()).ok().filter(|_| is_pem);
        authority.map(Some).ok_or_else(|| format!("{path:?} holds no PEM certificate"))
    }
}

impl Letter {
    fn message(&self, config: &Config) -> Result<Message, Fault> {
        let Self { purpose, to, account, code } = self;
        let (subject, wish, command, tail) = match purpose {
            Purpose::Registration => ("Verify your IRC account", "register", "VERIFY", ""),
            Purpose::NewAddress => ("Verify your address", "use this address for", "VERIFY", ""),
            Purpose::Reset => ("Reset your IRC password", "reset", "RESETPASS", " new-password"),
        };
        let server = &config.services.name;
        let minutes = config.accounts.code_lifetime.millis().div_ceil(60_000);
        let body = format!(
            "Someone asked {server} to {wish}\nthe IRC account {account}. If that was you, type:\n\n\
             /msg NickServ {command} {account} {code}{tail}\n\n\
             The code works once, within {minutes} min. If it was not you, do nothing.\n"
        );
        Ok(Message::builder()
            .message_id(Some(format!("<{}@{server}>", random::word())))
            .from(config.mail.from.as_deref().unwrap_or_default().parse()?)
            .to(to.parse()?)
            .subject(subject)
            .header(ContentType::TEXT_PLAIN)
            .body(body)?)
    }

    pub async fn send(&self, config: &Config) -> Delivery {
        let delivery = async { smtp::deliver(config, self.message(config)?).await };
        delivery.await.unwrap_or_else(|cause| {
            tracing::warn!(%cause, "cannot send mail; check the [mail] section");
            Delivery::Failed
        })
    }
}
