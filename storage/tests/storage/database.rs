//! What only PostgreSQL has: standbys, restarts, logins and TLS.

use std::process::Command;

use ermine_storage::{Error, backup, open, restore};

use crate::place::{
    CLUSTER, Place, assert_says, entries, entry, eventually, put, remove, sql_client, take_lead,
    variable,
};

on!(
    postgres,
    [
        one_of_many_leads_until_it_resigns,
        a_leader_stalled_in_a_transaction_is_replaced,
        a_busy_leader_keeps_the_lead,
        an_abandoned_commit_ends_its_fence,
        a_restart_loses_nothing,
        a_newer_schema_is_left_alone,
        a_full_disk_refuses_the_whole_commit,
        a_read_only_database_is_named_and_serves_again_once_it_is_writable,
        damage_is_named,
        a_restore_does_not_wait_for_a_vacuum,
        a_wrong_password_is_named_but_not_shown,
        sslmode_is_honoured,
    ]
);

async fn one_of_many_leads_until_it_resigns(place: Place) {
    let (a, b, c) = tokio::join!(place.open(), place.open(), place.open());
    let fences = <[_; 3]>::from(tokio::join!(a.lead(), b.lead(), c.lead())).map(Result::unwrap);
    assert_eq!(fences.iter().flatten().count(), 1);
    let mut stores = [a, b, c];
    stores.swap(0, fences.iter().position(Option::is_some).unwrap());
    let [leader, standby, _] = stores;

    assert!(matches!(standby.commit(Vec::new()).await, Err(Error::NotLeader)));
    standby.resign().await.unwrap();
    backup(&*standby, &place.path("backup")).await.unwrap();
    assert!(matches!(restore(&*standby, &place.path("backup"), true).await, Err(Error::Locked(_))));
    leader.resign().await.unwrap();
    assert_eq!(standby.lead().await.unwrap(), Some(2));
}

async fn a_leader_stalled_in_a_transaction_is_replaced(place: Place) {
    let (old, standby) = (place.lead().await, place.open().await);
    let stalled = sql_client(&place.url).await;
    let half_done = "BEGIN; SELECT FROM ermine_state FOR UPDATE;
        INSERT INTO ermine_entries VALUES ('a', 'key', 'stalled')";
    stalled.batch_execute(half_done).await.unwrap();
    assert_eq!(standby.lead().await.unwrap(), None);
    assert_eq!(take_lead(&standby).await, 2);
    standby.commit(vec![put("a", "key", "new")]).await.unwrap();

    assert!(stalled.batch_execute("COMMIT").await.is_err());
    standby.resign().await.unwrap();
    assert!(matches!(old.commit(vec![put("a", "key", "old")]).await, Err(Error::NotLeader)));
    assert_eq!(entries(&old, "a").await, [entry("key", "new")]);
    assert_eq!(old.lead().await.unwrap(), Some(3));
}

async fn a_busy_leader_keeps_the_lead(place: Place) {
    let (store, sql) = (place.lead().await, sql_client(&place.url).await);
    let end = async || -> std::time::SystemTime {
        sql.query_one("SELECT expires FROM ermine_state", &[]).await.unwrap().get(0)
    };
    let first = end().await;
    eventually(async || {
        store.get("a", b"key").await.unwrap();
        (end().await > first).then_some(())
    })
    .await;
    assert_eq!(store.lead().await.unwrap(), Some(1));
}

async fn an_abandoned_commit_ends_its_fence(place: Place) {
    let (store, sql) = (place.lead().await, sql_client(&place.url).await);
    store.commit(Vec::new()).await.unwrap();
    sql.batch_execute("BEGIN; LOCK ermine_entries").await.unwrap();
    let waiting =
        "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
    tokio::select! {
        outcome = store.commit(vec![put("a", "key", "late")]) => panic!("{outcome:?}"),
        _ = eventually(async || sql.query(waiting, &[]).await.unwrap().pop()) => {}
    }
    assert!(matches!(store.commit(Vec::new()).await, Err(Error::NotLeader)));
    assert_eq!(store.lead().await.unwrap(), Some(2));
    sql.batch_execute("COMMIT; BEGIN; LOCK ermine_entries; COMMIT").await.unwrap();
    assert_eq!(entries(&store, "a").await, []);
}

async fn a_restart_loses_nothing(mut place: Place) {
    place.share = None;
    let _alone = CLUSTER.write().await;
    let control = |action| {
        let status = Command::new(variable("ERMINE_TEST_POSTGRES_CONTROL")).arg(action).status();
        assert!(status.unwrap().success());
    };
    // Ermine must overrule this.
    place.url += "?options=-csynchronous_commit%3Doff";
    let store = place.lead().await;
    for action in ["stop", "crash"] {
        store.commit(vec![put("a", "key", action)]).await.unwrap();
        control(action);
        let (lead, commit) = (store.lead().await, store.commit(vec![put("a", "b", "")]).await);
        let opened_meanwhile = place.open().await;
        let read = opened_meanwhile.get("a", b"key").await;
        control("start");
        for error in [lead.unwrap_err(), commit.unwrap_err(), read.unwrap_err()] {
            assert!(matches!(error, Error::Unreachable(_)), "{error}");
        }
        take_lead(&store).await;
        assert_eq!(entries(&opened_meanwhile, "a").await, [entry("key", action)]);
    }
}

