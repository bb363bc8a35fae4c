//! The menus that several record types share.

use db_value::Type;

/// Declares a menu, as in `menu!(Speed { SLOW "Slow", FAST "Fast" })`. A client can put any number in a menu field.
#[macro_export]
macro_rules! menu {
    ($(#[$meta:meta])* $name:ident { $($choice:ident $label:literal),* $(,)? }) => {
        $crate::menu!($(#[$meta])* $name = $crate::field::Choices::Fixed(&[$($label),*]));

        #[allow(dead_code, non_camel_case_types, clippy::upper_case_acronyms, unreachable_pub)]
        const _: () = {
            enum Position { $($choice),* }
            impl $name {
                $(#[doc = concat!("`", $label, "`")] pub const $choice: Self = Self(Position::$choice as u16);)*
            }
        };
    };
    ($(#[$meta:meta])* $name:ident = $choices:expr) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
        #[allow(missing_docs, unreachable_pub)]
        pub struct $name(pub u16);

        impl $crate::field::Scalar for $name {
            const CLASS: $crate::field::Class = $crate::field::Class::Menu($choices);

            fn to_value(self) -> $crate::field::Value {
                self.0.into()
            }

            fn from_value(value: &$crate::field::Value) -> Result<Self, $crate::field::ConvertError> {
                value.to().map(Self)
            }
        }
    };
}

menu! {
    /// How bad an alarm is: the SEVR field.
    Severity { NO_ALARM "NO_ALARM", MINOR "MINOR", MAJOR "MAJOR", INVALID "INVALID" }
}
menu! {
    /// What caused an alarm: the STAT field.
    Alarm {
        NO_ALARM "NO_ALARM", READ "READ", WRITE "WRITE", HIHI "HIHI", HIGH "HIGH", LOLO "LOLO", LOW "LOW",
        STATE "STATE", COS "COS", COMM "COMM", TIMEOUT "TIMEOUT", HWLIMIT "HWLIMIT", CALC "CALC", SCAN "SCAN",
        LINK "LINK", SOFT "SOFT", BAD_SUB "BAD_SUB", UDF "UDF", DISABLE "DISABLE", SIMM "SIMM",
        READ_ACCESS "READ_ACCESS", WRITE_ACCESS "WRITE_ACCESS",
    }
}
menu! {
    /// Which queue runs a record's events, interrupts and delays: the PRIO field.
    Priority { LOW "LOW", MEDIUM "MEDIUM", HIGH "HIGH" }
}
menu!(YesNo { NO "NO", YES "YES" });
menu!(Pini { NO "NO", YES "YES", RUN "RUN", RUNNING "RUNNING", PAUSE "PAUSE", PAUSED "PAUSED" });
menu!(Post { ON_CHANGE "On Change", ALWAYS "Always" });
menu!(Selm { ALL "All", SPECIFIED "Specified", MASK "Mask" });
menu!(Ftype {
    STRING "STRING", CHAR "CHAR", UCHAR "UCHAR", SHORT "SHORT", USHORT "USHORT", LONG "LONG", ULONG "ULONG",
    INT64 "INT64", UINT64 "UINT64", FLOAT "FLOAT", DOUBLE "DOUBLE", ENUM "ENUM",
});
menu!(Dtyp = super::Choices::Device);
menu!(Scan = super::Choices::Scan);
menu!(Linr = super::Choices::Convert);

impl Ftype {
    /// The type that this choice stands for.
    pub fn kind(self) -> Type {
        Type::ALL.get(usize::from(self.0)).copied().unwrap_or(Type::UChar)
    }
}

impl Scan {
    pub(crate) const PASSIVE: Self = Self(0);
    pub(crate) const EVENT: Self = Self(1);
    /// `I/O Intr`
    pub const IO_INTR: Self = Self(2);
    pub(crate) const FIRST_PERIOD: usize = 3;
    pub(crate) const STANDARD: &str =
        "Passive,Event,I/O Intr,10 second,5 second,2 second,1 second,.5 second,.2 second,.1 second";
}

#[expect(missing_docs, reason = "named after their choices")]
impl Linr {
    pub const NO_CONVERSION: Self = Self(0);
    pub const SLOPE: Self = Self(1);
    pub const LINEAR: Self = Self(2);
    pub(crate) const STANDARD: &str = "NO CONVERSION,SLOPE,LINEAR,typeKdegF,typeKdegC,typeJdegF,typeJdegC,\
        typeEdegF(ixe only),typeEdegC(ixe only),typeTdegF,typeTdegC,typeRdegF,typeRdegC,typeSdegF,typeSdegC";
}

impl Alarm {
    /// As STAT shows it, or nothing if it is none of the choices.
    pub fn name(self) -> &'static str {
        let super::Class::Menu(super::Choices::Fixed(names)) = <Self as super::Scalar>::CLASS else { return "" };
        names.get(usize::from(self.0)).copied().unwrap_or_default()
    }
}
