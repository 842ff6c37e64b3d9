//! Mail that carries a code. Of what people type, only a checked address is in its headers.

use std::error::Error;

use lettre::message::header::ContentType;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

use crate::config::{Config, MailConfig, MailTls};
use crate::random;

type Fault = Box<dyn Error + Send + Sync>;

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Sent,
    UnknownRecipient,
    Failed,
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

/// Reads files.
fn transport(config: &Config) -> Result<AsyncSmtpTransport<Tokio1Executor>, Fault> {
    let mail = &config.mail;
    let host = mail.host.clone().ok_or("mail.host is not set")?;
    let parameters = || -> Result<TlsParameters, Fault> {
        let builder = TlsParameters::builder(host.clone());
        Ok(mail
            .authority()?
            .into_iter()
            .fold(builder, |b, it| b.add_root_certificate(it))
            .build()?)
    };
    let (tls, port) = match mail.tls {
        MailTls::Starttls => (Tls::Required(parameters()?), 587),
        MailTls::Implicit => (Tls::Wrapper(parameters()?), 465),
        MailTls::None => (Tls::None, 25),
    };
    let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host)
        .port(mail.port.unwrap_or(port))
        .hello_name(ClientId::Domain(config.services.name.clone()))
        .tls(tls);
    if let (Some(username), Some(password)) = (&mail.username, &mail.password) {
        builder = builder.credentials(Credentials::new(username.clone(), password.0.clone()));
    }
    Ok(builder.build())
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

    async fn deliver(&self, config: Config) -> Result<Delivery, Fault> {
        let message = self.message(&config)?;
        let transport = tokio::task::spawn_blocking(move || transport(&config)).await??;
        let Err(error) = transport.send(message).await else { return Ok(Delivery::Sent) };
        // A server's own words may repeat the address, so only its number is logged.
        match error.status().map(u16::from) {
            Some(status @ (550 | 551 | 553)) => {
                tracing::info!(status, "the mail server refused a recipient");
                Ok(Delivery::UnknownRecipient)
            }
            Some(status) => Err(format!("the mail server answered {status}").into()),
            None => Err(error.into()),
        }
    }

    pub async fn send(&self, config: Config) -> Delivery {
        self.deliver(config).await.unwrap_or_else(|cause| {
            tracing::warn!(%cause, "cannot send mail; check the [mail] section");
            Delivery::Failed
        })
    }
}
