import numpy as np
import pytest
from pipeline.little_scenes import SPECTRA, mixture
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from unmix.sklearn import Unmixer

TRUTH, PIXELS = (values.reshape(len(values), -1).T.astype(float) for values in mixture(shape=(20, 20)))


# The checks fit random numbers, which unmix may rightly say are no mixtures.
@pytest.mark.filterwarnings("ignore::unmix.UnmixWarning")
@parametrize_with_checks([Unmixer(), Unmixer(2, "spa", "auto")])
def test_it_passes_every_check_of_scikit_learn(estimator, check):
    check(estimator)


def test_it_finds_the_materials_and_their_fractions_among_missing_values():
    pixels = PIXELS.copy()
    pixels[:, 4] = pixels[300, 9] = np.nan
    model = Unmixer(3, "spa").fit(pixels)
    order = np.nansum((model.components_[:, None] - SPECTRA) ** 2, axis=2).argmin(axis=1)
    fractions = model.transform(pixels)
    assert np.isnan(fractions[300]).all() and np.isnan(model.components_[:, 4]).all()
    np.testing.assert_allclose(fractions[:300], TRUTH[:300, order], atol=1e-3)
    np.testing.assert_allclose(model.inverse_transform(fractions)[:300], pixels[:300], atol=1e-3)


def test_it_is_a_step_of_a_pipeline():
    model = make_pipeline(Unmixer(3, "tl-spa2"), LinearRegression()).fit(PIXELS, TRUTH[:, 1])
    assert model.score(PIXELS, TRUTH[:, 1]) > 0.9999
    assert model[0].get_feature_names_out().tolist() == ["unmixer0", "unmixer1", "unmixer2"]
    with pytest.raises(ValueError, match="only 2 valid pixels"):
        Unmixer(3).fit(PIXELS[:2])
