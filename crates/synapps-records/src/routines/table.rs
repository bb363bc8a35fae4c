//! `interp_do`: a table of two functions of x, kept in an aSub's VALA, VALB and VALC, with VALN rows.
//!
//! G chooses what to do: look A up, into VALF and VALG; add the row A, B, C; clear the table; or look up each element of
//! H, into VALH and VALI. F is the order of the polynomial, and VALE says whether a look-up went well.

use record_engine::support::{Array, Error, Record, Type};

const COLUMNS: [&str; 3] = ["VALA", "VALB", "VALC"];
const HIGHEST_ORDER: usize = 10;
/// Two values of x that are closer than this are one row.
const SAME: f64 = 1e-6;

fn numbers(record: &Record, field: &str) -> Result<Vec<f64>, Error> {
    Ok(record.value(field)?.to_array(Type::Double, usize::MAX, 0)?.to_vec()?)
}

/// The polynomial through the rows nearest to `x`. It takes two rows.
fn interpolate(xs: &[f64], ys: &[f64], order: usize, x: f64) -> f64 {
    let (below, count) = (xs.partition_point(|&row| row < x).clamp(1, xs.len() - 1) - 1, (order + 1).min(xs.len()));
    let first = (below + 1 - count % 2).saturating_sub(count / 2).min(xs.len() - count);
    let rows = first..first + count;
    let weight = |row: usize| {
        rows.clone().filter(|&other| other != row).map(|other| (x - xs[other]) / (xs[row] - xs[other])).product::<f64>()
    };
    rows.clone().map(|row| ys[row] * weight(row)).sum()
}

pub(super) fn process(record: &Record) -> Result<i32, Error> {
    let room = ["NOVA", "NOVB", "NOVC"]
        .iter()
        .try_fold(u32::MAX, |least, field| record.get(field).map(|most: u32| least.min(most)))?;
    let (room, order) = (room as usize, usize::from(record.get::<u16>("F")?).clamp(1, HIGHEST_ORDER));
    let rows = (record.get::<i32>("VALN")?.max(0) as usize).min(room);
    let mut table = [numbers(record, COLUMNS[0])?, numbers(record, COLUMNS[1])?, numbers(record, COLUMNS[2])?];
    table.iter_mut().for_each(|column| column.resize(rows, 0.0));
    let x = record.get::<f64>("A")?;
    // Beyond the table, a function stays at its last value.
    let look_up = |column: usize, x: f64| match &table[0][..] {
        [] | [_] => x,
        [first, .., last] => interpolate(&table[0], &table[column], order, x.max(*first).min(*last)),
    };
    record.set("VALE", 0)?;
    match record.get::<i32>("G")? {
        0 => {
            let (is_within, values) =
                (rows > 1 && (table[0][0]..=table[0][rows - 1]).contains(&x), [1, 2].map(|column| look_up(column, x)));
            record.set("VALF", values[0])?;
            record.set("VALG", values[1])?;
            record.set("VALE", i32::from(is_within && values[0].is_finite()))?;
            return Ok(-i32::from(rows > 1 && !is_within));
        }
        1 => {
            let (row, place) =
                ([x, record.get("B")?, record.get("C")?], table[0].partition_point(|&row| row <= x - SAME));
            let replaced = usize::from(table[0].get(place).is_some_and(|&row| row < x + SAME));
            if rows - replaced == room {
                return Ok(-1);
            }
            table.iter_mut().zip(row).for_each(|(column, value)| drop(column.splice(place..place + replaced, [value])));
            record.set("VALF", row[1])?;
            record.set("VALG", row[2])?;
        }
        2 => table = Default::default(),
        3 => {
            let xs = numbers(record, "H")?;
            for (column, field) in [(1, "VALH"), (2, "VALI")] {
                record.set(field, Array::from(xs.iter().map(|&x| look_up(column, x)).collect::<Vec<_>>()))?;
            }
            return record.set("VALE", i32::from(rows > 1)).map(|()| 0);
        }
        _ => return Ok(0),
    }
    record.set("VALN", table[0].len() as u32)?;
    COLUMNS
        .into_iter()
        .zip(table)
        .try_for_each(|(field, column)| record.set(field, Array::from(column).resized(room)))?;
    Ok(0)
}
