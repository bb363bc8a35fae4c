//! The asyn record's fields that show a port's settings, and change them.

use std::fs::OpenOptions;

use asyn_port::{Destination, Port, TraceSettings};
use db_value::unescape;
use record_engine::field::Scalar;
use record_engine::support::*;

use crate::driver::Driver;
use crate::octets::escaped;
use crate::tracing;

menu!(Connect { DISCONNECT "Disconnect", CONNECT "Connect" });
menu!(AutoConnect { OFF "noAutoConnect", ON "autoConnect" });
menu!(Enable { OFF "Disable", ON "Enable" });
menu!(TraceBit { OFF "Off", ON "On" });
menu!(Baud {
    UNKNOWN "Unknown", B300 "300", B600 "600", B1200 "1200", B2400 "2400", B4800 "4800", B9600 "9600", B19200 "19200",
    B38400 "38400", B57600 "57600", B115200 "115200", B230400 "230400", B460800 "460800", B576000 "576000",
    B921600 "921600", B1152000 "1152000",
});
menu!(Parity { UNKNOWN "Unknown", NONE "None", EVEN "Even", ODD "Odd" });
menu!(DataBits { UNKNOWN "Unknown", FIVE "5", SIX "6", SEVEN "7", EIGHT "8" });
menu!(StopBits { UNKNOWN "Unknown", ONE "1", TWO "2" });
menu!(Modem { UNKNOWN "Unknown", LOCAL "CLOCAL", YES "YES" });
menu!(Flow { UNKNOWN "Unknown", NONE "None", HARDWARE "Hardware" });
menu!(Switch { UNKNOWN "Unknown", NO "No", YES "Yes" });

fields! {
    struct Panel {
        /// The port carries text
        octetiv: Cell<i32>,
        /// The port has options
        optioniv: Cell<i32>,
        /// The port is a GPIB bus, which none is
        gpibiv: Cell<i32>,
        /// The port has whole numbers
        i32iv: Cell<i32>,
        /// The port has bits
        ui32iv: Cell<i32>,
        /// The port has real numbers
        f64iv: Cell<i32>,
        /// What ends a message to the device
        oeos: Text<40> [SPECIAL],
        /// What ends a message from the device
        ieos: Text<40> [SPECIAL],
        /// Baud rate
        baud: Cell<Baud> [SPECIAL],
        /// Baud rate, as any number
        lbaud: Cell<i32> [SPECIAL],
        /// Parity
        prty: Cell<Parity> [SPECIAL],
        /// Data bits
        dbit: Cell<DataBits> [SPECIAL],
        /// Stop bits
        sbit: Cell<StopBits> [SPECIAL],
        /// Whether the modem lines count
        mctl: Cell<Modem> [SPECIAL],
        /// Flow control by RTS and CTS
        fctl: Cell<Flow> [SPECIAL],
        /// XOFF from the device stops output
        ixon: Cell<Switch> [SPECIAL],
        /// XOFF is sent to stop input
        ixoff: Cell<Switch> [SPECIAL],
        /// Any byte from the device restarts output
        ixany: Cell<Switch> [SPECIAL],
        /// Host and port of the device
        hostinfo: Text<40> [SPECIAL],
        /// Whether to disconnect when a reply does not come
        drto: Cell<Switch> [SPECIAL],
        /// What is traced
        tmsk: Cell<i32> [SPECIAL],
        /// The bits of TMSK: errors, device, filter, driver, flow and warnings
        reasons: Bank<Cell<TraceBit>, 6, 6> [SPECIAL] as "TB*" (HEX),
        /// How a trace shows bytes
        tiom: Cell<i32> [SPECIAL],
        /// The bits of TIOM: text, escapes and hexadecimal
        forms: Bank<Cell<TraceBit>, 3, 3> [SPECIAL] as "TIB*" (HEX),
        /// What starts each line of a trace
        tinm: Cell<i32> [SPECIAL],
        /// The bits of TINM: time, port, source and thread
        prefixes: Bank<Cell<TraceBit>, 4, 4> [SPECIAL] as "TINB*" (HEX),
        /// Most bytes of a message that a trace shows
        tsiz: Cell<i32> [SPECIAL],
        /// A new file for the trace, or `<stdout>` or `<errlog>`
        tfil: Text<40> [SPECIAL],
        /// Whether the port connects by itself
        auct: Cell<AutoConnect> [SPECIAL],
        /// Whether the port is connected
        cnct: Cell<Connect> [SPECIAL],
        /// Whether the port can be used
        enbl: Cell<Enable> [SPECIAL],
    }
}

/// Sets a field, and posts it if that is a change.
pub(super) fn show<T: Scalar>(rec: &Rec, field: &Cell<T>, value: T) {
    if field.replace(value) != value {
        rec.post(field, Events::CHANGE);
    }
}

fn show_any(rec: &Rec, field: &dyn Field, value: Value) {
    if field.load() != value && field.store(&value).is_ok() {
        rec.post(field, Events::CHANGE);
    }
}

/// A mask's field, the fields of its bits, and the setting.
type Mask<'a> = (&'a Cell<i32>, Vec<&'a Cell<TraceBit>>, fn(&mut TraceSettings) -> &mut u32);

impl Panel {
    /// Each menu that is an option, with the option's values for the choices after `Unknown`.
    fn options(&self) -> [(&dyn Field, &'static str, &'static str); 10] {
        [
            (
                &self.baud,
                "baud",
                "300 600 1200 2400 4800 9600 19200 38400 57600 115200 230400 460800 576000 921600 1152000",
            ),
            (&self.prty, "parity", "none even odd"),
            (&self.dbit, "bits", "5 6 7 8"),
            (&self.sbit, "stop", "1 2"),
            (&self.mctl, "clocal", "Y N"),
            (&self.fctl, "crtscts", "N Y"),
            (&self.ixon, "ixon", "N Y"),
            (&self.ixoff, "ixoff", "N Y"),
            (&self.ixany, "ixany", "N Y"),
            (&self.drto, "disconnectOnReadTimeout", "N Y"),
        ]
    }

