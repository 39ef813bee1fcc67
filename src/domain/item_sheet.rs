//! Item lists as spreadsheets save them. Where a cell could mean two things, it is refused rather than guessed at.
//!
//! Rows with one SKU and different variants make one item. It has the name, price and limit of the row without a
//! variant, whose stock is the shared cap; or if there is no such row, those of the first.

use super::Invalid;
use super::item::{CheckedItem, NewItem};
use super::money::PriceRules;
use super::sale::check_sale_size;
use super::variant::{NewVariant, check_variant_count};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
const COLUMNS: [&str; 6] = ["sku", "name", "price", "stock", "limit_per_buyer", "variant"];
const REQUIRED_COLUMNS: usize = 4;
/// How far down the header may stand, below a title and notes.
const MAX_ROWS_ABOVE_HEADER: usize = 50;

struct Row {
    /// As an editor counts lines.
    number: usize,
    cells: Vec<String>,
}

impl Row {
    fn names(&self) -> Vec<String> {
        let name = |cell: &String| {
            cell.to_lowercase().split([' ', '-', '_']).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
        };
        self.cells.iter().map(name).collect()
    }

    fn known_names(&self) -> usize {
        self.names().iter().filter(|name| COLUMNS.contains(&name.as_str())).count()
    }

    fn invalid(&self, column: &str, reason: impl Into<String>) -> Invalid {
        invalid_cell(self.number, column, reason)
    }
}

fn invalid_cell(row: usize, column: &str, reason: impl Into<String>) -> Invalid {
    Invalid::new(format!("row {row}, column {column}"), reason)
}

/// The rows that have anything in them.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // A record's position is that of the blank lines before it.
        let (line, byte) = record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let blank_lines = text.as_bytes()[byte.min(text.len())..].iter().take_while(|&&b| b == b'\n').count();
        // A space before a quote hides it from the reader.
        let cell = |raw: &str| match raw.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(quoted) if raw.starts_with(' ') => quoted.replace("\"\"", "\""),
            _ => raw.trim().to_owned(),
        };
        Row { number: line + blank_lines, cells: record.iter().map(cell).collect() }
    };
    reader.into_records().flatten().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
}

/// Reads all of a sheet's items, or says what is wrong with the first that cannot be read.
pub fn parse(text: &str, rules: PriceRules) -> Result<Vec<CheckedItem>, Invalid> {
    let header_with = |separator| {
        Some((separator, rows(text, separator).take(MAX_ROWS_ABOVE_HEADER).find(|row| row.known_names() > 1)?))
    };
    let found = SEPARATORS.into_iter().filter_map(header_with).min_by_key(|(_, header)| header.number);
    let (separator, header) =
        found.ok_or(Invalid::new("body", "no row names the columns sku, name, price and stock"))?;
    let names = header.names();
    for (at, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if !COLUMNS.contains(&name.as_str()) {
            return Err(header.invalid(&header.cells[at], format!("is not one of {}", COLUMNS.join(", "))));
        }
        if names[..at].contains(name) {
            return Err(header.invalid(name, "is named twice"));
        }
    }
    if let Some(missing) = COLUMNS[..REQUIRED_COLUMNS].iter().find(|column| !names.iter().any(|name| name == *column)) {
        return Err(header.invalid(missing, "is missing"));
    }

    let (mut groups, mut group_of_sku) = (Vec::<Vec<Entry>>::new(), std::collections::HashMap::new());
    let mut variants = 0;
    for row in rows(text, separator).filter(|row| row.number > header.number && row.names() != names) {
        let entry = read_entry(&row, &names, separator, rules)?;
        let at = *group_of_sku.entry(entry.sku.clone()).or_insert(groups.len());
        groups.resize_with(groups.len().max(at + 1), Vec::new);
        if let Some(first) = groups[at].iter().find(|earlier| earlier.variant == entry.variant) {
            let (column, value) = entry.variant.as_ref().map_or(("sku", &entry.sku), |variant| ("variant", variant));
            return Err(row.invalid(column, format!("{value} is in row {} too", first.row)));
        }
        variants += usize::from(entry.variant.is_some());
        groups[at].push(entry);
        check_variant_count(groups[at].iter().filter(|entry| entry.variant.is_some()).count())
            .map_err(|invalid| row.invalid("variant", invalid.reason))?;
        check_sale_size(groups.len(), variants)?;
    }
    if groups.is_empty() {
        return Err(Invalid::new("body", "there are no items below the header"));
    }
    groups.iter().map(|entries| item_of(entries, rules)).collect()
}

