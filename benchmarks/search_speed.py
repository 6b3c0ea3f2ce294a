"""The fast path beside the paper's recipe, in one run and on the same cores."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import jax
from joblib import cpu_count
from runner_scaling import survey

from theory_atlas import load_theory
from theory_atlas.search.settings import SearchSettings
from theory_atlas.survey.searching import search_rows

_compile_seconds = [0.0]


def _count_compilation(event: str, seconds: float, **_: object) -> None:
    if event.endswith(("jaxpr_to_mlir_module_duration", "backend_compile_duration")):
        _compile_seconds[0] += seconds


def search(theory: str, settings: SearchSettings) -> tuple[float, float, float]:
    """Effective healthy samples of 2+, and the whole search's seconds with and without compilation."""
    _compile_seconds[0], start = 0.0, time.perf_counter()
    rows = search_rows(load_theory(theory), "2+", settings, threads=cpu_count())
    effective = sum(r.columns["effective_samples"][0] for r in rows if r.table == "branches")
    seconds = time.perf_counter() - start
    return effective, seconds, seconds - _compile_seconds[0]


def rates(theory: str) -> float:
    """Prints both rates, and returns the time of the nested run."""
    effective, whole, seconds = search(theory, SearchSettings(method="nested"))
    baseline = effective / seconds
    print(f"{theory} 2+\n  nested  {effective:9,.0f} effective in {seconds:6.2f} s: {baseline:9,.1f} a second")
    search(theory, SearchSettings(samples=100))
    for samples in (10_000, 100_000):
        effective, seconds, _ = search(theory, SearchSettings(samples=samples))
        rate = effective / seconds
        print(
            f"  project {effective:9,.0f} effective in {seconds:6.2f} s: {rate:9,.1f} a second, "
            f"{rate / baseline:,.0f} times nested ({samples:,} samples)",
            flush=True,
        )
    return whole


@contextmanager
def cold_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["THEORY_ATLAS_CACHE"] = folder
        yield
    del os.environ["THEORY_ATLAS_CACHE"]


def cold_surveys(nested_seconds: float) -> None:
    print(f"from a cold cache, against {nested_seconds:.1f} s for nested on torsion 2+")
    with cold_cache():
        cost = survey("paper")
    print(f"  make atlas   {cost}: {cost.seconds / nested_seconds:.2f} times (under 1 and 2,000 MB wanted)")
    with cold_cache(), tempfile.NamedTemporaryFile("w", suffix=".toml") as plan:
        plan.write('[[search]]\nfields = "rank3"\nsamples = 1000\n')
        plan.flush()
        cost = survey(plan.name)
    print(f"  49 couplings {cost}: {cost.seconds / nested_seconds:.2f} times (at most 2 and 4,000 MB wanted)")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    jax.monitoring.register_event_duration_secs_listener(_count_compilation)
    rates("tensor")
    cold_surveys(rates("torsion"))


if __name__ == "__main__":
    main()
