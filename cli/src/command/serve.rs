//! `csvol serve`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar, count};
use crate::command::pair::about_with_prefix;
use anyhow::Result;
use csv_format::Region;
use library::{ImageFile, Volume};
use server::{Layer, Options, Server};
use std::iter::zip;
use std::path::{Path, PathBuf};
use volume_io::{OpenOptions, Select};

#[derive(clap::Args)]
pub struct Args {
    /// Volumes in any readable format, each of which becomes a layer
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,
    /// A greyscale volume in any readable format, to show beneath them
    #[arg(long, value_name = "IMAGE")]
    image: Option<PathBuf>,
    /// The volume to take from an IMAGE that holds several
    #[arg(long, value_name = "NAME", requires = "image")]
    image_dataset: Option<String>,
    /// The channel or time point of IMAGE, such as c=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX", requires = "image")]
    image_select: Vec<Select>,
    /// The port to listen on; 0 takes a free one
    #[arg(long, value_name = "N", default_value_t = Options::default().port)]
    port: u16,
    /// The address or name to listen on; with 0.0.0.0, other machines can connect
    #[arg(long, value_name = "ADDRESS", default_value_t = Options::default().host)]
    host: String,
    /// Serve this copy of Neuroglancer's page too, and link to it
    #[arg(long, value_name = "DIR")]
    client: Option<PathBuf>,
    /// A page that may read the volumes, in place of the public one; may be repeated
    #[arg(long, value_name = "ORIGIN", default_values_t = Options::default().allowed_origins)]
    allow_origin: Vec<String>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = Options::default();
    options.host.clone_from(&args.host);
    options.port = args.port;
    options.client.clone_from(&args.client);
    options.allowed_origins.clone_from(&args.allow_origin);

    Server::check(&options)?;
    let server = Server::start(args.layers()?, &options)?;
    console::results(|out| {
        server.sources().iter().try_for_each(|source| writeln!(out, "{source}"))?;
        writeln!(out, "{}", server.link())
    })?;
    let layers = count(server.sources().len() as u64, "layer");
    console::summary(format!("serving {layers}: open the last line in a browser; Ctrl-C stops"));
    loop {
        std::thread::park();
    }
}

impl Args {
    /// All files are opened before the long work on any, so that a wrong name is told at once.
    fn layers(&self) -> Result<Vec<Layer>> {
        let open = |path: &Path| open_or_receive(path, &self.source.options()).map_err(about(path));
        let volumes: Vec<_> = self.inputs.iter().map(|path| open(path)).collect::<Result<_>>()?;
        let image = self.image.as_deref().map(|path| self.open_image(path)).transpose()?;

        let labels = zip(&self.inputs, volumes).map(|(path, volume)| labels_layer(path, &volume));
        let image = zip(&self.image, image).map(|(path, image)| image_layer(path, &image));
        labels.chain(image).collect()
    }

    fn open_image(&self, path: &Path) -> Result<ImageFile> {
        let mut options = OpenOptions::default();
        options.dataset.clone_from(&self.image_dataset);
        options.select.clone_from(&self.image_select);
        ImageFile::open(path, &options).map_err(about_with_prefix(path, "image"))
    }
}

fn labels_layer(path: &Path, volume: &Volume) -> Result<Layer> {
    compress_in_memory(volume, path)?;
    Layer::labels(&Layer::name_for(path), volume).map_err(about(path))
}

fn image_layer(path: &Path, image: &ImageFile) -> Result<Layer> {
    let voxels = Region::whole(image.info().shape).voxels();
    Bar::during("reading the image", voxels, |progress| {
        Layer::image(&Layer::name_for(path), image, progress)
    })
    .map_err(about(path))
}
