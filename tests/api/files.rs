//! Files as people export them.

use std::io::Write;

use serde_json::{Map, Value, json};

use crate::support::*;

const CLEAN: &str = include_str!("../files/trial.csv");

fn rows() -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(CLEAN.as_bytes());
    reader.records().map(|record| record.unwrap().iter().map(String::from).collect()).collect()
}

/// The clean file with this delimiter, and each cell passed through `edit` with its row and column.
fn written(delimiter: &str, edit: impl Fn(usize, usize, &str) -> String) -> String {
    let quote = |cell: String| {
        if cell.contains(delimiter.trim_end_matches(' ').chars().next().unwrap_or(' ')) {
            format!("\"{cell}\"")
        } else {
            cell
        }
    };
    let line = |(row, cells): (usize, &Vec<String>)| {
        cells
            .iter()
            .enumerate()
            .map(|(column, cell)| quote(edit(row, column, cell)))
            .collect::<Vec<_>>()
            .join(delimiter)
            + "\n"
    };
    rows().iter().enumerate().map(line).collect()
}

fn same(_: usize, _: usize, cell: &str) -> String {
    cell.into()
}

fn each_line(edit: impl Fn(usize, &str) -> String) -> String {
    CLEAN.lines().enumerate().map(|(row, line)| edit(row, line) + "\n").collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn text_forms() -> Vec<(Vec<u8>, Value)> {
    let utf16 = |text: &str, to_bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>()
    };
    let marked = |thousands: &'static str, decimal: &'static str| {
        move |row: usize, column: usize, cell: &str| match column {
            2 if row > 0 && cell.parse::<f64>().unwrap() >= 1000.0 => {
                format!("{}{thousands}{}", &cell[..1], cell[1..].replace('.', decimal))
            }
            2 | 5 => cell.replace('.', decimal),
            _ => cell.into(),
        }
    };
    let filled = |token: &'static str| {
        move |_: usize, _: usize, cell: &str| if cell.is_empty() { token } else { cell }.to_string()
    };
    let objects: Vec<Value> = rows()[1..]
        .iter()
        .map(|cells| {
            Value::Object(
                rows()[0]
                    .iter()
                    .cloned()
                    .zip(cells.iter().map(|cell| cell.parse().unwrap_or(json!(cell))))
                    .collect::<Map<_, _>>(),
            )
        })
        .collect();
    let mut forms: Vec<(Vec<u8>, Value)> = vec![
        (
            utf16(&format!("\u{feff}{}", written("\t", same)), u16::to_le_bytes),
            json!({"encoding": "utf-16le", "delimiter": "tab"}),
        ),
        (utf16(CLEAN, u16::to_be_bytes), json!({"encoding": "utf-16be"})),
        (encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(), json!({"encoding": "windows-1252"})),
        (gzip(CLEAN.as_bytes()), json!({"gzip": true})),
    ];
    let texts = [
        (format!("\u{feff}{CLEAN}"), json!({"encoding": "utf-8"})),
        (
            CLEAN
                .replacen('é', "e\u{301}", 1)
                .replacen("placebo", "ｐｌａｃｅｂｏ", 1)
                .replacen("mild", "mild.", 1),
            json!({}),
        ),
        (written("|", same), json!({"delimiter": "bar"})),
        (written("   ", filled("NA")), json!({"delimiter": "space"})),
        (format!("sep=;\r\n{}", written(";", same)), json!({"delimiter": "semicolon"})),
        (CLEAN.replace('\n', "\r\n"), json!({})),
        (CLEAN.replace('\n', "\r"), json!({})),
        (written(";", marked(".", ",")), json!({"decimal": "comma", "thousands": true})),
        (written(";", marked("\u{a0}", ",")), json!({"decimal": "comma", "thousands": true})),
        (written(",", marked(",", ".")), json!({"decimal": "point", "thousands": true})),
        (written(",", marked("", ",")), json!({"decimal": "comma", "thousands": false})),
        (format!("A made-up trial\nExported,2020,by,someone\n\n{CLEAN}"), json!({"skip_rows": 3})),
        (format!("A made-up trial,,,,,\n,,,,,\n{CLEAN}"), json!({"skip_rows": 2})),
        (
            each_line(|row, line| format!(",{line},,{}", if row % 7 == 3 { "\n,,,,,,,,\n" } else { "" })),
            json!({}),
        ),
        (
            each_line(
                |row, line| if row == 0 { format!("{line}\n,years,EUR,,,points") } else { line.into() },
            ),
            json!({"units_row": true}),
        ),
        (format!("{CLEAN}Total,2000,70000,,,3\n"), json!({"totals_row": true})),
        (written(", ", |_, _, cell| format!(" {cell}\u{a0} ")), json!({})),
        (
            written(
                ",",
                |row, column, cell| if (row, column) == (1, 0) { cell.to_uppercase() } else { cell.into() },
            ),
            json!({}),
        ),
        (
            each_line(
                |row, line| if row == 0 { format!("\"\",{line}") } else { format!("\"{row}\",{line}") },
            ),
            json!({"row_names": true}),
        ),
        (
            each_line(|row, line| if row == 0 { line.into() } else { format!("\"{row}\",{line}") }),
            json!({"row_names": true}),
        ),
        (objects.iter().map(|object| format!("{object}\n")).collect(), json!({"format": "jsonl"})),
        (json!({"rows": objects}).to_string(), json!({"format": "json"})),
    ];
    forms.extend(texts.map(|(text, detected)| (text.into_bytes(), detected)));
    forms.extend(
        ["  ", "NA", "N/A", "NaN", "NULL", ".", "#N/A"]
            .map(|token| (written(",", filled(token)).into_bytes(), json!({}))),
    );
    forms
}

