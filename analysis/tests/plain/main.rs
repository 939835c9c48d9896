//! Holds every answer equal to that of a plain loop over the raw array.

mod compare;
mod components;
mod contacts;
mod faults;
mod masks;
mod measure;
mod scan;
mod volumes;
