//! Compiles every pipeline that a frame or a window can use.
//!
//! `make test-drivers` also runs this on a real GPU's compiler. Its device has no memory, so nothing here allocates any.

use ash::vk;

use super::context::Context;
use super::instance::{Instance, Wanted};
use super::passes::WindowPasses;
use super::screen::{ScreenPass, ScreenPasses};
use super::{predicates, scene};
use crate::backend::{Effects, Output};
use crate::tests::vulkan::options;
use crate::{Error, Tuning};

const ALL_EFFECTS: Effects = Effects {
    multisampling: true,
    shading: true,
    polishing: true,
    glass: true,
    caps: true,
    ghosts: true,
    overdraw: true,
};

#[test]
fn every_pipeline_compiles() -> Result<(), Error> {
    let options = options(Tuning::Gpu);
    let wanted = Wanted::Named(options.name.as_deref().unwrap_or(""));
    let instance = Instance::new(wanted, options.validate, &[])?;
    let messages = instance.messages.clone();
    let context = Context::new(instance, wanted, &options, None)?;
    let layout = scene::layout(&context)?;
    let mut screen = ScreenPasses::new(&context)?;
    for output in [Output::Plain, Output::Multisampled, Output::DepthOnly] {
        for key in scene::keys(ALL_EFFECTS, output) {
            scene::pipeline(key).create(&context, &layout)?;
        }
        for pass in [ScreenPass::Glass, ScreenPass::Ghosts, ScreenPass::Shade { shading: true, samples_before: 0 }] {
            screen.pipeline(pass.fragment(output == Output::Multisampled))?;
        }
    }
    predicates::kernel(&context)?;
    WindowPasses::new(&context)?.pipelines(vk::Format::B8G8R8A8_UNORM)?;
    messages.check()
}