/// One row's values. An empty cell is `None`, and prices are plain decimals.
struct Entry {
    row: usize,
    sku: String,
    variant: Option<String>,
    name: Option<String>,
    price: Option<String>,
    stock: Option<i64>,
    limit_per_buyer: Option<i32>,
}

impl Entry {
    fn locate(&self, invalid: Invalid) -> Invalid {
        invalid_cell(self.row, &invalid.field, invalid.reason)
    }
}

/// Makes an item of all the entries that have its SKU.
fn item_of(entries: &[Entry], rules: PriceRules) -> Result<CheckedItem, Invalid> {
    let own = entries.iter().find(|entry| entry.variant.is_none());
    let main = own.unwrap_or(&entries[0]);
    let price = main.price.clone().ok_or_else(|| invalid_cell(main.row, "price", "is empty"))?;
    let item_price = rules.price(&price).map_err(|invalid| main.locate(invalid))?;
    let mut variants = Vec::new();
    for (entry, sku) in entries.iter().filter_map(|entry| Some((entry, entry.variant.clone()?))) {
        let differs =
            |column, advice| invalid_cell(entry.row, column, format!("is not that of row {}; {advice}", main.row));
        let name = entry.name.clone().filter(|name| Some(name) != main.name.as_ref());
        if name.is_some() && own.is_none() {
            return Err(differs("name", "to name variants, give the item a row of its own, without a variant"));
        }
        if entry.limit_per_buyer.is_some_and(|limit| limit != main.limit_per_buyer.unwrap_or(1)) {
            return Err(differs("limit_per_buyer", "an item's variants share one limit"));
        }
        let stock = entry.stock.ok_or_else(|| invalid_cell(entry.row, "stock", "is empty"))?;
        let price = entry.price.clone().filter(|price| rules.price(price) != Ok(item_price));
        let variant = NewVariant { sku, name, price, stock };
        variant.clone().check(rules).map_err(|invalid| match invalid.field.as_str() {
            "sku" => invalid_cell(entry.row, "variant", invalid.reason),
            _ => entry.locate(invalid),
        })?;
        variants.push(variant);
    }
    let item = NewItem {
        sku: main.sku.clone(),
        name: main.name.clone().unwrap_or_default(),
        price,
        stock: own.and_then(|own| own.stock),
        limit_per_buyer: main.limit_per_buyer,
        variants,
    };
    item.check(rules).map_err(|invalid| main.locate(invalid))
}

