//! Turns linear relations between unknowns into the map `u = T q + g`, by Gaussian elimination.
//!
//! Each relation is first written in the symbols that are still free, and then defines one of them. A relation in which none is
//! left says nothing new, or else it relates prescribed values alone. So relations may come in any order, chain, and repeat each other.

use std::collections::{BTreeMap, HashMap};

use super::{Constraints, Dependency, WeightedUnknown};

/// A sum that is below this share of its terms' magnitudes is the rounding of a zero.
const CANCELLED: f64 = 1e-11;
/// Coefficients come from coordinates, which files round to six or seven digits. Below this share of a relation's largest, one is
/// that rounding, and defines no symbol.
pub const NEGLIGIBLE_COEFFICIENT: f64 = 1e-5;
/// A relation defines the unknown that it prefers unless that would magnify the others by more than this.
const MOST_GROWTH: f64 = 10.0;

/// What a relation is made of. All symbols must have the same unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    /// One of the field's unknowns.
    Unknown(u32),
    /// An unknown that no element has, such as the motion of a reference point. These are defined first, so none is left in the map.
    Auxiliary(u32),
    /// The value that a support gives to a combination of unknowns. These are numbered from zero.
    Support(u32),
}

/// One symbol with its coefficient, in a sum.
#[derive(Clone, Copy, Debug)]
pub struct SymbolTerm {
    pub symbol: Symbol,
    pub weight: f64,
}

/// What a relation `Σ terms = 0` comes to, after those before it.
pub enum Reduced {
    /// It defines this symbol as this sum.
    Defines { symbol: Symbol, sum: Vec<SymbolTerm> },
    /// It holds if this sum of prescribed values is zero. The sum may be empty.
    Demands(Vec<SymbolTerm>),
}

/// A coefficient, and the sum of the magnitudes that went into it.
#[derive(Clone, Copy, Default)]
struct Accumulated {
    weight: f64,
    magnitude: f64,
}

/// The definitions so far.
pub struct Elimination {
    is_prescribed: Vec<bool>,
    /// A sum may hold symbols that were defined after it. They are substituted when it is next used.
    definitions: HashMap<Symbol, Vec<SymbolTerm>>,
}

impl Elimination {
    /// `is_prescribed` has an entry for each of the field's unknowns.
    pub fn new(is_prescribed: Vec<bool>) -> Self {
        Self { is_prescribed, definitions: HashMap::new() }
    }

    /// Sums terms, with each defined symbol replaced by its definition as it stands.
    fn accumulate(&self, terms: &[SymbolTerm]) -> BTreeMap<Symbol, Accumulated> {
        let mut sums: BTreeMap<Symbol, Accumulated> = BTreeMap::new();
        for term in terms {
            let itself = [SymbolTerm { weight: 1.0, ..*term }];
            for inner in self.definitions.get(&term.symbol).map_or(&itself[..], Vec::as_slice) {
                let sum = sums.entry(inner.symbol).or_default();
                sum.weight += term.weight * inner.weight;
                sum.magnitude += (term.weight * inner.weight).abs();
            }
        }
        sums
    }

    /// Brings the definitions of these terms up to date, depth first. The stack is explicit, since a chain may be as long as the mesh.
    fn refresh(&mut self, terms: &[SymbolTerm]) {
        let mut stack: Vec<Symbol> = terms.iter().map(|term| term.symbol).collect();
        while let Some(&symbol) = stack.last() {
            let is_defined = |term: &SymbolTerm| self.definitions.contains_key(&term.symbol);
            let is_stale = |symbol: &Symbol| self.definitions.get(symbol).is_some_and(|sum| sum.iter().any(is_defined));
            if !is_stale(&symbol) {
                stack.pop();
                continue;
            }
            let sum = &self.definitions[&symbol];
            let height = stack.len();
            stack.extend(sum.iter().map(|term| term.symbol).filter(is_stale));
            if stack.len() == height {
                self.definitions.insert(symbol, uncancelled(&self.accumulate(sum)));
            }
        }
    }

    /// The same sum in the symbols that are not defined.
    pub fn expanded(&mut self, terms: &[SymbolTerm]) -> Vec<SymbolTerm> {
        self.refresh(terms);
        uncancelled(&self.accumulate(terms))
    }

