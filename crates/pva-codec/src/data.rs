//! Values that a client has sent.

use std::sync::Arc;

use db_value::{Str, Value};

use crate::Compound;

/// A value of any type. That of a union is the value of what it holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Data {
    /// An empty union, or a gap in a list.
    #[default]
    Null,
    /// A scalar, or an array of them.
    Value(Value),
    /// A structure, with a value for each of its fields.
    Structure(Arc<Compound>, Vec<Data>),
    /// An array of structures or unions.
    List(Vec<Data>),
}

impl Data {
    /// The fields of a structure.
    pub fn members(&self) -> impl Iterator<Item = (&Str, &Data)> {
        let parts = if let Self::Structure(own, values) = self { Some(own.fields.iter().zip(values)) } else { None };
        parts.into_iter().flatten().map(|((name, _), value)| (name, value))
    }

    /// What a name such as `record._options.block` leads to.
    pub fn find(&self, path: &str) -> Option<&Data> {
        path.split('.').try_fold(self, |data, name| Some(data.members().find(|(own, _)| ***own == *name.as_bytes())?.1))
    }

    /// The scalar that it leads to, as text.
    pub fn text(&self, path: &str) -> Option<Str> {
        let Self::Value(value) = self.find(path)? else { return None };
        value.to_str(0).ok()
    }

    /// Visits, in order, the fields that are not themselves structures.
    pub fn leaves(self, visit: &mut impl FnMut(Data)) {
        match self {
            Self::Structure(_, values) => values.into_iter().for_each(|value| value.leaves(visit)),
            leaf => visit(leaf),
        }
    }
}
