//! Lossless multi-resolution coding of one brick of a segmentation volume.
