//! What the table says of a command, and the arguments that its handler gets.

use ermine_network::User;
use ermine_proto::numerics::{ERR_NEEDMOREPARAMS, ERR_TOOMANYTARGETS};
use ermine_proto::{Message, Reply, clip};

use crate::Core;
use crate::context::{Context, Outcome};
use crate::operators::Privilege;

type Handler = fn(&mut Context<'_>, Args<'_>) -> Outcome;
/// Given the asker, who may be on another node, and what it asks about.
type Answer = fn(&Core, &User, Option<&str>) -> Vec<Reply>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Anyone,
    /// Users, and those who are registering and have given the server's password if it has one.
    Admitted,
    Unregistered,
    Users,
    Operators(Privilege),
}

pub struct Command {
    pub name: &'static str,
    pub handler: Handler,
    /// Its usage, and on further lines what it does.
    pub help: &'static str,
    pub access: Access,
    pub min_params: usize,
    pub max_targets: Option<usize>,
    /// How many more lines than one it counts as against the flood limit.
    pub extra_cost: u32,
    /// It runs even if its line is not UTF-8, with the bad bytes replaced.
    pub mends_encoding: bool,
    /// The parameter that others will read, and so that spam filters see first.
    pub free_text: Option<usize>,
    pub answer: Option<Answer>,
}

impl Command {
    pub const fn new(name: &'static str, handler: Handler, help: &'static str) -> Self {
        Self {
            name,
            handler,
            help,
            access: Access::Users,
            min_params: 0,
            max_targets: None,
            extra_cost: 0,
            mends_encoding: false,
            free_text: None,
            answer: None,
        }
    }

    /// A question whose one parameter, if there is any, names the server to ask.
    pub const fn query(name: &'static str, answer: Answer, help: &'static str) -> Self {
        Self::new(name, |cx, args| cx.ask(args.command, args.given(0), None), help)
            .answered_by(answer)
    }

    pub const fn access(self, access: Access) -> Self {
        Self { access, ..self }
    }

    pub const fn privilege(self, privilege: Privilege) -> Self {
        self.access(Access::Operators(privilege))
    }

    pub const fn free_text(self, at: usize) -> Self {
        Self { free_text: Some(at), ..self }
    }

    pub const fn min_params(self, min_params: usize) -> Self {
        Self { min_params, ..self }
    }

    pub const fn max_targets(self, max_targets: usize) -> Self {
        Self { max_targets: Some(max_targets), ..self }
    }

    pub const fn extra_cost(self, extra_cost: u32) -> Self {
        Self { extra_cost, ..self }
    }

    pub const fn mends_encoding(self) -> Self {
        Self { mends_encoding: true, ..self }
    }

    pub const fn answered_by(self, answer: Answer) -> Self {
        Self { answer: Some(answer), ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub command: &'static Command,
    pub tags: &'a str,
    pub params: &'a [&'a str],
}

impl<'a> Args<'a> {
    pub fn new(command: &'static Command, message: &'a Message<'a>) -> Self {
        Self { command, tags: message.tags, params: &message.params }
    }

    /// Empty if it is missing.
    pub fn get(&self, at: usize) -> &'a str {
        self.params.get(at).copied().unwrap_or_default()
    }

    /// None if it is missing or empty.
    pub fn given(&self, at: usize) -> Option<&'a str> {
        Some(self.get(at)).filter(|param| !param.is_empty())
    }

    /// The parameters from this one on as one text, since people often leave out the colon.
    pub fn rest(&self, at: usize) -> Option<String> {
        self.params.get(at..).map(|words| words.join(" ")).filter(|text| !text.is_empty())
    }

    pub fn clipped(&self, at: usize, max_len: usize) -> Option<String> {
        self.given(at).map(|text| clip(text, max_len).to_owned())
    }

    /// Every item of every parameter, whether commas or spaces part them.
    pub fn items(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.params.iter().flat_map(|param| param.split([' ', ','])).filter(|item| !item.is_empty())
    }
}

impl Context<'_> {
    /// Acts on each target of a comma-separated parameter, given its place in the list. Each
    /// after the first counts against the flood limit, and an error stops only its own target.
    pub fn each_target(
        &mut self,
        args: Args<'_>,
        at: usize,
        mut act: impl FnMut(&mut Self, usize, &str) -> Outcome,
    ) -> Outcome {
        if args.get(at).trim_matches(',').is_empty() {
            return Err(ERR_NEEDMOREPARAMS.arg(args.command.name));
        }
        let targets = args.get(at).split(',').enumerate().filter(|(_, name)| !name.is_empty());
        for (done, (place, target)) in targets.enumerate() {
            if Some(done) == args.command.max_targets {
                return Err(ERR_TOOMANYTARGETS.arg(target));
            }
            if self.connection().is_closing() {
                break;
            } else if done > 0 {
                self.spend(1);
            }
            let outcome = act(self, place, target);
            self.report(outcome);
        }
        Ok(())
    }
}