fn read_entry(row: &Row, names: &[String], separator: u8, rules: PriceRules) -> Result<Entry, Invalid> {
    if let Some(at) =
        (0..row.cells.len()).find(|&at| !row.cells[at].is_empty() && names.get(at).is_none_or(String::is_empty))
    {
        return Err(row.invalid(
            &(at + 1).to_string(),
            "has a value but no name in the header; is a comma or a quote out of place?",
        ));
    }
    // A comma in a number without quotes shifts the cells after it, and an empty last column would hide that.
    let split_number =
        row.cells.windows(2).any(|pair| pair.iter().all(|cell| cell.starts_with(|c: char| c.is_ascii_digit())));
    if separator == b',' && row.cells.len() > names.len() && split_number {
        return Err(row.invalid("price", "the row has more cells than the header; put a number with a comma in quotes"));
    }
    let cell = |column: &str| {
        names.iter().position(|name| name == column).and_then(|at| row.cells.get(at)).map_or("", String::as_str)
    };
    let decimal = |column, text| {
        plain_number(text, separator).map_err(|reason| row.invalid(column, format!("{:?} {reason}", cell(column))))
    };
    let whole = |column| {
        let number = decimal(column, cell(column))?;
        let digits = number
            .split_once('.')
            .filter(|(_, fraction)| fraction.bytes().all(|b| b == b'0'))
            .map_or(&*number, |(digits, _)| digits);
        digits
            .parse::<i32>()
            .map_err(|_| row.invalid(column, format!("{:?} is not a whole number of a usable size", cell(column))))
    };
    let filled = |column| Some(cell(column)).filter(|text| !text.is_empty());
    Ok(Entry {
        row: row.number,
        sku: cell("sku").to_owned(),
        variant: filled("variant").map(str::to_owned),
        name: filled("name").map(str::to_owned),
        price: filled("price").map(|price| decimal("price", rules.currency.strip_sign(price))).transpose()?,
        stock: filled("stock").map(|_| whole("stock")).transpose()?.map(i64::from),
        limit_per_buyer: filled("limit_per_buyer").map(|_| whole("limit_per_buyer")).transpose()?,
    })
}

