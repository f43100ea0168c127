"""What other packages' formulas may call and ours may not, each with what to write instead."""

_ORDER = (
    "a lag, lead or difference, but a formula does not know the order of the rows; make lags and "
    "differences in the data frame, as with data.groupby('id').z.shift()"
)
_SEVERAL = "a list of several outcomes or terms; fit one outcome at a time, and join terms with '+'"
_STEPWISE = "fixest's way to ask for several models; write each formula out, and fit them in a loop"

FOREIGN_CALLS = {
    **dict.fromkeys(("lag", "lead", "shift", "diff", "l", "f", "d", "L", "F", "D"), _ORDER),
    **dict.fromkeys(("c", "cbind"), _SEVERAL),
    **dict.fromkeys(("sw", "sw0", "csw", "csw0", "mvsw"), _STEPWISE),
    "offset": "an offset; subtract it from the outcome instead, as in y - w",
}
MACRO = (
    "'.[names]' and '..name' are fixest's macros; write the names into the text, as with "
    "f\"y ~ {' + '.join(names)} | x ~ z\""
)


def refusal(text: str, called: str) -> ValueError:
    return ValueError(f"the formula has {text!r}, which is {FOREIGN_CALLS[called]}")


def lags(method: str) -> bool:
    """Whether a method such as ``z.shift`` moves values from one unit's rows to the next one's."""
    owner, _, name = method.rpartition(".")
    if owner in ("np", "numpy"):
        return name == "roll"
    return name in ("shift", "diff", "pct_change") and ".groupby(" not in owner


def explain_i(arguments: list[str], has_reference: bool) -> str:
    """What to write for fixest's ``i()`` with more than a column."""
    levels = f"C({arguments[0]})"
    if len(arguments) == 1:
        return f"write C({arguments[0]}, Treatment(reference)) to choose the level left out"
    advice = f"write {levels}:{arguments[1]} for a column of {arguments[1]} in each level"
    if has_reference:
        return f"{advice}. To leave a level out, make the other levels' columns in the data frame"
    return advice
