"""What the experiments share: three options, a look, and a place for the figure and the table."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

#: Okabe and Ito's colours, which survive colour-blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


def start(question: str | None) -> argparse.Namespace:
    """Read the command line, and set the look of the figures."""
    parser = argparse.ArgumentParser(description=question, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write in (results)")
    parser.add_argument("--quick", action="store_true", help="fewer replicates or fewer points")
    parser.add_argument("--seed", type=int, default=1, help="for other luck (1)")
    plt.rc("figure", figsize=(9.6, 3.8))
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("axes", prop_cycle=plt.cycler(color=COLOURS), titlelocation="left", titlesize="medium")
    plt.rc("axes.spines", top=False, right=False)
    plt.rc("legend", frameon=False, fontsize="small")
    plt.rc("lines", markersize=4.5, linewidth=1.3)
    return parser.parse_args()


def finish(table: pd.DataFrame, out: Path) -> None:
    """Print the table, and write it and the current figure under the script's name."""
    name = Path(sys.argv[0]).stem
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    plt.savefig(out / f"{name}.png", dpi=100)
    plt.close()
    print(table.to_string(index=False, float_format="{:.5g}".format))
    print(f"Wrote {out / name}.csv and .png")
