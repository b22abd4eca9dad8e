"""The command `python -m benchmarks.paper`."""

from pathlib import Path

import click

from benchmarks.paper import tables
from benchmarks.paper.experiments import EXPERIMENTS, OTHER_READING
from benchmarks.paper.figure import accuracy_figure
from benchmarks.paper.measure import measure


@click.command(context_settings={"show_default": True})
@click.option("--trials", type=click.IntRange(min=1), default=30, help="Matrices at each noise level.")
@click.option("--levels", type=click.IntRange(min=2), default=51, help="Noise levels in each experiment.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Chooses the matrices.")
@click.option(
    "--figure",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    default="out/paper.png",
    help="Where to write the accuracy curves, as PNG.",
)
def main(trials: int, levels: int, seed: int, figure: Path) -> None:
    """Repeat the experiments of Barbarino and Gillis (arXiv 2411.16195), and print Markdown tables."""
    if figure.suffix.lower() != ".png":
        raise click.BadParameter(f"{figure} must end in .png.", param_hint="--figure")
    try:
        figure.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.FileError(str(figure), error.strerror) from None

    results = [measure(experiment, levels, trials, seed) for experiment in EXPERIMENTS]
    both = [*results, measure(OTHER_READING, levels, trials, seed)]
    sections = {
        "Robustness: last level before a miss [highest with no miss]": tables.robustness_table(both),
        "Conditioning: mean ± deviation (the paper's mean)": tables.conditioning_table(both),
        "Conditioning by lift: mean ± deviation (the paper's mean)": tables.lift_conditioning_table(results),
        "Accuracy by lift: mean over all noise levels": tables.lift_accuracy_table(results),
    }
    click.echo(f"Seed {seed}, {levels} noise levels, {trials} matrices at each.\n")
    for title, table in sections.items():
        click.echo(f"## {title}\n\n{table}\n")
    accuracy_figure(results).savefig(figure)
    click.echo(f"![Accuracy against noise]({figure.as_posix()})")


if __name__ == "__main__":
    main()
