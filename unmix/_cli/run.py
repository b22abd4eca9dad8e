"""`unmix run`."""

from typing import Any

import click

from unmix._cli import flags


@click.command(cls=flags.Command, short_help="Find endmembers and write abundance maps.")
@click.argument("scenes", metavar="SCENE...", nargs=-1, required=True)
@click.option(
    "-o", "--out", metavar="FOLDER", required=True, help="Each scene's result goes in a folder here."
)
@click.option("-n", type=int, help="The number of endmembers.  [default: estimated]")
@click.option(
    "--method", default="auto", show_default=True, help="The extractor; `unmix plugins` lists them."
)
@flags.extraction
@click.option(
    "--option",
    metavar="KEY=VALUE",
    multiple=True,
    callback=flags.pairs,
    help="An option of the extractor's own.",
)
@click.option("--shared-endmembers", is_flag=True, help="Find one set of endmembers for all the scenes.")
@click.option(
    "--solver", metavar="NAME", default="fcls", show_default=True, help="The solver."
)
@click.option("--normalize", is_flag=True, help="Unmix spectra at unit length, against shading.")
@click.option("--library", metavar="FILE", help="Take the endmembers from this spectral library.")
@click.option(
    "--library-scale", type=float, help="Multiply the library by this.  [default: the power of ten that fits]"
)
@click.option("--group-by", metavar="COLUMN", help="Also sum the abundances by this column of the library.")
@click.option("--identify", metavar="FILE", help="Name each endmember by its best matches in this library.")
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
    abundances.tif, rmse.tif, endmembers.csv, report.html and run.json. A second run skips finished scenes.

    \b
    Examples:
      unmix run scene.hdr -o out
      unmix run scene.tif -o out -n 6 --exclude 1340-1460,1790-1960 --identify usgs.sli
      unmix run scene.tif -o out --library urban.sli --group-by level_1
      unmix run 'tiles/*.tif' -o out --shared-endmembers --workers 8

    The exit status is 0 if all is done, 1 if a scene failed, and 2 for wrong usage.
    """
    from unmix._cli.summary import Summary
    from unmix._pipeline.batch.runner import Runner

    runner = Runner(**keywords)
    summary = Summary(runner)
    runner.run(summary.tell)
    summary.close()
    return int(any(task.error for task in runner.tasks))
