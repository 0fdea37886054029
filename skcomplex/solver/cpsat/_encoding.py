"""The selection program as a CP-SAT model."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from ortools.sat.python.cp_model import INT_MAX, CpModel

from ..._utils.runtime import Runtime
from ..._utils.typing import Ints, Mask
from ..program._counts import fewest_faces
from ..program._program import Choice, Level, Program

#: With more simplices than this at the top, the counting rows cut off little.
FEW_SIMPLICES = 100


class Model:
    """The program's variables come first, level by level."""

    def __init__(self, program: Program, hint: Choice | None) -> None:
        self.cp, self._levels, self._hint = CpModel(), program.levels, hint
        self._variables = [
            self._add_variables(level.required, hint[k] if hint else None)
            for k, level in enumerate(program.levels)
        ]
        self.minimise(np.concatenate([level.costs for level in self._levels]))

    def minimise(self, costs: Ints, carry: tuple[int, int] | None = None) -> None:
        """Set the costs of the program's variables, and of a variable from `limit`."""
        terms = np.column_stack([np.arange(len(costs)), costs])
        self._objective = (np.vstack([terms, carry]) if carry else terms).T
        self.cp.clear_objective()
        self.cp.proto.objective.vars.extend(self._objective[0].tolist())
        self.cp.proto.objective.coeffs.extend(self._objective[1].tolist())

    def objective_at(self, values: Ints) -> int:
        """Return the objective, given the values of all variables."""
        return int(values[self._objective[0]] @ self._objective[1])

    def limit(self, least: int, most_above: int) -> int:
        """Keep the objective near its minimum, and return a variable for the difference."""
        above = self.cp.new_int_var(0, most_above, "").index
        variables, costs = self._objective
        self._add_row(np.r_[variables, above], np.r_[-costs, 1], -least)
        return above

    def constrain(self, runtime: Runtime) -> None:
        """Add the rows for sizes, faces and caps, unless the time runs out."""
        top = self._levels[-1]
        # Nothing needs the top level, so it has no surplus but what pays for itself.
        most = max(top.size, int(np.count_nonzero(top.required | (top.costs < 0))))
        for k, (level, variables) in enumerate(zip(self._levels, self._variables)):
            limit = most if level is top else INT_MAX
            self._add_row(variables, np.ones_like(variables), level.size, limit)
            faces = self._variables[k - 1]
            if level is top and k and 1 < most <= FEW_SIMPLICES and not level.cap:
                faces = self._count_faces(most, runtime)
            cap = min(level.cap or limit, limit)
            for face, rows in _cofaces(level, runtime):
                self._forbid_without(faces[face], variables[rows])
                if len(rows) > cap:
                    self._at_most(variables[rows], Fraction(cap), faces[[face]])

    def _count_faces(self, most: int, runtime: Runtime) -> Ints:
        """Return variables for the faces that the top level uses, and count those.

        The relaxation likes a small fraction of a large clique, which has few faces for
        its simplices. A few whole simplices need more, in all and around each node.
        """
        (below, top), (faces, variables) = self._levels[-2:], self._variables[-2:]
        order = below.simplices.shape[1]
        hinted = top.load(self._hint[-1], len(faces)) > 0 if self._hint else None
        used = self._add_variables(np.zeros(len(faces), dtype=bool), hinted)
        in_reach = np.zeros(len(faces), dtype=bool)
        for face, rows in _cofaces(top, runtime):
            in_reach[face] = True
            self._forbid_without(faces[face], used[[face]])
            self._at_most(used[[face]], Fraction(1), variables[rows])
        counted = used[in_reach]
        self._add_row(counted, np.ones_like(counted), fewest_faces(top.size, order))
        density = max(Fraction(t, fewest_faces(t, order - 1)) for t in range(1, most + 1))
        for node in np.unique(top.simplices):
            if runtime.expired():
                break
            around = in_reach & (below.simplices == node).any(axis=1)
            self._at_most(
                variables[(top.simplices == node).any(axis=1)], density, used[around]
            )
        return used

    def _add_variables(self, required: Mask, hint: Mask | None) -> Ints:
        proto = self.cp.proto
        indices = len(proto.variables) + np.arange(len(required))
        # Parsing is the only way to add variables in bulk.
        domains = np.array(["variables{domain:[0,1]}", "variables{domain:[1,1]}"])
        proto.merge_text_format("".join(domains[required.astype(int)].tolist()))
        if hint is not None:
            proto.solution_hint.vars.extend(indices.tolist())
            proto.solution_hint.values.extend(hint.astype(int).tolist())
        return indices

    def _forbid_without(self, face: int, simplices: Ints) -> None:
        implication = self.cp.proto.constraints.add()
        implication.enforcement_literal.append(~int(face))
        implication.bool_and.literals.extend((~simplices).tolist())

    def _at_most(self, left: Ints, ratio: Fraction, right: Ints) -> None:
        """Add sum(left) <= ratio * sum(right)."""
        weights = np.repeat(
            [-ratio.denominator, ratio.numerator], [len(left), len(right)]
        )
        self._add_row(np.concatenate([left, right]), weights, 0)

    def _add_row(
        self, variables: Ints, weights: Ints, low: int, high: int = INT_MAX
    ) -> None:
        row = self.cp.proto.constraints.add().linear
        row.vars.extend(variables.tolist())
        row.coeffs.extend(weights.tolist())
        row.domain.extend([low, high])


def _cofaces(level: Level, runtime: Runtime) -> Iterator[tuple[int, Ints]]:
    """Yield, while there is time, each face with the positions of the simplices on it."""
    order = np.argsort(level.faces.ravel(), kind="stable")
    faces, starts = np.unique(level.faces.ravel()[order], return_index=True)
    for face, start, end in zip(faces, starts, [*starts[1:], len(order)]):
        if runtime.expired():
            return
        yield face, order[start:end] // level.faces.shape[1]
