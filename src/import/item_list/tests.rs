use std::io::Write;

use super::*;
use crate::domain::sale::item::NO_CAP;

fn list(file: &[u8], currency: &str) -> Result<ItemList, String> {
    list_with(file, currency, &[])
}

fn list_with(file: &[u8], currency: &str, columns: &[&str]) -> Result<ItemList, String> {
    let (rules, start) = (PriceRules::plain(currency), "2027-03-01T10:00:00Z".parse().unwrap());
    let options = Options { rules, start, columns: NamedColumn::parse_all(columns.iter()).map_err(|e| e.to_string())? };
    let read = match is_workbook(file) {
        true => read_workbook(file, &options),
        false => read_text(&crate::import::decode::decode(file)?, &options),
    };
    read.map_err(|error| match error {
        SheetError::Unreadable(reason) => reason,
        SheetError::Invalid { errors, .. } => errors.iter().map(Invalid::to_string).collect::<Vec<_>>().join("\n"),
    })
}

fn notes(text: &str) -> Vec<String> {
    list(text.as_bytes(), "EUR").unwrap().notes
}

/// Each item as `sku|name|price|stock|limit`, and then its variants as `sku|name|price|stock`.
fn shown(list: &ItemList) -> Vec<String> {
    let or_dash = |number: Option<i64>| number.map_or("-".into(), |number| number.to_string());
    let show = |item: &CheckedItem| {
        let stock = or_dash(Some(item.stock).filter(|&stock| stock != NO_CAP));
        let own = format!("{}|{}|{}|{stock}|{}", item.sku, item.name, item.price, item.limit_per_buyer);
        let variants = item.variants.iter().map(|v| format!("{}|{}|{}|{}", v.sku, v.name, or_dash(v.price), v.stock));
        [own].into_iter().chain(variants).collect::<Vec<_>>().join("; ")
    };
    list.items.iter().map(show).collect()
}

fn items(text: &str) -> Vec<String> {
    shown(&list(text.as_bytes(), "EUR").unwrap_or_else(|error| panic!("{text}\n{error}")))
}

fn errors(text: &str) -> String {
    list(text.as_bytes(), "EUR").unwrap_err()
}

#[test]
fn sheets_as_people_save_them_read_like_the_clean_one() {
    for sheet in [
        "sku,name,price,stock,limit_per_buyer\na,\"Café, big\",1299.50,1200,2\nb,B,5,3,\n",
        "sep=;\nSpring drop;;\n\nStock;SKU;Price; Name ;Limit per buyer\n1 200;a;1.299,50 €;Café, big;2\n;;;;\n3,0;b;5,00;B\n",
        "Name\tSku\tPRICE\tstock\tlimit-per-buyer\t\nCafé, big\ta\tEUR 1,299.50\t1200\t2\t\nB\tb\t5\t3",
        "Item No.;Product;Unit price (€);Qty (pcs);Max per customer\na;Café, big;1299,5;1.200;2\nb;B;5;3",
        "SKU*,Title,Price USD,Price in EUR,Quantity,Limit\na,\"Café, big\",1,1299.5,\"1,200\",2\nb,B,1,5,3,",
        "sku|name|price_cents|stock|limit\na|Café, big|129950|1200|2\nsku|name|price_cents|stock|limit\nb|B|500|3",
    ] {
        assert_eq!(items(sheet), ["a|Café, big|129950|1200|2", "b|B|500|3|1"], "{sheet}");
    }
}

