"""Every example in the docs and docstrings runs, and every link leads somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import unmix

ROOT = Path(__file__).parents[1]

README = ROOT / "README.md"
# A reader takes the pages in the order of the README's table.
LISTED = re.findall(
    r"\]\((docs/[^)#]*\.md)\)", README.read_text(encoding="utf-8").partition("## Documentation")[2]
)
PAGES = [README, *(ROOT / page for page in dict.fromkeys(LISTED)), *sorted(ROOT.glob("plugins/*/README.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return str(page.relative_to(ROOT))


def test_the_readme_lists_every_page():
    assert set(ROOT.glob("docs/*.md")) <= set(PAGES)


def test_the_examples_run_in_reading_order_in_one_folder_after_the_demo(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    demo = re.findall(r"^\t\S*(unmix run .*)", text(ROOT / "Makefile"), re.MULTILINE)
    assert demo
    run_examples("Makefile", [("sh", line) for line in demo], tmp_path)
    for page in PAGES:
        if examples := EXAMPLE.findall(text(page)):
            run_examples(name(page), examples, tmp_path)


def run_examples(page, examples, folder):
    steps = [
        code if kind == "python" else f"__import__('subprocess').run(['sh', '-ec', {code!r}], check=True)"
        for kind, code in examples
    ]
    (folder / "examples.py").write_text("\n".join(steps), encoding="utf-8")
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    done = subprocess.run(
        [sys.executable, "examples.py"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{page}: {done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_examples_in_docstrings(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    runner, names = doctest.DocTestRunner(), {name: getattr(unmix, name) for name in dir(unmix)}
    names |= {name: getattr(unmix.testing, name) for name in unmix.testing.__all__}
    names["Unmixer"] = unmix.sklearn.Unmixer
    for label in [label for label in names if callable(names[label])]:
        for test in doctest.DocTestFinder().find(names[label], label, globs={"unmix": unmix, **names}):
            runner.run(test)
    assert runner.tries and not runner.failures
