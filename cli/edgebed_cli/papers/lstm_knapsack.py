"""Chakraborty et al. (2022), chapter 5: the thesis's own world, then the same on a real trace."""

import operator
from statistics import fmean

from edgebed.errors import UserError
from edgebed.forecast.lstm_model import require_extra
from edgebed.model.scenario import DEFAULT_TRACE
from edgebed.plugins.policy import Policy
from edgebed.results.figures import Result
from edgebed.results.file import Claim, Curves, Document, TextTable
from edgebed.scenario_file import load_scenario
from edgebed.simulation.plain import Simulation
from edgebed.sweep.statistics import estimate
from edgebed.traces.workload import Workload
from edgebed_cli.display.tables import percent
from edgebed_cli.display.terminal import progress_bar
from edgebed_cli.papers.bench import Bench, against_s3_fifo, lower, paired
from edgebed_cli.papers.forecast_trial import TOP_K, Trial, run_trial

PAPER_ACCURACY, PAPER_POWER_RATIO = 0.9979, 8.4 / 2.4
DELAY_SCALE = 20
FEWEST_DAYS_TRAINED, FEWEST_DAYS_SCORED = 14, 2


def run(bench: Bench, epochs: int = 8) -> Document:
    require_extra()
    scenario = load_scenario("lstm-knapsack").replace(seed=bench.seed)
    workloads = [Workload.of(each) for each in (scenario, scenario.replace(trace=bench.trace or DEFAULT_TRACE))]
    for workload in workloads:
        _require_days_enough(workload)
    own, real = (_on(workload, epochs) for workload in workloads)
    for part in ("results", "claims", "tables", "curves", "notes"):
        getattr(own, part).extend(getattr(real, part))
    own.heading = f"Three regions, trained on the first 70% of {own.scenario.trace} and of {real.scenario.trace}"
    return own


def _require_days_enough(workload: Workload) -> None:
    days = workload.trace.times // workload.scenario.slot_s
    trained, scored = days[workload.warmup] - days[0], days[-1] - days[workload.warmup]
    if trained < FEWEST_DAYS_TRAINED or scored < FEWEST_DAYS_SCORED:
        raise UserError(
            f"--trace: the first 70% of the requests must span {FEWEST_DAYS_TRAINED} days and the rest "
            f"{FEWEST_DAYS_SCORED}; in {workload.trace.name} they span {trained:.0f} and {scored:.0f}"
        )


def _on(workload: Workload, epochs: int) -> Document:
    times, name = workload.trace.times, workload.trace.name
    # One training, at the last boundary before counting starts.
    slots_before = times[workload.warmup] // workload.scenario.slot_s - times[0] // workload.scenario.slot_s
    lstm = f"knapsack:forecast=lstm,train_after={slots_before:.0f}d,epochs={epochs}"
    # The first LSTM of each shape also pays for compiling; the two whose CPU time is compared come after it.
    specs = {
        "same as last slot": "knapsack:forecast=last",
        "decay": "knapsack",
        "boosting": "knapsack:forecast=boosting",
        "lstm, id and day": f"{lstm},input=id-day",
        "compiling": f"knapsack:forecast=lstm,train_after={slots_before:.0f}d,epochs=1",
        "lstm, counts": lstm,
        "lstm, counts, also at central": f"{lstm},central=true",
    }
    trials: dict[str, Trial] = {}
    with progress_bar(f"Forecasting on {name}", len(specs)) as on_progress:
        for forecaster, spec in specs.items():
            trials[forecaster] = run_trial(workload, spec)
            on_progress(len(trials))
    del trials["compiling"]
    s3_fifo = Simulation(workload, Policy.parse("s3-fifo")).run()
    results = [*(trial.result for trial in trials.values()), s3_fifo]
    document = Document.of(workload, results, [result.policy for result in results])
    document.claims = _claims(name, trials, s3_fifo)
    document.tables = [_table(name, trials, s3_fifo)]
    lines = {forecaster: trial.result for forecaster, trial in trials.items()} | {"s3-fifo": s3_fifo}
    document.curves = [
        Curves(
            title=f"Edge hit ratio on {name}",
            x="counted requests",
            y="edge hit ratio so far, %",
            lines={forecaster: _running_ratio(result) for forecaster, result in lines.items()},
        )
    ]
    return document


