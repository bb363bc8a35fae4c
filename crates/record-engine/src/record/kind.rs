//! What a record type provides, and what is made from that: its table of fields, and its records' storage.

use std::any::{Any, TypeId};

use db_value::{AlarmLimits, Properties, Range, Str, Type};
use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Core, Error, IoScan, Link, Rec, RecordId, Status};
use crate::field::{Class, Field, FieldDef, FieldRef, Fields, Private, Scalar, Text, YesNo, flag};

/// Why processing stopped short of its monitors and forward link.
// As wide as an error, so that a `Processed` is returned in registers.
#[repr(usize)]
pub enum Pause {
    /// The record stays active until it is resumed.
    Pending,
    /// There is nothing to tell this time.
    Quiet,
    /// The record is not active, but its forward link and a put's completion wait for [`Rec::finish_held`]. Until then,
    /// other puts with completion wait their turn, unless they set VAL to 0.
    Hold,
}

/// How a call of [`RecordSupport::process`] ended: `Ok(Ok(()))` if it ran to its end and all went well.
pub type Processed = Result<Status, Pause>;

/// A record type: a struct from [`fields!`](crate::fields) whose first field is VAL. Most need only `init_record`,
/// `process` and `scale`. Each method runs with the lock set held, and must not wait.
pub trait RecordSupport: Fields + Any + Send {
    /// The choices of DTYP that need no device support, if they are not those that its `DEVICE` link implies.
    fn soft_channels() -> &'static [&'static str]
    where
        Self: Sized,
    {
        &[]
    }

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

    /// Runs after a put or a reload has changed a link, and when a `WATCHED` one connects or is lost.
    fn relinked(&self, _rec: &Rec, _link: &Link, _is_put: bool) {}

    /// Whether news on a `NAMED` link is to process the record.
    fn wants_update(&self, _rec: &Rec, _link: &Link) -> bool {
        false
    }

    /// The source of its interrupts, if it has no device support to ask.
    fn interrupts(&self, _rec: &Rec) -> Option<IoScan> {
        None
    }

    /// Works VAL out from RVAL.
    fn convert_raw(&self, _rec: &Rec) {}

    /// The type that a new channel to a field has, and whether it can be written.
    fn channel(&self, field: FieldRef) -> (Class, bool) {
        usual::channel(field)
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

    /// A field's units.
    fn get_units(&self, field: FieldRef) -> Str {
        usual::units(self.scale(), field)
    }

    /// A field's digits after the point.
    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        usual::precision(self.scale(), field)
    }

    /// A field's display limits.
    fn get_graphic_double(&self, field: FieldRef) -> Range {
        usual::graphic(self.scale(), field)
    }

    /// A field's control limits.
    fn get_control_double(&self, field: FieldRef) -> Range {
        usual::control(self.scale(), field)
    }

    /// A field's alarm limits.
    fn get_alarm_double(&self, field: FieldRef) -> AlarmLimits {
        self.scale().filter(|_| field.def.has(flag::VALUE)).map(|scale| scale.alarms).unwrap_or_default()
    }

    /// The names of the states, for a client.
    fn get_enum_strs(&self) -> Vec<Str> {
        self.labels().map(Labels::all).unwrap_or_default()
    }

    /// The digits of a field that has no link behind it, in one dynamic call.
    #[doc(hidden)]
    fn own_precision(&self, field: FieldRef) -> Option<i16> {
        self.link_behind(field).is_none().then(|| self.get_precision(field).unwrap_or(db_value::DEFAULT_PRECISION))
    }

    /// All of the above for one field, in one dynamic call. Only a field that `has_digits` has a precision.
    #[doc(hidden)]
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
#[expect(missing_docs, reason = "these are as in `Properties`")]
pub struct Scale<'a> {
    /// EGU, and the type of the fields that are measured in it.
    pub units: Option<(&'a Text<16>, Type)>,
    pub precision: Option<i16>,
    pub display: Range,
    pub control: Range,
    pub alarms: AlarmLimits,
}

