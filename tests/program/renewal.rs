//! Certificate files that change under a running server.

use crate::harness::{Certificate, Dial, Site, wait_until};

#[test]
fn a_renewed_certificate_is_picked_up_and_a_bad_one_is_not() {
    let [old, expired, new] = [2100, 2001, 2200].map(Certificate::until);
    let site = Site::new().set("tls.certificate", "chain.pem").set("tls.key", "key.pem");
    site.write("chain.pem", old.pem());
    site.write("key.pem", old.key_pem());
    let server = site.exempt().managed().set("admin.tls", true).start();
    let (admin, mut ann) = (server.admin(), server.connect_tls().registered("ann"));
    let shown = || {
        [server.site.tls, admin.address]
            .map(|it| Dial::to(it).tls(None).server_fingerprint.unwrap())
    };
    let metrics =
        || admin.over(Dial::to(admin.address).tls(None), "GET /metrics", "").unwrap().body;
    server.ermine(&["upgrade"]).succeeds();
    assert!(metrics().contains("ermine_certificate_expiry_timestamp_seconds 4102444800\n"));

    let bad_pairs = [
        (new.pem(), old.key_pem()),
        (new.pem() + &old.pem()[..200], new.key_pem()),
        (expired.pem(), expired.key_pem()),
    ];
    for (warnings, (chain, key)) in (1..).zip(bad_pairs) {
        server.site.write("chain.pem", chain);
        server.site.write("key.pem", key);
        wait_until("a warning", || {
            server.log().matches("old certificate stays").count() == warnings
        });
        assert_eq!(shown(), [old.fingerprint(), old.fingerprint()]);
    }

    server.site.write("chain.pem", new.pem());
    server.site.write("key.pem", new.key_pem());
    wait_until("the new certificate", || shown() == [new.fingerprint(), new.fingerprint()]);
    for line in [
        "ermine_certificate_expiry_timestamp_seconds 7258118400\n",
        "ermine_certificate_renewals_total{outcome=\"done\"} 1\n",
        "ermine_certificate_renewals_total{outcome=\"failed\"} 3\n",
    ] {
        assert!(metrics().contains(line), "{line}");
    }
    assert!(ann.sync().is_empty());
}
