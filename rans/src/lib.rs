//! Static frequency tables and interleaved rANS streams in 32-bit arithmetic.
