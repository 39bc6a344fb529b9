"""HiGHS, set up so that a run repeats and that its errors are not taken for answers."""

import highspy


class SolverError(RuntimeError):
    """HiGHS could not run. That says nothing of whether there is a solution."""


def new_highs() -> highspy.Highs:
    """Return an empty HiGHS model that is silent and runs on one thread."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def run(highs: highspy.Highs) -> None:
    """Solve the model, or raise.

    A process that has run HiGHS on several threads is refused one, until the scheduler is reset.
    """
    if highs.run() != highspy.HighsStatus.kError:
        return
    highspy.Highs.resetGlobalScheduler(True)
    highs.clearSolver()
    if highs.run() == highspy.HighsStatus.kError:
        status = highs.modelStatusToString(highs.getModelStatus())
        raise SolverError(f"HiGHS, which solves the linear programmes, failed: {status}.")


def has_feasible_point(highs: highspy.Highs) -> bool:
    """Return whether the last run found a feasible point. One that ends at a limit may not have."""
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)
