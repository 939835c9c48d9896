//! `csvol doctor`.

use crate::command::console::{self, harmless};
use anyhow::{Result, ensure};
use library::front::doctor::{self, Section};

pub fn run() -> Result<()> {
    let mut failed = Vec::new();
    let mut printed = Ok(());
    doctor::examine(|section| {
        if printed.is_ok() {
            printed = print(&section);
        }
        failed.extend(section.failed.then_some(section.title));
    })?;
    printed?;
    ensure!(failed.is_empty(), "the self-test failed on {}", failed.join(" and on "));
    Ok(())
}

fn print(section: &Section) -> Result<()> {
    console::results(|out| {
        writeln!(out, "{}", harmless(&section.title))?;
        section
            .rows
            .iter()
            .try_for_each(|(name, value)| writeln!(out, "  {name:<12}{}", harmless(value)))
    })
}
