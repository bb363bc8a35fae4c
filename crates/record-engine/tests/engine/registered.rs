use record_engine::reference_of;
use record_engine::support::*;

use crate::harness::*;

fields! {
    struct Peak {
        /// Highest value so far
        val: Cell<f64> [ASL0 | SCALED],
        /// Value as last read
        now: Cell<f64> [RO],
        io: Io as ("INP"),
        gauge: Gauge<f64>,
    }
}

impl RecordSupport for Peak {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.now, None, None);
    }

    fn process(&self, rec: &Rec) -> Processed {
        let got = self.io.read(rec, &self.now, None, None)?;
        self.io.stamp_input(rec);
        self.val.update(|peak| peak.max(self.now.get()));
        rec.set_defined(true);
        self.gauge.check_alarms(rec, self.val.get());
        self.gauge.monitor(rec, &self.val);
        Ok(got.map(|_| ()))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.gauge.scale(None))
    }
}

fn with_peak() -> record_engine::Database {
    let db = blank();
    db.register_record_type::<Peak>("peak", "Keeps the highest value").unwrap();
    db
}

#[test]
fn a_registered_type_has_links_alarms_monitors_and_properties() {
    let design = "ao in FLNK=top\npeak top INP=in MS; HIGH=5; HSV=MINOR; MDEL=1; EGU=V; FLNK=n\ncalc n CALC=VAL+1";
    let ioc = start_on(with_peak(), design);
    let heard = ioc.watch("top", Events::VALUE);
    [3.0, 1.0, 3.5, 7.0].into_iter().for_each(|value| ioc.put("in", value));
    assert_eq!([heard.take(), ioc.alarm("top"), ioc.get("n"), ioc.get("top.RTYP")], ["3 7", "HIGH MINOR", "4", "peak"]);
    assert_eq!(ioc.properties("top").units, "V".into());
    assert!(ioc.try_put("top.NOW", 1).is_err());
}

#[test]
fn a_registered_type_takes_device_support() {
    struct Nine;
    impl DeviceSupport for Nine {
        fn read(&self, _: &Record, _: &Request) -> Result<Option<Value>, Error> {
            Ok(Some(9.into()))
        }
    }
    let db = with_peak();
    db.register_device("peak", "Nine", std::sync::Arc::new(Nine)).unwrap();
    let ioc = start_on(db, "peak top DTYP=Nine; PINI=YES");
    assert_eq!([ioc.get("top"), ioc.text("top.DTYP")], ["9", "Nine"]);
}

#[test]
fn a_type_belongs_to_the_database_that_registered_it() {
    let page = reference_of(&with_peak(), Some("peak"));
    assert!(page.starts_with("## peak\n\nKeeps the highest value. Device support: Soft Channel."), "{page}");
    assert!(page.contains("| `NOW` | DOUBLE | 0 | RO | Value as last read |"), "{page}");
    assert!(load(&blank(), "record(peak, top) {}")[0].to_string().contains("unknown record type"));
}

#[test]
fn a_type_that_could_not_be_used_is_refused() {
    fields! { struct NoValue { count: Cell<i32>, } }
    fields! { struct Clash { val: Cell<i32>, desc: Text<40>, } }
    fields! { struct Wordy { val: Cell<i32>, overlengthy: Cell<i32>, } }
    macro_rules! refusal {
        ($type:ty) => {{
            impl RecordSupport for $type {
                fn process(&self, _: &Rec) -> Processed {
                    Ok(Ok(()))
                }
            }
            blank().register_record_type::<$type>("new", "").unwrap_err().to_string()
        }};
    }
    assert!(refusal!(NoValue).contains("must start with VAL"));
    assert!(refusal!(Clash).contains("a name for DESC of its own"));
    assert!(refusal!(Wordy).contains("OVERLENGTHY"));
    assert!(["ai", "", "two words"].iter().all(|name| blank().register_record_type::<Peak>(name, "").is_err()));
}
