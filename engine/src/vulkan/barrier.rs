//! Pipeline barriers, given by what a resource was used for and what it is used for next.

use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};

#[derive(Clone, Copy)]
pub(super) enum Usage {
    /// Drawn or resolved into. Render targets rest in this state between passes.
    Attachment,
    Sampled,
    /// Read and written by compute shaders.
    Compute,
    Transfer,
    /// Read as vertices, indices or indirect commands.
    DrawInput,
    Host,
    Present,
}

impl Usage {
    fn scope(self) -> (Stage, Access, Layout) {
        match self {
            Self::Attachment => (
                Stage::EARLY_FRAGMENT_TESTS | Stage::LATE_FRAGMENT_TESTS | Stage::COLOR_ATTACHMENT_OUTPUT,
                Access::COLOR_ATTACHMENT_READ
                    | Access::COLOR_ATTACHMENT_WRITE
                    | Access::DEPTH_STENCIL_ATTACHMENT_READ
                    | Access::DEPTH_STENCIL_ATTACHMENT_WRITE,
                Layout::ATTACHMENT_OPTIMAL,
            ),
            Self::Sampled => {
                (Stage::FRAGMENT_SHADER | Stage::COMPUTE_SHADER, Access::SHADER_READ, Layout::READ_ONLY_OPTIMAL)
            }
            Self::Compute => (Stage::COMPUTE_SHADER, Access::SHADER_READ | Access::SHADER_WRITE, Layout::GENERAL),
            Self::Transfer => {
                (Stage::TRANSFER, Access::TRANSFER_READ | Access::TRANSFER_WRITE, Layout::TRANSFER_SRC_OPTIMAL)
            }
            Self::DrawInput => (
                Stage::DRAW_INDIRECT | Stage::VERTEX_INPUT | Stage::VERTEX_SHADER,
                Access::INDIRECT_COMMAND_READ
                    | Access::INDEX_READ
                    | Access::VERTEX_ATTRIBUTE_READ
                    | Access::SHADER_READ,
                Layout::UNDEFINED,
            ),
            Self::Host => (Stage::HOST, Access::HOST_READ, Layout::UNDEFINED),
            // The semaphore that presenting waits for is signalled after all commands.
            Self::Present => (Stage::ALL_COMMANDS, Access::NONE, Layout::PRESENT_SRC_KHR),
        }
    }
}

pub(super) type ImageBarrier = vk::ImageMemoryBarrier2<'static>;

/// Takes a whole image from one usage to another. With `keep` false its contents are discarded.
pub(super) fn image(
    image: vk::Image,
    aspect: vk::ImageAspectFlags,
    from: Usage,
    to: Usage,
    keep: bool,
) -> ImageBarrier {
    let from = from.scope();
    let to = to.scope();
    // An image is only ever copied from.
    let access = |access: Access| access & !Access::TRANSFER_WRITE;
    vk::ImageMemoryBarrier2::default()
        .src_stage_mask(from.0)
        .src_access_mask(access(from.1))
        .dst_stage_mask(to.0)
        .dst_access_mask(access(to.1))
        .old_layout(if keep { from.2 } else { Layout::UNDEFINED })
        .new_layout(to.2)
        .image(image)
        .subresource_range(whole(aspect))
}

pub(super) fn whole(aspect_mask: vk::ImageAspectFlags) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange { aspect_mask, base_mip_level: 0, level_count: 1, base_array_layer: 0, layer_count: 1 }
}

/// Records one barrier: for these `images`, and for all buffers between each pair of usages in `buffers`.
///
/// # Safety
/// `commands` must be recording, outside any rendering, and each image must be in the state that its barrier names.
pub(super) unsafe fn record(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    buffers: &[(Usage, Usage)],
    images: &[ImageBarrier],
) {
    let between = |(from, to): &(Usage, Usage)| {
        let from = from.scope();
        let to = to.scope();
        let barrier = vk::MemoryBarrier2::default().src_stage_mask(from.0).src_access_mask(from.1);
        barrier.dst_stage_mask(to.0).dst_access_mask(to.1)
    };
    let buffers: Vec<_> = buffers.iter().map(between).collect();
    let dependency = vk::DependencyInfo::default().memory_barriers(&buffers).image_memory_barriers(images);
    // SAFETY: by this function's contract.
    unsafe { device.cmd_pipeline_barrier2(commands, &dependency) };
}
