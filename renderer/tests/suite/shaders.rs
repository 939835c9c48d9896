//! Every shader, composed as for a hardware GPU, and translated as wgpu does for each system.
//!
//! The translations stay in `target/tmp/shaders`, where `cargo xtask portability` finds them.

use super::*;
use gpu_cache::internal::{Shader, ZERO_WORKGROUP_MEMORY, every_decoder_shader};
use gpu_cache::{Cache, CacheOptions};
use renderer::internal::{every_march_shader, present_shaders};
use renderer::wgpu::naga::back::{hlsl, msl, pipeline_constants, spv};
use renderer::wgpu::naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use renderer::wgpu::naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use renderer::wgpu::naga::{self, AddressSpace, ImageClass, Module, ShaderStage, TypeInner};
use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::path::Path;

/// Another program's raymarcher, which the cache allows to be a fragment shader.
const FRAGMENT: &str = "
@fragment fn marcher(@builtin(position) pixel: vec4<f32>) -> @location(0) vec4<f32> {
    let voxel = min(vec3<u32>(pixel.xyz), CSV_SHAPE - 1u);
    let brick = csv_brick(voxel >> vec3(CSV_LEVELS));
    let exact = csv_request(brick, 0u);
    csv_check_loops();
    return unpack4x8unorm(csv_color(csv_label_id(brick, csv_voxel(brick, voxel)))) * f32(exact);
}";

/// The shaders that the first picture of an ordinary file compiles, self-tests included, and then
/// all others.
fn compose() -> (Vec<Shader>, Vec<Shader>) {
    let gpu = Gpu::simulated(Default::default()).unwrap();
    let reader = volume(info([40; 3]), csv_format::Options::default().brick.side(), balls);
    let mut options = Options::default();
    options.device = Device::Gpu;
    let mut picture = |stream_detail| {
        options.stream_detail = stream_detail;
        let mut renderer = Renderer::with_gpu(&reader, &gpu, &options).unwrap();
        still(&mut renderer, &scene("lod = 0"), size(16, 16));
        let mut compiled = gpu.compiled_shaders();
        compiled.sort_by_key(|shader| shader.entry);
        compiled
    };
    let first_picture = picture(false);
    let mut others = picture(true);
    let cache = Cache::new(&gpu, &reader, &CacheOptions::default()).unwrap();
    others.extend(every_decoder_shader(&gpu));
    others.extend(every_march_shader(&cache));
    others.extend(present_shaders());
    others.push(Shader { source: cache.prelude() + FRAGMENT, entry: "marcher" });
    (first_picture, others)
}

/// One entry point and what it reaches, as wgpu hands it to a back end.
struct Stage {
    module: Module,
    info: ModuleInfo,
    stage: ShaderStage,
    entry: &'static str,
}

impl Stage {
    fn new(Shader { source, entry }: &Shader) -> Self {
        let module = naga::front::wgsl::parse_str(source)
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::default())
            .validate(&module)
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
        let stage = module.entry_points.iter().find(|it| it.name == *entry).unwrap().stage;
        let only = Some((stage, *entry));
        let (module, info) =
            pipeline_constants::process_overrides(&module, &info, only, &Default::default())
                .unwrap();
        Self { module: module.into_owned(), info: info.into_owned(), stage, entry }
    }

    fn spirv(&self) -> Vec<u32> {
        let options = spv::Options {
            lang_version: (1, 3),
            bounds_check_policies: bounds_checks(BoundsCheckPolicy::Restrict),
            zero_initialize_workgroup_memory: match ZERO_WORKGROUP_MEMORY {
                true => spv::ZeroInitializeWorkgroupMemoryMode::Polyfill,
                false => spv::ZeroInitializeWorkgroupMemoryMode::None,
            },
            ..Default::default()
        };
        let only =
            spv::PipelineOptions { shader_stage: self.stage, entry_point: self.entry.into() };
        spv::write_vec(&self.module, &self.info, &options, Some(&only)).unwrap()
    }

    /// The text, and its name for the entry point.
    fn hlsl(&self, shader_model: hlsl::ShaderModel) -> (String, String) {
        // Constant buffers, views that are read and views that may be written count apart.
        let (mut constants, mut read, mut written) = (0, 0, 0);
        let next = |count: &mut u32| {
            *count += 1;
            hlsl::BindTarget { register: *count - 1, ..Default::default() }
        };
        let mut binding_map = hlsl::BindingMap::default();
        for (_, variable) in self.module.global_variables.iter() {
            let Some(binding) = variable.binding else { continue };
            let count = match (variable.space, &self.module.types[variable.ty].inner) {
                (AddressSpace::Uniform, _) => &mut constants,
                (AddressSpace::Storage { access }, _) if access != naga::StorageAccess::LOAD => {
                    &mut written
                }
                (_, TypeInner::Image { class: ImageClass::Storage { .. }, .. }) => &mut written,
                _ => &mut read,
            };
            binding_map.insert(binding, next(count));
        }
        let options = hlsl::Options {
            shader_model,
            binding_map,
            fake_missing_bindings: false,
            special_constants_binding: Some(next(&mut constants)),
            zero_initialize_workgroup_memory: ZERO_WORKGROUP_MEMORY,
            restrict_indexing: true,
            force_loop_bounding: true,
            ..Default::default()
        };
        let only = hlsl::PipelineOptions { entry_point: Some((self.stage, self.entry.into())) };
        let mut text = String::new();
        let written =
            hlsl::Writer::new(&mut text, &options, &only).write(&self.module, &self.info, None);
        (text, written.unwrap().entry_point_names.remove(0).unwrap())
    }

    fn msl(&self) -> String {
        let options = msl::Options {
            lang_version: (2, 4),
            bounds_check_policies: bounds_checks(BoundsCheckPolicy::Restrict),
            zero_initialize_workgroup_memory: ZERO_WORKGROUP_MEMORY,
            ..Default::default()
        };
        let entry_point = Some((self.stage, self.entry.into()));
        let only = msl::PipelineOptions { entry_point, ..Default::default() };
        let (text, written) = msl::write_string(&self.module, &self.info, &options, &only).unwrap();
        assert!(matches!(written.entry_point_names[..], [Ok(_)]), "{}", self.entry);
        text
    }

    fn hlsl_stage(&self) -> &'static str {
        hlsl::shader_stage_to_hlsl_str(self.stage)
    }
}

