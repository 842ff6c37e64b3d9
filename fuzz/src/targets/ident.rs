//! What an ident server answers.

use ermine_auth_client::parsers::user_in;
use ermine_proto::names::Username;

use super::{Target, owned};

pub const IDENT: Target = Target {
    name: "ident",
    about: "Ident replies",
    samples: || {
        owned([
            "50000 , 6667 : USERID : UNIX : ann\r\n",
            "50000,6667:userid:OTHER,UTF-8:[a].b-c\n",
            "\t50000 ,\t6667 : USERID : WIN32 : 0123456789abcdef",
        ])
    },
    words: b"USERID|ERROR|NO-USER|HIDDEN-USER|50000|6667|+6667|115536|:|,|~|@|!|*|\t|\x0c",
    mutate: |mutator, input| mutator.text(input),
    check,
    memory: 4 << 10,
    quick: 2000,
};

fn check(input: &[u8]) -> bool {
    let Some(user) = user_in(input, 50_000, 6667) else { return false };
    assert!(input.trim_ascii_end().ends_with(user.as_bytes()) && user.len() <= 64);
    assert!(user.bytes().all(|byte| byte.is_ascii_graphic() && !b"!@*?:,~".contains(&byte)));
    assert!(Username::verified(&user).is_some(), "the core cannot use {user:?}");
    assert_eq!(user_in(input, 6667, 50_000), None, "it answers for another connection too");
    true
}
