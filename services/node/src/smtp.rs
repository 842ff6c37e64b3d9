//! One conversation with the mail server. lettre's transport is not used, since its errors do not
//! say which command was refused, and it reports no success until QUIT has been answered.

use std::error::Error;
use std::time::Duration;

use lettre::Message;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, MailParameter};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use crate::config::{Config, MailConfig, MailTls};

/// For each of the server's addresses, so that a dead one leaves time for the next.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);

pub type Fault = Box<dyn Error + Send + Sync>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Sent,
    UnknownRecipient,
    Failed,
}

pub async fn deliver(config: &Config, message: Message) -> Result<Delivery, Fault> {
    let mut connection = connect(config).await?;
    let delivery = hand_over(&mut connection, &message).await;
    tokio::spawn(async move { timeout(QUIT_TIMEOUT, connection.abort()).await });
    delivery
}

/// Reads files.
fn tls_parameters(mail: &MailConfig, host: String) -> Result<TlsParameters, Fault> {
    let builder = TlsParameters::builder(host);
    Ok(mail.authority()?.into_iter().fold(builder, |b, it| b.add_root_certificate(it)).build()?)
}

async fn connect(config: &Config) -> Result<AsyncSmtpConnection, Fault> {
    let mail = &config.mail;
    let host = mail.host.as_deref().ok_or("mail.host is not set")?;
    let tls = async || {
        let (mail, host) = (mail.clone(), host.to_owned());
        spawn_blocking(move || tls_parameters(&mail, host)).await?
    };
    let (port, at_once, later) = match mail.tls {
        MailTls::Starttls => (587, None, Some(tls().await?)),
        MailTls::Implicit => (465, Some(tls().await?), None),
        MailTls::None => (25, None, None),
    };
    let (server, name) =
        ((host, mail.port.unwrap_or(port)), ClientId::Domain(config.services.name.clone()));
    let connecting =
        AsyncSmtpConnection::connect_tokio1(server, Some(CONNECT_TIMEOUT), &name, at_once, None);
    let mut connection = connecting.await.map_err(at("the connection"))?;
    if let Some(tls) = later {
        connection.starttls(tls, &name).await.map_err(at("STARTTLS"))?;
    }
    if let (Some(username), Some(password)) = (&mail.username, &mail.password) {
        let credentials = Credentials::new(username.clone(), password.0.clone());
        connection.auth(DEFAULT_MECHANISMS, &credentials).await.map_err(at("the login"))?;
    }
    Ok(connection)
}

async fn hand_over(server: &mut AsyncSmtpConnection, message: &Message) -> Result<Delivery, Fault> {
    let (from, to) = (message.envelope().from(), message.envelope().to());
    let utf8 = from.filter(|it| !it.to_string().is_ascii()).map(|_| MailParameter::SmtpUtfEight);
    let opening = Mail::new(from.cloned(), utf8.into_iter().collect());
    server.command(opening).await.map_err(at("the sender"))?;
    for to in to {
        match server.command(Rcpt::new(to.clone(), Vec::new())).await {
            Err(error) if blames_recipient(&error) => {
                tracing::info!(cause = %at("the recipient")(error), "a mail was not sent");
                return Ok(Delivery::UnknownRecipient);
            }
            outcome => outcome.map_err(at("the recipient"))?,
        };
    }
    server.command(Data).await.map_err(at("the message"))?;
    server.message(&message.formatted()).await.map_err(at("the message"))?;
    Ok(Delivery::Sent)
}

/// Servers also answer RCPT with their objections to the sender or to relaying, which RFC 3463's
/// codes tell apart.
fn blames_recipient(error: &SmtpError) -> bool {
    let words = error.source().map(ToString::to_string).unwrap_or_default();
    matches!(error.status().map(u16::from), Some(501 | 550 | 551 | 553 | 556))
        && !["5.7.", "5.1.7 ", "5.1.8 "].iter().any(|code| words.starts_with(code))
}

/// A server's own words may repeat the address, so they are left out.
fn at(step: &'static str) -> impl Fn(SmtpError) -> Fault {
    move |error| match error.status() {
        Some(status) => format!("the mail server answered {step} with {status}").into(),
        None if error.is_response() => format!("the answer to {step} is not SMTP").into(),
        None => format!("{step} failed: {error}").into(),
    }
}
