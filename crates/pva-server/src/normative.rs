//! The normative types: the structures that clients expect a value and its metadata in.

use db_value::Type;
use pva_codec::{Field, Scalar};

use crate::layout::{Item, Limit, Node};
use crate::member::{FORMS, Shape};

const TEXTS: Field = Field::Array(Scalar::Of(Type::String));

pub(crate) fn plain(shape: Shape) -> Node {
    Node::leaf(shape.field(), Item::Value(shape))
}

fn text(item: Item) -> Node {
    Node::leaf(Type::String, item)
}

fn int(item: Item) -> Node {
    Node::leaf(Type::Long, item)
}

fn unset(field: impl Into<Field>) -> Node {
    let field = field.into();
    Node::leaf(field.clone(), Item::unset(&field))
}

pub(crate) fn meta() -> [(&'static str, Node); 2] {
    let alarm = [("severity", int(Item::Severity)), ("status", int(Item::Status)), ("message", text(Item::Message))];
    let seconds = Node::leaf(Type::Int64, Item::Seconds);
    let time = [("secondsPastEpoch", seconds), ("nanoseconds", int(Item::Nanoseconds)), ("userTag", int(Item::Tag))];
    [("alarm", Node::structure("alarm_t", alarm)), ("timeStamp", Node::structure("time_t", time))]
}

/// NTEnum, NTScalar or NTScalarArray.
pub(crate) fn whole(shape: Shape) -> Node {
    let build = |id, value, rest: Vec<_>| Node::structure(id, [("value", value)].into_iter().chain(meta()).chain(rest));
    let (description, units) = (("description", text(Item::Description)), ("units", text(Item::Units)));
    let id = if let Shape::Array(_) = shape { "epics:nt/NTScalarArray:1.0" } else { "epics:nt/NTScalar:1.0" };
    match shape {
        Shape::Scalar(Type::Enum) => {
            let value = [("index", plain(Shape::Scalar(Type::Long))), ("choices", Node::leaf(TEXTS, Item::Choices))];
            build(
                "epics:nt/NTEnum:1.0",
                Node::structure("enum_t", value),
                vec![("display", Node::structure("", [description]))],
            )
        }
        Shape::Characters | Shape::Scalar(Type::String) | Shape::Array(Type::String) => {
            build(id, plain(shape), vec![("display", Node::structure("", [description, units]))])
        }
        Shape::Scalar(kind) | Shape::Array(kind) => build(id, plain(shape), of_numbers(kind, [description, units])),
    }
}

fn of_numbers(kind: Type, [description, units]: [(&'static str, Node); 2]) -> Vec<(&'static str, Node)> {
    let limit = |name, which| (name, Node::leaf(kind, Item::Limit(which, kind)));
    let forms = Item::Fixed(Item::encoded(|writer| _ = writer.texts(FORMS.iter().map(|form| form.as_bytes()))));
    let form = Node::structure("enum_t", [("index", int(Item::Form)), ("choices", Node::leaf(TEXTS, forms))]);
    let (low, high) = (limit("limitLow", Limit::DisplayLow), limit("limitHigh", Limit::DisplayHigh));
    let display = [low, high, description, units, ("precision", int(Item::Precision)), ("form", form)];
    let control =
        [limit("limitLow", Limit::ControlLow), limit("limitHigh", Limit::ControlHigh), ("minStep", unset(kind))];
    let alarms = [
        ("active", unset(Field::Scalar(Scalar::Bool))),
        limit("lowAlarmLimit", Limit::Lolo),
        limit("lowWarningLimit", Limit::Low),
        limit("highWarningLimit", Limit::High),
        limit("highAlarmLimit", Limit::Hihi),
        ("lowAlarmSeverity", unset(Type::Long)),
        ("lowWarningSeverity", unset(Type::Long)),
        ("highWarningSeverity", unset(Type::Long)),
        ("highAlarmSeverity", unset(Type::Long)),
        ("hysteresis", unset(Type::Double)),
    ];
    vec![
        ("display", Node::structure("", display)),
        ("control", Node::structure("", control)),
        ("valueAlarm", Node::structure("", alarms)),
    ]
}
