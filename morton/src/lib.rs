//! Z-curve indices and neighbours in three dimensions.
