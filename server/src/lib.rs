//! Serves volumes in Neuroglancer's precomputed format.