def _claims(name: str, trials: dict[str, Trial], s3_fifo: Result) -> list[Claim]:
    thesis, lstm, central = (
        trials[key] for key in ("lstm, id and day", "lstm, counts", "lstm, counts, also at central")
    )
    accuracy, constant = (estimate(thesis.scores[measure]) for measure in ("accuracy", "constant"))
    gain = paired(trials["decay"].scores["squared"], lstm.scores["squared"], operator.sub)
    knapsacks_s = central.planning_cpu_s - sum(central.forecaster_cpu_s)
    central_ratio = (central.forecaster_cpu_s[-1] + knapsacks_s) / knapsacks_s
    latency = estimate([stretch.latency_ms.mean * DELAY_SCALE for stretch in lstm.result.timeline])
    tiers = {tier: each.p50 * DELAY_SCALE for tier, each in lstm.result.latency_by_tier_ms.items()}
    versus, versus_verdict = against_s3_fifo([lstm.result, s3_fifo], lstm.result.policy)
    return [
        Claim(
            claim=f"The LSTM's accuracy shows that it predicts hit counts ({name})",
            paper=f"{PAPER_ACCURACY:.2%}",
            measured=f"{percent(accuracy)} by that rule, where always forecasting 1 scores {percent(constant)}",
            verdict="holds" if accuracy.mean > constant.mean else "does not hold",
        ),
        Claim(
            claim=f"An LSTM on recent counts forecasts better than decayed counts ({name})",
            paper="not tested",
            measured=f"its mean squared error minus decay's: {-gain.mean:+.3g} ±{gain.half_width or 0:.2g}",
            verdict="holds" if lower(gain) > 0 else "does not hold",
        ),
        Claim(
            claim=f"Central works far less without a forecaster of its own ({name})",
            paper=f"2.4 against 8.4 kWh a day, {PAPER_POWER_RATIO:.1f} times",
            measured=f"at least {central_ratio:.1f} times the CPU at central; all planning takes "
            f"{lstm.planning_cpu_s:.1f} s without and {central.planning_cpu_s:.1f} s with; power was not measured",
            verdict="holds" if central_ratio >= PAPER_POWER_RATIO else "partly holds",
        ),
        Claim(
            claim=f"The caches cut the time to stream ({name})",
            paper="200 or 400 ms, against 4,200 ms",
            measured=f"{latency.mean:,.0f} ±{latency.half_width or 0:.0f} ms on average over all requests, modelled; "
            "the thesis's three figures are the model's input",
            verdict="holds" if latency.mean <= tiers.get("central", 0) else "partly holds",
        ),
        Claim(
            claim=f"It beats s3-fifo with traffic charged ({name})",
            paper="not tested",
            measured=versus,
            verdict=versus_verdict,
        ),
    ]


def _table(name: str, trials: dict[str, Trial], s3_fifo: Result) -> TextTable:
    def caching(result: Result) -> list[str]:
        return [f"{result.edge_hit_ratio:.1%}", f"{result.hit_ratio:.1%}", f"{result.edge_traffic_ratio:.2f}"]

    rows = [
        [
            forecaster,
            f"{fmean(trial.scores['absolute']):.3f}",
            f"{fmean(trial.scores['squared']) ** 0.5:.3f}",
            f"{fmean(trial.scores['overlap']):.0%}",
            *caching(trial.result),
            f"{trial.planning_cpu_s:.1f}",
        ]
        for forecaster, trial in trials.items()
    ]
    return TextTable(
        title=f"Forecasters on {name}",
        header=[
            "forecaster",
            "MAE",
            "RMSE",
            f"top-{TOP_K}\noverlap",
            "edge\nhits",
            "all\nhits",
            "traffic",
            "planning\nCPU s",
        ],
        rows=[*rows, ["s3-fifo", "", "", "", *caching(s3_fifo), ""]],
        legend=["MAE and RMSE: in requests per title and day, over the last 30% of the trace."],
    )


def _running_ratio(result: Result) -> list[tuple[float, float]]:
    points, requests, hits = [], 0, 0
    for stretch in result.timeline:
        requests, hits = requests + stretch.requests, hits + stretch.edge_hits
        points.append((float(requests), 100 * hits / requests))
    return points
