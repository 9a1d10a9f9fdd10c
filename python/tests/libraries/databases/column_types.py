"""For each database, its types with values that lie close together or at a limit, as literals of its SQL."""

import struct
from dataclasses import dataclass

TEXTS = ["", " ", "a", "A", "a ", "á", "a\u0301", "ß", "ss", "NULL", "it's", '"', "\\", "\\N", "a\nb", "\r\n", "\t"]
TEXTS += ["\x01\x04", "\x1b[2J", "😀", "\u202e", "'); DROP TABLE a; --", "%s ? :x $1", "1", "1.0", "01", "x'31'", "'1'"]
DOCUMENTS = [
    "null",
    '"null"',
    "1",
    '"1"',
    "[]",
    "{}",
    '{"a": [1, {"b": null}]}',
    '{"a": "\\\\ \\" é"}',
    "[1, 2]",
    "[2, 1]",
]
UUIDS = [f"'{digit * 8}-{digit * 4}-4{digit * 3}-8{digit * 3}-{digit * 12}'" for digit in "01f"]
BYTES = [b"", b"\x00", b"\x00\x00", b"1", b"\xff\xfe", b"'\\", b"\\x31", bytes(range(16))]


@dataclass
class ColumnType:
    sql: str
    literals: list
    # What the server can compare exactly, with {} for the column.
    compared: str = "{}"


def quoted(*texts):
    return ["'" + text.replace("'", "''") + "'" for text in texts]


def words(text):
    return quoted(*text.split("|"))


def doubles(random):
    anywhere = [struct.unpack("d", struct.pack("Q", random.getrandbits(62)))[0] for _ in range(4)]
    usual = [0.0, 1.0, 0.1, 0.1 + 0.2, 0.3, -12.34, 2.0**53, 2.0**60, 1e22, 5e-324, 1.7976931348623157e308]
    return usual + anywhere + [random.random() for _ in range(3)]


POSTGRES_SETUP = [
    "CREATE TYPE mood AS ENUM ('sad', 'Sad', '', 'it''s, {ok}')",
    "CREATE DOMAIN price AS numeric(8, 2) CHECK (VALUE >= 0)",
    "CREATE DOMAIN prices AS price[]",
    "CREATE TYPE pair AS (one int, other text)",
    "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)",
]


