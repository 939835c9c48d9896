//! Raymarching of compressed segmentation volumes on the GPU or the CPU.
