//! Each converter, in both directions.

use db_value::Value;

use crate::{scanned, sent};

fn printed(format: &str, value: impl Into<Value>) -> Vec<u8> {
    sent(&format!("Separator = ','; p {{ out '{format}'; }}"), "p", value.into())
}

fn read(format: &str, input: &[u8]) -> Result<Value, usize> {
    scanned(&format!("p {{ in '{format}'; }}"), input, Value::Int(5))
}

#[test]
fn output() {
    let table: [(&str, Value, &[u8]); 24] = [
        ("%+08.2f|%.3E|%g", (-1.5).into(), b"-0001.50|-1.500E+00|-1.5"),
        ("%d %u %#o %c", 65.into(), b"65 65 0101 A"),
        ("%2x %#06X", 0x1234.into(), b"34 0X1234"),
        ("%6s|%-3.2s|%05s", "abc".into(), b"   abc|ab |\0\0abc"),
        ("%{OFF|ON}", 1.into(), b"ON"),
        ("%#{a=-1|b|c=10|other=?}", 3.into(), b"other"),
        ("%b|%08b|%#.4b|%-5B.!", 6.into(), b"110|00000110|0110|!!.  "),
        ("%r%.2r", 0x1234.into(), b"\x34\x12\x34"),
        ("%#4.2r%04.1r", (-2).into(), b"\xFE\xFF\xFF\xFF\0\0\0\xFE"),
        ("%R%#8R", 1.0.into(), b"\x3F\x80\0\0\0\0\0\0\0\0\xF0\x3F"),
        ("%.4D%3.3D", 1234.into(), b"\x12\x34\0\x02\x34"),
        ("%+#.3D", (-123).into(), b"\x23\xF1"),
        ("%.4m|%+m", 0.0123.into(), b"1230-05|+123000-07"),
        ("%T(%s.%3f)", 1e9.into(), b"1000000000.000"),
        ("%d", Value::Array(vec![1, 2, 3].into()), b"1,2,3"),
        ("abcdefg%2.1<xor>", 0.into(), b"abcdefg\x04"),
        ("a%+<sum16>|%-<sum>", 0.into(), b"a00097|=="),
        ("abcabcabcabc%#+-10.2/ab/X/", 0.into(), b"abcXcXcabc"),
        ("abab%#.2/a/X/", 0.into(), b"abXb"),
        (r"0b1935%#/..\B/&:/", 0.into(), b"0b:19:35"),
        (r"1.23-%#/([^+-]*)([+-])/\2\1/", 0.into(), b"-1.23"),
        (r"abcd%#-2/.*/\U0/", 0.into(), b"abCD"),
        (r"a b%#/\w/\u&\&/", 0.into(), b"A& B&"),
        (r"ab%#/x*/-/", 0.into(), b"-a-b"),
    ];
    for (format, value, expected) in table {
        assert_eq!(printed(format, value).escape_ascii().to_string(), expected.escape_ascii().to_string(), "{format}");
    }
}

/// The sums of `123456789` are those by which catalogues of CRCs know each.
#[test]
fn checksums() {
    let table = "sum DD sum16 01DD nsum 23 -sum16 FE23 ~sum 22 xor 31 crc8 F4 ccitt8 A1 crc16 FEE8 crc16r BB3D modbus 4B37 \
        ccitt16 29B1 ccitt16a E5CC xmodem 31C3 crc32 FC891918 crc32r CBF43926 jamcrc 340BC6D9 adler32 091E01DE hexsum8 2D \
        lrc 23 leybold 22 brksCryo 4A CPI 7E bitsum 21";
    let words: Vec<_> = table.split(' ').collect();
    for &[name, sum] in words.as_chunks().0 {
        let (format, message) = (format!("123456789%0<{name}>"), format!("123456789{sum}"));
        assert_eq!(String::from_utf8(printed(&format, 0)).unwrap(), message, "{name}");
        assert!(read(&format, message.to_lowercase().as_bytes()).is_ok(), "{name}");
        assert_eq!(read(&format, b"12345678900000000"), Err(9), "{name}");
    }
}

