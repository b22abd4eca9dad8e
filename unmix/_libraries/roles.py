"""Telling spectra from the wavelengths, widths, flags and error bars that are stored among them."""

import re
import unicodedata
from collections.abc import Sequence

from unmix._files.wavelengths import is_unit

_ROLES = {
    "fwhm": r"(band |spectral )?(fwhms?|resolution|band ?widths?|band ?pass)( fwhm)?",
    "wavelength": (
        r"(band |cent(er|re|ral) )?(wave ?lengths?|wvl|wavl|wave|wl|cwl|lambda|λ|wave ?numbers?)"
        r"( cent(er|re))?|wavelengths? \d{1,2}|band cent(er|re)s?"
        r"|wellenl(ä|ae)nge|longueur d.onde|longitud de onda|lunghezza d.onda"
    ),
    "band": r"(bands?|channels?)( (number|no|nr|index|id))?|data value = channel number",
    "bbl": r"bbl|good (bands?|wavelengths?)|bad band list",
    "error": r"(error ?bars?|errors?|uncertainty|std|st ?d?ev|standard deviation)",
}
_REMARK = re.compile(r"(?P<subject>.*?) ?(?P<remark>[(\[].*[)\]].*| (in|for) .*| \S+)")
_SPREAD = re.compile(r"(.+?)[ (]+(std|sd|st ?d?ev|err|errors?|unc|uncertainty|sigma)\)?")
_BARE_UNITS = re.compile(r"[nuµμ]m|(nano|micro)met(er|re)s?|microns?")
_QUANTITY = re.compile(
    r"((abs|absolute|mean|relative) )?(refl\w*|r|rho|albedo|values?|y|spectrum|data)( ?\d+)?"
)
_READING = re.compile(
    r"((norm|raw|white|dark|dn|counts?|(ir)?rad(iance)?|ref(erence)?|target|tgt) ?){1,3}([(\[].*)?"
)
_PERCENT = re.compile(r"(%|(?<![^\W_])(per ?cent(age)?|pct|prozent))[\s_]*r?[)\]\s_]*(\.\d+)?$")
# A share belongs to the name, as in "clay 20%" or "iron 5 wt%".
_SHARE = re.compile(r"(\d|(^|[\s(_])(\d[\d.,]*\s|wt|vol|mol|mass)\.?\s?)$")


def plain(heading: str) -> str:
    """Return a heading in lower case, with single spaces for what separates its words."""
    return " ".join(re.sub(r"[_.#:*]", " ", heading).lower().split())


def _role(subject: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, subject)), None)


def role_of(heading: str) -> str | None:
    """Return `wavelength`, `fwhm`, `band`, `bbl` or `error`; or None for what may be a spectrum's name."""
    words = plain(heading[:200])
    if role := _role(words):
        return role
    if _BARE_UNITS.fullmatch(words.strip("()[]")):
        return "wavelength"
    if words.startswith(("errorbar", "error bar")):
        return "error"
    if not (
        parts := _REMARK.fullmatch(words.replace(" / ", " ").replace("/nm", " nm").replace("/µm", " µm"))
    ):
        return None
    role = _role(parts["subject"])
    # A unit makes "wavelength nm" a heading; "wave crest" and "channel (dry)" are names.
    if role in ("wavelength", "fwhm") and (unit_of(heading) or re.match("wavel|fwhm|bandpass", words)):
        return role if unit_of(heading) or parts["remark"][0] in "([" or parts["remark"][1] in "([" else None
    return None


def unit_of(heading: str) -> str | None:
    """Return the unit that a heading such as `Wavelength (µm)` names."""
    words = re.findall(r"1/cm|cm[ ^]*[-−⁻][1¹]|[^\W\d_]+", heading.replace("wave number", "wavenumber"))
    return next((word for word in reversed(words) if is_unit(word) and word.lower() != "a"), None)


def says_percent(heading: str) -> bool:
    """Tell whether a heading such as `soil (%)` or `%R` gives percent as its unit."""
    words = unicodedata.normalize("NFKC", heading[:200]).lower()
    if re.match(r"\s*(%|per ?cent|pct)[\s_]*refl", words):
        return True
    words = re.sub(r"(?<![^\W_])(refl[a-z]*\.?|albedo)", "", words)
    match = _PERCENT.search(words)
    return match is not None and not _SHARE.search(words[: match.start()])


def is_quantity(heading: str) -> bool:
    """Tell whether a heading such as `Reflectance (%)` says what was measured, and not of what."""
    return _QUANTITY.fullmatch(plain(re.sub(r"[(\[].*|%", " ", heading[:200]))) is not None


def roles_of(names: Sequence[str]) -> list[str | None]:
    """Return the role of each name, which may depend on the others.

    `soil_std` is an `error` only beside `soil` or `soil_mean`. The counts or the radiance beside a lone
    `reflectance` are a `reading`.
    """
    words = [plain(name[:200]) for name in names]
    known = {re.sub(r"[ (]+(mean|avg|average)\)?$", "", word) for word in words}
    # Beside "reflectance", a bare "sd" is its deviation.
    subject = next((word for word in words if is_quantity(word)), "")
    spreads = (_SPREAD.fullmatch(word) or _SPREAD.fullmatch(f"{subject} {word}".strip()) for word in words)
    roles = [
        "error" if spread and spread[1] in known else role_of(name)
        for name, spread in zip(names, spreads, strict=True)
    ]
    rest = [k for k, role in enumerate(roles) if role is None]
    readings = [k for k in rest if _READING.fullmatch(words[k])]
    if subject.startswith("refl") and len(rest) == len(readings) + 1:
        roles = ["reading" if k in readings else role for k, role in enumerate(roles)]
    return roles