/// The names of a record's states.
pub trait Labels {
    /// The names that a client can choose from.
    fn all(&self) -> Vec<Str>;
    /// The name of one state.
    fn name(&self, state: u16) -> Str;
    /// The state of this name.
    fn state(&self, name: &[u8]) -> Option<u16>;
}

/// The defaults of [`RecordSupport`], for a type that differs in only some of its fields.
#[expect(missing_docs, reason = "each is named after its method")]
pub mod usual {
    use super::{Class, FieldRef, Range, Scale, Str, flag};

    pub fn channel(field: FieldRef) -> (Class, bool) {
        (field.cell.class(), !field.def.has(flag::RO))
    }

    pub fn units(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Str {
        match scale.and_then(|scale| scale.units) {
            _ if def.has(flag::DELAY) => "s".into(),
            Some((egu, kind)) if def.class.kind() == kind && !def.has(flag::UNITLESS) => egu.get(),
            _ => Str::default(),
        }
    }

    pub fn precision(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Option<i16> {
        if def.has(flag::DELAY) {
            return Some(2);
        }
        let is_capped = !def.has(flag::VALUE) && matches!(def.class, Class::Number(_));
        scale?.precision.map(|digits| if is_capped && !(0..=15).contains(&digits) { 15 } else { digits })
    }

    pub fn graphic(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Range {
        match scale {
            Some(scale) if def.has(flag::GRAPHIC) => scale.display,
            Some(_) => def.class.full_range(),
            None => Range::default(),
        }
    }

    pub fn control(scale: Option<Scale>, FieldRef { def, .. }: FieldRef) -> Range {
        match scale {
            Some(scale) if def.has(flag::CONTROL) => scale.control,
            Some(_) if def.has(flag::DELAY) => Range { low: 0.0, high: 100_000.0 },
            Some(_) => def.class.full_range(),
            None => Range::default(),
        }
    }
}

/// Every type that any database of this process has, so that a byte can stand for one and its table is made once.
static KNOWN: boxcar::Vec<RecordType> = boxcar::Vec::new();

pub(crate) struct RecordType {
    pub(crate) name: &'static str,
    pub(crate) doc: &'static str,
    pub(crate) index: u8,
    /// The common fields, then VAL, then the rest.
    pub(crate) fields: Vec<FieldDef>,
    by_name: HashMap<u64, u16>,
    body: TypeId,
    create: fn(Core) -> Box<Instance>,
}

/// No field's name is longer than a word.
fn key(name: &[u8]) -> Option<u64> {
    (name.len() <= 8 && !name.starts_with(&[0])).then(|| name.iter().fold(0, |key, &byte| key << 8 | u64::from(byte)))
}

impl RecordType {
    /// What a reload's fingerprints have room for.
    const MOST_FIELDS: usize = 1000;

    pub(super) fn of<T: RecordSupport + Default>(
        name: &'static str,
        doc: &'static str,
    ) -> Result<&'static Self, Error> {
        static ADDING: Mutex<()> = Mutex::new(());
        let (_alone, body, mut fields) = (ADDING.lock(), TypeId::of::<T>(), Vec::new());
        if let Some((_, known)) = KNOWN.iter().find(|(_, known)| (known.body, known.name) == (body, name)) {
            return Ok(known);
        }
        Core::default().describe(Default::default(), &mut fields);
        T::default().describe(Default::default(), &mut fields);
        let (mut by_name, refuse) = (HashMap::default(), |why: &str| Err(Error::other(format!("{name} {why}"))));
        for def in &mut fields {
            let key = key(def.name.as_bytes()).filter(|_| def.name.bytes().all(|byte| byte.is_ascii_alphanumeric()));
            // A type may have a VERS of its own, which hides the common one.
            let is_taken = |earlier: u16| def.name != "VERS" || usize::from(earlier) >= Core::width();
            if key.is_none_or(|key| by_name.insert(key, def.index).is_some_and(is_taken)) {
                return refuse(&format!("needs a name for {} of its own, of up to 8 letters and digits", def.name));
            }
            def.class = if def.name == "SIMM" && !def.has(flag::RAW) { YesNo::CLASS } else { def.class };
        }
        if fields.get(Core::width()).is_none_or(|first| first.name != "VAL") || fields.len() > Self::MOST_FIELDS {
            return refuse(&format!("must start with VAL, and have at most {} fields", Self::MOST_FIELDS));
        }
        let index = u8::try_from(KNOWN.count()).map_err(|_| Error::other("there are 256 record types already"))?;
        let create = |core| Box::new(Instance { id: RecordId::default(), core, body: T::default() }) as _;
        Ok(&KNOWN[KNOWN.push(Self { name, doc, index, fields, by_name, body, create })])
    }

    pub(crate) fn at(index: u8) -> &'static Self {
        &KNOWN[index.into()]
    }

    pub(crate) fn create(&self) -> Box<Instance> {
        (self.create)(Core { type_index: Private(self.index), ..Core::default() })
    }

    pub(crate) fn field(&self, name: impl AsRef<[u8]>) -> Option<&FieldDef> {
        self.fields.get(usize::from(*self.by_name.get(&key(name.as_ref())?)?))
    }

    pub(crate) fn value_field(&self) -> &FieldDef {
        &self.fields[Core::width()]
    }

    /// The first field that has these flags.
    pub(crate) fn flagged(&self, flags: flag::Flags) -> Option<&FieldDef> {
        self.fields.iter().find(|def| def.has(flags))
    }
}

/// A record's storage: one allocation, which never moves.
#[repr(C)]
pub(crate) struct Instance<Body: ?Sized = dyn RecordSupport> {
    pub(crate) id: RecordId,
    pub(crate) core: Core,
    pub(crate) body: Body,
}

impl Instance {
    pub(crate) fn kind(&self) -> &'static RecordType {
        RecordType::at(*self.core.type_index)
    }

