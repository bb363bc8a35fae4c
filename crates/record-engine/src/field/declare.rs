//! One declaration per field gives its storage, name, default, flags and description.

use std::any::{Any, TypeId};
use std::cell::OnceCell;
use std::ops::{Deref, Index};

use super::flag::{self, Flags};
use super::{Field, FieldDef, Image};

/// Labels for a bank of up to 21 entries.
pub const LETTERS: &str = "A B C D E F G H I J K L M N O P Q R S T U";
/// Labels for a bank of up to 32 entries.
pub const HEX: &str = "0 1 2 3 4 5 6 7 8 9 A B C D E F 10 11 12 13 14 15 16 17 18 19 1A 1B 1C 1D 1E 1F";

/// Declares a struct of fields and of parts, which are such structs themselves:
///
/// ```text
/// /// Description
/// name: Type [FLAGS] as "NAME*" (LABELS) = default,
/// ```
///
/// All after the type is optional. A `*` in a name stands for the label of the enclosing part, or of a bank's entry.
#[macro_export]
macro_rules! fields {
    ($(#[$meta:meta])* struct $name:ident $(<$T:ident: $bound:path>)? {
        $($(#[doc = $doc:literal])* $field:ident: $type:ty $([$flags:expr])?
            $(as $($rename:literal)? $(($labels:expr))?)? $(= $default:expr)?,)*
    }) => {
        $(#[$meta])*
        #[allow(missing_docs, unreachable_pub, private_interfaces)]
        pub struct $name $(<$T: $bound>)? { $($(#[doc = $doc])* pub $field: $type,)* }

        impl $(<$T: $bound>)? Default for $name $(<$T>)? {
            fn default() -> Self {
                Self { $($field: $crate::fields!(@or $($default.into(),)? Default::default()),)* }
            }
        }

        impl $(<$T: $bound>)? $crate::field::Fields for $name $(<$T>)? {
            fn width() -> usize {
                0 $(+ <$type as $crate::field::Fields>::width())*
            }

            fn describe(&self, part: $crate::field::Declaration<'_>, table: &mut Vec<$crate::field::FieldDef>) {
                #[allow(unused_imports)]
                use $crate::field::flag::*;
                $(self.$field.describe($crate::field::Declaration {
                    name: $crate::fields!(@or $($($rename,)?)? stringify!($field)),
                    label: $crate::fields!(@or $($($labels,)?)? part.label),
                    flags: part.pass_to($crate::fields!(@or $($flags,)? 0)),
                    doc: concat!($($doc),*),
                }, table);)*
            }

            fn field(&self, mut index: usize) -> Option<&dyn $crate::field::Field> {
                $(match index.checked_sub(<$type as $crate::field::Fields>::width()) {
                    Some(rest) => index = rest,
                    None => return self.$field.field(index),
                })*
                _ = index;
                None
            }

            #[inline]
            fn show_all(&self, places: &[u16], image: &mut $crate::field::Image) {
                let Some(rest) = places.get(..Self::width()) else { return };
                $(let (own, rest) = rest.split_at(<$type as $crate::field::Fields>::width());
                self.$field.show_all(own, image);)*
                _ = rest;
            }

            fn each_link(&self, visit: &mut dyn FnMut(&dyn $crate::field::Field)) {
                $(self.$field.each_link(visit);)*
            }

            fn part(&self, kind: std::any::TypeId) -> Option<&dyn std::any::Any> {
                (kind == std::any::TypeId::of::<Self>()).then_some(self as _)$(.or_else(|| self.$field.part(kind)))*
            }
        }
    };
    (@or $first:expr $(, $rest:expr)*) => { $first };
}

/// What [`fields!`] was told about one member of a struct.
#[derive(Clone, Copy, Default)]
#[doc(hidden)]
pub struct Declaration<'a> {
    pub name: &'a str,
    pub label: &'a str,
    pub flags: Flags,
    pub doc: &'static str,
}

impl Declaration<'_> {
    pub fn pass_to(self, flags: Flags) -> Flags {
        let taken = self.flags >> flag::WITHOUT_SHIFT;
        (if flags & flag::INHERIT == 0 { flags } else { flags | self.flags }) & !taken | flag::without(taken)
    }
}

/// Any number of fields, counted from zero. [`fields!`] implements it.
#[doc(hidden)]
pub trait Fields: 'static {
    fn width() -> usize
    where
        Self: Sized;
    fn describe(&self, declaration: Declaration<'_>, table: &mut Vec<FieldDef>);
    fn field(&self, _index: usize) -> Option<&dyn Field> {
        None
    }
    /// Brings an image up to date. Parts that are not in use still have their initial values, and are passed over.
    fn show_all(&self, _places: &[u16], _image: &mut Image) {}
    /// Visits the links that are set.
    fn each_link(&self, _visit: &mut dyn FnMut(&dyn Field)) {}
    /// The part of this type, if there is one and it is in use.
    fn part(&self, _kind: TypeId) -> Option<&dyn Any> {
        None
    }
}

impl<F: Field> Fields for F {
    fn width() -> usize {
        1
    }

    fn describe(&self, Declaration { name, label, flags, doc }: Declaration<'_>, table: &mut Vec<FieldDef>) {
        let name = name.replace('*', label).to_uppercase();
        let flags = if name == "VAL" { flags | flag::VALUE } else { flags };
        let (index, class, initial) = (table.len() as u16, self.class(), self.load());
        table.push(FieldDef { name, doc: doc.trim(), index, flags, class, initial });
    }

    fn field(&self, _: usize) -> Option<&dyn Field> {
        Some(self)
    }

    #[inline(always)]
    fn show_all(&self, places: &[u16], image: &mut Image) {
        self.show(places[0].into(), image);
    }

    fn each_link(&self, visit: &mut dyn FnMut(&dyn Field)) {
        self.is_set_link().then(|| visit(self));
    }
}

/// A part that most records leave at its defaults. It costs one word until one of its fields is touched.
#[derive(Default)]
pub struct Lazy<T>(OnceCell<Box<T>>);

impl<T> Lazy<T> {
    /// The part, unless all of it still has its defaults.
    pub fn used(&self) -> Option<&T> {
        self.0.get().map(Box::as_ref)
    }
}

impl<T: Default> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get_or_init(Box::default)
    }
}

impl<T: Fields + Default> Fields for Lazy<T> {
    fn width() -> usize {
        T::width()
    }

    fn describe(&self, declaration: Declaration<'_>, table: &mut Vec<FieldDef>) {
        (**self).describe(declaration, table);
    }

    fn field(&self, index: usize) -> Option<&dyn Field> {
        (**self).field(index)
    }

    fn show_all(&self, places: &[u16], image: &mut Image) {
        self.used().inspect(|part| part.show_all(places, image));
    }

    fn each_link(&self, visit: &mut dyn FnMut(&dyn Field)) {
        self.used().inspect(|part| part.each_link(visit));
    }

    fn part(&self, kind: TypeId) -> Option<&dyn Any> {
        self.used()?.part(kind)
    }
}

/// `N` of the same field or part, such as inputs A to U. All but the first `NEAR` cost nothing until touched.
pub struct Bank<T, const N: usize, const NEAR: usize = 0> {
    near: [T; NEAR],
    far: OnceCell<Box<[T]>>,
}

impl<T: Default, const N: usize, const NEAR: usize> Default for Bank<T, N, NEAR> {
    fn default() -> Self {
        Self { near: std::array::from_fn(|_| T::default()), far: OnceCell::new() }
    }
}

impl<T: Default, const N: usize, const NEAR: usize> Bank<T, N, NEAR> {
    /// One entry, if there are so many.
    pub fn get(&self, index: usize) -> Option<&T> {
        self.near.get(index).or_else(|| self.far().get(index - NEAR))
    }

    #[cold]
    fn far(&self) -> &[T] {
        self.far.get_or_init(|| (NEAR..N).map(|_| T::default()).collect())
    }

    /// The entries from the first on, perhaps leaving out some at the end that still have their defaults.
    pub fn used(&self) -> impl Iterator<Item = &T> {
        self.near.iter().chain(self.far.get().map_or(&[][..], |far| far))
    }

    /// Every entry.
    pub fn all(&self) -> impl Iterator<Item = &T> {
        (0..N).map(|index| &self[index])
    }
}

impl<T: Default, const N: usize, const NEAR: usize> Index<usize> for Bank<T, N, NEAR> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        self.near.get(index).unwrap_or_else(|| &self.far()[index - NEAR])
    }
}

impl<T: Fields + Default, const N: usize, const NEAR: usize> Fields for Bank<T, N, NEAR> {
    fn width() -> usize {
        N * T::width()
    }

    fn describe(&self, declaration: Declaration<'_>, table: &mut Vec<FieldDef>) {
        for (entry, label) in self.all().zip(declaration.label.split(' ')) {
            entry.describe(Declaration { label, ..declaration }, table);
        }
    }

    fn field(&self, index: usize) -> Option<&dyn Field> {
        self.get(index / T::width())?.field(index % T::width())
    }

    fn show_all(&self, places: &[u16], image: &mut Image) {
        self.used().enumerate().for_each(|(nth, entry)| entry.show_all(&places[nth * T::width()..], image));
    }

    fn each_link(&self, visit: &mut dyn FnMut(&dyn Field)) {
        self.used().for_each(|entry| entry.each_link(visit));
    }
}
