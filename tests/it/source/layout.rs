//! The source is laid out as the architecture page says: imports run one way, and what the page names exists.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};

/// A module's path below the crate, such as `["http", "api", "buy"]`.
type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

/// Every path that a file names outside its tests.
#[derive(Default)]
struct NamedPaths(Vec<Vec<String>>);

impl NamedPaths {
    fn add_tree(&mut self, start: &[String], tree: &syn::UseTree) {
        let with = |name: &syn::Ident| [start, &[name.to_string()]].concat();
        match tree {
            syn::UseTree::Path(path) => self.add_tree(&with(&path.ident), &path.tree),
            syn::UseTree::Group(group) => group.items.iter().for_each(|tree| self.add_tree(start, tree)),
            syn::UseTree::Name(name) => self.0.push(with(&name.ident)),
            syn::UseTree::Rename(rename) => self.0.push(with(&rename.ident)),
            syn::UseTree::Glob(_) => self.0.push(start.to_vec()),
        }
    }
}

impl Visit<'_> for NamedPaths {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.0.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    /// `pub(in crate::store)` is no import.
    fn visit_vis_restricted(&mut self, _: &syn::VisRestricted) {}

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        if module.ident != "tests" {
            visit::visit_item_mod(self, module);
        }
    }
}

/// Each file's text in a folder of the project, by its module.
pub fn sources_in(folder: &str) -> BTreeMap<Module, String> {
    let mut sources = BTreeMap::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &[], &mut sources);
    sources
}

fn read_sources(folder: &Path, module: &[String], sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if name == "mod" { module.to_vec() } else { [module, &[name]].concat() };
        if path.is_dir() {
            read_sources(&path, &own, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") && !path.ends_with("tests.rs") {
            sources.insert(own, std::fs::read_to_string(path).unwrap());
        }
    }
}

/// For each file, the files that it imports from.
fn imports(sources: &BTreeMap<Module, String>) -> Imports {
    let file_of = |from: &Module, path: Vec<String>| {
        let mut target = from.clone();
        for segment in path {
            match segment.as_str() {
                "crate" => target.clear(),
                "super" => drop(target.pop()),
                "self" => {}
                _ if sources.contains_key(&[&target[..], std::slice::from_ref(&segment)].concat()) => {
                    target.push(segment)
                }
                _ => break,
            }
        }
        target
    };
    let of_file = |(module, source): (&Module, &String)| {
        let mut named = NamedPaths::default();
        named.visit_file(&syn::parse_file(source).unwrap());
        (module.clone(), named.0.into_iter().map(|path| file_of(module, path)).collect())
    };
    sources.iter().map(of_file).collect()
}

/// The same imports, with everything below `depth` counted as its folder.
fn folded(imports: &Imports, depth: usize) -> Imports {
    let fold = |module: &Module| module.iter().take(depth).cloned().collect::<Module>();
    let mut folded = Imports::new();
    for (from, targets) in imports {
        folded.entry(fold(from)).or_default().extend(targets.iter().map(fold).filter(|to| *to != fold(from)));
    }
    folded
}

/// Takes away whatever imports nothing or is imported by nothing, until only circles are left.
fn circles(mut imports: Imports) -> Vec<String> {
    loop {
        let before = imports.clone();
        imports.retain(|module, targets| {
            targets.retain(|target| before.contains_key(target));
            !targets.is_empty() && before.values().any(|targets| targets.contains(module))
        });
        if imports == before {
            let edges = imports.iter().flat_map(|(from, targets)| targets.iter().map(move |to| (from, to)));
            return edges.map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::"))).collect();
        }
    }
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    let sources = sources_in("src");
    let imports = imports(&sources);
    for depth in (1..=sources.keys().map(Vec::len).max().unwrap()).rev() {
        let circles = circles(folded(&imports, depth));
        assert!(circles.is_empty(), "{}", circles.join("\n"));
    }
    let of_domain = &folded(&imports, 1)[&vec!["domain".to_owned()]];
    assert!(of_domain.is_empty(), "the domain imports {of_domain:?}");
    assert!(imports[&vec!["checkout".to_owned(), "item".to_owned()]].len() > 5, "the imports were not found");
}

#[test]
fn a_folder_imports_only_those_below_it_on_the_architecture_page() {
    let layout = include_str!("../../../docs/architecture.md").split("\n## Layout").nth(1).unwrap();
    let listed: Vec<_> = layout.lines().filter_map(|row| row.strip_prefix("| `src/")?.split('`').next()).collect();
    let place = |module: &Module| listed.iter().position(|folder| *folder == module[0]).expect("it is in the table");
    let is_folder = |module: &&Module| !matches!(module[0].as_str(), "lib" | "main");
    for (from, targets) in folded(&imports(&sources_in("src")), 1).iter().filter(|(from, _)| is_folder(from)) {
        for to in targets.iter().filter(|to| !to.is_empty()) {
            assert!(place(from) < place(to), "{from:?} imports {to:?}");
        }
    }
}

#[test]
fn the_files_functions_and_tests_that_the_architecture_page_names_exist() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let tests = sources_in("tests/it");
    // Split at the backticks, the page alternates between prose and code.
    let page: Vec<_> = include_str!("../../../docs/architecture.md").split('`').collect();
    for at in (1..page.len()).step_by(2) {
        let name = page[at];
        if ["src/", "lua/", "migrations/", "web/", "tests/"].iter().any(|folder| name.starts_with(folder)) {
            assert!(root.join(name).exists(), "{name}");
            if page[at - 1] == " in " {
                let source = std::fs::read_to_string(root.join(name)).unwrap();
                assert!(source.contains(&format!(" {}", page[at - 2])), "{} is not in {name}", page[at - 2]);
            }
        }
    }
    let promises = include_str!("../../../docs/architecture.md").split("| Promise | Code | Tests |").nth(1).unwrap();
    for row in promises.lines().skip(2).take(6) {
        for test in row.split('|').nth(3).unwrap().split('`').skip(1).step_by(2) {
            assert!(tests.values().any(|source| source.contains(&format!("fn {test}("))), "{test}");
        }
    }
}
