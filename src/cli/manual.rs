//! Shell completions and the man page, both made from the description of the command line.

use std::io;

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

pub fn completions(mut command: Command, shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "elea", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page, with a section for each command.
pub fn man_page(command: Command) -> String {
    let mut page = Vec::new();
    write_page(command.disable_help_subcommand(true), &mut page).expect("writing to memory does not fail");
    String::from_utf8_lossy(&page).into_owned()
}

fn write_page(mut command: Command, page: &mut Vec<u8>) -> io::Result<()> {
    command.build();
    let top = Man::new(command.clone());
    top.render_title(page)?;
    top.render_name_section(page)?;
    top.render_synopsis_section(page)?;
    let mut text = Roff::new();
    text.control("SH", ["DESCRIPTION"]);
    verbatim(&command, &mut text);
    text.to_writer(page)?;
    for subcommand in command.get_subcommands_mut() {
        let mut text = Roff::new();
        text.control("SH", [format!("ELEA {}", subcommand.get_name().to_uppercase()).as_str()]);
        text.text([roman(subcommand.get_about().map(ToString::to_string).unwrap_or_default() + ".")]);
        text.control("PP", []).text([roman(subcommand.render_usage().to_string())]).control("PP", []);
        verbatim(subcommand, &mut text);
        text.to_writer(page)?;
        let mut options = Vec::new();
        Man::new(subcommand.clone()).render_options_section(&mut options)?;
        page.extend(String::from_utf8_lossy(&options).replace("\n.SH ", "\n.SS ").bytes());
    }
    Ok(())
}

/// The examples under a command's help, with their lines kept.
fn verbatim(command: &Command, text: &mut Roff) {
    for paragraph in command.get_after_help().map(ToString::to_string).unwrap_or_default().split("\n\n") {
        text.control("PP", []).control(if paragraph.contains('\n') { "nf" } else { "fi" }, []);
        text.text([roman(paragraph)]).control("fi", []);
    }
}
