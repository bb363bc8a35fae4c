//! The struct that C sees for a record type. One list of members gives both its declaration and their offsets.

use std::ops::Range;

use db_value::{Type, with_number};
use record_engine::support::{Class, FieldDef, flag};

/// Where every struct has its pointer to the mirror: after the name.
pub(crate) const MIRROR: usize = 64;
/// The bytes of a cache line.
pub(crate) const LINE: usize = 64;
/// The bytes of a `struct link`.
const LINK_SIZE: usize = 3 * size_of::<usize>() + (size_of::<usize>() + 10).next_multiple_of(size_of::<usize>());
/// The place of a field that an image leaves out.
const NOWHERE: u16 = u16::MAX;

/// What a member holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Number(Type),
    /// A string of this many bytes, its NUL included.
    Text(usize),
    Time,
    Link,
    /// A pointer to the elements of an array.
    Array,
    /// A pointer to a long string.
    LongText,
    /// The number of an array's elements that are in use.
    Count(Type),
    /// So many words that follow no field, declared by this text with `@` for the name.
    Other(&'static str, usize),
}

/// What comes of a change that C makes to a member.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Change {
    /// Its field takes it.
    Counts,
    /// It gives C's array another type or size.
    Reshapes,
    /// It is not looked for.
    Unwatched,
}

#[derive(Clone)]
pub(crate) struct Member {
    /// In capitals.
    pub(crate) name: String,
    pub(crate) shape: Shape,
    /// The index of its field.
    pub(crate) field: Option<usize>,
    pub(crate) change: Change,
    pub(crate) offset: usize,
    /// Its place in the record's image.
    pub(crate) place: usize,
}

/// The offsets of the members that go with an array or a long string.
pub(crate) struct Buffer {
    pub(crate) pointer: usize,
    pub(crate) field: usize,
    pub(crate) place: usize,
    /// A long string has none.
    pub(crate) count: Option<usize>,
    /// Those of its type and its capacity.
    pub(crate) shape: Option<(usize, usize)>,
}

pub(crate) struct Layout {
    pub(crate) fields: &'static [FieldDef],
    pub(crate) members: Vec<Member>,
    pub(crate) size: usize,
    /// The bytes that hold every number, and the first of them, which hold every watched member.
    pub(crate) numbers: Range<usize>,
    pub(crate) watched: Range<usize>,
    /// Where the bytes end that most calls touch: the watched ones, the line after, and those that describe arrays.
    pub(crate) busy_end: usize,
    /// The member that each watched byte belongs to.
    owners: Vec<u16>,
    /// The place of each field in an image, and the member of each place that is not a number's.
    pub(crate) places: Vec<u16>,
    pub(crate) others: Vec<usize>,
    pub(crate) buffers: Vec<Buffer>,
    pub(crate) pact: usize,
    pub(crate) time: usize,
}

impl Shape {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::Number(kind) | Self::Count(kind) => kind.size(),
            Self::Text(size) => size,
            Self::Time => size_of::<[u32; 2]>(),
            Self::Link => LINK_SIZE,
            Self::Array | Self::LongText => size_of::<usize>(),
            Self::Other(_, words) => words * size_of::<usize>(),
        }
    }

    fn alignment(self) -> usize {
        match self {
            Self::Number(kind) | Self::Count(kind) => with_number!(kind, T => align_of::<T>(), String => 1),
            Self::Text(_) => 1,
            Self::Time => align_of::<u32>(),
            _ => align_of::<usize>(),
        }
    }
}

impl Member {
    fn new(name: &str, shape: Shape, field: Option<usize>) -> Self {
        let change = if shape == Shape::Time { Change::Counts } else { Change::Unwatched };
        Self { name: name.into(), shape, field, change, offset: 0, place: NOWHERE.into() }
    }

    fn is_watched(&self) -> bool {
        self.change != Change::Unwatched
    }

    fn pointer(name: &str, declaration: &'static str) -> Self {
        Self::new(name, Shape::Other(declaration, 1), None)
    }

