"""What a curve assumes beyond valid instruments, and where the data speak against that."""

from __future__ import annotations

from collections.abc import Iterator

from .._analysis import Analysis
from .._inference.control_checks import DOUBT
from .._inference.hypothesis import describe_pvalue
from .._inference.shape import LEVEL


def list_assumptions(analysis: Analysis) -> list[str]:
    has_control = analysis.fit.control is not None
    assumed = ["a first-stage error independent of the instruments"] * has_control
    shapes = " and ".join(analysis.settings.shape)
    return assumed + [f"a curve that is {shapes}"] * bool(shapes)


def contradictions(analysis: Analysis) -> Iterator[str]:
    """A sentence for each check that fails."""
    if analysis.fit.shaped is not None and (test := analysis.own_shape_test).pvalue < LEVEL:
        yield (
            f"The data contradict the assumption that {test.null} (shape test "
            f"{describe_pvalue(test.pvalue)}). The estimates and intervals hold to it regardless, "
            "so do not report them; fit without shape."
        )
    if (control := analysis.fit.control) is None:
        return
    name, advice = analysis.data.names.treatments[0], "Report the default method's curve instead."
    if (test := control.tests["independence"]).pvalue < DOUBT:
        yield (
            f"The control function's assumption fails: the instruments change the distribution of "
            f"{name} by more than a shift and a stretch (independence test "
            f"{describe_pvalue(test.pvalue)}), so any bend in the curve may be false. {advice}"
        )
    if control.has_rival:
        sign = "an ordinary regression shows no bend"
        if control.spread_varies:
            sign = f"the instruments change the spread of {name}"
        yield (
            f"The control function may give a false curve. If the instruments move {name} more in "
            "some rows than in others, and those rows' outcomes differ for other reasons, a "
            f"straight line looks bent. These data fit that: {sign}. {advice}"
        )
    if control.disagrees:
        yield (
            "The control function disagrees with the default method, which assumes less: its curve "
            "leaves the default's 95% band, or lacks a bend that the instruments alone show. So "
            f"its assumption is in doubt. {advice}"
        )


def untested(analysis: Analysis) -> Iterator[str]:
    """What must be taken on trust."""
    if (control := analysis.fit.control) is not None:
        name = analysis.data.names.treatments[0]
        spread = f" They do change the spread of {name}, as they would then."
        yield (
            f"The curve's shape rests on the control function's assumption, which the data can "
            f"check only in part. It fails if the instruments' effect on {name} varies with a "
            f"confounder.{spread * control.spread_varies}"
        )
    if analysis.fit.shaped is not None:
        yield (
            f"The curve is {' and '.join(analysis.settings.shape)} by assumption, so that is no "
            "finding. The linear estimates and the effect at the instruments' margin do not "
            "assume it."
        )
