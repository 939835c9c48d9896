//! NumPy's `.npz`: a ZIP archive of `.npy` files.

use super::npy;
use crate::OpenOptions;
use crate::array::Array;
use crate::dataset::{self, Dataset};
use crate::error::Within;
use crate::file::Input;
use crate::stream::{DEFLATE_RATIO, Data, Reader};
use csv_format::Result;
use std::io::{self, BufReader, Read};
use zip::CompressionMethod;

pub(crate) fn open(input: &Input, options: &OpenOptions) -> Result<Array> {
    let damaged = |cause| damage!("the ZIP archive is damaged or cut off: {cause}");
    let mut archive = zip::ZipArchive::new(BufReader::new(input.reader(0))).map_err(damaged)?;
    let (mut arrays, mut pickle) = (Vec::new(), None);
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index).map_err(damaged)?;
        let name = member.name().map_err(damaged)?.into_owned();
        let Some(name) = name.strip_suffix(".npy").filter(|_| !name.starts_with("__MACOSX/"))
        else {
            continue;
        };
        let method = member.compression();
        let deflated = method == CompressionMethod::DEFLATE;
        if member.encrypted() || !deflated && method != CompressionMethod::STORE {
            bail!("its array {name} is encrypted, or packed with a method other than deflate");
        }
        let (input, start) = (input.clone(), member.data_start().unwrap_or(u64::MAX));
        let (len, expected) = (member.compressed_size(), member.crc32());
        input.check(start, len)?;
        let data = Data::stream(len * if deflated { DEFLATE_RATIO } else { 1 }, move || {
            let stored = BufReader::with_capacity(64 << 10, input.reader(start).take(len));
            let bytes: Reader = match deflated {
                true => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
                false => Box::new(stored),
            };
            Ok(Box::new(Checked { bytes: flate2::CrcReader::new(bytes), expected }))
        });
        let header = npy::Header::read(&data).within(name)?;
        let named = options.dataset.as_deref() == Some(name);
        if header.element.is_ok() || named {
            arrays.push(Dataset { name: name.to_owned(), dims: header.dims, item: data });
        } else if header.is_pickle && pickle.is_none() {
            pickle = Some(npy::open(data).within(name));
        }
    }
    let has = |name: &str| arrays.iter().any(|array| array.name == name);
    if options.dataset.is_none()
        && has("data")
        && has("shape")
        && (has("indptr") || has("coords") || has("row"))
    {
        bail!(
            "it is a sparse matrix, as SciPy saves one; make it dense and save that with np.save"
        );
    }
    if let Some(refusal) = pickle.filter(|_| arrays.is_empty()) {
        return refusal;
    }
    if arrays.is_empty() {
        bail!(
            "it is a ZIP archive without a .npy array of numbers; unpack it to read what it holds"
        );
    }
    let chosen = dataset::choose(arrays, options)?;
    npy::open(chosen.item).within(chosen.name)
}

/// Compares the member's checksum at its end.
struct Checked {
    bytes: flate2::CrcReader<Reader>,
    expected: u32,
}

impl Read for Checked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(out)? {
            0 if !out.is_empty() && self.bytes.crc().sum() != self.expected => {
                Err(io::Error::other("it fails its checksum"))
            }
            count => Ok(count),
        }
    }
}
