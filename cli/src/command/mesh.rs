//! `csvol mesh`.

use crate::command::args::{SourceArgs, about, compress_in_memory};
use crate::command::colors::ColorArgs;
use crate::command::console::{self, Bar};
use crate::command::output::Output;
use anyhow::Result;
use csv_format::Region;
use library::front::{ForLabels, SceneChanges, require_labels};
use library::{MeshFileOptions, MeshOptions};
use renderer::{Color, LabelSet};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(mut_arg("no_legend", |flag| flag.hide(true)))]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .glb, .ply, .stl or .obj file; with {label} in its name, a file for each label
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Mesh only these labels, such as 3,7,10-20 [default: all but 0]
    #[arg(long, value_name = "IDS", allow_hyphen_values = true, value_parser = items)]
    show: Vec<Items>,
    /// Leave these labels out
    #[arg(long, value_name = "IDS", allow_hyphen_values = true)]
    #[arg(value_parser = SceneChanges::parse_labels)]
    hide: Vec<LabelSet>,
    /// The colour of these labels, or of all others, such as 3,7=#e04030; may be repeated
    #[arg(long, value_name = "[IDS=]COLOR", allow_hyphen_values = true)]
    color: Vec<ForLabels<Color>>,
    /// The level of detail; each halves the resolution
    #[arg(long, value_name = "L", default_value_t = 0)]
    lod: u32,
    /// Rounds of smoothing, which keeps the volume; 0 for none
    #[arg(long, value_name = "N", default_value_t = MeshOptions::for_figure().smooth)]
    #[arg(allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(MeshOptions::MAX_SMOOTH)))]
    smooth: u32,
    /// The error that removing triangles may add; 0 keeps them all
    #[arg(long, value_name = "VOXELS", default_value_t = MeshOptions::for_figure().simplify)]
    #[arg(allow_negative_numbers = true, value_parser = distance)]
    simplify: f32,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    colors: ColorArgs,
    #[command(flatten)]
    source: SourceArgs,
}

/// The labels and ranges of a list, kept apart because each has to be in the volume.
#[derive(Clone)]
struct Items(Vec<LabelSet>);

fn items(text: &str) -> Result<Items, String> {
    SceneChanges::parse_labels(text)?;
    Ok(Items(text.split(',').flat_map(str::parse).collect()))
}

fn distance(text: &str) -> Result<f32, &'static str> {
    let number = text.parse().ok().filter(|voxels: &f32| voxels.is_finite() && *voxels >= 0.0);
    number.ok_or("write a number of voxels from 0 up, such as 0.5")
}

pub fn run(args: Args) -> Result<()> {
    let mut options = MeshFileOptions::default();
    options.mesh.lod = args.lod;
    options.mesh.smooth = args.smooth;
    options.mesh.simplify = args.simplify;
    options.overwrite = args.force;

    let volume = args.source.open(&args.input)?;
    let output = Output::guarded(volume.mesh_output(&args.output, &options)?)?;
    let reader = compress_in_memory(&volume, &args.input)?;
    let shown = || args.show.iter().flat_map(|items| &items.0).flat_map(LabelSet::ranges);
    require_labels(reader, shown()).map_err(about(&args.input))?;
    let changes = SceneChanges {
        show: (!args.show.is_empty()).then(|| shown().collect()),
        hide: args.hide.iter().flat_map(LabelSet::ranges).collect(),
        colors: args.color,
        ..SceneChanges::default()
    };
    let (scene, absent) = changes.scene(reader)?;
    if !absent.is_empty() {
        tracing::warn!("the volume has no label {absent}");
    }
    options.transfer = scene.transfer;
    args.colors.apply(&mut options.transfer, &volume.clone().into())?;

    let bar = Bar::new("meshing", Region::whole(volume.shape()).voxels());
    let saved = volume.save_meshes(output.path(), &options, &|done| bar.advance(done));
    let saved = saved.map_err(about(&args.input))?;
    let what = [
        console::count(saved.labels, "label"),
        console::count(saved.triangles, "triangle"),
        console::size(saved.bytes),
    ];
    output.summarise(what.join(", "), bar.finish());
    Ok(())
}
