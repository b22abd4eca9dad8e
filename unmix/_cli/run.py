"""`unmix run`."""

from typing import Any

import click

from unmix._cli import flags
from unmix._cli.process import prepared


@click.command(cls=flags.Command, short_help="Find endmembers and write abundance maps.")
@click.argument("scenes", metavar="SCENE...", nargs=-1, required=True)
@click.option(
    "-o", "--out", metavar="FOLDER", required=True, help="Each scene's result goes in a folder here."
)
@flags.unmixing
@flags.reading
@click.option("--overwrite", is_flag=True, help="Redo scenes that already have a result.")
@click.option(
    "--no-report",
    "report",
    is_flag=True,
    callback=lambda context, flag, given: not given,
    help="Write no HTML pages.",
)
@flags.resources
def run(**keywords: Any) -> int:
    """Find the endmembers of each SCENE, and map their abundances.

    A SCENE is a file, a URL, a folder, a quoted glob, or a .txt file that lists them. Each gets a folder with
    its maps, endmembers.csv, areas.csv, report.html and run.json. A second run skips finished scenes.

    \b
    Examples:
      unmix run scene.hdr -o out --solver auto
      unmix run scene.tif -o out -n 6 --exclude 1340-1460,1790-1960 --identify usgs.sli
      unmix run scene.tif -o out --library urban.sli --cover level_1 --zones districts.gpkg
      unmix run 'tiles/*.tif' -o out --shared-endmembers --workers 8

    The exit status is 0 if all is done, 1 if a scene failed, and 2 for wrong usage.
    """
    limited = keywords["workers"] == 1 or keywords["memory"] is not None
    with prepared("unmix._cli.summary", may_use_more=not limited):
        return _run(keywords)


def _run(keywords: dict[str, Any]) -> int:
    from unmix._cli.summary import Summary
    from unmix._pipeline.batch.runner import Runner

    runner = Runner(**keywords)
    summary = Summary(runner)
    summary.open()
    runner.run(summary.tell)
    summary.close()
    return int(any(task.error for task in runner.tasks))
