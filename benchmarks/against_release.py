"""Searches beside those of the first release, taken from git, as whole commands from a cold cache."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow.dataset as ds
from runner_scaling import survey

RELEASE = "6ce3fd5"
ROOT = Path(__file__).resolve().parents[1]
PARTS = ("rank3", "torsion", "sky", "tensor")


@contextmanager
def released_tree() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], check=True, input=archive.stdout)
        for tree in (Path(folder), ROOT):  # As an installer would, so that no command has to.
            compileall.compile_dir(tree / "catalogue", quiet=1)
        yield Path(folder)


@contextmanager
def cold(tree: Path) -> Iterator[None]:
    """Commands run the code in this tree, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(PYTHONPATH=str(tree / "catalogue"), THEORY_ATLAS_CACHE=cache)
        yield


def cpu_seconds(*arguments: object) -> float:
    """Of a Python command and its workers."""
    before = os.times()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def cold_survey(tree: Path, subject: object, atlas: Path) -> float:
    with cold(tree):
        return cpu_seconds("-m", "theory_atlas", "survey", subject, "--jobs", 1, "--atlas", atlas)


def moments(atlas: Path) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each coupling, of its square and of ln m², on the branch with most samples."""
    samples, poles = (
        ds.dataset(list(map(str, (atlas / table).rglob("*.parquet")))).to_table().to_pandas()
        for table in ("samples", "poles")
    )
    samples = samples[samples.branch == samples.branch.mode()[0]].merge(poles, on=["branch", "sample"])
    couplings, weights = np.stack(samples.couplings), samples.weight.to_numpy() / samples.weight.sum()
    features = np.column_stack([couplings, couplings**2, np.log(samples.mass_squared)])
    return weights @ features, weights @ (features - weights @ features) ** 2


def seeded_run(tree: Path, search: str, samples: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The means, the variances and the seconds of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        plan, atlas = Path(folder, "plan.toml"), Path(folder, "atlas")
        plan.write_text(f'[[search]]\n{search}\ntargets = ["2+"]\nsamples = {samples}\nseed = {seed}\n')
        seconds = cold_survey(tree, plan, atlas)
        return *moments(atlas), seconds


def rates(release: Path, search: str, samples: int, seeds: int, wanted: int) -> None:
    """Effective samples come from how the means scatter between seeds. Bias shows only as an offset."""
    print(f"{search}, 2+, {samples:,} samples, {seeds} seeds", flush=True)
    # In turns, since a shared machine's speed drifts.
    runs = [[seeded_run(tree, search, samples, seed) for tree in (release, ROOT)] for seed in range(seeds)]
    centres, scatters, speeds = [], [], []
    for name, own in zip(("release", "now"), zip(*runs, strict=True), strict=True):
        means, variances, times = map(np.array, zip(*own, strict=True))
        means, masses = means[:, :-1], means[:, -1]
        variance, seconds = variances[:, :-1].sum() / seeds, times.mean()
        centres.append(means.mean(axis=0))
        scatters.append(means.var(axis=0, ddof=1).sum() / variance)
        speeds.append(1 / scatters[-1] / seconds)
        print(f"  {name:8}{1 / scatters[-1]:7,.0f} effective in {seconds:6.1f} s of CPU")
        spread, centre, error = variances[:, -1].mean() ** 0.5, masses.mean(), masses.std(ddof=1)
        print(f"{(spread / error) ** 2:17,.0f} in ln m², of mean {centre:.2f} and spread {spread:.1f}")
    offset = max(((centres[0] - centres[1]) ** 2).sum() / variance - sum(scatters) / seeds, 0.0)
    ratio = speeds[1] / speeds[0]
    print(f"  {ratio:.2f} times the release ({wanted} wanted)")
    print(f"  the means differ by {offset**0.5:.3f} standard deviations beyond their scatter")
    print(f"  {ratio * (1 + offset / scatters[0]):.2f} times, if that is the release's error", flush=True)


def whole_sky(release: Path) -> None:
    print("the release's full sky, without probes", flush=True)
    plan = release / "searches.toml"
    plan.write_text((release / "surveys" / "full-sky.toml").read_text().split("[[probe]]")[0])
    with cold(release):
        then = survey(plan)
    with cold(ROOT):
        now = survey(plan)
    print(f"  release {then}\n  now     {now}")
    print(f"  {now.seconds / then.seconds:.2f} times the release (0.33 and under 2,000 MB wanted)")


def first_survey(release: Path) -> None:
    """The better of two runs."""
    importing = min(cpu_seconds("-c", "import jax") for _ in range(2))
    print(f"survey tensor, against {importing:.2f} s of CPU for import jax (at most 2 times wanted)")
    for name, tree in (("release", release), ("now", ROOT)):
        with tempfile.TemporaryDirectory() as folder:
            seconds = min(cold_survey(tree, "tensor", Path(folder, name)) for name in "ab")
        print(f"  {name:8}{seconds:6.2f} s of CPU, {seconds / importing:.2f} times", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    parser.add_argument("--seeds", type=int, default=12, help="at least 2")
    parser.add_argument("--rank3-samples", type=int, nargs="+", default=(10_000, 1000))
    options = parser.parse_args()
    with released_tree() as release:
        if "tensor" in options.only:
            first_survey(release)
        if "torsion" in options.only:
            rates(release, 'theories = ["torsion"]', 10_000, options.seeds, 3)
        if "rank3" in options.only:
            for samples in options.rank3_samples:
                rates(release, 'fields = "rank3"', samples, options.seeds, 10)
        if "sky" in options.only:
            whole_sky(release)


if __name__ == "__main__":
    main()