#[test]
fn every_form_gives_the_same_model() {
    let app = TestApp::start();
    let result = |dataset: &Value| {
        let model = app.fit(&request(dataset, json!({"covariates": ["age", "cost", "pain"]})));
        (
            dataset["columns"].clone(),
            app.recommend(&model, &json!({"age": 50, "cost": 1500, "pain": "None"}))["score"].clone(),
        )
    };
    let clean = app.upload(CLEAN);
    assert_eq!(
        json!([
            clean["n_rows"],
            column(&clean, "age")["missing"],
            column(&clean, "visit")["type"],
            clean["warnings"]
        ]),
        json!([40, 1, "date", []])
    );
    assert_eq!(column(&clean, "pain")["levels"], json!(["None", "mild", "severe, daily"]));
    let expected = result(&clean);
    let binary = ["xlsx", "v5.xpt", "v8.xpt", "snappy.parquet", "zstd.parquet"].map(|ending| {
        let bytes =
            std::fs::read(format!("{}/tests/files/trial.{ending}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        (bytes, json!({"format": ending.rsplit('.').next()}))
    });
    for (file, detected) in text_forms().into_iter().chain(binary) {
        println!("{detected} {:.60}", String::from_utf8_lossy(&file).escape_debug().to_string());
        let dataset = app.upload(file);
        assert_eq!(with(dataset["detected"].clone(), detected), dataset["detected"]);
        assert_eq!(result(&dataset), expected);
    }
}

#[test]
fn an_ambiguous_or_broken_file_names_its_cause() {
    let app = TestApp::start();
    let cases: [(&[u8], &str, &[&str]); 11] = [
        (b"id;dose\n1;250\n2;1,234\n", "ambiguous_number", &["Row 2", "dose", "?decimal="]),
        (b"id\tdose\n1\t950\n2\t1.200\n", "ambiguous_number", &["Row 2", "1.200"]),
        (b"a,b, a\n1,2,3\n", "duplicate_column", &["1 and 3", "\"a\""]),
        (b"a,b,c\n1,2,3\n4,5\n6,7,8\n", "ragged_row", &["Row 2", "line 3"]),
        (b"a,b,c\n1,2,\n4,5,5,\n6,7,\n", "ragged_row", &["Row 2"]),
        (b"a,b\n1,\"x\n2,y\n3,\"z\n", "unreadable_file", &["quote", "line 2"]),
        (b"1,2,3\n4,5,6\n7,8,9\n", "no_header", &["?skip_rows="]),
        (b"a,b\n", "empty_file", &[]),
        (b"a,b\n\xc3\xa9\xc3\xa9,1\n\xe9,2\n", "unreadable_file", &["Line 3", "?encoding="]),
        (b"\xd0\xcf\x11\xe0....", "unreadable_file", &["xls"]),
        (b"{\"a\": 1}\n{\"a\": [2]}\n", "unreadable_file", &["row 2", "\"a\""]),
    ];
    for (file, code, words) in cases {
        app.try_upload("", file).problem(422, code, words);
    }
    let cut = &include_bytes!("../files/trial.v5.xpt")[..2001];
    app.try_upload("", cut).problem(422, "unreadable_file", &["cut short"]);
}

#[test]
fn parameters_override_each_guess() {
    let app = TestApp::start();
    let last = |query: &str, file: &[u8], key: &str| {
        items(&app.try_upload(query, file).expect(201)["columns"]).last().unwrap()[key].clone()
    };
    assert_eq!(last("decimal=comma", b"id;dose\n1;1,234\n", "max"), 1.234);
    assert_eq!(last("decimal=.", b"id;dose\n1;1,234\n", "max"), 1234.0);
    assert_eq!(last("encoding=windows-1251", b"id,arm\n1,\xe4\xe0\n", "levels"), json!(["да"]));
    assert_eq!(last("delimiter=comma", b"a;b,c;d\n1;2,3;4\n", "name"), "c;d");
    assert_eq!(last("skip_rows=0", b"1,2020\n4,5\n7,8\n", "name"), "2020");
    assert_eq!(last("missing=-999,%3C5", b"a,b\n1,-999.0\n2,<5\n3,7\n", "missing"), 2);
    assert_eq!(last("not_missing=NA", b"a,region\n1,NA\n2,EU\n", "levels"), json!(["EU", "NA"]));
    assert_eq!(last("text_columns=b", b"a,b\n1,1.10\n2,1.1\n", "levels"), json!(["1.1", "1.10"]));
    assert_eq!(last("totals_row=false", b"a,b\nleft,1\nright,2\nTotal,3\n", "max"), 3.0);
    assert_eq!(
        app.try_upload("row_names=false", ",a\n1,5\n2,6\n").expect(201)["columns"][0]["name"],
        "column_1"
    );
    let workbook = include_bytes!("../files/trial.xlsx");
    assert_eq!(app.upload(workbook)["detected"]["sheet"], "Data");
    assert!(
        ["sheet=pilot", "sheet=3"]
            .iter()
            .all(|query| app.try_upload(query, workbook).expect(201)["n_rows"] == 7)
    );
    app.try_upload("sheet=Main", workbook).problem(422, "unknown_sheet", &["Pilot"]);
    app.try_upload("delimeter=tab", CLEAN).problem(422, "invalid_request", &["delimiter"]);
}

#[test]
fn stray_cells_in_a_numeric_column_are_named() {
    let app = TestApp::start();
    let file = edited_trial(|row, name, _| match (row, name) {
        (4 | 90, "x2") => Some("<5".into()),
        (7, "x3") => Some("-999".into()),
        _ => None,
    });
    let dataset = app.upload(&file);
    assert_eq!(
        (&column(&dataset, "x2")["type"], warning_codes(&dataset)),
        (&json!("numeric"), vec!["unreadable_cells", "suspect_code"])
    );
    let problem =
        app.post("/v1/fits", &request(&dataset, json!({}))).problem(422, "not_numeric", &["<5", "x2"]);
    assert_eq!(json!([problem["errors"][0]["row"], problem["errors"][1]["row"]]), json!([4, 90]));
    let with_units = app.upload(edited_trial(|_, name, cell| (name == "x1").then(|| format!("{cell} kg"))));
    assert_eq!(warning_codes(&with_units), ["numbers_with_units"]);
    app.post("/v1/fits", &request(&with_units, json!({}))).problem(422, "not_numeric", &["units"]);
    let model = app.fit(&request(&app.try_upload("missing=%3C5", file).expect(201), json!({})));
    assert!(warning_codes(&model).starts_with(&["covariate_imputed", "suspect_code"]));
}

#[test]
fn limits_hold_also_after_decompression() {
    let app = TestApp::with(&[
        ("OWLRX_MAX_UPLOAD_MIB", "1"),
        ("OWLRX_MAX_ROWS", "120"),
        ("OWLRX_MAX_COLUMNS", "6"),
        ("OWLRX_MAX_BATCH", "3"),
    ]);
    let model = app.quick_model();
    let large = vec![b'1'; (1 << 20) + 1];
    app.send("POST", "/v1/datasets", &[("expect", "100-continue")], &large).problem(
        413,
        "too_large",
        &["1 MiB"],
    );
    app.try_upload("", gzip(&large)).problem(413, "too_large", &["1 MiB"]);
    for rows in [121, 100_000] {
        app.try_upload("", format!("a,b\n{}", "1,2\n".repeat(rows))).problem(422, "too_many_rows", &["120"]);
    }
    for columns in [7, 50_000] {
        app.try_upload(
            "",
            format!("{0}\n{0}\n", (0..columns).map(|j| format!("c{j}")).collect::<Vec<_>>().join(",")),
        )
        .problem(422, "too_many_columns", &["6"]);
    }
    assert_eq!(app.batch(&model, &json!(vec![patient(); 3])).len(), 3);
    app.post(
        &format!("{}/recommend/batch", path("models", &model)),
        &json!({"patients": vec![patient(); 4]}),
    )
    .problem(422, "too_many_patients", &["3"]);
}
