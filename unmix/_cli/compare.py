"""`unmix compare`."""

from typing import Any

import click

from unmix._cli import flags
from unmix._cli.terminal import complain, figure, table

_COLUMNS = {
    "found": ("found", ".0f"),
    "rmse": ("RMSE", ".4g"),
    "condition": ("condition", ".4g"),
    "angle": ("angle (degrees)", ".2f"),
    "seconds": ("seconds", ".2f"),
}


@click.command(cls=flags.Command, short_help="Try every extractor on a scene.")
@click.argument("scene")
@click.option("-n", type=int, required=True, help="The number of endmembers.")
@click.option("--reference", metavar="FILE", help="A library of the true spectra, to measure angles against.")
@click.option(
    "--method", "methods", metavar="NAME", multiple=True, help="Try only this one. Repeat it, or use commas."
)
@flags.named("reduce", "refine", "seed")
@flags.reading
@flags.resources
def compare(scene: str, n: int, reference: str | None, methods: tuple[str, ...], **keywords: Any) -> int:
    """Run every extractor on SCENE, and show how well the endmembers of each fit it.

    The columns are the endmembers found, the RMSE of the scene's fit, the condition number of the endmembers,
    their mean spectral angle to the reference, and the time. Lower is better. Nothing is written.

    \b
    Examples:
      unmix compare scene.hdr -n 5
      unmix compare scene.hdr -n 5 --method spa,vca --reduce --refine --reference truth.csv
    """
    from unmix._api.compare import compare as compare_methods
    from unmix._errors import UnmixError
    from unmix._libraries.read import read_library
    from unmix._pipeline.batch.resources import Resources
    from unmix._pipeline.options import Reading

    resources = Resources.taken_from(keywords)
    request = {key: keywords.pop(key) for key in ("reduce", "refine", "seed")}
    names = [name.strip() for text in methods for name in text.split(",")] or None
    reading = Reading(**keywords).checked()
    library = None if reference is None else read_library(reference)
    with resources.active():
        cube = reading.open(scene, resources.chunks())
        with resources.fitted([cube]):
            scores = compare_methods(cube, n, reference=library, methods=names, **request)

    errors = dict(zip(scores["extractor"].values.tolist(), scores["error"].values.tolist(), strict=True))
    if all(errors.values()):
        raise UnmixError(next(iter(errors.values())))
    columns = [
        [heading, *(figure(value, layout) for value in scores[key].values.tolist())]
        for key, (heading, layout) in _COLUMNS.items()
        if key in scores
    ]
    table(zip(["method", *errors], *columns, strict=True))
    for method, error in errors.items():
        if error:
            complain("Warning", f"{method} failed: {error}")
    return 0
