//! Changes the voxels of a `.csvol` file.
