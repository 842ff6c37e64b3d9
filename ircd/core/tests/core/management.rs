//! What the management API asks of the core.

use ermine_api::management::{Act, Answer, Deed, Query, Refusal};
use ermine_api::rules::RuleGroup;
use ermine_api::views::Paging;
use ermine_core::Input;
use serde_json::{Value, json};

use crate::sim::Sim;

fn act(net: &mut Sim, deed: Deed) -> Result<Answer, Refusal> {
    net.step(Input::Act(Box::new(Act { by: "token:a".into(), reason: Some("why".into()), deed })));
    net.out.acted.take().unwrap()
}

fn ask(net: &Sim, query: Query) -> Value {
    serde_json::to_value(net.core.query(&query).unwrap()).unwrap()
}

/// One field of every item, by pages of two.
fn all(net: &Sim, query: impl Fn(Paging) -> Query, matching: &str, field: &str) -> String {
    let mut paging = Paging { after: None, limit: Some(2), matching: Some(matching.into()) };
    let mut found = Vec::new();
    loop {
        let page = ask(net, query(paging.clone()));
        let items = page["items"].as_array().unwrap();
        assert!(items.len() <= 2);
        found.extend(items.iter().map(|item| item[field].as_str().unwrap().to_owned()));
        let Some(next) = page["next"].as_str() else { return found.join(" ") };
        paging.after = Some(next.into());
    }
}

#[test]
fn lists_are_paged_and_searched() {
    let mut net = Sim::served();
    let [amy, ..] = net.connect_all(["amy", "cy", "dee"]);
    net.log_in("ann");
    net.arrange(amy, "JOIN #a,#b,#c");
    net.arrange(amy, "MODE #a +k hunter2");
    let op = net.operator();
    for line in ["DLINE 198.51.100.1 why", "KLINE a@b.c why", "KLINE d@e.f why", "RESV root why"] {
        net.arrange(op, line);
    }
    for (matching, nicks) in [
        ("*", "amy cy dee ann op"),
        ("a*", "amy ann"),
        ("10.0.0.2/31", "cy dee"),
        ("account:ann", "ann"),
        ("d*!*@*", "dee"),
    ] {
        assert_eq!(all(&net, Query::Users, matching, "nick"), nicks);
    }
    assert_eq!(all(&net, Query::Channels, "*", "name"), "#a #b #c");
    assert_eq!(all(&net, Query::Accounts, "*", "name"), "ann bob");
    let bans = all(&net, |paging| Query::Rules(RuleGroup::Bans, paging), "*", "pattern");
    assert_eq!(bans, "a@b.c d@e.f 198.51.100.1");
    let channel = ask(&net, Query::Channel("#A".into()));
    assert_eq!((&channel["modes"], &channel["members"]), (&json!("+knt"), &json!(["@amy"])));
    for paging in [
        Paging { after: Some("x".into()), ..Paging::default() },
        Paging { limit: Some(0), ..Paging::default() },
    ] {
        assert!(matches!(net.core.query(&Query::Users(paging)), Err(Refusal::Invalid(_))));
    }
}

#[test]
fn deeds_are_done_and_recorded() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    act(&mut net, Deed::Kill("ANN".into())).unwrap();
    net.expect_closed(ann, "Killed (irc.test (why))");
    assert!(matches!(act(&mut net, Deed::Kill("ann".into())), Err(Refusal::NotFound(_))));

    let rule = json!({"kind": "dline", "pattern": "10.0.0.2", "reason": "one\r\nQUIT"});
    let Ok(Answer::Added(added)) =
        act(&mut net, Deed::AddRule(serde_json::from_value(rule).unwrap()))
    else {
        panic!()
    };
    net.expect(bob, "465 bob :You are banned: one  QUIT");
    act(&mut net, Deed::RemoveRule(RuleGroup::Bans, added.rule.id)).unwrap();

    let mut settings = ask(&net, Query::Settings);
    settings["limits"]["channels_per_user"] = json!(7);
    act(&mut net, Deed::SetSettings(settings.clone())).unwrap();
    assert_eq!(net.core.settings().limits.channels_per_user, 7);
    settings["channels"]["default_modes"] = json!("k");
    assert!(matches!(act(&mut net, Deed::SetSettings(settings)), Err(Refusal::Invalid(_))));

    let audit = Vec::from_iter(
        net.out.audit.iter().map(|it| format!("{} {} {}", it.who, it.action, it.what)),
    );
    assert_eq!(
        audit,
        [
            "token:a kill ann!~ann@10.0.0.1",
            "token:a dline 10.0.0.2",
            "token:a undline 10.0.0.2",
            "token:a settings limits.channels_per_user = 7"
        ]
    );
    let drops = net.core.readings().drops;
    assert_eq!((drops["killed"], drops["banned"], drops["flood"]), (1, 1, 0));
}
