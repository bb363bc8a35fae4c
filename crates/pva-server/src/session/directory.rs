//! The server's own channel, which `pvlist` calls. No search finds it.

use db_value::{Array, Str, Type};
use pva_codec::{Command, Compound, Data, Field, Scalar, Step, Writer};
use server_core::Client;

use super::Session;
use crate::PvAccess;
use crate::update::Gaps;

pub(super) const NAME: &[u8] = b"server";

fn structure(id: &str, fields: &[(&str, Field)]) -> Field {
    Field::Structure(Compound::new(
        id.into(),
        fields.iter().map(|(name, field)| (Str::from(*name), field.clone())).collect(),
    ))
}

impl Session {
    pub(super) fn call(&mut self, ioid: u32, step: Step, arguments: &Data) -> Result<(), String> {
        let (field, names) = match arguments.find("query").unwrap_or(arguments).text("op").as_deref() {
            Some(b"channels") => {
                let names = wake_ups::blocking(|| PvAccess::names(&self.client.shared));
                self.fits(names.iter().map(|name| name.len() + 1).sum())?;
                (
                    structure("epics:nt/NTScalarArray:1.0", &[("value", Field::Array(Scalar::Of(Type::String)))]),
                    Some(Array::from(names)),
                )
            }
            Some(b"info") => {
                (structure("", &[("implLang", Type::String.into()), ("version", Type::String.into())]), None)
            }
            _ => return Err("give `op=channels` or `op=info`".into()),
        };
        let Client { output, outbox, .. } = &mut self.client;
        Gaps::fill(output, &outbox.account, |out, gaps| {
            let mut writer = Writer::reply(out, Command::RPC);
            writer.number(ioid).number(step.0).success().field(Some(&field));
            match &names {
                Some(names) => gaps.array(&mut writer, names, names.len()),
                None => _ = writer.text(b"rust").text(concat!("oxioc ", env!("CARGO_PKG_VERSION")).as_bytes()),
            }
        });
        Ok(())
    }
}
