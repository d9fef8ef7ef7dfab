"""Run policies as the session's tasks, which makes the search parallel and resumable."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from abm._errors import InputError, is_refusal
from abm.experiment import Session
from abm.optimization._goal import Runs
from abm.optimization._problem import Problem
from abm.optimization._space import Policy

_RUNS_PER_TASK = 20  # enough to repay building the model
_RUNS_BETWEEN_LOOKS = 80


class Trials:
    """Every policy that has been run. Within a stage all have the same random numbers, so they are paired."""

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self._session, self._most_threads = problem, session, problem.most_threads()
        self.searched: dict[Policy, Runs] = {}
        self.checked: dict[Policy, Runs] = {}
        self.refused: dict[Policy, str] = {}  # why the model would not run it

    def search(self, policies: Iterable[Policy]) -> None:
        """Give a few runs to those that are new."""
        new = [own for own in dict.fromkeys(policies) if own not in self.searched and own not in self.refused]
        what = f"Searching ({len(self.searched):,} of about {self.problem.evaluations:,} policies)"
        self.searched |= self._run(what, new, self.problem.search_replicates)

    def passes_the_check(self, policy: Policy) -> bool:
        """Whether it keeps to the limits in many runs. They stop once it is certain that it will not."""
        goal, replicates = self.problem.goal, self.problem.check_replicates
        if policy not in self.checked:
            what, parts = f"Checking policy {len(self.checked) + 1}", list[Runs]()
            for first in range(0, len(replicates), _RUNS_BETWEEN_LOOKS):
                parts += self._run(what, [policy], replicates[first : first + _RUNS_BETWEEN_LOOKS]).values()
                if policy in self.refused:
                    self.checked.pop(policy, None)
                    return False
                self.checked[policy] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
                if goal.fails_the_check(self.checked[policy]):
                    break
        return not goal.fails_the_check(self.checked[policy])

    def _run(self, what: str, policies: list[Policy], replicates: range) -> dict[Policy, Runs]:
        batches = [replicates[first : first + _RUNS_PER_TASK] for first in range(0, len(replicates), _RUNS_PER_TASK)]
        tasks = [(policy, batch) for policy in policies for batch in batches]
        self._session.complete(what, _run_policy, self.problem, tasks, self._key, self._most_threads)
        found: dict[Policy, Runs] = {}
        for policy in policies:
            results = [self._stored((policy, batch)) for batch in batches]
            if refusals := [result["refused"] for result in results if "refused" in result]:
                self.refused[policy] = refusals[0]
            else:
                rows = [row for result in results for row in result["runs"]]
                names = self.problem.figure_names  # a count that no day adds to, such as of doses, may be left out
                found[policy] = {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}
        return found

    def _stored(self, task: tuple[Policy, range]) -> dict[str, Any]:
        try:
            return json.loads(self._session.folder.get(self._key(task)))
        except ValueError:
            raise InputError(
                "its record of finished runs is corrupt.", "Delete the folder.", about=self._session.folder.path
            ) from None

    def _key(self, task: tuple[Policy, range]) -> str:
        """The policy's values, and its replicates."""
        values = self.problem.space.values_in(self.problem.scenario_name, task[0])
        return json.dumps([values, task[1].start, task[1].stop], default=str)


def _run_policy(problem: Problem, task: tuple[Policy, range]) -> bytes:
    try:
        runs = [{name: float(value) for name, value in row.items()} for row in problem.figures(*task)]
    except InputError as error:  # a combination that makes no sense, such as a last day before the first
        if not is_refusal(error):
            raise
        return json.dumps({"refused": str(error.unnamed())}).encode()
    return json.dumps({"runs": runs}).encode()