#[test]
fn a_mark_before_three_digits_is_refused_only_where_both_readings_fit() {
    for (currency, separator, price, stock, expected) in [
        ("USD", ',', "$1,299", "1,200", "129900|1200"),
        ("USD", ',', "1,200", "1,000", "120000|1000"),
        ("USD", ',', "12.5000", "3.0", "1250|3"),
        ("EUR", ',', "1.250", "4", "price: \"1.250\" is ambiguous"),
        ("EUR", ';', "1.200 €", "5.000", "120000|5000"),
        ("EUR", ';', "1,299", "1,200", "129900|1200"),
        ("JPY", ',', "1,200", "1", "1200|1"),
        ("KWD", ',', "12.000", "1", "12000|1"),
        ("KWD", ',', "1,299", "1", "price: \"1,299\" is ambiguous"),
        ("EUR", ';', "12,500", "1", "price: \"12,500\" is ambiguous"),
        ("USD", ',', "19.999", "1", "price: \"19.999\" is ambiguous"),
        ("USD", ',', "19.9999", "1", "price: USD has 2 decimal places"),
        ("USD", ',', "5", "1.000", "stock: \"1.000\" is ambiguous"),
        ("EUR", ';', "25.00", "5.000", "stock: \"5.000\" is ambiguous"),
    ] {
        let sheet = "sku,name,price,stock\na,A,\"P\",\"S\"".replace(',', &separator.to_string());
        let read = list(sheet.replace('P', price).replace('S', stock).as_bytes(), currency);
        let said = read.map_or_else(|error| error, |list| shown(&list).concat());
        assert!(said.contains(expected), "{price} and {stock} in {currency}: {said}");
    }
}

#[test]
fn what_cannot_be_read_is_named_by_row_column_and_cause() {
    for (rows, complaint) in [
        ("a,A,1,1\n\n\nb,B,1,1.000", "row 5, column stock: \"1.000\" is ambiguous"),
        ("a,A,12,50,7", "row 2, column 5: has a value but no name"),
        ("a,A,$5,1", "row 2, column price: \"$5\" is not a number"),
        ("a,A,1,2.5", "row 2, column stock: \"2.5\" is not a whole number"),
        ("a,A,1,1\na,B,1,1", "row 3, column sku: a is in row 2 too"),
        ("a,\"A,1,1\nb,B,1,1", "row 2: has a quote that is never closed"),
        ("", "body: there are no items"),
    ] {
        let said = errors(&format!("sku,name,price,stock\n{rows}"));
        assert!(said.starts_with(complaint), "{said}");
    }
    assert!(errors("sku,name,price,stock,limit_per_buyer\na,A,1,299,5,").contains("more cells"));
    assert_eq!(errors("sku,name\na,A"), "row 1, column price: is missing\nrow 1, column stock: is missing");
    assert_eq!(errors("sku,name,price,stock,Stock\n"), "row 1, column stock: is named twice");
    assert!(
        errors("sku,name,Price ($),stock\na,A,1,1").contains("Price ($): is in another currency than the sale's EUR")
    );
}

#[test]
fn a_header_names_its_currency_by_code_symbol_or_word() {
    for (title, its_own, another) in [
        ("Price (CAD $)", "CAD", "USD"),
        ("Price (R$)", "BRL", "USD"),
        ("Price in Euros", "EUR", "USD"),
        ("Price (dollars)", "AUD", "EUR"),
        ("Price (kr.)", "DKK", "EUR"),
        ("Price [Kč]", "CZK", "PLN"),
    ] {
        let sheet = format!("sku,name,{title},stock\na,A,25,5");
        assert_eq!(shown(&list(sheet.as_bytes(), its_own).unwrap()), ["a|A|2500|5|1"], "{title}");
        assert!(list(sheet.as_bytes(), another).unwrap_err().contains("is in another currency"), "{title}");
    }
}

#[test]
fn all_errors_are_reported_at_once() {
    let said = errors("sku,name,price,Qty\na,,x,1\nb,B,1,1\n,C,1,-2\nb,B,1,1");
    let places: Vec<_> = said.lines().map(|line| line.split_once(':').unwrap().0.replace(", column", "")).collect();
    assert_eq!(places, ["row 2 name", "row 2 price", "row 4 sku", "row 4 Qty", "row 5 sku"]);
    let many = errors(&format!("sku,name,price,stock\n{}", "a,A,1,1\n".repeat(5_000)));
    assert_eq!(many.lines().count(), crate::domain::MAX_LISTED_ERRORS);
}

