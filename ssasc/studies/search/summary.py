"""What a search adds to the summary of its finalists' ranking."""

from __future__ import annotations

from ssasc.studies.search.evolution import Outcome
from ssasc.studies.search.runs import Runs
from ssasc.studies.search.space import Space
from ssasc.studies.selection.standings import Ranking


def about_the_search(ranking: Ranking, outcome: Outcome, runs: Runs, space: Space) -> list[str]:
    """Sentences on what the guarantee leaves out, and on what stood in the search's way."""
    sentences = []
    if outcome.history:
        sentences.append(
            f"The search tried {runs.designs:,} configurations in {len(outcome.history):,} generations, and its "
            "finalists were judged on fresh runs. Nothing is guaranteed of the rest of the space, where a "
            f"{'feasible' if ranking.best is None else 'better'} configuration may exist."
        )
    else:
        sentences.append("The space is small, so all its configurations were ranked.")
    if not outcome.converged:
        sentences.append("The search ended before it had converged. A larger budget may find a better configuration.")
    if runs.valueless:
        sentences.append(
            f"It went around {runs.valueless:,} configurations whose measures were undefined, or had not settled."
        )
    if runs.refused:
        sentences.append(f"The model refused {runs.refused:,} configurations, which were left out. {runs.refusal}")
    if ends := space.at_an_end(ranking.best or {}):
        sentences.append(
            f"The choice is at an end of the range of {', '.join(ends)}. A wider range may hold a better one."
        )
    return sentences
