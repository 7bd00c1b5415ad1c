"""Running the optimiser HiGHS on one thread, without disturbing the user's own use of it."""

from collections.abc import Mapping

import highspy

Options = Mapping[str, bool | float | str]


def new_highs(options: Options) -> highspy.Highs:
    """A silent solver with these options. Solve with `run_alone`."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def run_alone(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve the model, and return its status.

    HiGHS keeps the pool of threads that its first solve made, and refuses any later solve that
    asks for another number. So the pool is reset before our solve and after it.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()