def of_postgres(random):
    special = words("NaN|Infinity|-Infinity")
    moments = words("infinity|-infinity|4713-01-01 BC|0001-12-31 BC|0001-01-01|1582-10-10|1970-01-01|2000-01-01")
    times = [*moments, *words("1999-12-31 23:59:59.999999|2026-03-29 01:30:00.5|294276-12-31 23:59:59.999999")]
    decimals = [f"{random.randrange(-(10**30), 10**30)}e-{random.randrange(40)}" for _ in range(5)]
    return [
        ColumnType("boolean", ["true", "false"]),
        ColumnType("smallint", words("0|1|-32768|32767")),
        ColumnType("integer", words("0|-1|-2147483648|2147483647")),
        ColumnType("bigint", words("0|9007199254740992|9007199254740993|-9223372036854775808|9223372036854775807")),
        ColumnType(
            "numeric",
            special + words("0|0.00|1.5|1.50|10000|-0.0001|1e-30|1e60|1e20|99999999999999999999.9999") + decimals,
        ),
        ColumnType("numeric(12, 2)", words("0|0.01|-0.01|10000|9999999999.99|NaN")),
        ColumnType("real", special + words("0|-0|0.1|0.10000001|16777216|1e-45|3.4028235e38")),
        ColumnType("double precision", special + quoted("-0", *map(repr, doubles(random)))),
        ColumnType("date", moments + words("9999-12-31|10000-01-01|5874897-12-31")),
        ColumnType("timestamp", times),
        ColumnType("timestamptz", times + words("2026-03-29 02:30:00.5+01|1890-01-01 00:00+00:53:28")),
        ColumnType("time", words("00:00|24:00|12:00:00.000001|23:59:59.999999")),
        ColumnType("timetz", words("12:00+00|13:00+01|12:00+01|00:00:00.5-15:59")),
        ColumnType(
            "interval", words("0|1 mon|-1 year -1 mon|1 day|1 day -00:00:00.000001|-1 mon +2 days|1000000 hours")
        ),
        ColumnType("uuid", UUIDS),
        ColumnType("text", quoted(*TEXTS)),
        ColumnType("text COLLATE loose", quoted(*TEXTS), '{} COLLATE "C"'),
        ColumnType("varchar(30)", quoted(*TEXTS)),
        ColumnType("char(4)", words("|a|a |A| a|abcd")),
        ColumnType("bytea", [f"'\\x{value.hex()}'" for value in BYTES]),
        ColumnType("json", quoted(*DOCUMENTS, '{"a":[1,{"b":null}] }'), "{}::jsonb"),
        ColumnType("jsonb", quoted(*DOCUMENTS)),
        ColumnType("mood", words("sad|Sad||it's, {ok}")),
        ColumnType("price", words("0|1.5|999999.99")),
        ColumnType("prices", words("{}|{1.5}|{1.5,NULL}")),
        ColumnType("int[]", words("{}|{NULL}|{1,2}|{2,1}|{{1,2}}|{{1},{2}}|[0:1]={1,2}|[-2:-1][3:3]={{1},{2}}")),
        ColumnType("text[]", words('{}|{""}|{NULL}|{"NULL"}|{null,"null"}|{"a,b"}|{a,b}|{"\\\\","\\"","{"}|{1}|{" "}')),
        ColumnType("float8[]", words("{0.1,NaN}|{Infinity}|{-0}|{0}|{1e300}")),
        ColumnType("numeric[]", words("{1.5}|{1.50}|{NaN}|{1e60}")),
        ColumnType("boolean[]", words("{t}|{f}|{t,NULL}")),
        ColumnType("timestamptz[]", words('{infinity}|{2026-01-01}|{"2026-01-01 00:00:00.1+02"}|{"0044-03-15 BC"}')),
        ColumnType("bytea[]", words('{""}|{"\\\\x00"}|{"\\\\xff",1}')),
        ColumnType("jsonb[]", words('{1}|{"\\"1\\""}|{"null"}|{NULL}|{"[1]"}|{"{}"}')),
        ColumnType("mood[]", words('{sad}|{Sad,""}')),
        ColumnType("inet", words("10.0.0.1|10.0.0.1/8|::1")),
        ColumnType("inet[]", words("{}|{10.0.0.1,::1}")),
        ColumnType("money", words("0|1.25|-1000")),
        ColumnType("bit varying", words("|0|00|1")),
        ColumnType("pair", words('(,)|(1,)|(1,"")|(1,a)'), "{}::text"),
        ColumnType("tstzrange", words("empty|[2026-01-01,)|(2026-01-01,)")),
        ColumnType("point", words("(0,0)|(0.1,0.30000000000000004)|(0.1,0.3)"), "{}::text"),
    ]


