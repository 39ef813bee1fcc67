//! Flags that are sent as the fields of an edit.

use std::str::FromStr;

use serde::Serialize;

/// A flag's value, or the word `none`, which is sent as null.
#[derive(Clone, Serialize)]
pub(super) struct OrNone<T>(Option<T>);

impl<T: FromStr> FromStr for OrNone<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        Ok(Self((text != "none").then(|| text.parse()).transpose()?))
    }
}

/// The fields of a JSON object, for those of the named flags that were given.
macro_rules! given {
    ($flags:expr; $($name:ident),*) => {
        Map::from_iter([$($flags.$name.as_ref().map(|value| (stringify!($name).to_owned(), json!(value)))),*].into_iter().flatten())
    };
}
pub(super) use given;
