//! No request file makes the reader panic or run for ever, even one that includes itself.

use autosave::Request;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use record_engine::{Database, Options};

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_fault_has_a_report(text in r#"(file |any|\$\(P\)|\$\(|P=|[a.$#,=") \t\r\n\\µ]){0,30}"#) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("any"), text).unwrap();
        let directories = vec![folder.path().into()];
        let request = Request { name: "any".into(), macros: b"P=p".into(), directories, from: None };
        for fault in request.check(&Database::new(Options::default())).unwrap_or_else(|fault| vec![fault]) {
            prop_assert!(fault.to_string().contains("any:"), "{fault}");
        }
    }
}
