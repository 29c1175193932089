//! The partitions that an exploration makes in one network.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cut::Cut;
use super::splits;
use super::switch::{Maker, Switch};
use crate::base::PortInfo;
use crate::explored::Partitionable;

/// What one `may_partition` or `may_partition_one_way` allows.
pub(super) struct Splitter<Address> {
    switch: Arc<Switch<Address>>,
    maker: Maker,
    /// An exploration asks at every step.
    is_split: AtomicBool,
}

impl<Address> Splitter<Address> {
    pub(super) fn new(switch: Arc<Switch<Address>>, maker: Maker) -> Self {
        Self { switch, maker, is_split: false.into() }
    }
}

impl<Address: PartialEq + Debug + Send + 'static> Partitionable for Splitter<Address> {
    fn name(&self) -> &PortInfo {
        &self.switch.place
    }

    fn is_one_way(&self) -> bool {
        self.maker == Maker::OneWaySearch
    }

    fn splits(&self) -> (u32, bool) {
        let (count, are_all) = splits::count(self.switch.size());
        (if self.is_one_way() { 2 * count } else { count }, are_all)
    }

    fn split(&self, number: u32) -> String {
        let members = self.switch.size();
        let cut = if self.is_one_way() {
            let side = splits::side(members, number / 2);
            let mut rest = side.clone();
            rest.toggle_range(..);
            let (from, to) = if number.is_multiple_of(2) { (side, rest) } else { (rest, side) };
            Cut::OneWay { from, to }
        } else {
            Cut::Around(splits::side(members, number))
        };
        self.is_split.store(true, Ordering::Release);
        self.switch.add_cut(self.maker, cut)
    }

    fn is_split(&self) -> bool {
        self.is_split.load(Ordering::Acquire)
    }

    fn mend(&self) {
        self.switch.heal(self.maker);
        self.is_split.store(false, Ordering::Release);
    }
}