/// Rewrites a number with a decimal point and no grouping.
fn plain_number(text: &str, separator: u8) -> Result<String, &'static str> {
    const GROUPERS: [char; 7] = ['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    // The last point or comma is the decimal mark, unless it is one of several.
    let mark = text.rfind(['.', ',']).filter(|&at| text.matches(&text[at..=at]).count() == 1);
    let (whole, fraction) = mark.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
    let groups: Vec<_> = whole.split(GROUPERS).collect();
    let well_grouped = groups.len() == 1 || groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    if !(well_grouped && digits(fraction) && groups.iter().all(|group| digits(group))) {
        return Err("is not a number");
    }
    // Between commas a point is the decimal mark, unless all it would add is three zeros.
    let surely_decimal = separator == b',' && text.contains('.') && fraction != "000";
    if fraction.len() == 3 && groups.len() == 1 && whole.len() <= 3 && !whole.starts_with('0') && !surely_decimal {
        return Err(
            "is ambiguous: the mark could be for thousands or for decimals. Write thousands without one, and decimals with other than three digits",
        );
    }
    Ok(format!("{}.{fraction}", groups.concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    type Fields = (String, String, i64, i64, i32);

    fn read(text: &str) -> Result<Vec<Fields>, String> {
        let items = parse(text, PriceRules::plain("EUR")).map_err(|invalid| invalid.to_string())?;
        Ok(items.into_iter().map(|item| (item.sku, item.name, item.price, item.stock, item.limit_per_buyer)).collect())
    }

    #[test]
    fn sheets_as_people_save_them_read_like_the_clean_one() {
        let clean = read("sku,name,price,stock,limit_per_buyer\na,\"Café, big\",1299.50,1200,2\nb,B,5,3,\n");
        assert_eq!(
            clean,
            Ok(vec![("a".into(), "Café, big".into(), 129_950, 1_200, 2), ("b".into(), "B".into(), 500, 3, 1)])
        );
        for sheet in [
            "sep=;\nSpring drop;;\n\nStock;SKU;Price; Name ;Limit per buyer\n1 200;a;1.299,50 €;Café, big;2\n;;;;\n3,0;b;5,00;B\n",
            "Name\tSku\tPRICE\tstock\tlimit-per-buyer\t\nCafé, big\ta\tEUR 1,299.50\t1200\t2\t\nB\tb\t5\t3",
        ] {
            assert_eq!(read(sheet), clean, "{sheet}");
        }
    }

    #[test]
    fn what_cannot_be_read_is_named_by_row_column_and_cause() {
        for (rows, complaint) in [
            ("a,A,\"1,299\",1", "row 2, column price: \"1,299\" is ambiguous"),
            ("a,A,1,1\n\n\nb,B,1,1.000", "row 5, column stock: \"1.000\" is ambiguous"),
            ("a,A,12,50,7", "row 2, column 5: has a value but no name"),
            ("a,A,$5,1", "row 2, column price: \"$5\" is not a number"),
            ("a,A,19.999,1", "row 2, column price: EUR has 2 decimal places"),
            ("a,A,1,2.5", "row 2, column stock: \"2.5\" is not a whole number"),
            ("a,A,1,1\na,B,1,1", "row 3, column sku: a is in row 2 too"),
            ("", "body: there are no items"),
        ] {
            let said = read(&format!("sku,name,price,stock\n{rows}")).unwrap_err();
            assert!(said.starts_with(complaint), "{said}");
        }
        assert!(read("sku,name,price,stock,limit_per_buyer\na,A,1,299,5,").unwrap_err().contains("more cells"));
        assert_eq!(read("sku,name,price\na,A,1"), Err("row 1, column stock: is missing".into()));
        assert!(read("sku,name,price,stock,colour\n").unwrap_err().starts_with("row 1, column colour"));
    }

    #[test]
    fn rows_with_one_sku_make_an_item_with_variants() {
        let read = |rows: &str| {
            let sheet = format!("sku,variant,name,price,stock,limit_per_buyer\n{rows}");
            let item = parse(&sheet, PriceRules::plain("EUR")).map_err(|invalid| invalid.to_string())?.remove(0);
            let variants: Vec<_> =
                item.variants.iter().map(|v| format!("{} {:?} {}", v.name, v.price, v.stock)).collect();
            Ok::<_, String>((item.name, item.price, item.stock, item.limit_per_buyer, variants.join("; ")))
        };
        assert_eq!(
            read("r,42,Runner,5,50,2\ncap,,Cap,1,1\nr,43,Runner,6,40\nr,44,,5.00,0,2"),
            Ok(("Runner".into(), 500, crate::domain::item::NO_CAP, 2, "42 None 50; 43 Some(600) 40; 44 None 0".into()))
        );
        assert_eq!(
            read("r,42,EU 42,,50\nr,,Runner,5,70\nr,43,EU 43,6,40"),
            Ok(("Runner".into(), 500, 70, 1, "EU 42 None 50; EU 43 Some(600) 40".into()))
        );
        for (rows, complaint) in [
            ("r,42,R,5,1\nr,42,R,5,1", "row 3, column variant: 42 is in row 2 too"),
            ("r,42,EU 42,5,1\nr,43,EU 43,5,1", "row 3, column name: is not that of row 2"),
            ("r,42,R,5,1,1\nr,43,R,5,1,2", "row 3, column limit_per_buyer: is not that of row 2"),
            ("r,42,R,5,1\nr,43,R,5,", "row 3, column stock: is empty"),
            ("r,42,R,5,1\nr,4/3,R,5,1", "row 3, column variant: must be"),
            ("r,,R,5,", "row 2, column stock: is required"),
        ] {
            let said = read(rows).unwrap_err();
            assert!(said.starts_with(complaint), "{said}");
        }
    }

    #[test]
    fn no_garbled_sheet_gives_an_item_that_breaks_the_rules() {
        let samples: [&[u8]; 3] = [
            b"sku,variant,name,price,stock\nr,,R,5,\nr,42,,,1\nr,43,B,6,2",
            b"sku,name,price,stock\na,\"A,\n\",\"1,299.50\",1\n",
            "T;\nSKU;Name;Price;Stock\nb;é;1.000,5 €;1 200".as_bytes(),
        ];
        crate::support::fuzz::fuzz(&samples, |sheet| {
            let items = read(&String::from_utf8_lossy(sheet)).unwrap_or_default();
            assert!(
                items
                    .iter()
                    .all(|(sku, _, price, stock, limit)| !sku.is_empty() && *price >= 0 && *stock >= 0 && *limit > 0)
            );
        });
    }
}