#[test]
fn other_columns_and_totals_are_left_out_and_named() {
    let sheet =
        ";sku;name;price;stock;Size;notes\n0;AJ1/10.5;High;9;5;M;\n1;TOTAL-90;Total;9;7;L;;late\n;Total:;2 items;18;12";
    let read = list(sheet.as_bytes(), "EUR").unwrap();
    assert_eq!(shown(&read), ["AJ1/10.5|High|900|5|1", "TOTAL-90|Total|900|7|1"]);
    assert_eq!(read.ignored_columns, ["column 1", "Size", "notes", "column 8"]);
    assert_eq!(read.notes, ["row 4: left out, since it is a totals row"]);
    assert_eq!(items("sku,name,price,stock\na,A,1,5\n,Subtotal,,5\nb,B,1,7\n,,2,12").len(), 2);
    assert!(
        errors("sku,name,price,stock\na,A,1,5\nTotal,All,1,6")
            .starts_with("row 3, column sku: looks like a totals row")
    );
}

#[test]
fn a_totals_row_is_known_by_its_name_if_it_has_no_real_sku() {
    let sheet = |last: &str| format!("sku,name,price,stock\na,A,25,5\nb,B,25,7\n{last}");
    for totals in ["-,Total,50,12", "2,TOTAL:,50,12", "2 items,Grand total,50,12", "N/A,Sum,50,12"] {
        assert_eq!(items(&sheet(totals)).len(), 2, "{totals}");
    }
    for item in ["T-1,Total,50,12", "471,Total 90,50,12", "471,Total,50,3"] {
        assert_eq!(items(&sheet(item)).len(), 3, "{item}");
    }
}

#[test]
fn rows_with_one_sku_make_an_item_with_variants() {
    let sheet = |rows: &str| format!("sku,variant,name,price,stock,limit_per_buyer\n{rows}");
    assert_eq!(
        items(&sheet("r,42,Runner,5,50,2\ncap,,Cap,1,1\nr,43,Runner,6,40\nr,44,,5.00,0,2"))[0],
        "r|Runner|500|-|2; 42|42|-|50; 43|43|600|40; 44|44|-|0"
    );
    assert_eq!(
        items(&sheet("r,42,EU 42,,50\nr,,Runner,5,70\nr,43,EU 43,6,40")),
        ["r|Runner|500|70|1; 42|EU 42|-|50; 43|EU 43|600|40"]
    );
    assert_eq!(items("sku,size,name,price,stock\nr,9,R,5,1\nr,9 1/2,R,5,2"), ["r|R|500|-|1; 9|9|-|1; 9 1/2|9 1/2|-|2"]);
    let too_many: String = (0..300).map(|size| format!("r,{size},R,5,1\n")).collect();
    for (rows, complaint) in [
        ("r,42,R,5,1\nr,42,R,5,1", "row 3, column variant: 42 is in row 2 too"),
        ("r,42,EU 42,5,1\nr,43,EU 43,5,1", "row 3, column name: is not that of row 2"),
        ("r,42,R,5,1,1\nr,43,R,5,1,2", "row 3, column limit_per_buyer: is not that of row 2"),
        ("r,42,R,5,1\nr,43,R,5,", "row 3, column stock: is empty"),
        ("r,42,R,5,1\nr,..,R,5,1", "row 3, column variant: must"),
        ("r,,R,5,", "row 2, column stock: is required"),
        (&too_many, "row 252, column variant: an item has at most 250"),
    ] {
        let said = errors(&sheet(rows));
        assert!(said.starts_with(complaint) && said.lines().count() == 1, "{said}");
    }
}

