//! Compiled shaders, and what is bound to them.

use super::{Device, Refusal};
use crate::backend::gpu::shaders::{Shader, Slot};
use crate::base::parallel::lock;
use std::collections::HashMap;
use std::sync::Mutex;
use wgpu::{BindingType, Buffer, BufferBindingType, TextureFormat, TextureView, TextureViewDimension};

/// What a dispatch binds to a slot.
#[derive(Clone, Copy)]
pub(in crate::backend::gpu) enum Resource<'a> {
    /// One of the structs in `params`.
    Uniform(&'a [u8]),
    /// So many bytes from the start of a buffer.
    Read(&'a Buffer, usize),
    Write(&'a Buffer, usize),
    Store(&'a TextureView),
    ReadAtlas(&'a TextureView),
    WriteAtlas(&'a TextureView, TextureFormat),
}

impl<'a> Resource<'a> {
    pub fn uniform(parameters: &'a impl bytemuck::Pod) -> Self {
        Self::Uniform(bytemuck::bytes_of(parameters))
    }

    pub fn table(buffer: &'a Buffer) -> Self {
        Self::Read(buffer, buffer.size() as usize)
    }

    fn binding_type(self) -> BindingType {
        let buffer = |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        let texture = |view_dimension| BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Uint,
            view_dimension,
            multisampled: false,
        };
        match self {
            Self::Uniform(_) => buffer(BufferBindingType::Uniform),
            Self::Read(..) => buffer(BufferBindingType::Storage { read_only: true }),
            Self::Write(..) => buffer(BufferBindingType::Storage { read_only: false }),
            Self::Store(_) => texture(TextureViewDimension::D2Array),
            Self::ReadAtlas(_) => texture(TextureViewDimension::D2),
            Self::WriteAtlas(_, format) => BindingType::StorageTexture {
                access: wgpu::StorageTextureAccess::WriteOnly,
                format,
                view_dimension: TextureViewDimension::D2,
            },
        }
    }
}

#[derive(Clone)]
pub(in crate::backend::gpu) struct Pipeline {
    pub pipeline: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

#[derive(Default)]
pub(super) struct Pipelines(Mutex<HashMap<Shader, Pipeline>>);

impl Device {
    pub(in crate::backend::gpu) fn compiled(&self, shader: &Shader) -> Option<Pipeline> {
        lock(&self.pipelines.0).get(shader).cloned()
    }

    /// Compiles a shader, whose every dispatch is to have resources of these kinds.
    pub(in crate::backend::gpu) fn compile(
        &self,
        shader: &Shader,
        resources: &[(Slot, Resource)],
    ) -> Result<Pipeline, Refusal> {
        let entry = |&(slot, resource): &(Slot, Resource)| wgpu::BindGroupLayoutEntry {
            binding: slot as u32,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: resource.binding_type(),
            count: None,
        };
        let entries = Vec::from_iter(resources.iter().map(entry));
        let compiled = self.make("a pipeline", |device| {
            let source = wgpu::ShaderSource::Wgsl(shader.source().into());
            let checks =
                wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
            // SAFETY: every loop in our shaders ends. Guarding them all the same would keep drivers from unrolling.
            let module = unsafe {
                device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label: None, source }, checks)
            };
            let layout =
                device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
            let groups =
                wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&layout)], immediate_size: 0 };
            let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&device.create_pipeline_layout(&groups)),
                module: &module,
                entry_point: None,
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &shader.overrides(),
                    ..Default::default()
                },
                cache: None,
            });
            Pipeline { pipeline, layout }
        })?;
        lock(&self.pipelines.0).insert(shader.clone(), compiled.clone());
        Ok(compiled)
    }
}
