//! Tests of the parsing, evaluation, differentiation and separation of expressions.

use super::*;

const NAMES: [&str; 2] = ["a", "b"];
const SCOPE: Scope = Scope { parameters: &[3.0, -0.5], position: [0.7, 0.2, -1.0], time: 2.0, temperature: 1.3 };

fn expr(text: &str) -> Expr {
    parse(text, &NAMES).unwrap()
}

#[test]
fn precedence_is_that_of_mathematics() {
    for (text, value) in [
        ("-a^2", -9.0),
        ("2^a^2", 512.0),
        ("2^-1", 0.5),
        ("a - 1 - 1", 1.0),
        ("12 / a / 2", 2.0),
        ("1e-1 * -a + 2.E+1", 19.7),
        ("min(t, 2 - t, 5) + max(a, b)", 3.0),
        ("cos(pi) * log10(100) + abs(z)", -1.0),
    ] {
        assert!((expr(text).evaluate(&SCOPE) - value).abs() < 1e-14, "{text}");
    }
}

#[test]
fn faults_are_named() {
    let nested = "(".repeat(100_000);
    let chained = "a+".repeat(100_000);
    for (text, words) in [
        ("aa + 1", "did you mean `a`"),
        ("log(a)", "unknown function"),
        ("2 a", "an operator"),
        ("(a", "`)`"),
        ("min(a)", "second argument"),
        ("1.2.3", "not a number"),
        ("", "at the end"),
        (&nested, "more than 200"),
        (&chained, "more than 200"),
    ] {
        assert!(parse(text, &NAMES).unwrap_err().contains(words), "{text}");
    }
}

#[test]
fn tables_are_linear_inside_and_constant_beyond() {
    let table = Expr::Table {
        argument: Box::new(Expr::TEMPERATURE),
        knots: vec![1.0, 3.0],
        values: vec![expr("a"), expr("5")],
    };
    let at = |temperature| table.with_slope(&SCOPE.heated_to(temperature));
    assert_eq!(at(0.0), ValueAndSlope { value: 3.0, slope: 0.0 });
    assert_eq!(at(2.0), ValueAndSlope { value: 4.0, slope: 1.0 });
    assert_eq!(at(9.0), ValueAndSlope { value: 5.0, slope: 0.0 });
}

#[test]
fn slopes_match_finite_differences() {
    let formula =
        expr("exp(T) / ln(T) + log10(T) * sqrt(T) - abs(-T)^a + sin(T) * cos(T) + tan(T)^T + atan(T) + max(T, b^2)");
    let at = |shift: f64| formula.evaluate(&SCOPE.heated_to(SCOPE.temperature + shift));
    let slope = formula.with_slope(&SCOPE).slope;
    assert!((slope - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-7);
}

fn sum_of_products(terms: &[Product], scope: &Scope) -> f64 {
    terms.iter().map(|term| term.factor.evaluate(scope) * term.field.evaluate(scope)).sum()
}

#[test]
fn separated_terms_sum_to_the_expression() {
    for (text, count) in [
        ("a * (1 + x)", 1),
        ("a * x + a * y", 1),
        ("(a + x) * (b - y) / (t * z)", 4),
        ("(x - a)^2", 3),
        ("exp(a - 2 * x) + sqrt(a * y)", 2),
        ("exp(a - 2 * x) + sqrt(b * z)", 2),
    ] {
        let terms = expr(text).separate_at([SCOPE.position].into_iter()).unwrap();
        assert!(terms.iter().all(|term| !term.factor.uses_position() && !term.field.uses_query()));
        let sum = sum_of_products(&terms, &SCOPE);
        assert!((sum - expr(text).evaluate(&SCOPE)).abs() < 1e-13 && terms.len() <= count + 1, "{text}");
    }
    // Mixed signs under a root must end in a refusal, and never in a number.
    assert!(separate_on("sqrt(b * z)", &[1.0])[0].factor.evaluate(&SCOPE).is_nan());
    for text in ["sin(a * x)", "1 / (a + x)", "max(a, x)", "a * T", "exp(a * x)"] {
        assert!(expr(text).separate_at([SCOPE.position].into_iter()).is_none(), "{text}");
    }
}

/// Fractional powers of products of `b` and `z`. Each is a single product, as a modulus must be.
const ROOTS: [&str; 10] = [
    "sqrt(b * z)",
    "sqrt(-b * z)",
    "(b * z)^1.5",
    "(b * z)^-0.25",
    "(z / b)^(1 / 3)",
    "1 / sqrt(z / b)",
    "a * x * sqrt(b * z)",
    "sqrt(b * z * sqrt(b * z))",
    "sqrt(b * z + b * z^3)",
    "sqrt(b * z)^2",
];
const VALUES_OF_B: [f64; 5] = [-2.0, -0.5, 0.0, 0.5, 2.0];
/// The values of `z` in bodies on which it has one sign, or none.
const ONE_SIGNED_BODIES: [&[f64]; 5] = [&[-3.0, -1.0], &[0.0, -1.0], &[1.0, 3.0], &[0.0, 1.0], &[0.0, -0.0]];

fn position_at(z: f64) -> [f64; 3] {
    [0.7, 0.2, z]
}

fn separate_on(text: &str, body: &[f64]) -> Vec<Product> {
    expr(text).separate_at(body.iter().copied().map(position_at)).unwrap()
}

#[test]
fn a_separated_root_is_finite_on_a_body_exactly_when_the_expression_is() {
    for text in ROOTS {
        for body in ONE_SIGNED_BODIES {
            let terms = separate_on(text, body);
            assert_eq!(terms.len(), 1, "{text}");
            for b in VALUES_OF_B {
                let parameters = [3.0, b];
                let scopes = || body.iter().map(|&z| Scope::new(&parameters, 0.0).at(position_at(z)));
                assert_eq!(
                    scopes().all(|scope| sum_of_products(&terms, &scope).is_finite()),
                    scopes().all(|scope| expr(text).evaluate(&scope).is_finite()),
                    "{text} for b = {b} and z in {body:?}"
                );
            }
        }
    }
}

#[test]
fn a_separated_root_that_is_finite_is_right_even_outside_the_body() {
    for text in ROOTS {
        for body in ONE_SIGNED_BODIES.into_iter().chain([&[-1.0, 1.0][..], &[]]) {
            let terms = separate_on(text, body);
            for b in VALUES_OF_B {
                for z in [-3.0, -1.0, 0.0, 1.0, 3.0] {
                    let parameters = [3.0, b];
                    let scope = Scope::new(&parameters, 0.0).at(position_at(z));
                    let separated = sum_of_products(&terms, &scope);
                    let error = (separated - expr(text).evaluate(&scope)).abs();
                    assert!(!separated.is_finite() || error < 1e-13, "{text} for b = {b} at z = {z}, body {body:?}");
                }
            }
        }
    }
}

#[test]
fn a_root_of_a_field_that_changes_sign_is_not_finite_for_any_query() {
    let body = [-1.0, 0.0, 1.0];
    for text in ROOTS {
        let terms = separate_on(text, &body);
        assert!(body.iter().any(|&z| terms[0].field.evaluate(&SCOPE.at(position_at(z))).is_nan()), "{text}");
    }
}
