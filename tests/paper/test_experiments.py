"""`python -m benchmarks.paper`: its matrices, its scores and the command."""

import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from core import textbook
from PIL import Image

ROOT = Path(__file__).parents[2]


@pytest.fixture
def paper(monkeypatch):
    """The benchmarks are not installed with unmix."""
    monkeypatch.syspath_prepend(ROOT)
    import_module("benchmarks.paper.measure")
    return import_module("benchmarks.paper")


@pytest.mark.parametrize(("number", "shape"), [*enumerate([(40, 110), (40, 110), (40, 55), (9, 55)])])
def test_the_noise_is_as_the_paper_describes(paper, number, shape):
    experiment = paper.experiments.EXPERIMENTS[number]
    clean, noisy = (experiment.draw(np.random.default_rng(0), level) for level in (0, 0.3))
    assert clean.x.shape == shape
    np.testing.assert_array_equal(clean.x[:, clean.pure], clean.w)
    assert sorted(clean.pure) != list(range(10))
    noise = noisy.x - clean.x
    if number < 2:
        assert np.linalg.norm(noise) == pytest.approx(0.3 * np.linalg.norm(clean.x))
    else:
        outwards = 0.3 * (clean.x - clean.w.mean(axis=1, keepdims=True))
        outwards[:, clean.pure] = 0
        np.testing.assert_allclose(noise, outwards, atol=1e-12)


@pytest.mark.parametrize("number", range(4))
def test_the_scores_are_those_of_the_dense_algorithms(paper, number):
    experiment = paper.experiments.EXPERIMENTS[number]
    result = paper.measure.measure(experiment, levels=6, trials=2, seed=0)
    for index, problem in enumerate(paper.measure.problems(experiment, result.levels, 2, 0)):
        for (method, lift), accuracy in result.accuracy.items():
            if method.startswith("tl-"):
                x, run = textbook.translated_and_lifted(problem.x, 10, lift), textbook.METHODS[method[3:]]
            else:
                x, run = problem.x, textbook.METHODS[method]
            count = min(10, len(x)) if method in ("spa", "spa2") else 10
            assert accuracy.flat[index] == len(set(run(x, count)) & set(problem.pure)) / 10
        high = textbook.translated_and_lifted(problem.x, 10, 2.0)
        np.testing.assert_allclose(paper.conditioning.lifted(problem, 2.0).x, high, atol=1e-12)


@pytest.mark.parametrize(
    ("misses", "expected"),
    [([], (4, 4)), ([2, 3], (2, 2)), ([1, 3], (1, 3)), ([0], (0, 4)), (range(4), (0, 0))],
)
def test_one_missed_vertex_in_one_matrix_ends_the_robust_range(paper, misses, expected):
    accuracy = np.ones((4, 30))
    accuracy[list(misses), 7] = 0.9
    assert paper.measure.robustness(np.array([1, 2, 3, 4]), accuracy) == expected


def test_the_command_prints_four_tables_and_draws_the_curves(paper, tmp_path, monkeypatch, capsys):
    figure = tmp_path / "new" / "curves.png"
    monkeypatch.setattr("sys.argv", ["paper", "--trials", "1", "--levels", "2", "--figure", str(figure)])
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_module("benchmarks.paper", run_name="__main__")
    printed = capsys.readouterr().out
    tables = [block.splitlines() for block in printed.split("\n\n") if block.startswith("|")]
    # Five experiments, four of them the paper's; two levels; two lifted methods.
    assert [len(table) - 2 for table in tables] == [5 + 4, 5 * 2, 4, 4 * 2]
    assert all(len({row.count("|") for row in table}) == 1 for table in tables)
    assert "nan" not in printed
    with Image.open(figure) as image:
        assert np.asarray(image).std() > 0
