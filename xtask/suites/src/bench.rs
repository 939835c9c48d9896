//! `cargo xtask bench`. Volumes are loaded one at a time, and each adds its rows to every table.

mod access;
mod chart;
mod codecs;
mod command;
mod machine;
mod measure;
mod operations;
mod peers;
mod render;
mod report;
mod volume;

use anyhow::{Context, Result};
use clap::ValueEnum;
use measure::Bench;
use report::Report;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

#[derive(clap::Args)]
pub struct Args {
    /// A folder of volumes in any readable format [default: the three generators]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Print JSON rather than Markdown
    #[arg(long)]
    json: bool,
    /// Only the volumes with these names
    #[arg(long, value_name = "NAME,..", value_delimiter = ',')]
    volumes: Vec<String>,
    /// Only these tables
    #[arg(long, value_name = "TABLE,..", value_delimiter = ',')]
    tables: Vec<Part>,
    /// Each time is the best of this many runs, csvol's and crackle's alike
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// The folder for report.md, report.json and the chart [default: target/bench]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Part {
    /// Speed as a multiple of crackle's, and size as a share of crackle+xz's
    Crackle,
    /// Two threads against one
    Threads,
    /// The whole command, with its files in memory
    Command,
    /// Size and speed by brick size and coding: the paper's Table 1
    Codings,
    /// Beside other codecs: the paper's Table 2, and the chart
    Peers,
    /// Small files: each 64³ cut-out compressed alone
    Cutouts,
    /// Reading one region, listing labels and remapping
    Access,
    /// How often each of the paper's operations is used
    Operations,
    /// Settled frames against a shader over the uncompressed volume
    Baseline,
    /// Frame times on a fly-around, by stage, streaming and brick size: the paper's Tables 3 and 4
    Frames,
    /// Frames from an empty cache, and after a change of the transfer function
    ColdStart,
    /// Decoding on the GPU against one thread of the CPU
    GpuDecoding,
}

pub fn run(args: &Args) -> Result<()> {
    let started = Instant::now();
    let program = std::env::current_exe()?;
    let out = args.out.clone().unwrap_or_else(|| program.with_file_name("..").join("bench"));
    fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    let out = out.canonicalize()?;
    let all = Part::value_variants();
    let parts: Vec<_> =
        all.iter().filter(|p| args.tables.is_empty() || args.tables.contains(p)).collect();

    let entries = volume::list(args.data.as_deref(), &args.volumes)?;
    let mut report = Report::default();
    let mut comparison = codecs::Comparison::default();
    machine::describe(&mut report, args.repeats)?;
    for entry in entries {
        let volume = entry.load()?;
        let mut bench = Bench::new(&volume, args.repeats)?;
        machine::describe_volume(&mut bench, &mut report)?;
        for part in &parts {
            eprintln!("[{:4.0} s] {}: {part:?}", started.elapsed().as_secs_f64(), volume.name);
            let (bench, report) = (&mut bench, &mut report);
            match part {
                Part::Crackle => codecs::against_crackle(bench, report),
                Part::Threads => codecs::threads(bench, report),
                Part::Command => command::whole_command(bench, report),
                Part::Codings => codecs::codings(bench, report),
                Part::Peers => comparison.add(bench, report),
                Part::Cutouts => access::cutouts(bench, report),
                Part::Access => access::access(bench, report),
                Part::Operations => operations::frequencies(bench, report),
                Part::Baseline => render::against_baseline(bench, report),
                Part::Frames => render::fly_around(bench, report),
                Part::ColdStart => render::cold_start(bench, report),
                Part::GpuDecoding => render::gpu_decoding(bench, report),
            }
            .with_context(|| format!("{}: {part:?}", volume.name))?;
        }
    }
    if let Some(chart) = comparison.finish(&mut report) {
        fs::write(out.join("size-speed.svg"), chart)?;
    }
    let (markdown, json) = (report.markdown(), format!("{:#}\n", report.json()));
    fs::write(out.join("report.md"), &markdown)?;
    fs::write(out.join("report.json"), &json)?;
    eprintln!("[{:4.0} s] saved in {}", started.elapsed().as_secs_f64(), out.display());
    Ok(std::io::stdout().write_all(if args.json { json } else { markdown }.as_bytes())?)
}
