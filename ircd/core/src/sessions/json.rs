//! IRC lines as JSON, and back.

use std::collections::{BTreeMap, VecDeque};

use ermine_api::chat::{Message, Post};
use ermine_proto::time::iso8601;
use ermine_proto::{mask, tags};

const MAX_BODY_LINES: usize = 100;

/// `time` stands in for a line with no time of its own.
pub fn message(id: u64, time: u64, line: &str) -> Option<Message> {
    let parsed = ermine_proto::Message::parse(line).ok()?;
    let mut params = VecDeque::from_iter(parsed.params.iter().map(|it| it.to_string()));
    let is_text =
        |last: &mut String| line.strip_suffix(&**last).is_some_and(|it| it.ends_with(" :"));
    let body = Vec::from_iter(params.pop_back_if(is_text));
    let tags = tags::parse(parsed.tags).map(|(key, value)| (key.into(), tags::unescape(value)));
    let mut meta = BTreeMap::<String, String>::from_iter(tags);
    meta.extend(parsed.source.filter(|it| it.contains('!')).map(|it| ("mask".into(), it.into())));
    Some(Message {
        id,
        command: parsed.command.into(),
        from: parsed.source.map(|source| mask::split(source).0.into()),
        to: params.pop_front(),
        params: params.into(),
        body,
        ts: meta.remove("time").unwrap_or_else(|| iso8601(time).to_string()),
        meta,
    })
}

pub fn is_one_line(text: &str) -> bool {
    !text.contains(['\r', '\n', '\0'])
}

/// The lines that a request stands for, or what is wrong with it.
pub fn lines(post: &Post) -> Result<Vec<String>, &'static str> {
    let Post { command, to, params, body, meta, .. } = post;
    let mut words = Vec::from_iter(to.iter().filter(|to| !to.is_empty()).chain(params));
    let is_talk = ["PRIVMSG", "NOTICE"].iter().any(|it| it.eq_ignore_ascii_case(command));
    let is_word = |it: &&String| !it.is_empty() && !it.starts_with(':') && !it.contains(' ');
    let mut texts = Vec::from_iter(body.iter().filter(|it| body.len() == 1 || !it.is_empty()));
    texts.extend(words.pop_if(|last| body.is_empty() && !params.is_empty() && !is_word(last)));
    if !(1..=32).contains(&command.len()) || !command.bytes().all(|it| it.is_ascii_alphanumeric()) {
        return Err("`command` must be one word, such as PRIVMSG");
    } else if !words.iter().chain(&texts).all(|text| is_one_line(text)) {
        return Err("a string holds a line break or a NUL; give each line as an element of `body`");
    } else if !words.iter().all(is_word) {
        return Err("`to` and each of `params` must be one word; put free text in `body`");
    } else if body.len() > if is_talk { MAX_BODY_LINES } else { 1 } {
        return Err("`body` has one line, or up to 100 for a PRIVMSG or NOTICE");
    } else if !meta.keys().all(|key| tags::is_client_key(key)) {
        return Err("`meta` takes client tags, whose names begin with +");
    }
    let mut head = String::new();
    meta.iter().for_each(|(key, value)| tags::append(&mut head, key, value));
    let mut head = if head.is_empty() { command.clone() } else { format!("@{head} {command}") };
    words.iter().for_each(|word| head.extend([" ", word]));
    let lines = Vec::from_iter(texts.iter().map(|text| format!("{head} :{text}")));
    Ok(if lines.is_empty() { vec![head] } else { lines })
}
