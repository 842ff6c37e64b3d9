//! Conversations with services, over their socket.

mod accounts;
mod channels;
mod failures;
mod faulty;
mod history;
mod imports;
mod ircd;
mod limits;
mod mail;
mod manual;
mod sasl;
mod smtp;
mod tokens;
