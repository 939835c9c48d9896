//! What `layout.rs` does not declare for both languages at once is held equal here.

use crate::bricks::BRICKS;
use crate::layout::{Control, JobHeader, RequestHeader, shader};
use std::mem::offset_of;
use wgpu::naga::{Expression, Literal, Module, TypeInner, front::wgsl};

fn parse(parts: &[&str]) -> Module {
    let source = shader(parts);
    wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)))
}

/// The name and offset of each member of a struct, and its size.
fn layout<'a>(module: &'a Module, name: &str) -> (Vec<(&'a str, usize)>, usize) {
    let (_, found) = module.types.iter().find(|(_, it)| it.name.as_deref() == Some(name)).unwrap();
    let TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
    let members = members.iter().map(|it| (it.name.as_deref().unwrap(), it.offset as usize));
    (members.collect(), *span as usize)
}

#[test]
fn rust_and_wgsl_lay_the_allocator_s_buffers_out_alike() {
    let module = parse(&[BRICKS, include_str!("../shaders/allocate.wgsl")]);
    let control = vec![
        ("tally", offset_of!(Control, tally)),
        ("demand", offset_of!(Control, demand)),
        ("pool", offset_of!(Control, pool)),
        ("stacks", offset_of!(Control, stacks)),
        ("detail_requests", offset_of!(Control, detail_requests)),
    ];
    assert_eq!(layout(&module, "Control"), (control, size_of::<Control>()));
    assert_eq!(layout(&module, "Jobs").0, [("header", 0), ("list", size_of::<JobHeader>())]);
    let requests = [("header", 0), ("words", size_of::<RequestHeader>())];
    assert_eq!(layout(&module, "Requests").0, requests);
}

#[test]
fn the_decoders_have_the_precision_of_the_frequency_tables() {
    let options = "const WIDTH = 0u; const LANES = 8u; const RANS = true;";
    let decoder = [include_str!("../shaders/decode.wgsl"), include_str!("../shaders/context.wgsl")];
    let module = parse(&[options, decoder[0], decoder[1]]);
    let mut constants = module.constants.iter().map(|(_, constant)| constant);
    let precision = constants.find(|it| it.name.as_deref() == Some("PRECISION")).unwrap();
    let expected = Expression::Literal(Literal::U32(rans::Table::PRECISION));
    assert_eq!(module.global_expressions[precision.init], expected);
}
