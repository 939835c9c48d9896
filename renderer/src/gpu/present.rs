//! Puts a window's picture into an embedder's texture.

use super::march::bind;
use crate::{Error, Picture, Result, Size};
use gpu_cache::internal::Shader;
use gpu_cache::{Gpu, wgpu};
use std::collections::HashMap;
use wgpu::{TextureFormat, TextureUsages};

const SOURCE: &str =
    concat!(include_str!("../shaders/srgb.wgsl"), include_str!("../shaders/present.wgsl"));

/// Its vertex shader and both fragment shaders.
pub fn present_shaders() -> [Shader; 3] {
    ["cover", "as_srgb", "as_linear"].map(|entry| Shader { source: SOURCE.to_owned(), entry })
}

pub(crate) struct Presenter {
    pub gpu: Gpu,
    pipelines: HashMap<TextureFormat, wgpu::RenderPipeline>,
    /// Where the CPU's pictures are put.
    uploaded: Option<wgpu::Texture>,
}

/// The fragment shader for a format, if pictures can be drawn into it.
fn fragment_entry(format: TextureFormat) -> Option<&'static str> {
    use TextureFormat::*;
    match format {
        Rgba8Unorm | Bgra8Unorm | Rgb10a2Unorm => Some("as_srgb"),
        Rgba8UnormSrgb | Bgra8UnormSrgb | Rgba16Float | Rgba32Float => Some("as_linear"),
        _ => None,
    }
}

/// The size of the picture that fills a texture, if one can be drawn into it.
pub(crate) fn target_size(target: &wgpu::Texture) -> Result<Size> {
    let fault = if fragment_entry(target.format()).is_none() {
        format!("has the format {:?}, and needs one such as Rgba8Unorm", target.format())
    } else if !target.usage().contains(TextureUsages::RENDER_ATTACHMENT) {
        "lacks the usage RENDER_ATTACHMENT".to_owned()
    } else if target.dimension() != wgpu::TextureDimension::D2 {
        "is not two-dimensional".to_owned()
    } else if target.sample_count() > 1 {
        "is multisampled".to_owned()
    } else {
        return Size::new(target.width(), target.height());
    };
    Err(Error::Invalid(format!("the texture to draw into {fault}")))
}

/// A texture for a picture, which shaders can read.
pub(super) fn picture_texture(gpu: &Gpu, size: Size, usage: TextureUsages) -> wgpu::Texture {
    gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: Some("picture"),
        size: wgpu::Extent3d { width: size.width(), height: size.height(), ..Default::default() },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: TextureFormat::Rgba8Unorm,
        usage: usage | TextureUsages::TEXTURE_BINDING,
        view_formats: &[],
    })
}

impl Presenter {
    pub fn new(gpu: Gpu) -> Self {
        Self { gpu, pipelines: HashMap::new(), uploaded: None }
    }

    /// A texture that holds the picture until the next call.
    pub fn upload(&mut self, picture: &Picture) -> wgpu::Texture {
        let size = picture.size();
        let fits =
            |kept: &wgpu::Texture| (kept.width(), kept.height()) == (size.width(), size.height());
        let texture = match self.uploaded.take().filter(fits) {
            Some(kept) => kept,
            None => picture_texture(&self.gpu, size, TextureUsages::COPY_DST),
        };
        let rows = wgpu::TexelCopyBufferLayout {
            bytes_per_row: Some(size.width() * 4),
            ..Default::default()
        };
        self.gpu.queue().write_texture(
            texture.as_image_copy(),
            picture.rgba(),
            rows,
            texture.size(),
        );
        self.uploaded.insert(texture).clone()
    }

    /// Submits a copy into the first level and layer of `target`, which has passed [`target_size`].
    pub fn copy(&mut self, picture: &wgpu::Texture, target: &wgpu::Texture) {
        let (gpu, format) = (&self.gpu, target.format());
        let pipeline = self.pipelines.entry(format).or_insert_with(|| compile(gpu, format));
        let picture = picture.create_view(&Default::default());
        let resources = [wgpu::BindingResource::TextureView(&picture)];
        let bindings = bind(gpu, &pipeline.get_bind_group_layout(0), resources);
        let view = target.create_view(&wgpu::TextureViewDescriptor {
            dimension: Some(wgpu::TextureViewDimension::D2),
            mip_level_count: Some(1),
            array_layer_count: Some(1),
            ..Default::default()
        });
        let attachment = wgpu::RenderPassColorAttachment {
            view: &view,
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations::default(),
        };
        let mut encoder = gpu.encoder();
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(attachment)],
            ..Default::default()
        });
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &bindings, &[]);
        pass.draw(0..3, 0..1);
        drop(pass);
        gpu.queue().submit([encoder.finish()]);
    }
}

fn compile(gpu: &Gpu, format: TextureFormat) -> wgpu::RenderPipeline {
    let source = wgpu::ShaderSource::Wgsl(SOURCE.into());
    let module =
        gpu.device().create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    gpu.device().create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: Some("present"),
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: Some("cover"),
            compilation_options: Default::default(),
            buffers: &[],
        },
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: fragment_entry(format),
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    })
}
