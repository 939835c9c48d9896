//! What a file may ask of a reader. Each limit is far above any real file; docs/formats.md lists them.

/// A block is unpacked whole. A slice of 43,000 × 25,500 labels of 64 bits takes half of this.
pub(crate) const BLOCK_BYTES: u64 = 16 << 30;
/// A header, or a JSON or XML file.
pub(crate) const TEXT_BYTES: u64 = 1 << 30;
/// The extensions, tags or extended header that are kept of a binary file.
pub(crate) const METADATA_BYTES: u64 = 64 << 20;
/// One line of a header.
pub(crate) const LINE_BYTES: u64 = 16 << 20;
/// The axes of an array, as in NumPy.
pub(crate) const AXES: usize = 64;
/// The planes of an OME-TIFF image, or the groups of an HDF5 file.
pub(crate) const PARTS: usize = 1 << 22;
/// The nesting of XML elements.
pub(crate) const XML_DEPTH: usize = 64;
/// The nesting of groups that are searched for a volume.
pub(crate) const GROUP_DEPTH: u32 = 16;
