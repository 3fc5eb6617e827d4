"""Under less than full caution, the list is a ranking. All the people are synthetic."""

import itertools
from dataclasses import replace

import polars as pl
import pytest

import rtdsl
from tests.support import generate
from tests.support.plans import random_plans
from tests.support.project import codes
from tests.support.reference import Moments
from tests.support.routes import ROUTES
from tests.support.wards import SEATS, Ward, is_in, margin

MAKERS = ("relative_effects", "one_study", "several_studies", "matched", "uncertain_rewards")


def seeds(quick, count):
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(count)]


def assert_is_best(path, route, values, own):
    """`values` has the objective of every allowed list, and `own` finds a result's among them."""
    best, model = max(values.values()), rtdsl.load(path)
    for gap in (0, 0.005):
        result = model.solve(gap=gap, **route)
        assert result.objective == pytest.approx(values[own(result)], rel=1e-4, abs=1e-5)
        assert result.objective >= best - (gap + 1e-4) * abs(best) - 1e-5
        assert result.bound >= best - 1e-4 * abs(best) - 1e-5
    return result


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_the_objective_is_the_best_of_every_list(seed, tmp_path):
    spec, caution = getattr(generate, MAKERS[seed % 5])(seed // 5, 6, 3), (0.25, 0.7, 0)[seed % 3]
    spec.version, spec.floor, cv = 2, None, 0.4 if "cv" in spec.robust else None
    spec.robust += f"\ncaution {caution}"
    for study in spec.studies:
        study.scales_slopes = study.measure != "difference" and not study.control
    if not (spec.is_consistent(cv) and any(lists := spec.selections())):
        assert rtdsl.load(spec.write(tmp_path)).solve().selected in (None, [])
        return
    expected, guarantee = spec.expected(), spec.worst_case(cv)
    values = {frozenset(s): (1 - caution) * expected(s) + caution * guarantee(s) for s in lists}
    route = list(ROUTES.values())[seed % 4]
    result = assert_is_best(spec.write(tmp_path), route, values, lambda r: frozenset(r.selected))
    assert result.guarantee == pytest.approx(guarantee(result.selected), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_a_protected_column_leaves_the_objective_but_not_the_guarantee(seed, tmp_path):
    spec = generate.relative_effects(seed, 6, 3)
    study = replace(spec.studies[0], slopes=[], correlation=None, heterogeneity=None)
    study.descriptors = [*study.descriptors, Moments("hours", 10, 5)]
    for number, person in enumerate(spec.people):
        person["hours"] = 3 * number
    study = replace(study, residual=(0, "linf"), link=(0, "linf"), scales_slopes=not study.control)
    column = study.descriptors[0].column
    spec = replace(spec, studies=[study], assumptions=[], floor=None, robust="cv 0.4", version=2)
    spec.protected, spec.robust = column, "cv 0.4, caution 50%"
    others = [d for d in study.descriptors if d.column != column]
    blind = replace(spec, studies=[replace(study, descriptors=others)]).worst_case(0.4)
    values = {frozenset(s): (spec.expected()(s) + blind(s)) / 2 for s in spec.selections()}
    if not (any(values) and spec.is_consistent(0.4)):
        assert rtdsl.load(spec.write(tmp_path)).solve().selected is None
        return
    result = assert_is_best(spec.write(tmp_path), {}, values, lambda r: frozenset(r.selected))
    whole = spec.worst_case(0.4)(result.selected)
    assert result.guarantee == pytest.approx(whole, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_so_is_a_plan_with_costs_harms_and_programmes(seed, tmp_path):
    plans = random_plans(seed, 2, size=5)
    plans.floor, path = None, tmp_path / "model.rt"
    path.write_text(plans.write(tmp_path).read_text().replace("cv 0.4", "cv 0.4, caution 30%"))
    values = {p: 0.7 * plans.expected(p) + 0.3 * plans.guarantee(p) for p in plans.allowed()}
    if not any(map(any, values)):
        assert rtdsl.load(path).solve().status in ("infeasible", "optimal")
        return

    def plan(result):
        return tuple(tuple(sorted(ids)) for ids in result.programmes.values())

    assert_is_best(path, {}, values, plan)


@pytest.mark.parametrize("seed", range(4))
def test_with_only_seats_the_list_is_the_top_by_priority(seed, tmp_path):
    ward = Ward(tmp_path, seed, "seats")
    rows = ward.rows(ward.solve())
    seated, waiting = ([r["priority"] for r in rows if is_in(r) == side] for side in (True, False))
    assert len(seated) == SEATS and len({row["cutoff"] for row in rows}) == 1
    assert min(seated) >= rows[0]["cutoff"] >= max(waiting)


@pytest.mark.parametrize("seed", seeds(7, 42))
def test_order_twins_and_steadiness(seed, tmp_path):
    ward = Ward(tmp_path, seed)
    result = ward.solve()
    rows = ward.rows(result)
    assert result.status == "optimal" and not ward.broken(list(filter(is_in, rows)))
    wrong = [row for row in rows if (margin(row) < 0 if is_in(row) else margin(row) > 0)]
    assert len(wrong) <= 5 and all(" But " in row["reason"] for row in wrong)
    for one, other in zip(rows[:70], rows[70:], strict=True):
        low, high = sorted((one, other), key=lambda row: row["risk"])
        assert is_in(high) or not is_in(low) or high["risk"] == low["risk"]
    gone = [row["id"] for row in rows if not is_in(row)][::7][:10]
    fewer = ward.solve(ward.people.filter(~pl.col("id").is_in(gone)))
    met = ward.solve(more=f"budget sum(age) <= {sum(r['age'] for r in rows if is_in(r)) + 40}\n")
    assert all(len(set(result.selected) - set(then.selected)) <= 3 for then in (fewer, met))


@pytest.mark.parametrize("seed", range(3))
def test_next_months_seats_go_to_the_waiting_list_in_order(seed, tmp_path):
    ward = Ward(tmp_path, seed, "seats")
    result = ward.solve(reserves=8)
    waiting = sorted((r for r in ward.rows(result) if r["rank"]), key=lambda row: row["rank"])
    others = [row["priority"] for row in ward.rows(result) if row["status"] == "not selected"]
    priorities = [row["priority"] for row in waiting]
    assert all(a >= b for a, b in itertools.pairwise([*priorities, max(others)]))
    left, stay = result.selected[:3], result.selected[3:]
    lines = f"enrolled id in {stay}\nexclude id in {left}\n".replace("'", '"')
    joined = set(ward.solve(more=lines).selected) - set(stay)
    assert len(joined) == 3 and joined <= set(result.reserves[:5])


@pytest.mark.parametrize("version", [1, 2])
def test_a_reserve_fits_the_money_that_a_leaver_would_free(version, tmp_path):
    ward = Ward(tmp_path, 0, "money", version, "robust { cv 0.3 }")
    people = ward.people.with_columns(
        price=pl.when(pl.col("risk") > 0.3).then(60).otherwise(pl.col("price"))
    )
    ward.people, result = people, ward.solve(people, reserves=10)
    rows = ward.rows(result)
    costs = [row["cost"] for row in rows if is_in(row)]
    offered = [row["cost"] for row in rows if row["rank"]]
    assert len(offered) == 10 and max(offered) <= 170 - sum(costs) + max(costs) < 60


def test_many_ties_go_by_the_hash_and_stay_put(project):
    def people(ids):
        return "id,sex\n" + "".join(f"p{k},{'fm'[k % 2]}\n" for k in ids)

    parts = {
        "candidates": "id id",
        "study": "effect [1, 3], partition sex { f: 40%, else }",
        "robust": "cv 0.3, caution 25%",
        "rules": "budget count <= 50",
    }
    first = set(project.solve(people=people(range(400)), **parts).selected)
    gone = [k for k in range(400) if f"p{k}" not in first][:10]
    second = project.solve(people=people(k for k in range(400) if k not in gone), **parts)
    assert len(first - set(second.selected)) <= 2


def test_a_draw_beside_an_enrolled_line_says_that_it_repeats(project):
    parts = {"candidates": "id id", "study": "effect [1, 3]"}
    parts["rules"] = 'budget count <= 4\nenrolled id == "p01"'
    assert "same-draw" in codes(project.solve(robust="cv 0.3", **parts))
    assert "same-draw" not in codes(project.solve(robust="cv 0.3, seed 2", **parts))