#[test]
fn sizes_with_skus_of_their_own_are_grouped_by_name() {
    let sheet = |rows: &str| format!("SKU,Name,Size,Price,Qty\n{rows}");
    assert_eq!(
        items(&sheet("TEE-S,Tee,S,5,1\n471,Shoe,9,8,3\nTEE-M,Tee,M,6,2\n472,Shoe,10,8,4\nCAP,Cap,,2,5\nTotal,,,,15")),
        ["TEE|Tee|500|-|1; TEE-S|S|-|1; TEE-M|M|600|2", "471|Shoe|800|-|1; 471|9|-|3; 472|10|-|4", "CAP|Cap|200|5|1"]
    );
    assert_eq!(items(&sheet("TEE-S,Tee,S,5,1\nTEE-M,Tee,M,5,2\nTEE,Golf tee,,1,9")).len(), 2);
    assert!(errors(&sheet("RED-S,Tee,S,5,1\nBLUE-S,Tee,S,5,1")).starts_with("row 3, column Size: row 2 has this name"));
}

#[test]
fn a_shopify_product_with_and_without_options_is_refused() {
    let header = "Handle,Title,Option1 Value,Variant SKU,Variant Inventory Qty,Variant Price";
    for rows in ["trail,Trail,,,3,5.00\ntrail,,10,T-10,4,5.00", "trail,Trail,9,T-9,3,5.00\ntrail,,,T-10,4,5.00"] {
        let said = errors(&format!("{header}\n{rows}"));
        assert!(said.starts_with("row 3, column ") && said.contains("only one of the two has an option"), "{said}");
    }
}

#[test]
fn shopify_handles_that_are_too_long_for_a_sku_are_shortened_and_stay_apart() {
    let tee = "mens-organic-cotton-heavyweight-oversized-graphic-t-shirt-washed";
    let rows =
        format!("{tee}-black,Black,S,B-S,1,5\n{tee}-black,,M,B-M,2,5\n{tee}-white,White,S,W-S,3,5\n{tee},Plain,S,,4,5");
    let header = "Handle,Title,Option1 Value,Variant SKU,Variant Inventory Qty,Variant Price";
    let ItemList { items, notes, .. } = list(format!("{header}\n{rows}").as_bytes(), "EUR").unwrap();
    assert_eq!(Vec::from_iter(items.iter().map(|item| item.variants.len())), [2, 1, 1]);
    assert!(items.iter().all(|item| item.sku.starts_with(&tee[..55])));
    assert_eq!((items[2].sku.as_str(), notes.len()), (tee, 2));
    assert_eq!(notes[0], format!("row 2: has the SKU {}, since its handle is too long", items[0].sku));
}

#[test]
fn both_of_shopifys_exports_give_sizes_as_variants() {
    let rows = "trail,Trail,\"<p>Two,\nlines</p>\",9,Red,TR-9,12,129.00,1,active\ntrail,,,10,Red,,-2,139.00,,\ntrail,,,,,,,,,\n\
                cap,Cap,,Default Title,,'0042,3,20.00,,draft\nold,Old,,S,,O-S,1,5.00,,archived\nold,,,M,,O-M,1,5.00,,";
    for header in [
        "Handle,Title,Body (HTML),Option1 Value,Option2 Value,Variant SKU,Variant Inventory Qty,Variant Price,Price / India,Status",
        "URL handle,Title,Description,Option1 value,Option2 value,SKU,Inventory quantity,Price,Price / India,Status",
    ] {
        let read = list(format!("{header}\n{rows}").as_bytes(), "EUR").unwrap();
        assert_eq!(
            shown(&read),
            ["trail|Trail|12900|-|1; TR-9|9 / Red|-|12; 10 / Red|10 / Red|13900|0", "0042|Cap|2000|3|1"]
        );
        assert_eq!((read.ignored_columns.len(), read.notes.len()), (2, 5), "{read:?}");
    }
    assert_eq!(
        errors("Handle,Title,Option1 Value,Variant Price\na,A,9,5"),
        "row 1, column Inventory quantity: is missing, as it is for a store with several locations; add it, with the units to sell"
    );
}

