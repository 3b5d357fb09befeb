//! Which adapter to open, and whether it is hardware.

use crate::base::keyword::keywords;
use crate::base::{Error, Result};
use std::path::Path;
use std::sync::OnceLock;
use wgpu::DeviceType;

keywords! {
    /// What an adapter is, from the best to the worst.
    #[derive(PartialOrd, Ord)]
    AdapterKind, "backend" {
        /// It has memory of its own, behind a bus.
        Card = "card",
        /// It shares the host's memory. Hardware that does not say what it is counts as this.
        Integrated = "integrated",
        /// A driver that runs shaders on the CPU.
        Software = "software",
    }
}

/// Parts of the names of software drivers. OpenGL has no way for a driver to say that it is one.
const SOFTWARE_NAMES: [&str; 7] =
    ["llvmpipe", "lavapipe", "softpipe", "swrast", "swiftshader", "software", "basic render"];

/// The files through which Linux offers a GPU.
const DEVICE_FILES: [&str; 4] = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0"];

impl AdapterKind {
    pub(super) fn of(name: &str, device_type: DeviceType) -> Self {
        let name = name.to_lowercase();
        match device_type {
            _ if SOFTWARE_NAMES.iter().any(|software| name.contains(software)) => Self::Software,
            DeviceType::Cpu => Self::Software,
            DeviceType::DiscreteGpu => Self::Card,
            DeviceType::IntegratedGpu | DeviceType::VirtualGpu | DeviceType::Other => Self::Integrated,
        }
    }

    /// What `OSCULATE_GPU_KIND` says that the adapter is to be taken for.
    pub(super) fn declared() -> Result<Option<Self>> {
        let word = std::env::var("OSCULATE_GPU_KIND").ok().filter(|word| !word.is_empty());
        let wrong = |word| {
            Error::usage("backend", format!("OSCULATE_GPU_KIND is {word:?}; choose from {}", Self::WORDS.join(", ")))
        };
        word.map(|word| word.parse().map_err(|_| wrong(word))).transpose()
    }
}

/// Whether it is worth looking for hardware. Loading the drivers takes time and starts threads.
pub(super) fn may_be_hardware() -> bool {
    static OFFERED: OnceLock<bool> = OnceLock::new();
    !cfg!(target_os = "linux") || *OFFERED.get_or_init(|| DEVICE_FILES.iter().any(|file| Path::new(file).exists()))
}

/// wgpu's variables `WGPU_BACKEND` and `WGPU_ADAPTER_NAME` narrow the choice.
pub(super) fn best_adapter() -> Option<(AdapterKind, wgpu::Adapter)> {
    best_of([wgpu::Backends::PRIMARY, wgpu::Backends::SECONDARY].into_iter().map(adapters))
}

/// The best adapter of some lists, and the first of equals. A list is only made if those before have no hardware.
fn best_of<T>(lists: impl Iterator<Item = Vec<(AdapterKind, T)>>) -> Option<(AdapterKind, T)> {
    let mut found = Vec::new();
    for list in lists {
        found.extend(list);
        if found.iter().any(|(kind, _)| *kind != AdapterKind::Software) {
            break;
        }
    }
    found.into_iter().min_by_key(|(kind, _)| *kind)
}

fn adapters(backends: wgpu::Backends) -> Vec<(AdapterKind, wgpu::Adapter)> {
    let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    let all = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let usable = |adapter: wgpu::Adapter| {
        let info = adapter.get_info();
        let computes = adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS);
        let is_wanted = info.name.to_lowercase().contains(&wanted);
        (computes && is_wanted).then(|| (AdapterKind::of(&info.name, info.device_type), adapter))
    };
    all.into_iter().filter_map(usable).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(name: &'static str, device_type: DeviceType) -> (AdapterKind, &'static str) {
        (AdapterKind::of(name, device_type), name)
    }

    #[test]
    fn software_drivers_are_known_by_name() {
        for name in ["softpipe", "llvmpipe (LLVM 15.0.6, 256 bits)", "D3D12 (Microsoft Basic Render Driver)"] {
            assert_eq!(AdapterKind::of(name, DeviceType::Other), AdapterKind::Software, "{name}");
        }
        assert_eq!(AdapterKind::of("D3D12 (NVIDIA GeForce RTX 3060)", DeviceType::Other), AdapterKind::Integrated);
        assert_eq!(AdapterKind::of("AMD Radeon RX 6800", DeviceType::DiscreteGpu), AdapterKind::Card);
    }

    #[test]
    fn software_vulkan_does_not_hide_hardware_opengl() {
        let best = |vulkan, opengl| best_of([vec![vulkan], vec![opengl]].into_iter()).unwrap().1;
        let lavapipe = listed("llvmpipe", DeviceType::Cpu);
        let translated = listed("D3D12 (Intel Iris Xe)", DeviceType::Other);
        assert_eq!(best(lavapipe, translated), translated.1);
        assert_eq!(best(lavapipe, listed("softpipe", DeviceType::Other)), lavapipe.1);
    }

    #[test]
    fn opengl_is_not_loaded_beside_other_hardware() {
        let first = vec![listed("Iris Xe", DeviceType::IntegratedGpu), listed("RX 6800", DeviceType::DiscreteGpu)];
        let lists = std::iter::once(first).chain(std::iter::repeat_with(|| panic!("OpenGL was loaded")));
        assert_eq!(best_of(lists).unwrap().1, "RX 6800");
    }
}
