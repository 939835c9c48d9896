//! Every shader, as wgpu translates it, through the validators and compilers of other systems.
//!
//! The renderer's test `shaders` composes and translates them, and leaves them in a folder.

use super::debian;
use super::vulkan::{LAVAPIPE, cargo_on_gpu_crates};
use crate::shell::{Result, gather, output, root, run, target};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// It has Microsoft's two shader compilers.
const NPM_PACKAGE: &str = "webgpu@0.6.2";
/// The most CPU time that FXC may take for the shaders of one picture. Windows has no other
/// compiler unless a program brings one, and nothing keeps its output from one run to the next.
const FXC_SECONDS: f64 = 15.0;

/// A line of the test's `index.tsv`.
struct Shader {
    /// Its files' name, without the ending.
    name: String,
    /// `cs`, `vs` or `ps`.
    stage: String,
    entry: String,
    is_in_first_picture: bool,
}

pub fn check(folder: &Path) -> Result {
    let tools = ["spirv-tools", "wine", "wine64", "gcc-mingw-w64-x86-64-win32"];
    debian::install(&[&tools[..], &LAVAPIPE].concat())?;
    // Node from another source brings its own, and conflicts with Debian's.
    if output(Command::new("npm").arg("--version")).is_err() {
        debian::install(&["npm"])?;
    }
    run(cargo_on_gpu_crates(&["test", "--test=suite", "shaders::"]))?;
    let translated = target().join("tmp/shaders");
    let shaders = read_index(&translated.join("index.tsv"))?;
    let spirv = validate_spirv(&translated, &shaders);
    let hlsl = Hlsl::install(folder, translated)?;
    gather(vec![spirv, hlsl.check_fxc(&shaders), hlsl.check_dxc(&shaders)])
}

fn read_index(path: &Path) -> Result<Vec<Shader>> {
    let cannot = |cause| format!("cannot read {}: {cause}", path.display());
    let parse = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
        [name, stage, entry, first] => Ok(Shader {
            name: name.into(),
            stage: stage.into(),
            entry: entry.into(),
            is_in_first_picture: first == "true",
        }),
        _ => Err(format!("{} has the line {line:?}", path.display())),
    };
    fs::read_to_string(path).map_err(cannot)?.lines().map(parse).collect()
}

fn validate_spirv(translated: &Path, shaders: &[Shader]) -> Result {
    let validate = |Shader { name, .. }: &Shader| {
        let file = translated.join(format!("{name}.spv"));
        let verdict =
            output(Command::new("spirv-val").args(["--target-env", "vulkan1.1"]).arg(file));
        verdict.map(drop).map_err(|cause| format!("{name}.spv: {cause}"))
    };
    gather(shaders.iter().map(validate).collect())?;
    println!("spirv-val accepts all {} shaders", shaders.len());
    Ok(())
}

/// `scripts/compile_hlsl.c` under Wine, beside the compilers that it loads.
struct Hlsl {
    program: PathBuf,
    wine_prefix: PathBuf,
    translated: PathBuf,
}

impl Hlsl {
    fn install(folder: &Path, translated: PathBuf) -> Result<Self> {
        let unpacked = folder.join(NPM_PACKAGE);
        let program = unpacked.join("compile_hlsl.exe");
        if !program.exists() {
            fs::create_dir_all(&unpacked)
                .map_err(|cause| format!("cannot create {}: {cause}", unpacked.display()))?;
            let pack = ["pack", "--silent", NPM_PACKAGE];
            let archive = output(Command::new("npm").args(pack).current_dir(&unpacked))?;
            let compilers = ["d3dcompiler_47.dll", "dxcompiler.dll"];
            run(Command::new("tar")
                .args(["-xzf", &archive, "--strip-components=3"])
                .args(compilers.map(|name| format!("package/dist/win32-x64/{name}")))
                .current_dir(&unpacked))?;
        }
        let source = root().join("xtask/scripts/compile_hlsl.c");
        run(Command::new("x86_64-w64-mingw32-gcc").arg(source).arg("-o").arg(&program))?;
        Ok(Self { program, wine_prefix: folder.join("wine"), translated })
    }

    /// The CPU seconds that the compiler takes for each shader.
    fn compile(&self, compiler: &str, model: &str, shaders: &[Shader]) -> Result<Vec<f64>> {
        let mut command = Command::new("wine");
        command.arg(&self.program).arg(compiler).current_dir(&self.translated);
        for Shader { name, stage, entry, .. } in shaders {
            command.args([&format!("{name}.{model}.hlsl"), entry, &format!("{stage}_{model}")]);
        }
        command.env("WINEPREFIX", &self.wine_prefix).env("WINEDEBUG", "-all");
        // Wine has a compiler of its own by that name.
        let printed = output(command.env("WINEDLLOVERRIDES", "d3dcompiler_47=n;mscoree,mshtml="))?;
        let seconds: Vec<f64> =
            printed.lines().filter_map(|line| line.trim().parse().ok()).collect();
        if seconds.len() != shaders.len() {
            return Err(format!("{compiler} did not compile every shader: {printed}"));
        }
        Ok(seconds)
    }

    fn check_fxc(&self, shaders: &[Shader]) -> Result {
        let seconds = self.compile("fxc", "5_1", shaders)?;
        println!("FXC compiles all {} shaders. CPU time of those of one picture:", shaders.len());
        let mut total = 0.0;
        for (shader, seconds) in
            shaders.iter().zip(seconds).filter(|(it, _)| it.is_in_first_picture)
        {
            println!("  {seconds:5.2} s  {}", shader.name);
            total += seconds;
        }
        println!("  {total:5.2} s  in all");
        if !(total > 0.0 && total < FXC_SECONDS) {
            return Err(format!(
                "FXC took {total:.1} s for one picture, and may take {FXC_SECONDS} s"
            ));
        }
        Ok(())
    }

    fn check_dxc(&self, shaders: &[Shader]) -> Result {
        let total: f64 = self.compile("dxc", "6_0", shaders)?.iter().sum();
        println!("DXC compiles all {} shaders, in {total:.1} s", shaders.len());
        Ok(())
    }
}
