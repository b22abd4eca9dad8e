"""How many endmembers a person would say that a real scene has."""

import numpy as np

from unmix._extractors.auto.choice import Choice, Chooser

MOST, PATIENCE = 20, 3
# What one more endmember must be worth: its cut in the logarithm of the squared error, times the least angle
# between an endmember and the others, in units of its scatter. So alike materials count only if they are
# sharply defined, or explain much.
WORTH = 1.4


def estimate(chooser: Chooser) -> list[Choice]:
    """Return the choices for n = 1, 2, ... to a little beyond the count, and then the one for the count."""
    weights = chooser.jury.share * chooser.light**2
    choices = chooser.choices()
    tried = [best := next(choices)]
    for choice in choices:
        tried.append(choice)
        added = len(choice.members) - len(best.members)
        gain = np.log((weights @ best.errors) / (weights @ choice.errors)) / added
        if gain * np.min(choice.apart / np.degrees(chooser.scatter[choice.members])) >= WORTH:
            best = choice
        if len(tried) >= min(MOST, len(best.members) + PATIENCE):
            break
    return [*tried, best]
