//! The accounts of the GPU budget.

#[derive(Default)]
pub(super) struct Ledger {
    pub budget_bytes: u64,
    pub charged_bytes: u64,
    pub peak_bytes: u64,
    /// Whether the device has refused memory, and so lowered the budget, since this was last cleared.
    pub lowered: bool,
    /// Makes the device refuse more than this.
    #[cfg(test)]
    pub device_bytes: Option<u64>,
    /// Makes the driver say that this much is available.
    #[cfg(test)]
    pub reported_bytes: Option<u64>,
}

#[cfg(test)]
impl Ledger {
    pub fn exceeds_device(&self) -> bool {
        self.device_bytes.is_some_and(|bytes| self.charged_bytes > bytes)
    }
}
