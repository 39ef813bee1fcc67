//! A line's ranks, in one queue for each variant. The line of an item without variants is one queue.

use roaring::RoaringBitmap;

use crate::domain::ids::VariantId;

#[derive(Default)]
pub(in crate::line) struct Queue {
    /// The ranks of everyone who wants this variant and has not withdrawn.
    pub ranks: RoaringBitmap,
    /// The subset of `ranks` that has not had a turn.
    pub waiting: RoaringBitmap,
}

impl Queue {
    /// How many entrants are waiting ahead of `rank`.
    pub fn ahead_of(&self, rank: u32) -> u32 {
        rank.checked_sub(1).map_or(0, |before| self.waiting.rank(before) as u32)
    }

    pub fn served(&self) -> u32 {
        (self.ranks.len() - self.waiting.len()) as u32
    }
}

#[derive(Default)]
pub(in crate::line) struct Queues(Vec<Queue>);

impl Queues {
    pub fn get(&self, variant: Option<VariantId>) -> Option<&Queue> {
        self.0.get(variant.map_or(0, VariantId::index))
    }

    /// In the order of the variants.
    pub fn iter(&self) -> impl Iterator<Item = &Queue> {
        self.0.iter()
    }

    pub fn get_or_add(&mut self, variant: Option<VariantId>) -> &mut Queue {
        let index = variant.map_or(0, VariantId::index);
        self.0.resize_with(self.0.len().max(index + 1), Queue::default);
        &mut self.0[index]
    }

    /// Builds queues in which everybody is waiting. `variants` gives the variant of each rank, in order.
    pub fn of_ranks(variants: impl Iterator<Item = Option<VariantId>>) -> Self {
        let mut queues = Self::default();
        variants.zip(0..).for_each(|(variant, rank)| _ = queues.get_or_add(variant).ranks.insert(rank));
        queues.0.iter_mut().for_each(|queue| queue.waiting = queue.ranks.clone());
        queues
    }
}
