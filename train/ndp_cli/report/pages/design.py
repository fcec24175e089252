"""The report of `solve` and `evaluate`: a family's findings, and how the design was found."""

import json
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from ndp_agents import Result
from ndp_cli.report.comparison import Comparison
from ndp_cli.report.content import Block, Chart, Column, Download, Findings, Headline, Table
from ndp_cli.report.families import cycling, road, service, transit
from ndp_cli.report.figures import progress_figure
from ndp_cli.report.page import write_page
from ndp_cli.report.pages.objective import objective_in_words
from ndp_cli.report.pages.provenance import provenance
from ndp_gym.core.rounding import counted, for_people, told_apart
from ndp_train.scoring.evaluation import AgentReport

FINDINGS: dict = {
    "road": road.findings,
    "transit": transit.findings,
    "service": service.findings,
    "cycling": cycling.findings,
}
ENDINGS = {"interrupt": "It was interrupted.", "failure": "It ended in a failure."}


def write_design_report(
    path: Path,
    comparison: Comparison,
    words: Sequence[str],
    files: Sequence[Path],
    results: Sequence[Result] = (),
    agents: Sequence[AgentReport] = (),
) -> None:
    """The design came from the first of `results`, or the first of `agents`, or else one of `files`."""
    problem = comparison.problem
    if is_compared := problem.kind in FINDINGS:
        comparison.score_before()
    findings = FINDINGS.get(problem.kind, _plain_findings)(comparison)
    findings.cautions[:0] = [f"This design is not feasible: {rule}." for rule in comparison.score.violations]
    findings.cautions += [f"{doubt.capitalize()}." for doubt in comparison.unconverged()]
    findings.objective = objective_in_words(comparison)
    if dropped := comparison.dropped():
        findings.sections["Dropped"] = [Table([Column(f"From {comparison.before_name}", dropped)])]
    if findings.map:
        findings.map.follow(problem.bends, problem.coordinates)
    settings = findings.settings | {"Problem's fingerprint": problem.fingerprint()}
    design = json.dumps(problem.decode(problem.encode(comparison.after)), ensure_ascii=False)
    more: list[Block] = [Download("The design, for ndp-gym evaluate --design", "design.json", design)]
    subtitle = f"A {problem.kind} design"
    if results:
        best = results[0]
        subtitle += f" found by {best.method}"
        findings.sections["The search"] = _search(results, maximise=problem.maximise)
        settings |= {"Method": best.method, "Seed": str(best.seed)}
        settings |= {f"Option {name}": str(value) for name, value in best.settings["options"].items()}
        if best.settings["seconds"] or not best.settings["evaluations"]:
            more.append("A search that ends by the clock may find another design on another run.")
    if agents:
        subtitle += f" found by {agents[0].name}"
        findings.sections["The agents"] = [_agents(agents)]
    if is_compared and comparison.before_name:
        subtitle += f", compared with {comparison.before_name}"
    findings.sections |= provenance(words, settings, [*problem.inputs, *files], problem.assumptions, more)
    write_page(path, problem.name, subtitle, findings)


def _plain_findings(comparison: Comparison) -> Findings:
    """For a family of the user's own."""
    score = comparison.score
    figures = {"Objective": score.objective, **score.metrics}
    headlines = [Headline(label, for_people(value)) for label, value in figures.items()]
    return Findings(
        headlines, {"The design": comparison.problem.describe(comparison.after, score).splitlines()}
    )


def _search(results: Sequence[Result], *, maximise: bool) -> list[Block]:
    best = results[0]
    words = [f"{best.method} made {counted(best.evaluations, 'evaluation')} in {for_people(best.seconds)} s."]
    if best.history:
        words.append(f"Its best design came at evaluation {best.history[-1].evaluations:,}.")
    words += [ENDINGS.get(best.stopped_by, ""), _proof(best)]
    blocks: list[Block] = [" ".join(filter(None, words))]
    if traced := [result for result in results if result.history]:
        objective = f"best objective ({'higher' if maximise else 'lower'} is better)"
        blocks.append(Chart("progress", progress_figure(traced, objective)))
    if len(results) > 1:
        columns = [
            Column("Seed", [str(result.seed) for result in results]),
            _objectives("Objective", [result.objective for result in results]),
            *(Column.of(results, name) for name in ("feasible", "evaluations", "seconds")),
        ]
        blocks.append(
            Table(columns, f"{len(results)} restarts; the first is the one kept, and is drawn in blue")
        )
    if tallies := best.heuristics:
        counts = (
            Column(key.title(), [own[key] for own in tallies.values()]) for key in ("tried", "improved")
        )
        blocks.append(Table([Column("Heuristic", list(tallies)), *counts], "Heuristics"))
    return blocks


def _proof(result: Result) -> str:
    if result.details.get("proved_optimal"):
        return "The design is proved optimal."
    for bound, side in (("lower_bound", "below"), ("upper_bound", "above")):
        if bound in result.details:
            figure, _ = told_apart(result.details[bound], result.objective)
            return f"It is not proved optimal; no design's objective is {side} {figure}."
    return "It is not proved optimal."


def _agents(reports: Sequence[AgentReport]) -> Table:
    columns = [
        Column.of(reports, "name", "Policy"),
        _objectives("Objective with the likeliest actions", [report.objective for report in reports]),
        _objectives("Mean of sampled episodes", [fmean(report.sampled) for report in reports]),
        Column("Feasible episodes", [f"{own.feasible_episodes} of {len(own.sampled)}" for own in reports]),
    ]
    return Table(columns, "The design above is that of the first, with its likeliest actions")


def _objectives(heading: str, values: list[float]) -> Column:
    """Rivals may differ only in their later digits."""
    return Column(heading, values, decimals=0 if max(map(abs, values)) >= 1e5 else 4)
