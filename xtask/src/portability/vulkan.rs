//! The GPU tests on a second Vulkan driver, and under Khronos's validation layer.

use super::debian;
use crate::shell::{Result, cargo, executable, gather, root, run};
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

const SWIFTSHADER: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";
/// Without these the layer prints only errors, and does not announce itself.
const LAYER_SETTINGS: &str = "\
khronos_validation.report_flags = error,warn,perf,info
khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG
";

/// Lavapipe, and the loader that finds it.
pub const LAVAPIPE: [&str; 2] = ["mesa-vulkan-drivers", "libvulkan1"];

/// Cargo on the packages that have shaders. Choosing the same ones every time builds them once.
pub fn cargo_on_gpu_crates(args: &[&str]) -> Command {
    let mut command = cargo(&args[..1]);
    command.args([
        "--package=csvol-gpu-cache",
        "--package=csvol-renderer",
        "--package=xtask-suites",
    ]);
    command.args(&args[1..]);
    command
}

/// Builds the GPU tests, and gives the commands that run them.
fn gpu_tests() -> Result<[Command; 2]> {
    run(cargo_on_gpu_crates(&["build", "--all-targets"]))?;
    let mut pictures = Command::new(executable("debug", "xtask-suites"));
    // The generated volumes reach every path, and a real one takes minutes here.
    pictures.arg("render-test").current_dir(root()).env_remove("CSVOL_SHARED");
    Ok([cargo_on_gpu_crates(&["test", "--tests", "--no-fail-fast"]), pictures])
}

/// The tests on Chromium's driver, with the shaders and sizes that a hardware GPU gets.
pub fn swiftshader(_: &Path) -> Result {
    debian::install(&["chromium", "libvulkan1"])?;
    let outcomes = gpu_tests()?.map(|mut tests| {
        run(tests
            .env("VK_ICD_FILENAMES", SWIFTSHADER)
            .env("VK_DRIVER_FILES", SWIFTSHADER)
            .env("WGPU_ADAPTER_NAME", "SwiftShader")
            .env("CSVOL_SIMULATE_GPU", "sound"))
    });
    gather(outcomes.into())
}

/// The tests on lavapipe under synchronisation validation. Any message of the layer is a failure.
pub fn validation(folder: &Path) -> Result {
    debian::install(&[&LAVAPIPE[..], &["vulkan-validationlayers"]].concat())?;
    let settings = folder.join("vk_layer_settings.txt");
    fs::write(&settings, LAYER_SETTINGS)
        .map_err(|cause| format!("cannot write {}: {cause}", settings.display()))?;
    let outcomes = (0..).zip(gpu_tests()?).map(|(index, mut tests)| {
        let log = folder.join(format!("validation-{index}.log"));
        let cannot = |cause| format!("cannot keep a log in {}: {cause}", log.display());
        let file = File::create(&log).map_err(cannot)?;
        let outcome = run(tests
            .env("WGPU_ADAPTER_NAME", "llvmpipe")
            .env("WGPU_VALIDATION", "1")
            // With this, wgpu would take the messages for a log that nobody reads.
            .env("WGPU_DEBUG", "0")
            .env("VK_LAYER_SETTINGS_PATH", &settings)
            .env("VK_LAYER_ENABLES", "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT")
            .stdout(file.try_clone().map_err(cannot)?)
            .stderr(file));
        let text = String::from_utf8_lossy(&fs::read(&log).map_err(cannot)?).into_owned();
        outcome.and(judge(&text)).map_err(|cause| format!("{cause}; see {}", log.display()))
    });
    gather(outcomes.collect())
}

fn judge(log: &str) -> Result {
    let announces = |line: &str| line.contains("Enables:") && line.contains("SYNCHRONIZATION");
    if !log.lines().any(announces) {
        return Err("the layer did not say that synchronisation validation is on".into());
    }
    let kinds = ["Validation Error", "Validation Warning", "Validation Performance Warning"];
    let is_message = |line: &&str| kinds.iter().any(|kind| line.contains(kind));
    match log.lines().filter(is_message).collect::<Vec<_>>()[..] {
        [] => Ok(()),
        ref all @ [first, ..] => {
            Err(format!("{} validation messages; the first: {first}", all.len()))
        }
    }
}
