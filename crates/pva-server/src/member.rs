//! One channel of a PV, and the type that PVAccess gives its value.

use db_value::{Array, ConvertError, MAX_STRING, Str, Type, Value};
use pva_codec::{Field, Scalar};
use record_engine::{Channel, Database, Error, Record};

/// The choices of `info(Q:form)`, which tells a display how to show a value.
pub(crate) const FORMS: [&str; 7] = ["Default", "String", "Binary", "Decimal", "Hex", "Exponential", "Engineering"];
const STRING_FORM: u8 = 1;
/// The bytes in the text of a link.
const LONGEST_LINK: usize = 1023;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Scalar(Type),
    Array(Type),
    /// An array of characters that is served as one string.
    Characters,
}

impl Shape {
    pub(crate) fn field(self) -> Field {
        match self {
            Self::Scalar(kind) => kind.into(),
            Self::Array(kind) => Field::Array(Scalar::Of(kind)),
            Self::Characters => Type::String.into(),
        }
    }
}

/// The members that subscribers hear of when one has changed.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Triggers {
    #[default]
    Itself,
    All,
    These(Vec<usize>),
}

/// What a put to a PV does with a member.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum OnPut {
    /// Stores its value, if the put has one for it.
    #[default]
    Store,
    /// Processes it.
    Process,
    Nothing,
}

#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) channel: Channel,
    pub(crate) name: Str,
    pub(crate) shape: Shape,
    /// A place in [`FORMS`].
    pub(crate) form: u8,
    /// The bits of a time stamp's nanoseconds that are really a tag.
    pub(crate) tag_mask: u32,
    /// Where its record type has none at all, QSRV shows 0 and not NaN.
    pub(crate) has_alarm_limits: bool,
    pub(crate) triggers: Triggers,
    pub(crate) on_put: OnPut,
}

impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        let [own, others] =
            [self, other].map(|Self { channel, name, shape, form, tag_mask, triggers, on_put, .. }| {
                (channel.record(), name, shape, form, tag_mask, triggers, on_put)
            });
        own == others
    }
}

/// The place in [`FORMS`] that a `Q:form` tag names.
pub(crate) fn form(tag: &[u8]) -> Option<u8> {
    FORMS.iter().position(|form| form.as_bytes() == tag).map(|place| place as u8)
}

/// The mask that a `Q:time:tag` tag asks for.
pub(crate) fn tag_mask(tag: &[u8]) -> Option<u32> {
    let bits: u32 = str::from_utf8(tag.strip_prefix(b"nsec:lsb:")?).ok()?.parse().ok()?;
    (bits <= 32).then(|| ((1_u64 << bits) - 1) as u32)
}

impl Member {
    pub(crate) fn open(db: &Database, name: &[u8]) -> Result<Self, Error> {
        let channel = db.channel(name)?;
        // A type without limits of its own may show those of its inputs.
        let has_limits = |record: &Record| ["HIHI", "INPA", "DOL0"].iter().any(|field| record.holds(field).is_ok());
        let (tags, has_alarm_limits) = db.lock(channel.record())?.with(|record| (record.info(), has_limits(record)))?;
        let tag = |name: &str| tags.iter().rfind(|(known, _)| **known == *name.as_bytes()).map(|(_, value)| value);
        let form = tag("Q:form").filter(|_| channel.field_name() == "VAL").and_then(|tag| form(tag)).unwrap_or(0);
        let shape = match (channel.kind(), channel.count()) {
            (kind, 1) => Shape::Scalar(kind),
            (Type::Char, _) if form == STRING_FORM => Shape::Characters,
            (kind, _) => Shape::Array(kind),
        };
        let tag_mask = tag("Q:time:tag").and_then(|tag| tag_mask(tag)).unwrap_or(0);
        Ok(Self {
            channel,
            name: Str::new(name),
            shape,
            form,
            tag_mask,
            has_alarm_limits,
            triggers: Triggers::Itself,
            on_put: OnPut::Store,
        })
    }

    /// The most bytes that its value can take.
    pub(crate) fn capacity(&self) -> usize {
        self.channel.kind().footprint(self.channel.count())
    }

    /// Makes what a client has put into what the channel takes.
    pub(crate) fn accept(&self, value: Value) -> Result<Value, Error> {
        Ok(match value {
            Value::String(text) if self.channel.is_link() && text.len() > LONGEST_LINK => {
                Err(ConvertError::OutOfRange)?
            }
            Value::String(text) if self.shape == Shape::Characters => Value::chars(&text, self.channel.count()),
            Value::Array(array) if array.kind() == Type::String => {
                let cut = |text: Value| text.to_str(0).map(|text| text.truncated(MAX_STRING));
                Array::from(array.iter().take(self.channel.count()).map(cut).collect::<Result<Vec<_>, _>>()?).into()
            }
            value => value,
        })
    }
}
