//! What is left of an item and of each of its variants.

use super::variant::{MAX_VARIANTS_PER_ITEM, Variant};
use crate::domain::ids::VariantId;
use crate::domain::reservation::{Purchase, Refusal};

/// The units that no order holds.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FreeUnits {
    /// The free units of the item's own stock. With variants, that stock is the cap which they share.
    pub item: i64,
    /// The free units of each variant's own stock. Empty for an item without variants.
    pub variants: Vec<i64>,
}

impl FreeUnits {
    pub fn new(item: i64, variants: &[Variant]) -> Self {
        Self { item, variants: variants.iter().map(|variant| variant.stock - variant.taken).collect() }
    }

    /// What can be sold to someone who asks for `variant`. Of an item with variants, nothing sells without one.
    pub fn of(&self, variant: Option<VariantId>) -> i64 {
        match variant {
            Some(variant) => self.variants.get(variant.index()).map_or(0, |&free| free.min(self.item)),
            None if self.variants.is_empty() => self.item,
            None => 0,
        }
    }

    /// What can be sold in all.
    pub fn total(&self) -> i64 {
        if self.variants.is_empty() { self.item } else { self.item.min(self.variants.iter().sum()) }
    }

    /// Why `purchase` does not fit. `None` if it does.
    pub fn shortage(&self, purchase: &Purchase) -> Option<Refusal> {
        let mut shared = self.item;
        for (variant, units) in purchase.units() {
            let left = self.of(variant).min(shared).max(0);
            if i64::from(units) > left {
                return Some(match variant.filter(|_| !purchase.lines.is_empty()) {
                    Some(variant) => Refusal::LineShort { variant, left },
                    None if left == 0 => Refusal::SoldOut,
                    None => Refusal::InsufficientStock,
                });
            }
            shared -= i64::from(units);
        }
        None
    }

    pub fn take(&mut self, purchase: &Purchase) {
        self.item -= i64::from(purchase.quantity);
        for (variant, units) in purchase.units() {
            if let Some(free) = variant.and_then(|variant| self.variants.get_mut(variant.index())) {
                *free -= i64::from(units);
            }
        }
    }

    /// Whether the item or any variant has more here than in `other`.
    pub fn exceeds(&self, other: &Self) -> bool {
        let in_other = other.variants.iter().chain(std::iter::repeat(&0));
        self.item > other.item || self.variants.iter().zip(in_other).any(|(here, there)| here > there)
    }

    pub fn variants_in_stock(&self) -> VariantSet {
        (0..self.variants.len()).map(VariantId::at).filter(|&variant| self.of(Some(variant)) > 0).collect()
    }
}

impl std::fmt::Display for FreeUnits {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.variants.is_empty() {
            true => write!(f, "{} free units", self.item),
            false => write!(f, "{} free units ({:?} by variant)", self.total(), self.variants),
        }
    }
}

/// Whether an item is on sale at one instant, and what is left of it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Availability {
    /// Set if the sale has not started, is paused or has ended.
    pub closed: Option<Refusal>,
    pub free: FreeUnits,
}

/// What a buyer with no order of the item asks for, as far as that decides whether they can win.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    /// For this variant, or for an item without any.
    For(Option<VariantId>),
    /// In a line, while it is not their turn.
    OutOfTurn,
}

impl Availability {
    pub fn refusal_of(&self, attempt: Attempt) -> Option<Refusal> {
        match attempt {
            Attempt::For(variant) => self.refusal(variant),
            Attempt::OutOfTurn => self.closed.or(Some(Refusal::NotAdmitted)),
        }
    }

    /// Why nobody can buy `variant` now, or the item if it has no variants. `None` if somebody can.
    pub fn refusal(&self, variant: Option<VariantId>) -> Option<Refusal> {
        self.closed.or_else(|| (self.free.of(variant) <= 0).then_some(Refusal::SoldOut))
    }
}

/// Some of one item's variants, as a bit for each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct VariantSet([u64; MAX_VARIANTS_PER_ITEM.div_ceil(64)]);

impl VariantSet {
    pub fn contains(&self, variant: VariantId) -> bool {
        self.0.get(variant.index() / 64).is_some_and(|word| word >> (variant.index() % 64) & 1 == 1)
    }

    pub fn without(mut self, variant: VariantId) -> Self {
        if let Some(word) = self.0.get_mut(variant.index() / 64) {
            *word &= !(1 << (variant.index() % 64));
        }
        self
    }
}

impl FromIterator<VariantId> for VariantSet {
    fn from_iter<I: IntoIterator<Item = VariantId>>(variants: I) -> Self {
        let mut set = Self::default();
        for variant in variants {
            if let Some(word) = set.0.get_mut(variant.index() / 64) {
                *word |= 1 << (variant.index() % 64);
            }
        }
        set
    }
}
