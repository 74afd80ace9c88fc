"""Copy what the papers' pages show from results/ to results/published/, which git tracks.

Run it from the root of the checkout, after `harsim reproduce`.
"""

import shutil
from argparse import ArgumentParser
from pathlib import Path

import pandas as pd

from harsim.reproduce.paper.study_file import packaged_papers
from harsim.study.storage.folder import COMPARISON_FILE, SUMMARY_FILE


def publish(results: Path) -> None:
    for name in packaged_papers():
        source = results / name
        target = results / "published" / name
        tables = [path for path in source.glob("*.parquet") if path.name != SUMMARY_FILE]
        if not tables:
            raise SystemExit(f"{source} holds no reproduction. First run: harsim reproduce {name}")
        target.mkdir(parents=True, exist_ok=True)
        for table in tables:
            pd.read_parquet(table).round(5).to_csv(target / f"{table.stem}.csv", index=False)
        pooled = pd.read_parquet(source / COMPARISON_FILE).attrs.get("pooled")
        if pooled:
            pd.DataFrame(pooled).round(5).to_csv(target / "pooled.csv", index=False)
        for figure in source.glob("figures/*.png"):
            shutil.copy(figure, target)


if __name__ == "__main__":
    ArgumentParser(description=__doc__).parse_args()
    publish(Path("results"))