    /// Works out the relation `Σ terms = 0`, which would rather define the `preferred` unknown than another. Nothing is changed
    /// until the result is [adopted](Self::adopt).
    pub fn reduce(&mut self, terms: &[SymbolTerm], preferred: Option<Symbol>) -> Reduced {
        self.refresh(terms);
        let sums = self.accumulate(terms);
        let of_unknowns = sums.iter().filter(|(symbol, _)| !matches!(symbol, Symbol::Support(_)));
        let negligible = NEGLIGIBLE_COEFFICIENT * of_unknowns.map(|(_, sum)| sum.magnitude).fold(0.0, f64::max);
        let mut terms = uncancelled(&sums);
        terms.retain(|term| !matches!(term.symbol, Symbol::Auxiliary(_)) || term.weight.abs() > negligible);

        let Some(pivot) = self.pivot(&terms, preferred).filter(|pivot| pivot.weight.abs() > negligible) else {
            terms.retain(|term| term.weight.abs() > negligible || matches!(term.symbol, Symbol::Support(_)));
            return Reduced::Demands(terms);
        };
        terms.retain(|term| term.symbol != pivot.symbol);
        terms.iter_mut().for_each(|term| term.weight /= -pivot.weight);
        Reduced::Defines { symbol: pivot.symbol, sum: terms }
    }

    /// The term whose symbol a relation is to define.
    fn pivot(&self, terms: &[SymbolTerm], preferred: Option<Symbol>) -> Option<SymbolTerm> {
        let largest = |is_candidate: &dyn Fn(Symbol) -> bool| {
            let candidates = terms.iter().filter(|term| is_candidate(term.symbol));
            candidates.max_by(|a, b| a.weight.abs().total_cmp(&b.weight.abs())).copied()
        };
        let is_free = |symbol| matches!(symbol, Symbol::Unknown(unknown) if !self.is_prescribed[unknown as usize]);
        largest(&|symbol| matches!(symbol, Symbol::Auxiliary(_))).or_else(|| {
            let best = largest(&is_free)?;
            let wanted = largest(&|symbol| is_free(symbol) && Some(symbol) == preferred);
            wanted.filter(|wanted| MOST_GROWTH * wanted.weight.abs() >= best.weight.abs()).or(Some(best))
        })
    }

    /// Takes a definition that [`reduce`](Self::reduce) has just given.
    pub fn adopt(&mut self, symbol: Symbol, sum: Vec<SymbolTerm>) {
        self.definitions.insert(symbol, sum);
    }

    /// The map that the definitions make, with so many supports of combinations.
    pub fn constraints(&mut self, support_count: usize) -> Constraints {
        let mut dependencies = Vec::new();
        let mut support_motions = vec![Vec::new(); support_count];
        for dependent in 0..self.is_prescribed.len() as u32 {
            let symbol = Symbol::Unknown(dependent);
            if !self.definitions.contains_key(&symbol) {
                continue;
            }
            let mut terms = Vec::new();
            for SymbolTerm { symbol, weight } in self.expanded(&[SymbolTerm { symbol, weight: 1.0 }]) {
                match symbol {
                    Symbol::Unknown(unknown) => terms.push(WeightedUnknown { unknown, weight }),
                    Symbol::Support(support) => {
                        support_motions[support as usize].push(WeightedUnknown { unknown: dependent, weight });
                    }
                    Symbol::Auxiliary(_) => unreachable!("a relation that has an auxiliary unknown defines one"),
                }
            }
            dependencies.push(Dependency { dependent, terms });
        }
        let constraints =
            Constraints::new(&self.is_prescribed, dependencies).expect("only free unknowns are defined, once each");
        constraints.with_support_motions(support_motions)
    }
}

fn uncancelled(sums: &BTreeMap<Symbol, Accumulated>) -> Vec<SymbolTerm> {
    let kept = sums.iter().filter(|(_, sum)| sum.weight.abs() > CANCELLED * sum.magnitude);
    kept.map(|(&symbol, sum)| SymbolTerm { symbol, weight: sum.weight }).collect()
}
