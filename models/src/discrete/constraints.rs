//! The one map `u = T q + g` from a field's free unknowns `q` to all its unknowns `u`.
//!
//! Each unknown is free, prescribed, or dependent. A dependent unknown is a weighted sum of free and prescribed ones:
//! the weights of the free ones form its row of `T`, and the prescribed ones give its entry of `g`. Supports prescribe
//! unknowns, and periodicity makes a node depend on its partner. Equilibrium means `Tᵀ r = 0` for the residual `r`.
//!
//! A support may also prescribe a combination of unknowns, such as a displacement in a local direction. One of those unknowns then
//! depends on the others, and the support's value adds to `g`.

use std::collections::BTreeMap;

/// One unknown with a weight, in a sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WeightedUnknown {
    pub unknown: u32,
    pub weight: f64,
}

/// The equation `u[dependent] = Σ weight · u[unknown]`.
#[derive(Clone, Debug)]
pub struct Dependency {
    pub dependent: u32,
    pub terms: Vec<WeightedUnknown>,
}

/// A value that a support gives to one unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PrescribedValue {
    /// The supports of combinations are numbered on from the count of the field's unknowns.
    pub unknown: u32,
    pub value: f64,
}

/// Why some dependencies define no map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConstraintFault {
    /// This unknown is given twice: by two dependencies, or by a dependency and a support.
    Contradiction { unknown: u32 },
    /// This unknown depends on itself, through a chain of dependencies.
    Cycle { unknown: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Free,
    Prescribed,
    /// With the index of its entry in `dependencies`.
    Dependent(u32),
}

/// The map `u = T q + g` of one field.
#[derive(Clone, Debug)]
pub struct Constraints {
    roles: Vec<Role>,
    /// Chains are resolved, so no term of these is itself dependent.
    dependencies: Vec<Dependency>,
    /// For each support of a combination, what a unit of its value adds to dependent unknowns.
    support_motions: Vec<Vec<WeightedUnknown>>,
}

impl Constraints {
    /// Supports alone. `is_prescribed` has an entry for each unknown.
    pub fn of_supports(is_prescribed: &[bool]) -> Self {
        let role = |&is_prescribed: &bool| if is_prescribed { Role::Prescribed } else { Role::Free };
        Self { roles: is_prescribed.iter().map(role).collect(), dependencies: Vec::new(), support_motions: Vec::new() }
    }

    /// The same with supports of combinations. Each has what a unit of its value adds to dependent unknowns.
    pub(super) fn with_support_motions(self, support_motions: Vec<Vec<WeightedUnknown>>) -> Self {
        Self { support_motions, ..self }
    }

    /// Supports and dependencies. The terms of a dependency may be dependent themselves.
    pub fn new(is_prescribed: &[bool], dependencies: Vec<Dependency>) -> Result<Self, ConstraintFault> {
        let mut constraints = Self { dependencies, ..Self::of_supports(is_prescribed) };
        for (dependency, index) in constraints.dependencies.iter().zip(0..) {
            let role = &mut constraints.roles[dependency.dependent as usize];
            if *role != Role::Free {
                return Err(ConstraintFault::Contradiction { unknown: dependency.dependent });
            }
            *role = Role::Dependent(index);
        }
        constraints.resolve_chains()?;
        Ok(constraints)
    }

