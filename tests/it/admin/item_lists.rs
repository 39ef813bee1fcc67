//! Items from a shop's own files, through a gateway. How each kind of file is read is tested beside its reader.

use crate::harness::*;

#[tokio::test]
async fn a_dry_run_shows_what_a_file_would_add_and_a_real_sku_can_be_bought() {
    let (world, gateway) = World::selling(1, 1).await;
    let run = async |line| world.cli(&gateway, line).await;
    let sheet = "SKU,Product name,Price (USD),Qty,Shelf\nAJ1/10.5 #2,Retro,\"1,299\",\"1,200\",B4\nTotal,,,1200,\n";
    std::fs::write(world.dir.path().join("items.csv"), sheet).unwrap();

    let tried = run("sales add-items s items.csv --dry-run").await;
    assert!(
        tried.out.contains("1299.00") && tried.err.contains("ignored columns: Shelf"),
        "{}{}",
        tried.out,
        tried.err
    );
    assert_eq!(world.rows("items").await, 1);
    let added = run("sales add-items s items.csv --json").await.json();
    assert_eq!((&added["items"][1]["stock"], &added["ignored_columns"]), (&json!(1_200), &json!(["Shelf"])));
    run("sales add-items s items.csv --dry-run").await.fails_saying("already_exists");

    let order = gateway.user("ann").post("/sales/s/items/AJ1%2F10.5%20%232/buy", json!({})).await.expect(201);
    assert_eq!(order["sku"], "AJ1/10.5 #2");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn all_of_a_files_errors_are_reported_at_once() {
    let (world, gateway) = World::selling(1, 1).await;
    let rows: String = (0..30).map(|number| format!("s{number},Name,cheap,many\n")).collect();
    std::fs::write(world.dir.path().join("items.csv"), format!("sku,name,price,stock\n{rows}")).unwrap();
    let refused = world.cli(&gateway, "sales add-items s items.csv").await;
    for words in ["60 errors", "row 2, column price", "row 31, column stock"] {
        refused.fails_saying(words);
    }
}

#[tokio::test]
async fn a_file_of_commas_takes_memory_in_proportion_to_its_size() {
    let (_world, gateway) = World::selling(1, 1).await;
    let before = gateway.megabytes("VmHWM");
    gateway.admin().send("POST", "/admin/sales/s/items", ",".repeat(3 << 20)).await.refused(422, "invalid_request");
    let growth = gateway.megabytes("VmHWM") - before;
    assert!(growth < 40.0, "{growth} MB");
}

#[tokio::test]
async fn a_price_that_is_only_for_a_time_is_judged_by_the_sales_start() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("42", 2)], json!({}), json!({ "starts_at": "2100-01-01T00:00:00Z" })).await;
    let export = "ID,Type,Name,Stock,Sale price,Date sale price ends,Regular price\n1,simple,Cap,3,5,2099-01-01,9";
    for (path, price) in [
        ("/admin/sales/s/items?dry_run=true", "9.00"),
        ("/admin/item-lists/preview?currency=USD&starts_at=2100-01-01T00:00:00Z", "9.00"),
        ("/admin/item-lists/preview?currency=USD", "5.00"),
    ] {
        let shown = gateway.admin().send("POST", path, export.to_owned()).await.expect(200);
        assert_eq!(shown["items"][0]["price"], price, "{path}");
        assert_eq!(shown["notes"].as_array().unwrap().len(), 1, "{shown}");
    }
}

#[tokio::test]
async fn a_file_in_another_language_and_code_page_is_read_once_its_columns_are_named() {
    let (world, gateway) = World::selling(1, 1).await;
    let sheet = "Ceník\nKód;Název;Cena;Skladem\nC-1;Čepice šedá, dětská velikost;25,00;5\n";
    let file = encoding_rs::WINDOWS_1250.encode(sheet).0.into_owned();
    let preview = async |query: &str| {
        gateway.admin().send("POST", &format!("/admin/item-lists/preview?currency=USD{query}"), file.clone()).await
    };
    assert_eq!(preview("").await.expect(422)["columns"], json!(["Kód", "Název", "Cena", "Skladem"]));
    let columns = "&column=sku:K%C3%B3d&column=name:N%C3%A1zev&column=price:Cena&column=stock:Skladem";
    let shown = preview(columns).await.expect(200);
    assert_eq!(shown["items"][0]["name"], "Čepice šedá, dětská velikost");
    assert_eq!(shown["encoding"], "windows-1250");
    assert_eq!(preview(&format!("{columns}&charset=latin1")).await.expect(200)["encoding"], "windows-1252");
    assert_eq!(preview("&charset=klingon").await.expect(422)["field"], "charset");
    preview("&charset=utf-8").await.refused(400, "bad_request");

    std::fs::write(world.dir.path().join("items.csv"), &file).unwrap();
    world.cli(&gateway, "sales add-items s items.csv").await.fails_saying("columns are: Kód, Název, Cena, Skladem");
    let flags = "--column sku=Kód --column name=Název --column price=Cena --column stock=Skladem --charset cp1250";
    let added = world.cli(&gateway, &format!("sales add-items s items.csv {flags} --json")).await.json();
    assert_eq!((&added["items"][1]["price"], &added["encoding"]), (&json!("25.00"), &json!("windows-1250")));

    let twin = json!({ "sku": "c-1", "name": "Cap", "price": "5.00", "stock": 1 });
    let added = gateway.admin().post("/admin/sales/s/items", twin.clone()).await.expect(201);
    assert!(text(&added["warnings"][0]).starts_with("c-1 and C-1 differ only in case"), "{added}");
    assert_eq!(gateway.admin().post("/admin/sales/s/items?column=sku:a", twin).await.expect(422)["field"], "column");
}