    fn masks(&self) -> [Mask<'_>; 3] {
        [
            (&self.tmsk, self.reasons.all().collect(), |trace| &mut trace.mask),
            (&self.tiom, self.forms.all().collect(), |trace| &mut trace.io_mask),
            (&self.tinm, self.prefixes.all().collect(), |trace| &mut trace.info_mask),
        ]
    }

    pub(super) fn show(&self, rec: &Rec, driver: Option<&dyn Driver>) {
        let port = driver.and_then(Driver::port);
        let (settings, has_numbers) = (port.map(|port| port.settings()), driver.is_some() && port.is_none());
        show(rec, &self.octetiv, driver.is_some().into());
        show(rec, &self.optioniv, port.is_some().into());
        [&self.i32iv, &self.ui32iv, &self.f64iv].into_iter().for_each(|field| show(rec, field, has_numbers.into()));
        // A driver that stands on a port has no connection of its own to lose.
        show(rec, &self.cnct, Connect(port.map_or(has_numbers, |port| port.status().is_connected).into()));
        show(rec, &self.auct, AutoConnect(settings.as_ref().map_or(has_numbers, |all| all.auto_connect).into()));
        show(rec, &self.enbl, Enable(settings.as_ref().map_or(has_numbers, |all| all.is_enabled).into()));
        if let Some((port, settings)) = port.zip(settings) {
            show_any(rec, &self.ieos, escaped(&settings.input_eos).as_str().into());
            show_any(rec, &self.oeos, escaped(&settings.output_eos).as_str().into());
            self.show_options(rec, port);
        }
        driver.inspect(|driver| self.show_trace(rec, driver.trace().settings()));
    }

    fn show_options(&self, rec: &Rec, port: &Port) {
        let option = |name: &str| port.option(name).unwrap_or_default();
        for (field, name, values) in self.options() {
            let value = option(name);
            show_any(
                rec,
                field,
                values.split(' ').position(|known| known == value).map_or(0, |nth| nth as u16 + 1).into(),
            );
        }
        show(rec, &self.lbaud, option("baud").parse().unwrap_or(0));
        show_any(rec, &self.hostinfo, option("hostInfo").as_str().into());
    }

    fn show_trace(&self, rec: &Rec, mut trace: TraceSettings) {
        for (whole, bits, setting) in self.masks() {
            let mask = *setting(&mut trace);
            show(rec, whole, mask as i32);
            bits.into_iter().zip(0..).for_each(|(bit, place)| show(rec, bit, TraceBit((mask >> place & 1) as u16)));
        }
        show(rec, &self.tsiz, trace.truncate as i32);
        if let Destination::File(name, _) = trace.destination {
            show_any(rec, &self.tfil, name.as_str().into());
        }
    }

    /// Passes a put on to the port.
    pub(super) fn apply(&self, driver: &dyn Driver, field: FieldRef) -> Result<(), String> {
        for (whole, bits, setting) in self.masks() {
            let of_bits = bits.iter().rfold(0, |mask, bit| mask << 1 | u32::from(bit.get() != TraceBit::OFF));
            if field.is(whole) || bits.into_iter().any(|bit| field.is(bit)) {
                tracing::change(driver, |trace| {
                    *setting(trace) = if field.is(whole) { whole.get() as u32 } else { of_bits }
                });
                return Ok(());
            }
        }
        if field.is(&self.tsiz) {
            tracing::change(driver, |trace| trace.truncate = self.tsiz.get().max(0) as usize);
        } else if field.is(&self.tfil) {
            // A client must not be able to write over the IOC's own files.
            let to =
                tracing::destination(&self.tfil.get().to_string(), OpenOptions::new().write(true).create_new(true));
            let to = to.map_err(|error| format!("cannot make the trace file: {error}"))?;
            tracing::change(driver, |trace| trace.destination = to);
        } else {
            return self.apply_to_port(driver.port().ok_or("only a serial or network port has this setting")?, field);
        }
        Ok(())
    }

    fn apply_to_port(&self, port: &std::sync::Arc<Port>, field: FieldRef) -> Result<(), String> {
        if let Some((own, name, values)) = self.options().into_iter().find(|(own, ..)| field.is(*own)) {
            let chosen =
                own.load().to::<u16>().ok().and_then(|choice| values.split(' ').nth(choice.checked_sub(1)?.into()));
            return port.set_option(name, chosen.unwrap_or("Unknown"));
        }
        match () {
            () if field.is(&self.lbaud) => port.set_option("baud", &self.lbaud.get().to_string())?,
            () if field.is(&self.hostinfo) => port.set_option("hostInfo", &self.hostinfo.get().to_string())?,
            () if field.is(&self.auct) => port.change(|all| all.auto_connect = self.auct.get() != AutoConnect::OFF),
            () if field.is(&self.enbl) => port.change(|all| all.is_enabled = self.enbl.get() != Enable::OFF),
            () if field.is(&self.cnct) && self.cnct.get() == Connect::DISCONNECT => port.disconnect(),
            () if field.is(&self.cnct) => port.ask_to_connect(),
            () if !port.settings().has_eos => return Err("the port was made to have no end of string".into()),
            () if field.is(&self.ieos) => port.change(|all| all.input_eos = unescape(&self.ieos.get())),
            () => port.change(|all| all.output_eos = unescape(&self.oeos.get())),
        }
        Ok(())
    }
}
