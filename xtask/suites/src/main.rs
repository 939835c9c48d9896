//! The subcommands of `cargo xtask` that link the project. `xtask` builds and starts this program.

mod bench;
mod render_test;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Measure sizes and speeds beside other codecs, and print them as Markdown
    Bench(bench::Args),
    /// Compare rendered pictures with a naive raycaster and with stored ones
    RenderTest(render_test::Args),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Bench(args) => bench::run(&args),
        Command::RenderTest(args) => render_test::run(&args),
    }
}
