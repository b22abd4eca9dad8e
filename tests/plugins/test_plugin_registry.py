"""Finding plugins through their entry points, and registering a function without one."""

import re

import pytest
from click.testing import CliRunner

import unmix
from unmix._cli import main

HOOK = "@unmix.hookimpl\ndef unmix_extractors():\n    return {}\n"


def offering(name, pixel):
    return HOOK.format(f"{{{name!r}: lambda pixels, n: [{pixel}]}}")


def picks(data, method):
    return unmix.extract(data, 1, method).pixel.values.tolist()


def listing():
    result = CliRunner().invoke(main, ["plugins"])
    assert result.exit_code == 0
    return result.output


BROKEN = {
    "bad import": ("import absent_module", "No module named 'absent_module'"),
    "bad syntax": ("def (", "SyntaxError"),
    "exits": ("raise SystemExit('no licence')", "no licence"),
    "misspelt hook": (
        offering("bad", 1).replace("extractors", "extractor"),
        "unknown hook 'unmix_extractor'",
    ),
    "no hook": ("", "no hook"),
    "unmarked hook": (offering("bad", 1) + "def unmix_readers(): ...", "unmix_readers is not marked"),
    "hook with an argument": (offering("bad", 1).replace("()", "(config)"), "config"),
    "hook raises": (HOOK.format("1 / 0"), "ZeroDivisionError"),
    "no return": (HOOK.format("None"), "dict of functions by name, not NoneType"),
    "list": (HOOK.format("[min]"), "dict of functions by name, not list"),
    "not a function": (HOOK.format("{'bad': min, 'worse': 3}"), "int for 'worse'"),
    "bad name": (HOOK.format("{'a:b': min}"), "the name 'a:b'"),
    "one name twice": (HOOK.format("{'a-b': min, 'A_B': max}"), "both 'a-b' and 'A_B'"),
    "second hook fails": (offering("bad", 1) + HOOK.format(3).replace("extractors", "readers"), "not int"),
}


@pytest.mark.parametrize(("source", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_broken_plugin_is_listed_with_its_cause_and_stops_no_other(install, triangle, source, cause):
    install("unmix-before", offering("before", 2))
    install("unmix-bad", source)
    install("unmix-after", offering("after", 4))
    assert [picks(triangle, method) for method in ("before", "spa", "after")] == [[2], [1], [4]]
    assert re.search(rf"Broken plugins\n +unmix-bad +.*{cause}", listing())
    with pytest.raises(unmix.UnmixError, match=rf"Unknown method 'bad'.*unmix-bad is broken: .*{cause}"):
        picks(triangle, "bad")


def test_an_entry_point_that_names_the_hook_itself_is_explained(install):
    install("unmix-bad", offering("bad", 1), ":unmix_extractors")
    assert re.search("unmix-bad .*must name a module", listing())


def test_a_clash_names_both_sides_and_either_can_be_asked_for(install, triangle):
    install("unmix-one", offering("my-way", 2))
    install("unmix-two", offering("My_Way", 4))
    with pytest.raises(unmix.UnmixError, match="claimed by") as caught:
        picks(triangle, "my-way")
    for text in (str(caught.value), listing()):
        assert "'unmix-one:my-way'" in text and "'unmix-two:my-way'" in text
    assert (picks(triangle, "unmix-one:my-way"), picks(triangle, "UNMIX_TWO:my_way")) == ([2], [4])


def test_a_plugin_cannot_take_over_a_built_in_name(install, triangle):
    install("unmix-rival", offering("spa", 4))
    with pytest.warns(unmix.UnmixWarning, match="by unmix and by unmix-rival.*Using the built-in"):
        assert picks(triangle, "spa") == [1]
    assert (picks(triangle, "unmix:spa"), picks(triangle, "unmix-rival:spa")) == ([1], [4])


def test_a_notebook_cell_can_be_edited_and_run_again(triangle):
    notebook = {"__name__": "__main__", "unmix": unmix}
    for pixel in (2, 4):
        exec(f"def mine(pixels, n): return [{pixel}]\nunmix.register_extractor('My_Own', mine)", notebook)
        assert picks(triangle, "my-own") == [pixel]
    assert listing().count("my-own") == 1


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [
        ("SPA²", min, "'spa2': unmix has that name"),
        ("theirs", min, "'theirs': unmix-other has that name"),
        ("two words", min, "letters, digits and hyphens"),
        ("mine", "spa", "str for 'mine', not a function"),
    ],
)
def test_a_bad_registration_is_refused_and_changes_nothing(install, name, function, words):
    install("unmix-other", offering("theirs", 2))
    before = listing()
    with pytest.raises(unmix.UnmixError, match=words):
        unmix.register_extractor(name, function)
    assert listing() == before
