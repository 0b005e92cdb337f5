//! The outcome of a check, as JSON and as text.

use serde_json::json;

use super::difference::Comparison;
use super::scenes::Scene;
use super::walk::Walk;
use crate::report::counted;

/// All that a check has found.
pub struct Findings {
    pub device: String,
    pub driver: String,
    pub reference: String,
    pub scenes: Vec<(&'static Scene, Comparison)>,
    pub walk: Option<Walk>,
    pub warnings: Vec<String>,
    /// Why the device could not go on.
    pub fault: Option<String>,
}

impl Findings {
    /// `None` if the device has passed.
    pub fn failure(&self) -> Option<String> {
        let failed = self.scenes.iter().filter(|(_, comparison)| !comparison.has_passed());
        let names = Vec::from_iter(failed.map(|(scene, _)| scene.name));
        let differs = || format!("{} differs from the processor in: {}", self.device, names.join(", "));
        self.fault.clone().or_else(|| (!names.is_empty()).then(differs))
    }

    pub fn fields(&self) -> serde_json::Value {
        let scene = |(scene, comparison): &(&Scene, Comparison)| {
            json!({
                "name": scene.name,
                "passed": comparison.has_passed(),
                "differing_share": comparison.differing_share,
                "triangle_ratio": comparison.triangle_ratio(),
            })
        };
        json!({
            "passed": self.failure().is_none(),
            "device": self.device,
            "driver": self.driver,
            "scenes": Vec::from_iter(self.scenes.iter().map(scene)),
            "frame_ms": self.walk.as_ref().map(Walk::frame_ms),
            "fault": self.fault,
        })
    }

    pub fn text(&self) -> String {
        let mut lines = vec![format!("{}, with the driver {}\n", self.device, self.driver)];
        for (scene, comparison) in &self.scenes {
            lines.push(format!("{:<18}{}", scene.name, comparison.verdict()));
        }
        if let Some(walk) = &self.walk {
            let ms = walk.frame_ms();
            lines.push(format!(
                "\n{}: a median of {:.1} ms, and at most {:.1} ms.",
                walk.description(),
                ms.p50,
                ms.max
            ));
        }
        if self.failure().is_none() {
            lines.push(format!("The device has passed {}.", counted(self.scenes.len(), "scene")));
        }
        lines.join("\n")
    }
}
