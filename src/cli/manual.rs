//! `ermine man` and `ermine completions`, both from the definitions of the arguments.

use std::io;

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::output::print;

const CLOSING: &str = include_str!("manual.roff");

type Section = fn(&Man, &mut dyn io::Write) -> io::Result<()>;

pub fn completions(shell: Shell, mut command: Command) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "ermine", &mut script);
    print(&String::from_utf8(script)?)
}

/// One page for all subcommands, where the crate would write one for each.
pub fn man(command: Command) -> anyhow::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let (page, mut start) = (Man::new(command.clone()), Vec::new());
    page.render_title(&mut start)?;
    page.render_name_section(&mut start)?;
    page.render_synopsis_section(&mut start)?;
    page.render_options_section(&mut start)?;
    let mut roff = String::from_utf8(start)? + ".SH COMMANDS\n";
    describe_all(&command, &mut roff)?;
    print(&(roff + CLOSING))
}

fn describe_all(parent: &Command, roff: &mut String) -> anyhow::Result<()> {
    for command in parent.get_subcommands() {
        if command.has_subcommands() {
            describe_all(command, roff)?;
            continue;
        }
        *roff += &format!(".SS \"{}\"\n", command.get_bin_name().unwrap_or_default());
        let is_everywhere = |arg: &clap::Arg| ["help", "config"].contains(&arg.get_id().as_str());
        let page = Man::new(command.clone().mut_args(|arg| match is_everywhere(&arg) {
            true => arg.hide(true),
            false => arg,
        }));
        let sections: [Section; 3] = [
            Man::render_synopsis_section,
            Man::render_description_section,
            Man::render_options_section,
        ];
        for render in sections {
            let mut section = Vec::new();
            render(&page, &mut section)?;
            let section = String::from_utf8(section)?;
            let body = section.lines().skip_while(|line| !line.starts_with(".SH")).skip(1);
            let body = String::from_iter(body.map(|line| format!("{line}\n")));
            let is_paragraph =
                !body.is_empty() && !body.starts_with('.') && !roff.ends_with("\"\n");
            *roff += &format!("{}{body}", if is_paragraph { ".PP\n" } else { "" });
        }
    }
    Ok(())
}