async fn a_newer_schema_is_left_alone(place: Place) {
    let store = place.lead().await;
    let upgrade = "UPDATE ermine_state SET format = 2";
    sql_client(&place.url).await.batch_execute(upgrade).await.unwrap();
    for error in [place.refusal().await, store.lead().await.unwrap_err()] {
        assert!(matches!(error, Error::TooNew { found: 2, supported: 1 }), "{error}");
    }
    assert!(matches!(store.commit(Vec::new()).await, Err(Error::NotLeader)));
}

async fn a_full_disk_refuses_the_whole_commit(place: Place) {
    let store = place.lead().await;
    let fill =
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
        CREATE TRIGGER refuse AFTER INSERT ON ermine_entries
            FOR EACH ROW WHEN (new.tab = 'b') EXECUTE FUNCTION refuse()";
    sql_client(&place.url).await.batch_execute(fill).await.unwrap();
    let outcome = store.commit(vec![put("a", "lost", ""), put("b", "lost", "")]).await;
    assert!(matches!(outcome, Err(Error::Full)));
    store.commit(vec![put("a", "kept", "")]).await.unwrap();
    assert_eq!(entries(&store, "a").await, [entry("kept", "")]);
}

async fn a_read_only_database_is_named_and_serves_again_once_it_is_writable(place: Place) {
    let (store, sql) = (place.lead().await, sql_client(&place.url).await);
    store.commit(vec![put("a", "old", "kept")]).await.unwrap();
    store.resign().await.unwrap();
    let name = place.url.rsplit_once('/').unwrap().1;
    let alter = |to| format!("ALTER DATABASE {name} SET default_transaction_read_only = {to}");
    sql.batch_execute(&alter("on")).await.unwrap();

    let store = place.open().await;
    assert_says(store.lead().await.unwrap_err(), "read-only");
    assert!(matches!(store.commit(vec![remove("a", "old")]).await, Err(Error::NotLeader)));
    sql.batch_execute(&alter("off")).await.unwrap();
    take_lead(&store).await;
    assert_eq!(entries(&store, "a").await, [entry("old", "kept")]);
}

async fn damage_is_named(place: Place) {
    let (store, sql) = (place.lead().await, sql_client(&place.url).await);
    store.commit(vec![put("a", "old", "kept")]).await.unwrap();
    let spoil = "CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN RAISE data_corrupted; END';
        CREATE TRIGGER spoil AFTER INSERT ON ermine_entries EXECUTE FUNCTION spoil()";
    sql.batch_execute(spoil).await.unwrap();
    assert_says(store.commit(vec![put("a", "old", "lost")]).await.unwrap_err(), "is damaged");
    assert_eq!(entries(&store, "a").await, [entry("old", "kept")]);
    sql.batch_execute("DELETE FROM ermine_state").await.unwrap();
    assert_says(store.lead().await.unwrap_err(), "is damaged");
}

async fn a_restore_does_not_wait_for_a_vacuum(place: Place) {
    let (store, sql) = (place.lead().await, sql_client(&place.url).await);
    store.commit(vec![put("a", "key", "saved")]).await.unwrap();
    backup(&*store, &place.path("backup")).await.unwrap();
    store.commit(vec![put("a", "key", "later")]).await.unwrap();
    sql.batch_execute("BEGIN; LOCK ermine_entries IN SHARE UPDATE EXCLUSIVE MODE").await.unwrap();
    restore(&*store, &place.path("backup"), true).await.unwrap();
    assert_eq!(entries(&store, "a").await, [entry("key", "saved")]);
}

async fn a_wrong_password_is_named_but_not_shown(mut place: Place) {
    place.url = place.url.replace('@', "secret@");
    let error = place.open().await.lead().await.unwrap_err();
    assert!(!format!("{error:?}").contains("secret"));
    assert_says(error, "password authentication failed");
}

async fn sslmode_is_honoured(place: Place) {
    let (sql, root) = (sql_client(&place.url).await, variable("ERMINE_TEST_POSTGRES_ROOT"));
    let stranger = place.path("stranger.pem");
    let certificate = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap().cert;
    std::fs::write(&stranger, certificate.pem()).unwrap();
    let stranger = stranger.display();
    let named = format!("{}?", place.url);
    let misnamed = named.replace("127.0.0.1", "db.invalid") + "hostaddr=127.0.0.1";

    let cases = [
        (format!("{named}sslmode=disable"), Some(false)),
        (named.clone(), Some(true)),
        (format!("{named}sslmode=require&channel_binding=require"), Some(true)),
        (format!("{named}sslmode=verify-full&sslrootcert={root}"), Some(true)),
        (format!("{misnamed}&sslmode=verify-ca&sslrootcert={root}"), Some(true)),
        (format!("{misnamed}&sslmode=verify-full&sslrootcert={root}"), None),
        (format!("{misnamed}&sslrootcert={root}"), None),
        (format!("{named}sslmode=require&sslrootcert={stranger}"), None),
        (format!("{named}sslmode=verify-full&sslrootcert={stranger}"), None),
    ];
    for (number, (url, encrypted)) in cases.into_iter().enumerate() {
        let name = format!("case{number}");
        let url = format!("{url}&application_name={name}");
        let store = open(&url, place.folder.path()).await.unwrap();
        if let Err(error) = store.get("a", b"key").await {
            assert_says(error, "invalid peer certificate");
            assert_eq!(encrypted, None, "{name}");
            continue;
        }
        let query = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
            WHERE application_name = $1";
        assert_eq!(Some(sql.query_one(query, &[&name]).await.unwrap().get(0)), encrypted, "{name}");
    }
}