    /// `def` must belong to this record's type.
    #[inline(always)]
    pub(crate) fn field(&self, def: &'static FieldDef) -> FieldRef<'_> {
        FieldRef { def, cell: self.cell(def.index.into()).expect("a field of this record's type") }
    }

    #[inline(always)]
    pub(crate) fn cell(&self, index: usize) -> Option<&dyn Field> {
        match index.checked_sub(Core::width()) {
            Some(index) => self.body.field(index),
            None => self.core.field(index),
        }
    }

    pub(crate) fn link(&self, def: &'static FieldDef) -> Option<&Link> {
        Link::of(self.field(def).cell)
    }

    pub(crate) fn each_link(&self, mut visit: impl FnMut(&Link)) {
        for table in [&self.core as &dyn Fields, &self.body] {
            table.each_link(&mut |field| Link::of(field).into_iter().for_each(&mut visit));
        }
    }

    pub(crate) fn is_output(&self) -> bool {
        self.kind().flagged(flag::OUT).is_some()
    }

    /// The field that a constant in this input link is stored in at start-up.
    pub(crate) fn fed_by(&self, link: &FieldDef) -> Option<&'static FieldDef> {
        let fed = match link.name.as_str() {
            _ if link.class != Class::Link || link.has(flag::OUT) => return None,
            "INP" if self.core.is_raw.get() => "RVAL",
            "INP" if link.has(flag::DEVICE) => "VAL",
            "DOL" | "STPL" => "VAL",
            "SIOL" => "SVAL",
            "SIML" => "SIMM",
            "SELL" | "NVL" => "SELN",
            "SVL" => "SGNL",
            "SUBL" => "SNAM",
            name if matches!(name.as_bytes(), [b'I', b'N', first, second] if first == second) => &name[2..],
            name => &name.replace("INP", "").replace("DOL", "DO"),
        };
        self.kind().field(fed).filter(|fed| fed.index != link.index)
    }
}