def of_mysql(random):
    def texts(values):
        return [f"_utf8mb4 x'{text.encode().hex()}'" for text in values]

    exact = "CAST({} AS BINARY)"
    dates = "0000-00-00|2026-00-00|2026-02-30|0001-01-01|1970-01-01|9999-12-31"
    return [
        ColumnType("boolean", ["0", "1", "2", "-128"]),
        ColumnType("tinyint unsigned", ["0", "1", "255"]),
        ColumnType("int(6) zerofill", ["0", "12", "4294967295"]),
        ColumnType("bigint", ["0", "9007199254740992", "9007199254740993", "-9223372036854775808"]),
        ColumnType("bigint unsigned", ["0", "9223372036854775808", "18446744073709551614", "18446744073709551615"]),
        ColumnType("bit(1)", ["0", "1"], "{} + 0"),
        ColumnType("bit(64)", ["0", "1", "49", "18446744073709551614", "18446744073709551615"], "CAST({} AS UNSIGNED)"),
        ColumnType("decimal(12, 2)", ["0", "0.01", "-0.01", "10000", "9999999999.99"]),
        ColumnType("decimal(8, 3) zerofill", ["0", "0.5", "12.25"]),
        ColumnType("decimal(65, 0)", ["0", "1" + "0" * 60, "1" + "0" * 59 + "1", "-" + "9" * 65]),
        ColumnType("decimal(60, 30)", ["0", "0." + "0" * 29 + "1", "-1.5", "1." + "3" * 30]),
        ColumnType("float", ["0", "0.1", "0.10000001", "16777216", "16777218", "1e-38", "3.40282e38"], "{} * 1e0"),
        ColumnType("float(7, 2)", ["0", "0.1", "12345.67"], "{} * 1e0"),
        ColumnType("double", [f"{value:.17e}" for value in doubles(random)]),
        ColumnType("year", ["0", "1901", "2155"]),
        ColumnType("date", words(dates)),
        ColumnType(
            "datetime(6)", words(dates + "|1969-12-31 23:59:59.999999|0000-00-00 01:02:03.5|2026-03-29 02:30:00")
        ),
        ColumnType(
            "timestamp(3) NULL", words("0000-00-00|1970-01-01 00:00:01|2026-03-29 01:30:00.5|2038-01-19 03:14:07")
        ),
        ColumnType("time(6)", words("00:00:00|-00:00:00.000001|24:00:00|838:59:59|-838:59:59|12:00:00.5")),
        ColumnType("varchar(30)", texts([*TEXTS, "\0"]), exact),
        ColumnType("text", texts(TEXTS), exact),
        ColumnType("varchar(9) CHARACTER SET latin1", texts(["e", "é", "É", "€", "e "]), exact),
        ColumnType("varchar(9) CHARACTER SET utf16", texts(["e", "é", "😀"]), exact),
        ColumnType(
            "varchar(9) CHARACTER SET sjis", [f"_sjis x'{code}'" for code in ["5C", "815F", "61", "82A0"]], exact
        ),
        ColumnType("varchar(9) CHARACTER SET cp932", [f"_cp932 x'{code}'" for code in ["ED40", "FA5C", "3F"]], exact),
        ColumnType("char(4)", words("|a|a |A| a|abcd"), exact),
        ColumnType("enum('2', '1', '', 'it''s')", words("2|1||it's"), exact),
        ColumnType("set('a', 'b')", words("|a|b|b,a"), exact),
        ColumnType("binary(16)", [f"x'{value.hex()}'" for value in BYTES]),
        ColumnType("blob", [f"x'{value.hex()}'" for value in BYTES]),
        ColumnType("json", texts(DOCUMENTS), exact),
        ColumnType("point", ["POINT(0, 0)", "POINT(0.1, 0.3)"], "HEX({})"),
    ]


OF_MARIADB = [ColumnType("uuid", UUIDS), ColumnType("inet6", words("::|::1|::ffff:10.0.0.1"))]


def of_sqlite(random):
    integers = [
        "0",
        "1",
        "-1",
        "9007199254740993",
        "1152921504606846976",
        "1152921504606847000",
        "-9223372036854775808",
    ]
    reals = [*map(repr, doubles(random)), "-0.0", "9e999", "-9e999"]
    texts = [*TEXTS, "a\0b", "Infinity", "n'1'", "2026-01-01", "2026-01-01T00:00", "\n" * 200]
    texts = [f"CAST(x'{text.encode().hex()}' AS TEXT)" for text in texts] + ["CAST(x'ff' AS TEXT)"]
    anything = integers + reals + texts + [f"x'{value.hex()}'" for value in BYTES]
    names = [
        "",
        "INTEGER",
        "REAL",
        "TEXT",
        "BLOB",
        "DECIMAL(10, 2)",
        "DATETIME",
        "TEXT COLLATE NOCASE",
        "COLLATE RTRIM",
    ]
    return [ColumnType(name, anything, "{} COLLATE BINARY") for name in names]


def column_types(database, random):
    """Also makes those that must be made."""
    if database.kind == "postgres":
        database.run(*POSTGRES_SETUP)
        return of_postgres(random)
    if database.kind == "mysql":
        return of_mysql(random) + (OF_MARIADB if database.server.is_mariadb else [])
    return of_sqlite(random)