#[test]
fn woocommerces_export_gives_variations_as_variants_at_the_prices_of_the_start() {
    let header = "ID,Type,SKU,Name,Stock,\"Sale price\",\"Date sale price ends\",\"Regular price\",Parent,\"Attribute 1 value(s)\"";
    let rows = "2,variation,TOP-S,Top - S,4,,,55,TOP,S\n1,variable,TOP,Top,99,,,,,\"S, M\"\n3,variation,TOP-M,Top - M,6,45,,55,id:1,M\n\
                4,\"simple, virtual\",,Card,7,5,2027-02-28 23:59:59,10,,\n5,grouped,SET,Set,,,,,,\n\
                9,simple,PIN,Pin,,,,2,,\n10,variable,BAG,Bag,,,,,,\n11,variation,BAG-S,Bag - S,,,,9,BAG,S\n\
                6,variable,SOCK,Sock,8,,,,,\n7,variation,,Sock - S,parent,,,9,SOCK,S\n8,variation,,Sock - M,,,,9,SOCK,M";
    assert_eq!(
        items(&format!("{header}\n{rows}")),
        ["TOP|Top|5500|-|1; TOP-S|S|-|4; TOP-M|M|4500|6", "4|Card|1000|7|1", "SOCK|Sock|900|8|1; S|S|-|8; M|M|-|8"]
    );
    assert!(errors(&format!("{header}\n2,variation,A,A,4,,,55,GONE,S")).contains("Parent: names no variable product"));
}

#[test]
fn variations_that_woocommerce_does_not_offer_are_left_out_and_named() {
    let sheet = "ID,Type,SKU,Name,Published,Stock,Regular price,Parent,Attribute 1 value(s)\n\
                 1,variable,TOP,Top,1,,,,\n2,variation,TOP-S,,1,4,55,TOP,S\n3,variation,TOP-M,,0,6,55,TOP,M\n4,variation,TOP-L,,1,2,,TOP,L\n\
                 5,variable,NEW,Draft,'-1,,,,\n6,variation,NEW-S,,'-1,3,9,NEW,S\n7,variable,OLD,Old,1,8,,,\n8,variation,OLD-S,,0,parent,9,OLD,S";
    let read = list(sheet.as_bytes(), "EUR").unwrap();
    assert_eq!(shown(&read), ["TOP|Top|5500|-|1; TOP-S|S|-|4", "NEW|Draft|900|-|1; NEW-S|S|-|3"]);
    let notes = [
        "row 4: left out, since it is disabled",
        "row 5: left out, since it has no price",
        "row 6: Draft is not published in the shop, and goes on sale here all the same",
        "row 9: left out, since it is disabled",
        "row 8: left out, since it has no variation to sell",
    ];
    assert_eq!(read.notes, notes);
}

