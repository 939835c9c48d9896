//! GPU residency for .csvol files: upload, block allocation, brick decoding and detail streaming.
