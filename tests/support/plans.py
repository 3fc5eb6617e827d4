"""Seeded models with costs, harms and programmes, and their best plan by enumeration.

Each programme is a `Spec` of its own eligible people. A plan's guarantee is the sum of theirs, less
the costs and harms. This shares no code with rtdsl.
"""

import itertools
import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from tests.support import generate
from tests.support.reference import CHANGES, Condition, Spec

CV = 0.4
# Each harm, and its extra events for a person at the estimate and at the upper end.
HARMS = {
    'harm "faints" 1.2% [0.6%, 1.8%]': lambda person: (0.012, 0.018),
    'harm "falls" ratio 1.5 [0.9, 2.5] control 2%': lambda person: (0.01, 0.03),
    'harm "bleeds" odds_ratio 1.3 [1.1, 1.6] on bleeding': lambda person: tuple(
        CHANGES["odds_ratio"](ratio, person["bleeding"]) for ratio in (1.3, 1.6)
    ),
}


@dataclass
class Programme:
    name: str
    spec: Spec
    where: Condition | None
    # Its cost is this times a person's `cost`.
    price: int
    cost_worth: float | None
    harms: dict
    rules: list

    def text(self):
        worth = "" if self.cost_worth is None else f" worth {self.cost_worth}"
        lines = [study.text() for study in self.spec.studies]
        lines += [f'cost {self.price} * cost "dollars"{worth}']
        lines += [f"{harm} worth {worth} * reward" for harm, worth in self.harms.items()]
        lines += [rule.text for rule in self.rules]
        return "\n".join(
            [*lines, *[f"where {self.where.text}"] * bool(self.where)] if self.where else lines
        )

    def deductions(self, person, at_worst):
        harms = (HARMS[harm](person)[at_worst] * worth for harm, worth in self.harms.items())
        return self.price * person["cost"] * (self.cost_worth or 0) + person["reward"] * sum(harms)


@dataclass
class Plans:
    """A plan is a tuple of the ids in each programme."""

    people: list
    programmes: list
    rules: list
    budget: int | None
    floor: float | None

    def __post_init__(self):
        self.by_id = {person["id"]: person for person in self.people}
        self._worst = [cache(programme.spec.worst_case(CV)) for programme in self.programmes]
        self._expected = [programme.spec.expected() for programme in self.programmes]

    def write(self, folder):
        path = Spec(self.people, [], []).write(folder)
        if len(self.programmes) == 1:
            blocks = [self.programmes[0].text()]
        else:
            blocks = [f"programme {own.name} {{\n{own.text()}\n}}" for own in self.programmes]
        lines = ['candidates "people.csv" { id id, reward reward, baseline baseline }', *blocks]
        lines += [rule.text for rule in self.rules]
        lines += [f"budget cost <= {self.budget}"] if self.budget else []
        floor = "" if self.floor is None else f", give_up {self.floor}"
        path.write_text("\n".join([*lines, f"robust {{ cv {CV}{floor} }}\n"]), encoding="utf-8")
        return path

    def _net(self, plan, benefits, at_worst):
        return sum(
            benefit(ids) - sum(own.deductions(self.by_id[name], at_worst) for name in ids)
            for own, benefit, ids in zip(self.programmes, benefits, plan, strict=True)
            if ids
        )

    def guarantee(self, plan):
        return self._net(plan, self._worst, True)

    def expected(self, plan):
        return self._net(plan, self._expected, False)

    def _options(self, person):
        """None, and each programme that they are eligible for and expected to gain from."""
        yield None
        for place, own in enumerate(self.programmes):
            alone = tuple((person["id"],) * (k == place) for k in range(len(self.programmes)))
            if person in own.spec.people and self.expected(alone) >= 0:
                yield place

    def _meets_rules(self, plan):
        members = [[self.by_id[name] for name in ids] for ids in plan]
        pairs = list(zip(self.programmes, members, strict=True))
        cost = sum(own.price * Fraction(str(p["cost"])) for own, group in pairs for p in group)
        everyone = [person for group in members for person in group]
        return (
            cost <= (self.budget or cost)
            and all(rule.holds(everyone, self.people) for rule in self.rules)
            and all(
                rule.holds(group, own.spec.people) for own, group in pairs for rule in own.rules
            )
        )

    def allowed(self):
        """Every plan that meets the rules and the floor, and harms nobody."""
        plans = (
            tuple(
                tuple(name for name, own in zip(self.by_id, choice, strict=True) if own == place)
                for place in range(len(self.programmes))
            )
            for choice in itertools.product(*map(self._options, self.people))
        )
        plans = list(filter(self._meets_rules, plans))
        if self.floor is None or not plans:
            return plans
        least = (1 - self.floor - 1e-9) * max(map(self.expected, plans))
        return [plan for plan in plans if self.expected(plan) >= least]


def _programme(rng, place, everyone, may_narrow):
    where = Condition("visits <= 16", lambda p: p["visits"] <= 16) if may_narrow else None
    study = generate.relative_study(rng, f"s{place}", rng.randrange(3))
    study.heterogeneity, study.residual, study.link = None, (0, "linf"), (0, "linf")
    study.slopes = []
    harms = {harm: rng.choice([0.3, 1]) for harm in rng.sample(sorted(HARMS), rng.randint(0, 2))}
    own = [person for person in everyone if not where or where.holds(person)]
    rules = rng.sample(generate.side_rules(rng, 3), rng.randint(0, 1))
    worth = rng.choice([None, 0.1, 0.4]) if harms else 0.2
    return Programme(f"g{place}", Spec(own, [study], []), where, 1 + place, worth, harms, rules)


def random_plans(seed, count, size=6):
    """`count` programmes; with one, the model has no block."""
    rng = random.Random(seed)
    everyone = generate.people(rng, size)
    for place, person in enumerate(everyone):
        person |= {"baseline": rng.randint(5, 60) / 100, "bleeding": rng.randint(1, 20) / 100}
        # The first three hold every level, and so stay eligible for every programme.
        person["visits"] = min(person["visits"], 16) if place < 3 else person["visits"]
    programmes = [_programme(rng, k, everyone, k > 0 and rng.random() < 0.7) for k in range(count)]
    rules = generate.rules(rng, 4, rng.randint(0, 1))[rng.randint(0, 1) :]
    return Plans(everyone, programmes, rules, rng.choice([None, 25]), rng.choice([None, 0.05]))