#[test]
fn input() {
    let table: [(&str, &[u8], Result<Value, usize>); 36] = [
        ("%f", b" +1.25E+02", Ok(125.0.into())),
        ("%f", b"1e400", Ok(f64::INFINITY.into())),
        ("%f", b"- 4", Err(0)),
        ("%#f", b"- 4", Ok((-4.0).into())),
        ("%f", b"12.5 V", Err(4)),
        ("%3f%*d", b" 1.25", Ok(1.2.into())),
        ("% 3f%*s", b" 1.25", Ok(1.0.into())),
        ("%?f", b"", Ok(0.0.into())),
        ("%i,%*i", b"017,0x1F", Ok(15.into())),
        ("%x", b"-1", Err(0)),
        ("%-x", b"-0xff", Ok((-255).into())),
        ("%!3d", b"12", Err(0)),
        ("%=03d", b"005", Ok(5.into())),
        ("%=03d", b"006", Err(2)),
        ("%s %*s", b" two words", Ok("two".into())),
        ("%#s", b" two words", Ok("two words".into())),
        ("%3c", b" a ", Ok(" a ".into())),
        ("%[]a-c-]%*s", b"b]-d", Ok("b]-".into())),
        ("%[^,],", b"a b,", Ok("a b".into())),
        ("%#{ONE=4|ON|OFF}", b"ON", Ok(5.into())),
        ("%#b", b" 011", Ok(6.into())),
        ("%2r", b"\xFF\xFE", Ok((-2).into())),
        ("%#02r", b"\xFF\xFE", Ok(0xFEFF.into())),
        ("%2r", b"\x01", Err(0)),
        ("%#R", b"\0\0\xC0\x3F", Ok(1.5.into())),
        ("%#2D", b"\x34\x12", Ok(1234.into())),
        ("%+2D", b"\xF1\x23", Ok((-123).into())),
        ("%m", b"+125-1", Ok(12.5.into())),
        ("%T(%d %b %Y %I:%M:%.3S %p %z)", b"9 sept 2001 3:46:40.5 am +0200", Ok(1_000_000_000.5.into())),
        ("%T(%F %T%-0100)", b"2001-09-09 00:46:40", Ok(1e9.into())),
        (r"%.1/<b>(\d+)<\/b>/!", b"<p><b>12</b>!", Ok("12".into())),
        (r"%/(?<=\xff)a+(?=b)/b", b"a\xFFaab", Ok("aa".into())),
        (r"%/{a}/", b"{a}", Ok("{a}".into())),
        ("%#/,/./%f;%<xor>", b"1,5;\x13", Ok(1.5.into())),
        (r"A\?\_B", b"Ax \tB", Ok(5.into())),
        ("V=%d", b"V:1", Err(1)),
    ];
    for (format, input, expected) in table {
        assert_eq!(read(format, input), expected, "{format}");
    }
}

#[test]
fn an_array_takes_as_many_elements_as_come_and_fit() {
    let read = |text: &str, input: &[u8]| scanned(text, input, Value::Array(vec![0; 3].into()));
    let array = |elements: &[i64]| Ok(Value::Array(elements.to_vec().into()));
    assert_eq!(read(r"Separator = ',\_'; p { in '%d;'; }", b"1,  2;"), array(&[1, 2]));
    assert_eq!(read("Separator = ','; p { in '%d'; }", b"1,2,3,4"), Err(5));
    assert_eq!(read("Separator = ','; ExtraInput = Ignore; p { in '%d'; }", b"1,2,3,4"), array(&[1, 2, 3]));
    assert_eq!(read("p { in '%r'; }", b"\x01\xFF"), array(&[1, -1]));
    assert_eq!(read("p { in '%?d'; }", b"7"), array(&[7, 0, 0]));
}
