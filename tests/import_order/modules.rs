//! Reads a crate's modules and finds which of them each one imports from. Test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

/// The names that lead to a module or an item. The crate's root is the empty path.
pub type ItemPath = Vec<String>;

#[derive(Default)]
struct Module {
    /// What each name that a `use` brings in stands for.
    names: BTreeMap<String, ItemPath>,
    /// Every path that the module uses, as written. A re-export counts only if the module's own code names it.
    used: Vec<ItemPath>,
}

pub struct Crate {
    modules: BTreeMap<ItemPath, Module>,
    /// The root's doc comment, on one line.
    pub doc: String,
}

impl Crate {
    /// `root` is the crate's `lib.rs` or `main.rs`.
    pub fn read(root: &Path) -> Self {
        let source = std::fs::read_to_string(root).unwrap();
        let doc = source.lines().filter_map(|line| line.strip_prefix("//!")).collect();
        let mut read = Self { modules: BTreeMap::new(), doc };
        read.add(Vec::new(), syn::parse_file(&source).unwrap().items, root.parent().unwrap());
        read
    }

    /// `folder` is where the files of the module's children are.
    fn add(&mut self, path: ItemPath, items: Vec<Item>, folder: &Path) {
        let mut module = Module::default();
        for item in items.into_iter().filter(|item| !is_test_code(item)) {
            match item {
                Item::Mod(child) => {
                    let name = child.ident.to_string();
                    let items = child.content.map_or_else(|| read_child(folder, &name), |(_, items)| items);
                    self.add([&path[..], std::slice::from_ref(&name)].concat(), items, &folder.join(name));
                }
                Item::Use(import) => {
                    for (name, target) in flatten(&import.tree, Vec::new()) {
                        module.used.extend(matches!(import.vis, Visibility::Inherited).then(|| target.clone()));
                        module.names.insert(name, target);
                    }
                }
                other => paths_in(other.into_token_stream(), &mut module.used),
            }
        }
        self.modules.insert(path, module);
    }

    pub fn top_level_modules(&self) -> BTreeSet<&str> {
        self.modules.keys().filter_map(|path| Some(path.first()?.as_str())).collect()
    }

    /// Pairs of a module and another that defines something which it uses.
    pub fn imports(&self) -> BTreeSet<(&ItemPath, ItemPath)> {
        let mut imports = BTreeSet::new();
        for (from, module) in &self.modules {
            let targets = module.used.iter().filter_map(|path| self.defining_module(from, path));
            imports.extend(targets.filter(|to| to != from).map(|to| (from, to)));
        }
        imports
    }

    /// Follows a path that is written in module `from`, through re-exports. `None` if it leads out of the crate.
    fn defining_module(&self, from: &ItemPath, path: &[String]) -> Option<ItemPath> {
        // A keyword that stands alone is a visibility, as in `pub(super)`.
        if matches!(path, [word] if word == "crate" || word == "super") {
            return None;
        }
        let mut at = from.clone();
        for (index, name) in path.iter().enumerate() {
            let child = [&at[..], std::slice::from_ref(name)].concat();
            let imported = self.modules[&at].names.get(name).filter(|target| target[..] != [name.clone()]);
            match (name.as_str(), imported) {
                ("crate", _) => at.clear(),
                ("super", _) => drop(at.pop()),
                ("self", _) => {}
                // A function may share its module's name, and a local variable too.
                _ if self.modules.contains_key(&child) && path.len() > 1 => at = child,
                (_, Some(target)) if target[0] != *name || self.modules.contains_key(&child) => {
                    return self.defining_module(&at, &[target, &path[index + 1..]].concat());
                }
                _ => return (index > 0).then_some(at),
            }
        }
        Some(at)
    }
}

fn is_test_code(item: &Item) -> bool {
    item.to_token_stream().to_string().split(['{', ';']).next().is_some_and(|head| head.contains("cfg (test)"))
}

fn read_child(folder: &Path, name: &str) -> Vec<Item> {
    let files = [folder.join(format!("{name}.rs")), folder.join(name).join("mod.rs")];
    let source = files.iter().find_map(|file| std::fs::read_to_string(file).ok());
    syn::parse_file(&source.unwrap_or_else(|| panic!("none of {files:?} can be read"))).unwrap().items
}

/// The names that a `use` brings in, each with its whole path.
fn flatten(tree: &UseTree, prefix: ItemPath) -> Vec<(String, ItemPath)> {
    let with = |name: &syn::Ident| [&prefix[..], &[name.to_string()]].concat();
    match tree {
        UseTree::Path(step) => flatten(&step.tree, with(&step.ident)),
        UseTree::Name(leaf) if leaf.ident == "self" => vec![(prefix[prefix.len() - 1].clone(), prefix.clone())],
        UseTree::Name(leaf) => vec![(leaf.ident.to_string(), with(&leaf.ident))],
        UseTree::Rename(leaf) => vec![(leaf.rename.to_string(), with(&leaf.ident))],
        UseTree::Glob(_) => vec![("*".into(), prefix)],
        UseTree::Group(group) => group.items.iter().flat_map(|tree| flatten(tree, prefix.clone())).collect(),
    }
}

/// Collects each run of names joined by `::`. It works on tokens, so that it sees into macro calls too.
fn paths_in(tokens: TokenStream, paths: &mut Vec<ItemPath>) {
    let mut colons = 0;
    for token in tokens {
        match &token {
            TokenTree::Ident(name) => match paths.last_mut().filter(|_| colons == 2) {
                Some(path) => path.push(name.to_string()),
                None => paths.push(vec![name.to_string()]),
            },
            // `pub(in path)` is a visibility, and imports nothing.
            TokenTree::Group(group) if group.stream().to_string().starts_with("in ") => {}
            TokenTree::Group(group) => paths_in(group.stream(), paths),
            _ => {}
        }
        colons = if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') { colons + 1 } else { 0 };
    }
}
