"""`auto` on the test periods of M3 and M4: accuracy, coverage, and time beside statsforecast."""

import time

import numpy as np

from benchmarks.datasets import PERIODS, Case, m3, m4
from benchmarks.report import table
from core.families import fit, parse_spec
from core.series.data import SeriesData, read_series
from core.series.series import Series

# statsforecast is timed on one series in this many, of each frequency.
PEER_SAMPLE = 20
HEADER = "Series", "sMAPE", "MASE", "MSIS", "80% covers", "95% covers", "CPU s"
# How the M4 series are described to `auto`. They have no dates, so a start is made up.
M4_FORMS = {
    "hourly": {"dated": {"start": "2000-01-03", "freq": "h"}, "undated": {}},
    "weekly": {
        "dated": {"start": "2000-01-03", "freq": "W-MON"},
        "undated": {},
        "period 1": {"period": 1},
    },
}


def run(cases: list[Case], series: list[Series], preset: str) -> tuple[list[np.ndarray], float]:
    spec = parse_spec({"type": "auto", "preset": preset})
    fit(spec, series[0]).forecast(1)
    started = time.process_time()
    pairs = zip(cases, series, strict=True)
    tables = [fit(spec, each).forecast(len(case.test)).table for case, each in pairs]
    return tables, time.process_time() - started


def scores(name: str, cases: list[Case], tables: list[np.ndarray], seconds: float) -> list[str]:
    mase, msis = [], []
    for case, (point, _, _, low, high) in zip(cases, tables, strict=True):
        outside = np.maximum(low - case.test, 0) + np.maximum(case.test - high, 0)
        mase.append(case.mase(point))
        msis.append((high - low + 40 * outside).mean() / case.scale)
    actual = np.concatenate([case.test for case in cases])
    point, *bounds = np.hstack(tables)
    smape = 200 * np.abs(actual - point) / (np.abs(actual) + np.abs(point))
    covers = [np.mean((bounds[i] <= actual) & (actual <= bounds[i + 1])) for i in (0, 2)]
    figures = f"{smape.mean():.2f}", f"{np.mean(mase):.3f}", f"{np.mean(msis):.2f}"
    return [name, *figures, *(f"{100 * share:.1f}" for share in covers), f"{seconds:.1f}"]


def peer_seconds(cases: list[Case]) -> float:
    """For all the cases, scaled up from the sample."""
    from statsforecast.models import AutoARIMA, AutoCES, AutoETS, DynamicOptimizedTheta

    def forecast(case: Case) -> None:
        for model in AutoETS, AutoARIMA, DynamicOptimizedTheta, AutoCES:
            model(season_length=case.period).forecast(case.train, len(case.test), level=[80, 95])

    sample = cases[PEER_SAMPLE // 2 :: PEER_SAMPLE]
    forecast(sample[0])
    started = time.process_time()
    for case in sample:
        forecast(case)
    return (time.process_time() - started) * len(cases) / len(sample)


def on_m3(*, with_peer: bool = True) -> None:
    rows, everything, peer = [], [], 0.0
    results: dict[str, list[np.ndarray]] = {"accurate": [], "fast": []}
    seconds = dict.fromkeys(results, 0.0)
    for kind in PERIODS:
        cases = m3(kind)
        everything += cases
        series = [Series(case.train, periods=(case.period,)) for case in cases]
        for preset in results:
            tables, spent = run(cases, series, preset)
            results[preset] += tables
            seconds[preset] += spent
            rows += [scores(kind, cases, tables, spent)] * (preset == "accurate")
        peer += peer_seconds(cases) if with_peer else 0
    rows.append(scores("all", everything, results["accurate"], seconds["accurate"]))
    rows.append(scores("all, `fast`", everything, results["fast"], seconds["fast"]))
    table("`auto` on M3", HEADER, rows)
    if with_peer:
        print(f"\nstatsforecast's four models, from one series in {PEER_SAMPLE}: {peer:.0f} s.")
        for preset, spent in seconds.items():
            print(f"That is {peer / spent:.0f} times the `{preset}` preset.")


def on_m4() -> None:
    rows = []
    for kind, forms in M4_FORMS.items():
        if not (cases := m4(kind)):
            print(f"\nSkipped M4 {kind}: set BENCH_DATA to the folder of m4_{kind}_odd.csv.")
            continue
        for form, fields in forms.items():
            series = [read_series(SeriesData(values=c.train.tolist(), **fields))[0] for c in cases]
            rows.append(scores(f"{kind}, {form}", cases, *run(cases, series, "accurate")))
    table("`auto` on the odd-numbered M4 series", HEADER, rows)


def main() -> None:
    on_m3()
    on_m4()
