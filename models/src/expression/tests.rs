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
    let (nested, chained) = ("(".repeat(100_000), "a+".repeat(100_000));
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
    assert_eq!([at(0.0), at(2.0), at(9.0)], [(3.0, 0.0), (4.0, 1.0), (5.0, 0.0)]);
}

#[test]
fn slopes_match_finite_differences() {
    let all =
        expr("exp(T) / ln(T) + log10(T) * sqrt(T) - abs(-T)^a + sin(T) * cos(T) + tan(T)^T + atan(T) + max(T, b^2)");
    let at = |shift: f64| all.evaluate(&SCOPE.heated_to(SCOPE.temperature + shift));
    assert!((all.with_slope(&SCOPE).1 - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-7);
}

#[test]
fn separated_terms_sum_to_the_expression() {
    for (text, count) in [
        ("a * (1 + x)", 1),
        ("a * x + a * y", 1),
        ("(a + x) * (b - y) / (t * z)", 4),
        ("(x - a)^2", 3),
        ("exp(a - 2 * x) + sqrt(a * y)", 2),
    ] {
        let terms = expr(text).separate().unwrap();
        assert!(terms.iter().all(|term| !term.factor.uses_position() && !term.field.uses_query()));
        let sum: f64 = terms.iter().map(|term| term.factor.evaluate(&SCOPE) * term.field.evaluate(&SCOPE)).sum();
        assert!((sum - expr(text).evaluate(&SCOPE)).abs() < 1e-13 && terms.len() <= count + 1, "{text}");
    }
    // A negative part under a root must end in a refusal, and never in a number.
    assert!(expr("sqrt(b * x)").separate().unwrap()[0].factor.evaluate(&SCOPE).is_nan());
    for text in ["sin(a * x)", "1 / (a + x)", "max(a, x)", "a * T", "exp(a * x)"] {
        assert!(expr(text).separate().is_none(), "{text}");
    }
}