    fn of(index: usize, def: &FieldDef) -> Self {
        let shape = match def.class {
            Class::LONG_TEXT => Shape::LongText,
            Class::Text(size) => Shape::Text(size as usize),
            Class::Link => Shape::Link,
            Class::Array(..) => Shape::Array,
            class => Shape::Number(class.kind()),
        };
        // What only the record itself has reason to set is not looked at, since each byte costs every call.
        let is_watched = match shape {
            Shape::Text(_) => !def.has(flag::RO) && !["ASG", "EVNT", "SNAM"].contains(&&*def.name),
            Shape::Number(_) => !(def.has(flag::RO) && def.name.len() == 2 && def.name.starts_with('L')),
            _ => false,
        };
        let name = if (shape, &*def.name) == (Shape::Array, "VAL") { "BPTR" } else { &def.name };
        let watched = if def.has(flag::SHAPE) { Change::Reshapes } else { Change::Counts };
        Self { change: if is_watched { watched } else { Change::Unwatched }, ..Self::new(name, shape, Some(index)) }
    }

    /// What follows FT, NO and NE in the names of the members that describe this array.
    fn letters(&self) -> String {
        self.name.replace("VAL", "V")
    }

    fn count_name(&self) -> String {
        if self.name == "BPTR" { "NORD".into() } else { format!("NE{}", self.letters()) }
    }
}

/// The members for these fields. A series such as A to U stays together, since C walks through those by pointer.
fn members_of(fields: &[FieldDef], range: Range<usize>) -> Vec<Member> {
    let series = |&index: &usize| range.clone().find(|&first| fields[first].doc == fields[index].doc);
    let mut indices: Vec<_> = range.clone().filter(|&index| !fields[index].has(flag::ATTRIBUTE)).collect();
    indices.sort_by_cached_key(series);
    let mut members: Vec<_> = indices.into_iter().map(|index| Member::of(index, &fields[index])).collect();
    for array in members.clone().iter().filter(|member| member.shape == Shape::Array) {
        match members.iter_mut().find(|count| count.name == array.count_name() && count.shape.size() == 4) {
            Some(count @ &mut Member { shape: Shape::Number(kind), .. }) => {
                (count.shape, count.change) = (Shape::Count(kind), Change::Unwatched);
            }
            _ => members.push(Member::new(&array.count_name(), Shape::Count(Type::ULong), None)),
        }
        if array.name == "BPTR" {
            members.push(Member::new("VAL", Shape::Other("void *@", 1), array.field));
        }
    }
    members
}

/// The members of `dbCommon`, and those that a record type adds. The watched ones of both lie together, in the middle.
pub(crate) fn members(record_type: &str, fields: &[FieldDef]) -> [Vec<Member>; 2] {
    let first_own = fields.iter().position(|def| def.name == "VAL").unwrap_or(fields.len());
    let (mut common, mut own) = (members_of(fields, 0..first_own), members_of(fields, first_own..fields.len()));
    common.insert(1, Member::pointer("MIRROR", "const void *@"));
    common.extend([
        Member::pointer("MLOK", "epicsMutexId @"),
        Member::new("MLIS", Shape::Other("ELLLIST @", 3), None),
        Member::pointer("RDES", "struct dbRecordType *@"),
        Member::pointer("RSET", "struct rset *@"),
        Member::pointer("DSET", "unambiguous_dset *@"),
        Member::pointer("DPVT", "void *@"),
        Member::new("TIME", Shape::Time, None),
    ]);
    own.extend(match record_type {
        "aSub" => Some(Member::pointer("CADR", "void (*@)(struct aSubRecord *)")),
        "ai" | "ao" => Some(Member::pointer("PBRK", "void *@")),
        "event" | "calcout" => Some(Member::pointer("EPVT", "EVENTPVT @")),
        _ => None,
    });
    common.sort_by_key(|member| member.is_watched().then(|| usize::MAX - member.shape.alignment()));
    own.sort_by_key(|member| match member.shape {
        _ if member.is_watched() => (0, usize::MAX - member.shape.alignment()),
        Shape::Number(_) => (1, 0),
        Shape::Text(_) | Shape::Link => (3, 0),
        _ => (2, 0),
    });
    [common, own]
}

