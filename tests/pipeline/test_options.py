"""One declaration gives an option its flag, its keyword, its record and its place in a command."""

import inspect
import shlex
import subprocess

import pytest

import unmix
from unmix._cli.run import run
from unmix._pipeline.options import Options, Reading, ResourceOptions
from unmix._pipeline.options.syntax import joined


def defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def test_the_public_functions_have_the_declared_keywords_and_defaults():
    declared = {
        name: about.default for name, about in (Options.declared() | ResourceOptions.declared()).items()
    }
    assert defaults(unmix.run) == declared | {"overwrite": False, "report": True}
    assert [name for name in declared if name not in unmix.run.__doc__] == []
    for_cube = {name: about.default for name, about in Reading.declared().items() if about.role == "cube"}
    assert defaults(unmix.open_cube) == for_cube | {"chunks": None}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reduce": True, "refine": False, "cloud_mask": True, "window": (1, 2, 3, 4), "offset": -0.1},
        {"exclude_bands": "7,1-3", "wavelengths": [450, 550.5], "white": "it's white.hdr", "zones": "z.gpkg"},
        {"library": "l.csv", "mesma": "level 1", "mesma_option": {"levels": [2, 4], "max_rmse": None}},
        {"library": "l.csv", "cover": "k", "cover_option": {"prior": {"a b": 1}}, "shared_endmembers": True},
    ],
)
def test_a_recorded_command_parses_back_to_the_same_options(options):
    given = Options(**options).checked()
    parsed = run.make_context("run", shlex.split(given.command(["s.tif"], "out", True))[2:]).params
    assert (
        Options(**{name: parsed[name] for name in Options.declared()}).checked().recorded()
        == given.recorded()
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cover": "kind"}, "--cover applies to a library"),
        ({"library": "l.csv", "cover": "kind", "mesma": "kind"}, "--cover and --mesma each map"),
        ({"library": "l.csv", "cover": "kind", "solver": "scaled"}, "--solver steers a solver"),
        ({"library": "l.csv", "mesma": "kind", "shared_endmembers": True}, "same models anyway"),
        ({"library": "l.csv", "cover_option": {"interval": 0.8}}, "--cover-option applies to --cover"),
        ({"solver_option": {"ridge": 1}}, "'fcls' cannot be called so"),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(options, cause):
    with pytest.raises(unmix.UnmixError, match=cause):
        Options(**options).checked()


def test_a_command_for_windows_has_double_quotes():
    words = ["unmix", r"C:\my scenes\a.tif", "C:\\my out\\", 'k={"a b": 1}', r"C:\plain.tif", ""]
    assert joined(words, windows=True) == subprocess.list2cmdline(words)
    assert joined(["it's", "a&b"], windows=True) == '"it\'s" "a&b"'