fn bounds_checks(policy: BoundsCheckPolicy) -> BoundsCheckPolicies {
    BoundsCheckPolicies { index: policy, buffer: policy, image_load: policy, ..Default::default() }
}

/// The WGSL files of the cache and the renderer, without their comments.
fn wgsl_files() -> Vec<(String, String)> {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut paths = vec![here.join("src/shaders"), here.join("../gpu-cache/src/shaders")];
    let mut files = Vec::new();
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else {
            let text = fs::read_to_string(&path).unwrap();
            let code: Vec<_> = text.lines().filter_map(|line| line.split("//").next()).collect();
            files.push((path.file_name().unwrap().display().to_string(), code.join("\n")));
        }
    }
    files
}

fn declared_entry_points() -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for (_, code) in wgsl_files() {
        for stage in ["@compute", "@vertex", "@fragment"] {
            let name = |rest: &str| Some(rest.split_once("fn ")?.1.split_once('(')?.0.to_owned());
            names.extend(code.split(stage).skip(1).filter_map(name));
        }
    }
    names
}

#[test]
fn no_shader_uses_what_some_system_gets_wrong() {
    for (name, code) in wgsl_files() {
        assert!(
            !code.contains("num_workgroups"),
            "{name} uses num_workgroups, which is 0 in an indirect dispatch on Direct3D"
        );
        assert!(!code.contains("normalize("), "{name} uses normalize, which can give NaN");
    }
}

#[test]
fn every_shader_is_valid_and_translates_for_every_system() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("shaders");
    if folder.exists() {
        fs::remove_dir_all(&folder).unwrap();
    }
    fs::create_dir_all(&folder).unwrap();
    let (first_picture, others) = compose();
    let all: Vec<_> = first_picture.iter().chain(&others).collect();
    let composed: BTreeSet<_> = all.iter().map(|shader| shader.entry.to_owned()).collect();
    assert_eq!(declared_entry_points().difference(&composed).count(), 0, "only {composed:?}");

    let (mut sources, mut translations) = (HashSet::new(), HashSet::new());
    let mut index = String::new();
    for shader in all.into_iter().filter(|&shader| sources.insert(shader)) {
        let stage = Stage::new(shader);
        let (for_fxc, entry) = stage.hlsl(hlsl::ShaderModel::V5_1);
        if !translations.insert(for_fxc.clone()) {
            continue;
        }
        let is_atomic_load =
            |line: &str| line.contains(".InterlockedOr(") && line.contains(", 0, ");
        assert!(
            !(shader.entry.starts_with("march") && for_fxc.lines().any(is_atomic_load)),
            "rays of {} load an atomic, which on Direct3D writes it",
            shader.entry
        );
        let name = format!("{:02}-{}", translations.len(), shader.entry);
        let save = |ending, bytes: &[u8]| {
            fs::write(folder.join(format!("{name}.{ending}")), bytes).unwrap()
        };
        save("5_1.hlsl", for_fxc.as_bytes());
        save("6_0.hlsl", stage.hlsl(hlsl::ShaderModel::V6_0).0.as_bytes());
        save("metal", stage.msl().as_bytes());
        save("spv", bytemuck::cast_slice(&stage.spirv()));
        index += &format!(
            "{name}\t{}\t{entry}\t{}\n",
            stage.hlsl_stage(),
            first_picture.contains(shader)
        );
    }
    fs::write(folder.join("index.tsv"), index).unwrap();
}
