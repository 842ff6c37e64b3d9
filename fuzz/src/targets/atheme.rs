//! Atheme's database, which must give an import that services accept, or a clear error.

use ermine_atheme::Options;
use ermine_proto::CaseMapping;
use ermine_services::parsers::scram_verifier;
use ermine_services::{Config, Services, Status};

use super::services::ircd;
use super::{Target, block_on};

pub const ATHEME: Target = Target {
    name: "atheme",
    about: "Atheme's database, and its password hashes",
    samples,
    words: b"MU|MN|MC|CA|MDU|MDC|MDA|MDN|MCFP|GRP|GACL|DBV|GRVER|CF|MDEP|protocol/solanum|\
        protocol/unreal4|ann|ANN|bob|di|annie|[x]|{x}|!team|!other|#a|#A|#caf\xe9|+F|+b|+*|+AOsfRe|+W|\
        $a:bob|$chanacs:#a|*!*@*|*|private:mlockext|private:templates|private:close:closer|\
        private:verify:register:key|private:usercloak|private:akick:expires|expires|j5:10|f#b|key|\r",
    mutate: |mutator, input| mutator.lines(input),
    check,
    memory: 4 << 20,
    quick: 200,
};

const DATABASE: &str = include_str!("../../../services/atheme/tests/samples/services.db");
const HASHES: &str = include_str!("../../../services/node/tests/samples/foreign-hashes.txt");
const MORE_ROWS: &str = "GRP AAAAAAAAG !other 1500000005 +\nGACL !other !team +c\n\
    GACL !team !other +c\nMC #a 1500000006 1600000000 +v 1558 9 5 key\n\
    CA #a !other +AFRefiorstv 1500000006 ann\nCA #a bob +AHhitv 1500000006 ann\n\
    CA #a di +b 1500000006 ann\nMDA #a di expires 1900000000\nMDC #a private:mlockext j5:10 f#b\n\
    MDC #a private:templates HELPER=+AHhitv\nKID 0";

fn samples() -> Vec<Vec<u8>> {
    let fuller = DATABASE.replace("KID 0", MORE_ROWS);
    let utf16 = Vec::from_iter(DATABASE.encode_utf16().flat_map(u16::to_le_bytes));
    let account = |hash| format!("DBV 12\nMU AAAAAAAAB ann {hash} noemail 1 2 +C default\nKID 0\n");
    let mut samples = vec![DATABASE.into(), fuller.replace('\n', "\r\n").into(), utf16];
    // As many as there are of the small ones, since a sample is picked at random.
    samples.extend(HASHES.lines().flat_map(|hash| [account(hash).into(), fuller.clone().into()]));
    samples
}

fn check(input: &[u8]) -> bool {
    String::from_utf8_lossy(input).split(' ').for_each(|word| drop(scram_verifier(word)));
    let case_mapping = [CaseMapping::Ascii, CaseMapping::Rfc1459][input.len() % 2];
    let (import, report) = match ermine_atheme::read(input, Options { case_mapping, is_dry: true })
    {
        Ok(read) => read,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
            return false;
        }
    };
    let report = report.to_string();
    assert!(!report.contains(|c: char| c.is_control() && c != '\n'), "{report:?}");
    block_on(async {
        let services = Services::start(ircd::memory().await, Config::default(), case_mapping);
        let services = services.unwrap();
        services.status().wait_for(|status| *status != Status::Starting).await.unwrap();
        services.import(import).await.unwrap();
    });
    true
}