impl Layout {
    /// Places the members where a C compiler would.
    pub(crate) fn new(fields: &'static [FieldDef], mut members: Vec<Member>) -> Self {
        let mut size = 0_usize;
        for member in &mut members {
            member.offset = size.next_multiple_of(member.shape.alignment());
            size = member.offset + member.shape.size();
        }
        let reach = |is_within: fn(&&Member) -> bool| {
            let (first, last) = (members.iter().find(is_within), members.iter().rfind(is_within));
            first.map_or(0, |first| first.offset / 8 * 8)..last.map_or(0, |last| last.offset + last.shape.size())
        };
        let (watched, numbers) =
            (reach(|member| member.is_watched()), reach(|member| matches!(member.shape, Shape::Number(_))));
        let start = watched.start.min(numbers.start);
        let (watched, numbers) = (start..watched.end, start..numbers.end.max(watched.end).next_multiple_of(8));

        let (mut places, mut others, mut owners) = (vec![NOWHERE; fields.len()], Vec::new(), vec![NOWHERE; size]);
        for (nth, member) in members.iter_mut().enumerate() {
            owners[member.offset..][..member.shape.size()].fill(nth as u16);
            member.place = match member.shape {
                Shape::Number(_) => member.offset - numbers.start,
                Shape::Text(_) | Shape::Array | Shape::LongText => (others.push(nth), others.len() - 1).1,
                _ => continue,
            };
            member.field.inspect(|&field| places[field] = member.place.try_into().unwrap_or(NOWHERE));
        }
        let offset = |name: &str| members.iter().find(|member| member.name == name).map(|member| member.offset);
        let sized = |name: &str, kind| {
            members.iter().find(|member| member.name == name && member.shape == Shape::Number(kind)).map(|m| m.offset)
        };
        let buffer = |array: &Member| {
            let shape = match &*array.name {
                "BPTR" => sized("FTVL", Type::Enum).zip(sized("MALM", Type::ULong).or(sized("NELM", Type::ULong))),
                _ => sized(&format!("FT{}", array.letters()), Type::Enum)
                    .zip(sized(&format!("NO{}", array.letters()), Type::ULong)),
            };
            let count = offset(&array.count_name()).filter(|_| array.shape == Shape::Array);
            Some(Buffer { pointer: array.offset, field: array.field?, place: array.place, count, shape })
        };
        let arrays = members.iter().filter(|member| matches!(member.shape, Shape::Array | Shape::Count(_)));
        let pointers = members.iter().filter(|member| matches!(member.shape, Shape::Array | Shape::LongText));
        Self {
            busy_end: arrays.map(|member| member.offset + 8).fold(watched.end + LINE, usize::max),
            buffers: pointers.filter_map(buffer).collect(),
            pact: offset("PACT").expect("every record has PACT"),
            time: offset("TIME").expect("every record has a time stamp"),
            size: size.next_multiple_of(8),
            owners: owners[watched.clone()].into(),
            fields,
            members,
            numbers,
            watched,
            places,
            others,
        }
    }

    pub(crate) fn offset(&self, name: &str) -> Option<usize> {
        self.members.iter().find(|member| member.name == name).map(|member| member.offset)
    }

    /// The member that follows a field.
    pub(crate) fn member(&self, field: usize) -> Option<&Member> {
        self.members.iter().find(|member| member.field == Some(field) && !matches!(member.shape, Shape::Other(..)))
    }

    /// The member that one of the watched bytes belongs to, unless it is padding.
    pub(crate) fn owner(&self, nth: usize) -> Option<&Member> {
        self.members.get(usize::from(self.owners[nth]))
    }

    /// Which of the buffers has this place, if one has.
    pub(crate) fn buffer_at(&self, place: usize) -> Option<usize> {
        self.buffers.binary_search_by_key(&place, |buffer| buffer.place).ok()
    }
}
