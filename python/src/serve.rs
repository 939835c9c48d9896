//! The server for Neuroglancer.

use crate::array::ArraySource;
use crate::error::unreadable;
use crate::files::Reading;
use crate::layout::Layout;
use crate::reader::Reader;
use crate::work::run;
use csv_format::{Error, Progress};
use library::{ImageFile, Volume};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

#[pyclass(frozen, module = "csvol._native")]
pub struct Layer(server::Layer);

#[pymethods]
impl Layer {
    /// A level of a volume as a segmentation, or as an image.
    #[staticmethod]
    fn of_volume(
        py: Python,
        name: &str,
        reader: &Reader,
        level: u32,
        is_image: bool,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        reader.run(py, threads, |_, progress| {
            let volume = reader.volume.part(level, None)?;
            if is_image {
                return Self::image(name, &ImageFile::from_volume(volume, false)?, progress);
            }
            volume.compress(progress)?;
            server::Layer::labels(name, &volume).map(Self)
        })
    }

    #[staticmethod]
    fn of_image_file(
        py: Python,
        name: &str,
        path: PathBuf,
        reading: Reading,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let options = reading.options().map_err(crate::error::exception)?;
        let image = run(py, threads, |_| Ok(ImageFile::open(&path, &options)))?;
        let image = image.map_err(unreadable)?;
        run(py, threads, |progress| Self::image(name, &image, progress))
    }

    /// The array is not copied. Floats come as the unsigned integers with the same bits.
    #[staticmethod]
    fn of_image_array(
        name: &str,
        layout: &Layout,
        array: &Bound<PyAny>,
        has_floats: bool,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let volume = Volume::from_source(ArraySource::new(&layout.info, array)?);
        run(array.py(), threads, |progress| {
            Self::image(name, &ImageFile::from_volume(volume.clone(), has_floats)?, progress)
        })
    }

    #[staticmethod]
    fn name_for(path: PathBuf) -> String {
        server::Layer::name_for(&path)
    }
}

impl Layer {
    fn image(name: &str, image: &ImageFile, progress: Progress) -> Result<Self, Error> {
        server::Layer::image(name, image, progress).map(Self)
    }
}

#[pyclass(frozen, module = "csvol._native")]
pub struct Server {
    #[pyo3(get)]
    sources: Vec<String>,
    #[pyo3(get)]
    link: String,
    #[pyo3(get)]
    port: u16,
    running: Mutex<Option<server::Server>>,
    process: u32,
}

#[pymethods]
impl Server {
    #[new]
    fn new(
        py: Python,
        layers: Vec<PyRef<Layer>>,
        host: String,
        port: u16,
        client: Option<PathBuf>,
        allowed_origins: Option<Vec<String>>,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let mut options = server::Options::default();
        options.host = host;
        options.port = port;
        options.client = client;
        options.allowed_origins = allowed_origins.unwrap_or(options.allowed_origins);
        let layers = layers.iter().map(|layer| layer.0.clone()).collect();
        let server = run(py, threads, |_| server::Server::start(layers, &options))?;
        Ok(Self {
            sources: server.sources().to_vec(),
            link: server.link().to_owned(),
            port: server.address().port(),
            running: Mutex::new(Some(server)),
            process: std::process::id(),
        })
    }

    /// The GIL is released, because the server's threads need it to let go of an array.
    fn stop(&self, py: Python) {
        let server = self.running.lock().unwrap_or_else(PoisonError::into_inner).take();
        if self.process == std::process::id() {
            py.detach(|| drop(server));
        } else {
            // Threads do not survive `fork`, so a child would wait for them for ever.
            std::mem::forget(server);
        }
    }
}
