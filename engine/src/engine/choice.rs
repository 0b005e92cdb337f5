//! Chooses between the two back ends.

use crate::vulkan::Wanted;
use crate::{DeviceOptions, Error, Tuning};

/// The name that asks for the processor's back end.
const PROCESSOR: &str = "cpu";

/// Opens the back end that `options` ask for. With it comes a warning if the machine has a GPU that cannot be used.
pub(crate) fn choose<T>(
    options: &DeviceOptions,
    open_vulkan: impl FnOnce(Wanted) -> Result<T, Error>,
    open_processor: impl FnOnce() -> Result<T, Error>,
) -> Result<(T, Option<String>), Error> {
    let asks_for_vulkan = options.validate || options.tuning == Some(Tuning::Gpu);
    let opened = match options.name.as_deref() {
        Some(name) if name.eq_ignore_ascii_case(PROCESSOR) => open_processor()?,
        Some(name) => open_vulkan(Wanted::Named(name))?,
        None if asks_for_vulkan => open_vulkan(Wanted::Named(""))?,
        None => match open_vulkan(Wanted::Gpu) {
            Ok(opened) => opened,
            Err(failure) => return Ok((open_processor()?, warning_of(&failure))),
        },
    };
    Ok((opened, None))
}

/// A machine without a GPU or its driver has nothing to be warned of.
fn warning_of(failure: &Error) -> Option<String> {
    match failure {
        Error::NoSuchDevice { .. } => None,
        Error::NoDriver(cause) => Some(format!("{cause}; drawing on the processor instead")),
        other => Some(format!("the GPU cannot be used ({other}); drawing on the processor instead")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is chosen on a machine whose GPU answers with `gpu`.
    fn chosen(
        edit: impl FnOnce(&mut DeviceOptions),
        gpu: Result<&'static str, Error>,
    ) -> (&'static str, Option<String>) {
        let mut options = DeviceOptions::default();
        edit(&mut options);
        let open_vulkan = |wanted: Wanted| match wanted {
            Wanted::Gpu => gpu,
            Wanted::Named(_) => Ok("any Vulkan device"),
        };
        choose(&options, open_vulkan, || Ok("processor")).unwrap()
    }

    #[test]
    fn the_processor_stands_in_for_a_gpu_and_only_a_fault_is_warned_of() {
        assert_eq!(chosen(|_| (), Ok("GPU")), ("GPU", None));
        let absent = Error::NoSuchDevice { wanted: "GPU".into(), found: Vec::new() };
        assert_eq!(chosen(|_| (), Err(absent)), ("processor", None));
        let warning = "Card lacks Vulkan 1.3; drawing on the processor instead";
        let refused = Error::NoDriver("Card lacks Vulkan 1.3".into());
        assert_eq!(chosen(|_| (), Err(refused)), ("processor", Some(warning.into())));
    }

    #[test]
    fn a_name_validation_or_gpu_tuning_asks_for_vulkan_unless_the_name_is_cpu() {
        let edits: [fn(&mut DeviceOptions); 3] =
            [|it| it.name = Some("pipe".into()), |it| it.validate = true, |it| it.tuning = Some(Tuning::Gpu)];
        for edit in edits {
            assert_eq!(chosen(edit, Ok("GPU")).0, "any Vulkan device");
            let with_cpu = |options: &mut DeviceOptions| {
                edit(options);
                options.name = Some("CPU".into());
            };
            assert_eq!(chosen(with_cpu, Ok("GPU")).0, "processor");
        }
    }
}