/// A workbook whose second sheet has these rows. Style 1 is a date, 2 has two decimals, 3 five digits, 4 a
/// prefix and 5 dollars.
fn workbook(rows: &str) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let sheet = |rows: &str| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let link =
        |id: &str, kind: &str, to: &str| format!(r#"<Relationship Id="{id}" Type="{TYPES}/{kind}" Target="{to}"/>"#);
    let sheets = r#"<sheet name="Notes" sheetId="1" r:id="a"/><sheet name="Items" sheetId="2" r:id="b"/>"#;
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in [
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{TYPES}"><sheets>{sheets}</sheets></workbook>"#)),
        (
            "xl/_rels/workbook.xml.rels",
            format!(
                "<Relationships>{}{}</Relationships>",
                link("a", "worksheet", "a.xml"),
                link("b", "worksheet", "b.xml")
            ),
        ),
        (
            "xl/styles.xml",
            r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/><numFmt numFmtId="165" formatCode="\A\-0"/>
               <numFmt numFmtId="166" formatCode="[$$-409]#,##0.00"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/>
               <xf numFmtId="4"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/></cellXfs></styleSheet>"#.into(),
        ),
        ("xl/a.xml", sheet("")),
        ("xl/b.xml", sheet(rows)),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn workbook_header() -> String {
    let cells = ["SKU", "Name", "Price", "Qty"].map(|title| format!(r#"<c t="inlineStr"><is><t>{title}</t></is></c>"#));
    format!(r#"<row r="1">{}</row>"#, cells.concat())
}

#[test]
fn a_workbooks_numbers_are_exact_and_its_dates_and_errors_are_no_text() {
    let read = |cells: &str| list(&workbook(&format!(r#"{}<row r="3">{cells}</row>"#, workbook_header())), "KWD");
    let numbers = "<c><v>1.2990000000000002</v></c><c><v>1200</v></c>";
    let good = read(&format!(r#"<c><v>4711</v></c><c t="str"><v>Tee</v></c>{numbers}"#)).unwrap();
    assert_eq!(
        (shown(&good), good.notes),
        (vec!["4711|Tee|1299|1200|1".into()], vec![r#"only the sheet "Items" was read"#.into()])
    );
    assert_eq!(
        read(&format!(r#"<c s="1"><v>46000</v></c><c t="e"><v>#REF!</v></c>{numbers}"#)).unwrap_err(),
        "row 3, column sku: is a date; format the cell as text, and type it again\nrow 3, column name: is the error #REF!"
    );
    assert!(read(r#"<c r="XFD3"><v>1</v></c>"#).unwrap_err().contains("more than 1000 columns"));
    assert!(read(&"<c/>".repeat(500_000)).unwrap_err().contains("unpacks to more than"));
    assert!(list(b"PK\x03\x04 and no more", "EUR").unwrap_err().contains("not an .xlsx workbook"));
}

#[test]
fn a_workbooks_prices_and_skus_are_taken_as_they_are_shown() {
    let read = |sku_style: u8, price_style: u8, price: &str| {
        let sku = format!(r#"<c s="{sku_style}"><v>123</v></c><c t="str"><v>Tee</v></c>"#);
        let price = format!(r#"<c s="{price_style}"><f>A1*1.19</f><v>{price}</v></c><c><v>5</v></c>"#);
        let read = list(&workbook(&format!(r#"{}<row r="2">{sku}{price}</row>"#, workbook_header())), "EUR")?;
        Ok::<_, String>(format!("{} {}", shown(&read)[0], read.notes[..read.notes.len() - 1].join(" ")))
    };
    assert_eq!(read(3, 2, "1299.5").unwrap(), "00123|Tee|129950|5|1 ");
    assert_eq!(
        read(0, 2, "1019.992").unwrap(),
        "123|Tee|101999|5|1 row 2: the price 1019.992 was taken as it is shown, as 1019.99"
    );
    assert_eq!(read(0, 3, "19.99").unwrap(), "123|Tee|1999|5|1 ", "a price that fits is never rounded");
    assert_eq!(read(4, 0, "5").unwrap(), "123|Tee|500|5|1 row 2: has the SKU 123, though its cell shows A-123");
    assert_eq!(read(0, 5, "5").unwrap(), "123|Tee|500|5|1 prices such as $5.00 were taken to be in the sale's EUR");
    assert_eq!(read(0, 0, "19.992").unwrap_err(), "row 2, column price: EUR has 2 decimal places");
}

#[test]
fn no_number_format_makes_the_reader_panic() {
    let samples: [&[u8]; 4] =
        [b"#,##0.00 [$E-407];[Red]-0.0E+00", b"# ??/??;\\A\"x\"0%", b"_($* #,##0,,_);[>5]0;@", b"[h]:mm:ss.000 yyyy"];
    crate::support::fuzz::fuzz(&samples, |format| {
        for number in ["0", "123", "-1.5", "1e300", "0.000001"] {
            let format = Some(String::from_utf8_lossy(format).into());
            let row = crate::import::row::Row {
                number: 1,
                cells: vec![crate::import::row::Cell {
                    format,
                    ..crate::import::row::Cell::new(number, crate::import::row::Kind::Number)
                }],
            };
            let shown = entry::Column { index: Some(0), label: "price".into() }.of(&row).shown();
            assert!(shown.is_none_or(|shown| shown.len() < 10_000));
        }
    });
}

#[test]
fn a_price_with_two_readings_is_never_read_without_a_word() {
    let sheet = "sku,name,price,stock\na,A,12.500,1\nb,B,9.99,1\nc,C,\"1,299\",1";
    assert_eq!(items(sheet), ["a|A|1250|1|1", "b|B|999|1|1", "c|C|129900|1|1"]);
    assert_eq!(
        notes(sheet),
        ["row 2: the price 12.500 was read as 12.50", "row 4: the price 1,299 was read as 1299.00"]
    );
}

#[test]
fn a_column_of_currencies_must_have_the_sales() {
    let sheet = |currency: &str| format!("sku,name,price,Currency,stock\na,A,25,{currency},5");
    assert_eq!(errors(&sheet("JPY")), "row 2, column currency: is JPY, but the sale is in EUR");
    assert!(errors(&sheet("$")).contains("is $, but the sale is in EUR"));
    for same in ["eur", "€", "Euro", ""] {
        assert_eq!((items(&sheet(same)), notes(&sheet(same)).len()), (vec!["a|A|2500|5|1".into()], 0), "{same}");
    }
    assert_eq!(notes(&sheet("Franken")), ["row 2: has its price in EUR, since \"Franken\" is no known currency"]);
}

#[test]
fn what_is_more_often_a_slip_is_noted() {
    let sized = |rows: &str| format!("sku,name,size,price,stock\n{rows}");
    for (sheet, note) in [
        (
            "sku,name,price,special_price,qty\na,A,55,45,4".into(),
            r#"the column "special_price" looks like a price, but"#,
        ),
        ("sku,name,price,Offer (EUR),qty\na,A,55,45,4".into(), r#"the column "Offer (EUR)" looks like a price, but"#),
        ("sku,name,price,qty\na,A,55,0".into(), "row 2: a has no stock"),
        (sized("B,Boot,42,9,5\nB,Boot,,9,7\nB,Boot,44,9,6"), "row 3: has no variant, so its stock of 7 is a cap"),
        (sized("B,Boot,42,9,5\nB,Boot,43,9,7\nb,Boot,44,9,6"), "row 4: b and B differ only in case, and are two items"),
        (sized("B,Boot,m,9,5\nB,Boot,M,9,7"), "row 3: M and m differ only in case, and are two variants"),
        ("sku,name,EU Size,price,qty\na,Boot,42,9,1\nb,Boot,43,9,1".into(), "row 3: Boot is an item of its own"),
    ] {
        assert!(matches!(&notes(&sheet)[..], [only] if only.starts_with(note)), "{:?}", notes(&sheet));
    }
    assert!(notes(&sized("B,Boot,,9,7\nB,Boot,42,9,5")).is_empty());
    assert!(notes("sku,name,price,special_price,qty\na,A,55,,4").is_empty());
    let many =
        notes(&(0..150).fold("sku,name,price,qty,rrp".into(), |rows: String, n| format!("{rows}\n{n},{n},1,0,2")));
    assert!(many.len() == 100 && many[0].contains("rrp") && many[99] == "and 52 more notes", "{many:?}");
}

#[test]
fn the_user_names_the_columns_of_any_other_layout() {
    let read = |sheet: &str, columns: &[&str]| list_with(sheet.as_bytes(), "EUR", columns);
    let sheet = "Voorraad 2027\nNummer;Omschrijving;Tarief;Actietarief;Aantal;Maat: EU;name\nS-42;Schoen;25,00;20;5;42;x\nS-43;Schoen;25,00;;7;43;y";
    let columns = ["sku:nummer", "name:Omschrijving", "price:Tarief", "stock:Aantal", "variant:Maat: EU"];
    let list = read(sheet, &columns).unwrap();
    assert_eq!(shown(&list), ["S|Schoen|2500|-|1; S-42|42|-|5; S-43|43|-|7"]);
    assert_eq!((list.ignored_columns, list.notes.len()), (vec!["Actietarief".into(), "name".into()], 1));
    assert_eq!(shown(&read("name,price,stock\nCap,5,1", &["sku:name"]).unwrap()), ["Cap|Cap|500|1|1"]);

    let shopify = "Handle,Title,Option1 Value,Variant Price,Berlin\na,A,,5,3";
    assert_eq!(shown(&read(shopify, &["stock:Berlin"]).unwrap()), ["a|A|500|3|1"]);
    for (sheet, columns, complaint) in [
        (sheet, &["sku:Numer"][..], "column: the file has no column \"Numer\""),
        (sheet, &["colour:Maat"], "column: must be FIELD:HEADER"),
        (sheet, &["sku:Nummer", "SKU:Aantal"], "column: names two columns for sku"),
        ("a,a,name,price,stock", &["sku:a"], "column: the file has more than one column"),
        ("sku,name,Tarief (USD),stock", &["price:Tarief (USD)"], "row 1, column Tarief (USD): is in another currency"),
        (shopify, &["stock:Berlin", "variant:Title"], "column: a column for variant cannot be named in Shopify's"),
    ] {
        let said = read(sheet, columns).unwrap_err();
        assert!(said.starts_with(complaint), "{said}");
    }
}

#[test]
fn shopifys_shared_skus_drafts_and_untracked_stock_are_read_and_named() {
    let header = "Handle,Title,Body (HTML),Option1 Value,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty,Variant Price,Status";
    let rows = "hat,Hat,\"Two\nlines\",XS,HAT,shopify,,9,active\nhat,,,S,HAT,shopify,4,9,\nhat,,,M,HAT,shopify,6,9,\n\
                new,New,,Default Title,,shopify,2,9,draft\ncard,Card,,Default Title,,,3,9,active\ngone,Gone,,S,,,,9,active";
    let read = list(format!("{header}\n{rows}").as_bytes(), "EUR").unwrap();
    assert_eq!(shown(&read), ["hat|Hat|900|-|1; S|S|-|4; M|M|-|6", "new|New|900|2|1", "card|Card|900|3|1"]);
    let notes = [
        "row 2: left out, since it gives no quantity of hat",
        "row 5: new is a draft in the shop, and goes on sale here all the same",
        "row 6: the stock of card is not tracked, and was taken as 3",
        "row 7: left out, since it gives no quantity of gone",
    ];
    assert_eq!(read.notes, notes);
    let said = errors(&format!("{header}\n{}", rows.replace("4,9,", "4,nine,")));
    assert!(said.starts_with("row 3, column Variant Price"), "rows are counted as a spreadsheet shows them: {said}");
}

#[test]
fn no_garbled_sheet_gives_an_item_that_breaks_the_rules() {
    let samples: [&[u8]; 5] = [
        b"sku,variant,name,price,stock\nr,,R,5,\nr,42,,,1\nr,43,B,6,2",
        b"sku,name,price,stock\na,\"A,\n\",\"1,299.50\",1\nTotal,,,1",
        "T;\nSKU;Name;Price (€);Stock\nb;é;1.000,5 €;1 200".as_bytes(),
        b"Handle,Title,Option1 Value,Variant Price,Variant Inventory Qty\na,A,9,5,1\na,,10,6,-1",
        b"ID,Type,Name,Stock,Regular price,Parent\n1,variable,A,3,,\n2,variation,B,parent,5,id:1",
    ];
    let is_sound = |item: &CheckedItem| {
        let variants_are = item.variants.iter().all(|v| !v.sku.is_empty() && v.stock >= 0 && v.price.unwrap_or(0) >= 0);
        variants_are && !item.sku.is_empty() && item.price >= 0 && item.stock >= 0 && item.limit_per_buyer > 0
    };
    crate::support::fuzz::fuzz(&samples, |sheet| {
        assert!(list(sheet, "EUR").unwrap_or_default().items.iter().all(is_sound))
    });
}
