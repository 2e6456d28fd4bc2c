"""The public way to a run's report."""

from os import PathLike

from ibm.run import Run
from matrix_ref.model.stages import Selection


def write_report(
    run: Run,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    quasi_extinction: float | None = None,
    quasi_extinction_stages: Selection = None,
    alpha: float = 0.001,
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page: the model in words, figures, validation, and how to repeat it.

    Args:
        title: By default the life cycle's name.
        quasi_extinction, quasi_extinction_stages: Add the risk that these stages fall below this size.
        alpha: As in `validate`.
    """
    from ibm.report.page import write_page

    write_page(run, path, title, quasi_extinction, quasi_extinction_stages, alpha, overwrite)
