//! What a record type provides.

use std::any::Any;

use db_value::{AlarmLimits, Properties, Range, Str, Type};

use super::{Processed, Rec};
use crate::error::Status;
use crate::field::{Class, FieldRef, Table, Text, flag};
use crate::link::Link;
use crate::parts::Io;

/// A record type. Most need only `init_record`, `process` and `scale`.
pub(crate) trait RecordSupport: Table + Any + Send {
    /// The bytes of the arrays that have all their elements from the start, whatever is put to them.
    fn reserved_bytes(&self) -> usize {
        0
    }

    /// Sizes arrays and long strings, before any link can lead here.
    fn prepare(&self) {}

    /// Works out the settings that follow from others, such as MASK from NOBT. It touches nothing outside the record.
    fn derive_settings(&self, _rec: &Rec) {}

    /// Loads constants and starts device support, once links are resolved.
    fn init_record(&self, _rec: &Rec) {}

    /// Everything from reading inputs to posting monitors. The engine does PACT and the forward link.
    fn process(&self, rec: &Rec) -> Processed;

    /// Runs before a put to a `SPECIAL` field, and can refuse it.
    fn before_put(&self, _rec: &Rec, _field: FieldRef) -> Status {
        Ok(())
    }

    /// Runs after a put to a `SPECIAL` field.
    fn special(&self, _rec: &Rec, _field: FieldRef) -> Status {
        Ok(())
    }

    /// Runs after a put or a reload has changed a link.
    fn relinked(&self, _rec: &Rec, _link: &Link, _is_put: bool) {}

    /// The type that a new channel to a field has, and whether it can be written.
    fn channel(&self, field: FieldRef) -> (Class, bool) {
        usual::channel(field)
    }

    /// The record's input or output, if it can be simulated.
    fn io(&self) -> Option<&Io> {
        None
    }

    /// How VAL is shown. Other fields follow it as their flags say.
    fn scale(&self) -> Option<Scale<'_>> {
        None
    }

    /// The names of the states of VAL.
    fn labels(&self) -> Option<&dyn Labels> {
        None
    }

    /// The link that a field is read or written through, whose target's properties it shows.
    fn link_behind(&self, _field: FieldRef) -> Option<&Link> {
        None
    }

    fn get_units(&self, field: FieldRef) -> Str {
        usual::units(self.scale(), field)
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        usual::precision(self.scale(), field)
    }

    fn get_graphic_double(&self, field: FieldRef) -> Range {
        usual::graphic(self.scale(), field)
    }

    fn get_control_double(&self, field: FieldRef) -> Range {
        usual::control(self.scale(), field)
    }

    fn get_alarm_double(&self, field: FieldRef) -> AlarmLimits {
        self.scale().filter(|_| field.def.has(flag::VALUE)).map(|scale| scale.alarms).unwrap_or_default()
    }

    fn get_enum_strs(&self) -> Vec<Str> {
        self.labels().map(Labels::all).unwrap_or_default()
    }

    /// All of the above for one field, in one dynamic call. Only a field that `has_digits` has a precision.
    fn properties(&self, rec: &Rec, field: FieldRef, has_digits: bool) -> Properties {
        let control = self.get_control_double(field);
        let Some(link) = self.link_behind(field) else {
            let (units, precision) = (self.get_units(field), self.get_precision(field).filter(|_| has_digits));
            let (display, alarms) = (self.get_graphic_double(field), self.get_alarm_double(field));
            return Properties { units, precision, display, control, alarms };
        };
        let target = link.properties(rec);
        let precision = target.as_ref().map_or(self.scale().and_then(|own| own.precision), |t| t.precision.or(Some(0)));
        Properties { control, precision: precision.filter(|_| has_digits), ..target.unwrap_or_default() }
    }
}

/// How a record shows its value.
#[derive(Default)]
pub(crate) struct Scale<'a> {
    /// EGU, and the type of the fields that are measured in it.
    pub(crate) units: Option<(&'a Text<16>, Type)>,
    pub(crate) precision: Option<i16>,
    pub(crate) display: Range,
    pub(crate) control: Range,
    pub(crate) alarms: AlarmLimits,
}

/// The names of a record's states.
pub(crate) trait Labels {
    fn all(&self) -> Vec<Str>;
    fn name(&self, state: u16) -> Str;
    fn find(&self, name: &[u8]) -> Option<u16>;
}

/// The defaults of [`RecordSupport`], for a type that differs in only some of its fields.
pub(crate) mod usual {
    use super::{Class, FieldRef, Range, Scale, Str, flag};

    pub(crate) fn channel(field: FieldRef) -> (Class, bool) {
        (field.cell.class(), !field.def.has(flag::RO))
    }

    #[inline]
    pub(crate) fn units(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Str {
        match scale.and_then(|scale| scale.units) {
            _ if def.has(flag::DELAY) => "s".into(),
            Some((egu, kind)) if def.class.kind() == kind && !def.has(flag::UNITLESS) => egu.get(),
            _ => Str::default(),
        }
    }

    #[inline]
    pub(crate) fn precision(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Option<i16> {
        if def.has(flag::DELAY) {
            return Some(2);
        }
        let is_capped = !def.has(flag::VALUE) && matches!(def.class, Class::Number(_));
        scale?.precision.map(|digits| if is_capped && !(0..=15).contains(&digits) { 15 } else { digits })
    }

    #[inline]
    pub(crate) fn graphic(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Range {
        match scale {
            Some(scale) if def.has(flag::GRAPHIC) => scale.display,
            Some(_) => def.class.full_range(),
            None => Range::default(),
        }
    }

    #[inline]
    pub(crate) fn control(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Range {
        match scale {
            Some(scale) if def.has(flag::CONTROL) => scale.control,
            Some(_) if def.has(flag::DELAY) => Range { low: 0.0, high: 100_000.0 },
            Some(_) => def.class.full_range(),
            None => Range::default(),
        }
    }
}
