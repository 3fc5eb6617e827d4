import pytest
from lark import Lark

import rtdsl
from rtdsl.diagnostics import Source
from rtdsl.language.syntax.parser import parse
from rtdsl.language.syntax.tokens import RESERVED, grammar_text, keywords
from tests.support.project import PEOPLE, model_text, said


def tree(text):
    return parse(Source("model.rt", text))


def errors(text):
    with pytest.raises(rtdsl.ModelError) as raised:
        tree(text)
    return raised.value.diagnostics


def test_the_grammar_has_no_conflicts():
    assert Lark(grammar_text(), parser="lalr", lexer="basic", strict=True).rules


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("let x = -2 ^ 2", "let x = -(2 ^ 2)"),
        ("let x = 2 ^ 3 ^ -2", "let x = 2 ^ (3 ^ (-2))"),
        ("let x = a or b and not c == 1", "let x = a or (b and (not (c == 1)))"),
        ("let x = a not in 1..b + 2", "let x = not (a in 1..(b + 2))"),
        ("let x = (a +\n  b # why\n)", "let x = a + b"),
        ("let x = a ≤ 1_000 and b ≠ 1e3", "let x = a <= 1000 and b != 1000"),
        ("let x = a\u00a0–\u00a0b − c", "let x = a - b - c"),
        ("let x = a == “White”", 'let x = `a` == "White"'),
        ("study s { linear a: 1 +- 2 }", "study s { linear a: 1 (2) }"),
        ("study s\n{\n\n n 5,\n effect [1,\n 2],\n}", "study s { n 5, effect [1, 2] }"),
        ("budget share(a) >= 40\u00a0%", "budget share(a) >= 40%"),
    ],
)
def test_spellings_that_mean_the_same(written, plain):
    assert tree(written) == tree(plain)


@pytest.mark.parametrize("name", ["âge", "возраст", "年齢", "उम्र", "notes", "index", "iffy"])
def test_names_in_any_script_and_names_that_start_like_keywords(name):
    assert tree(f"let x = {name}")[0].value.text == name


@pytest.mark.parametrize("word", sorted(set(keywords().values()) - RESERVED - {"id"}))
def test_a_column_may_be_named_like_a_keyword(word, project):
    text = model_text(
        f"id id, reward {word}, where {word} > 0",
        f"effect [1, 2], linear {word}: 43 ± 9 weight 2, slope {word} >= 0, median {word}: 45",
        f"budget sum({word}) <= 99\nbudget each {word}: count <= 1\nlet x = {word} - {word}\n"
        f"fairness parity {word} within 90%\nfairness impact {word} >= 0%\nexclude {word} > 60\n"
        f"assume effect >= -{word} where {word} in 1..{word}",
    )
    binding = project.bind(text, people=PEOPLE.replace("age", word, 1))
    assert sorted(binding.model.problem.rewards) == [29, 31, 38, 44, 46, 51, 57, 62]


NEW_WORDS = [
    *("difference", "reduction", "odds_ratio", "hazard_ratio", "on", "p", "per", "to", "tau"),
    *("tau2", "trials", "subgroups", "subgroups_tested", "title", "reward_unit", "protected"),
    *("dates", "date", "years", "days", "starts", "midpoint", "file", "enrolled"),
]


@pytest.mark.parametrize("word", NEW_WORDS)
def test_a_param_or_a_level_may_be_named_like_a_word_added_since_the_first_release(word, project):
    text = model_text(
        study=f"effect {word} [1, {word}] scale {word}\n"
        f"partition site {{ north: 50%\n {word}: 10%, else }}, linear age: {word} ± {word}",
        rules=f"param {word} = 2\nbudget {word} >= count\nexpect {word} > 1",
    )
    assert project.bind(text).model.problem.studies[0].high == 4


@pytest.mark.parametrize(
    ("text", "code", "underlined", "words"),
    [
        ("budgett count <= 4", "syntax", "budgett", "did you mean `budget`"),
        ("robust { norml2 }", "syntax", "norml2", "did you mean `norm`"),
        ("budget count <= 1,000", "syntax", ",", "1_000"),
        ("budget sum(cost) <= $500", "syntax", "$", "currency"),
        ("budget count =< 4", "syntax", "=", "`<=`"),
        ("budget count <=", "syntax", "\n", "the end of the line"),
        ('include sex = "male"', "syntax", "=", "`==`"),
        ("include 18 <= age <= 64", "syntax", "<=", "do not chain"),
        ("include a && b", "syntax", "&", "`and`"),
        ("include sex == 'male'", "syntax", "'", "double quotes"),
        ("include a and\n b", "syntax", "\n", "parentheses"),
        ("include avg charge > 1", "syntax", "charge", "backticks"),
        ("let in = 3", "syntax", "in", "backticks"),
        ("let x = 2 * if a then 1 else 2", "syntax", "if", "parentheses"),
        ("effect [1, 2]", "syntax", "effect", "does not belong outside a block"),
        ("study s { effect 2.7 (95% CI 0.8, 4.6) }", "syntax", "CI", "2.7 (0.8 to 4.6)"),
        ("study s { effect -7 (-9 -6) }", "syntax", "(-9 -6)", "`to`"),
        ("study s { effect odds ratio 0.7 [0.6, 0.8] }", "odds-or-hazard-ratio", "0.7", "odds_r"),
        ("study s { effect strata { x: 2 [1, 3] } }", "syntax", "}", "needs its size"),
        ("study s { partition a { 65+: 10%, else } }", "level-syntax", "65+", "`>= 65`"),
        ("study s { partition a { 18-44: 10%, else } }", "level-syntax", "18-44", "`18..44`"),
        (
            "study s { partition a { x: 1, Non-Hispanic: 9 } }",
            "level-syntax",
            "Non-Hispanic",
            '"Non-H',
        ),
        (
            "study s { partition a { Native American: 9 } }",
            "level-syntax",
            "Native American",
            '"Nat',
        ),
        ("study s { median a: 3 [1, 5] vs 4 [2, 6] }", "syntax", "vs", "cannot be pooled"),
        ("study s {\n effect [1, 2]\nbudget count <= 4", "unclosed", "{", "add `}`"),
        ("let x = (1 + 2\nbudget count <= 4", "unclosed", "(", "add `)`"),
        ('candidates "people.csv', "unclosed", '"', "never closed"),
        ("let x = 1e999", "number-range", "1e999", "out of range"),
    ],
)
def test_syntax_errors_name_the_fix(text, code, underlined, words):
    first = errors(text)[0]
    assert (first.code, first._span.text or "\n") == (code, underlined)
    assert words in said(first)


def test_every_bad_line_is_reported_once():
    text = "budgett count <= 4\nstudy s {\n partiton a {\n  x: 1\n }\n n 5\n"
    text += " linear a 4\n}\nlet x = )\n"
    assert [error.line for error in errors(text)] == [1, 3, 7, 9]


@pytest.mark.parametrize(
    "shape", ["({})", "-{}", "not {}", "abs({})", "2 ^ {}", "if a then 1 else {}"]
)
def test_nesting_is_limited(shape):
    def nested(depth):
        opening, closing = shape.split("{}")
        return f"let x = {opening * depth}a{closing * depth}"

    assert tree(nested(100))
    assert errors(nested(3000))[0].code == "too-deep"


def test_a_long_sum_is_not_deep(project):
    rewards = project.bind(candidates="reward " + " + ".join(["1"] * 1500)).model.problem.rewards
    assert set(rewards) == {1500}