    /// Substitutes dependent terms, depth first. The stack is explicit, since a chain may be as long as the mesh.
    fn resolve_chains(&mut self) -> Result<(), ConstraintFault> {
        let mut is_resolved = vec![false; self.dependencies.len()];
        let mut is_on_stack = vec![false; self.dependencies.len()];
        for first in 0..self.dependencies.len() {
            let mut stack = vec![first];
            while let Some(&index) = stack.last() {
                is_on_stack[index] = true;
                let mut needed = self.dependencies[index].terms.iter().filter_map(|term| self.dependency_of(term));
                match needed.find(|&other| !is_resolved[other]) {
                    Some(other) if is_on_stack[other] => {
                        return Err(ConstraintFault::Cycle { unknown: self.dependencies[other].dependent });
                    }
                    Some(other) => stack.push(other),
                    None => {
                        self.dependencies[index].terms = self.substituted(&self.dependencies[index].terms);
                        is_resolved[index] = true;
                        is_on_stack[index] = false;
                        stack.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn dependency_of(&self, term: &WeightedUnknown) -> Option<usize> {
        match self.roles[term.unknown as usize] {
            Role::Dependent(index) => Some(index as usize),
            Role::Free | Role::Prescribed => None,
        }
    }

    /// The same sum with each dependent term replaced by its own terms, and each unknown named once.
    fn substituted(&self, terms: &[WeightedUnknown]) -> Vec<WeightedUnknown> {
        let mut weights = BTreeMap::new();
        for term in terms {
            for inner in self.terms(term.unknown as usize) {
                *weights.entry(inner.unknown).or_insert(0.0) += term.weight * inner.weight;
            }
        }
        weights.into_iter().map(|(unknown, weight)| WeightedUnknown { unknown, weight }).collect()
    }

    /// The count of all unknowns.
    pub fn unknowns(&self) -> usize {
        self.roles.len()
    }

    /// The count of free unknowns, which is the length of `q`.
    pub fn free_count(&self) -> usize {
        self.roles.iter().filter(|&&role| role == Role::Free).count()
    }

    /// Whether the unknown is an entry of `q`.
    pub fn is_free(&self, unknown: usize) -> bool {
        self.roles[unknown] == Role::Free
    }

    /// Whether a support gives the unknown its value.
    pub fn is_prescribed(&self, unknown: usize) -> bool {
        self.roles[unknown] == Role::Prescribed
    }

    /// Whether the unknown's row of `T` is empty: it is prescribed, or depends on prescribed unknowns alone.
    pub fn is_fixed(&self, unknown: usize) -> bool {
        self.free_terms(unknown).next().is_none()
    }

    /// [`is_fixed`](Self::is_fixed) for each unknown.
    pub fn fixed_mask(&self) -> Vec<bool> {
        (0..self.unknowns()).map(|unknown| self.is_fixed(unknown)).collect()
    }

    /// Some unknowns, in rising order, at which `g` tells all of `g`: the fixed ones, and those that supports of combinations move.
    pub fn supported_unknowns(&self) -> Vec<usize> {
        let mut is_supported = self.fixed_mask();
        self.support_motions.iter().flatten().for_each(|term| is_supported[term.unknown as usize] = true);
        (0..self.unknowns()).filter(|&unknown| is_supported[unknown]).collect()
    }

    /// The dependent unknowns, each in terms of free and prescribed ones.
    pub fn dependencies(&self) -> &[Dependency] {
        &self.dependencies
    }

    /// An unknown as a sum of free and prescribed ones. One that is not dependent is its own only term.
    fn terms(&self, unknown: usize) -> impl Iterator<Item = WeightedUnknown> {
        let (itself, others) = match self.roles[unknown] {
            Role::Dependent(index) => (None, &self.dependencies[index as usize].terms[..]),
            Role::Free | Role::Prescribed => (Some(WeightedUnknown { unknown: unknown as u32, weight: 1.0 }), &[][..]),
        };
        itself.into_iter().chain(others.iter().copied())
    }

    /// An unknown's row of `T`.
    pub fn free_terms(&self, unknown: usize) -> impl Iterator<Item = WeightedUnknown> {
        self.terms(unknown).filter(|term| self.is_free(term.unknown as usize))
    }

    /// The same constraints, with every free unknown prescribed too unless `stays_free` picks it.
    pub fn restricted(&self, stays_free: impl Fn(usize) -> bool) -> Self {
        let mut restricted = self.clone();
        for (unknown, role) in restricted.roles.iter_mut().enumerate() {
            if *role == Role::Free && !stays_free(unknown) {
                *role = Role::Prescribed;
            }
        }
        restricted
    }

    /// Sets the dependent unknowns from the free and prescribed ones, with every support of a combination at zero.
    pub fn complete(&self, field: &mut [f64]) {
        assert_eq!(field.len(), self.unknowns());
        for Dependency { dependent, terms } in &self.dependencies {
            field[*dependent as usize] = terms.iter().map(|term| term.weight * field[term.unknown as usize]).sum();
        }
    }

    /// Gives a field the prescribed values, and keeps its free unknowns. A support of a combination that is not listed is at zero.
    pub fn impose(&self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        for support in prescribed.iter().filter(|support| (support.unknown as usize) < self.unknowns()) {
            field[support.unknown as usize] = support.value;
        }
        self.complete(field);
        for support in prescribed {
            if let Some(combination) = (support.unknown as usize).checked_sub(self.unknowns()) {
                for term in &self.support_motions[combination] {
                    field[term.unknown as usize] += term.weight * support.value;
                }
            }
        }
    }

    /// `g` for a field `T q + g`: what is left of it without its [homogeneous part](Self::homogeneous_part).
    pub fn prescribed_part(&self, field: &[f64]) -> Vec<f64> {
        field.iter().zip(self.homogeneous_part(field)).map(|(value, homogeneous)| value - homogeneous).collect()
    }

    /// `T q` for the free unknowns `q` of a field: the nearby field that meets the constraints with `g = 0`.
    pub fn homogeneous_part(&self, field: &[f64]) -> Vec<f64> {
        assert_eq!(field.len(), self.unknowns());
        let if_free = |(unknown, &value): (usize, &f64)| if self.is_free(unknown) { value } else { 0.0 };
        let mut homogeneous: Vec<f64> = field.iter().enumerate().map(if_free).collect();
        self.complete(&mut homogeneous);
        homogeneous
    }

    /// `Tᵀ forces`, with each entry in the place of its free unknown and zeros elsewhere: the forces that no constraint takes.
    pub fn free_forces(&self, forces: &[f64]) -> Vec<f64> {
        assert_eq!(forces.len(), self.unknowns());
        let mut free_forces = vec![0.0; forces.len()];
        for (unknown, force) in forces.iter().enumerate() {
            for term in self.free_terms(unknown) {
                free_forces[term.unknown as usize] += term.weight * force;
            }
        }
        free_forces
    }
}

#[cfg(test)]
mod tests {
    use rom_algebra::dot;

    use super::*;

    fn dependency(dependent: u32, terms: &[(u32, f64)]) -> Dependency {
        Dependency {
            dependent,
            terms: terms.iter().map(|&(unknown, weight)| WeightedUnknown { unknown, weight }).collect(),
        }
    }

    #[test]
    fn a_chain_is_resolved_and_forces_go_back_by_the_transpose() {
        // u4 = 2 u3 + u1, and u3 = (u0 + u1 + u2) / 2, with u0 prescribed.
        let chain = vec![dependency(4, &[(3, 2.0), (1, 1.0)]), dependency(3, &[(0, 0.5), (1, 0.5), (2, 0.5)])];
        let constraints = Constraints::new(&[true, false, false, false, false], chain).unwrap();
        let mut field = [9.0, 1.0, 2.0, 9.0, 9.0];
        constraints.impose(&mut field, &[PrescribedValue { unknown: 0, value: 5.0 }]);
        assert_eq!(field, [5.0, 1.0, 2.0, 4.0, 9.0]);

        let forces = [1.0, -2.0, 3.0, 7.0, 0.25];
        let virtual_field = constraints.homogeneous_part(&field);
        assert_eq!(dot(&forces, &virtual_field), dot(&constraints.free_forces(&forces), &field));
        assert_eq!(constraints.free_count(), 2);
        assert!(constraints.restricted(|_| false).is_fixed(4));
    }

    #[test]
    fn cycles_and_contradictions_name_their_unknown() {
        let fault =
            |is_prescribed: [bool; 3], dependencies| Constraints::new(&is_prescribed, dependencies).unwrap_err();
        let cycle = vec![dependency(1, &[(2, 1.0)]), dependency(2, &[(0, 1.0), (1, 1.0)])];
        assert_eq!(fault([false; 3], cycle), ConstraintFault::Cycle { unknown: 1 });
        let supported = vec![dependency(1, &[(2, 1.0)])];
        assert_eq!(fault([false, true, false], supported), ConstraintFault::Contradiction { unknown: 1 });
    }
}
