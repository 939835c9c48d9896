//! What holds for every mesh, and how close meshes come to known shapes.

mod checks;
mod choosing;
mod closed;
mod shapes;
mod volumes;
