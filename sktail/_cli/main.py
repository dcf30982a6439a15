"""The command itself: read, analyse, print."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from sktail import losses_from_prices
from sktail._cli.analysis import Question, analyse
from sktail._cli.arguments import parse_arguments
from sktail._cli.report import as_json, as_text, in_flags, make_report
from sktail._model.view import View
from sktail.datasets import load_danish_fire
from sktail.io._options import Options
from sktail.io._reader import Reading, read_series
from sktail.plotting import DiagnosticsDisplay
from sktail.plotting._canvas import pyplot

_DANISH = "Danish fire losses, 1980 to 1990, in millions of kroner (name a FILE for your own)"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. An error is one line on standard error."""
    try:
        _write(_run(parse_arguments(argv)), sys.stdout)
    except BrokenPipeError:  # the reader has left, as head does; keep the last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        return _fail("There is not enough memory for this file. Cut it down.")
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (ValueError, ImportError) as error:
        return _fail(str(error))
    return 0


def _run(flags: Namespace) -> str:
    options, question = _from_flags(Options, flags), _from_flags(Question, flags)
    if flags.file is not None:
        source = "standard input" if flags.file == "-" else flags.file
        reading = read_series(flags.file, options)
    elif flags.prices or any(value not in (None, False, []) for value in vars(options).values()):
        raise ValueError("These flags say how to read a FILE. Name one, or - for standard input.")
    else:
        source, reading = _DANISH, Reading(load_danish_fire(), "loss")
        question = replace(question, per_year=question.per_year or 197)
        if question.threshold is None and question.side == "upper":
            question = replace(question, threshold=10)  # McNeil's (1997)
    reading = _one_series(reading, flags.prices)
    losses = losses_from_prices(reading.values) if flags.prices else reading.values
    if losses.count() < 2:
        raise ValueError(f"A report needs at least 2 losses, and there are {losses.count()}.")
    analysis = analyse(losses, question)
    if flags.plot is not None:
        _save_plot(analysis.model, flags.plot, flags.prices)
    report = make_report(source, reading, losses, analysis, flags.prices)
    return as_json(report) if flags.json else as_text(report)


def _from_flags(kind: type, flags: Namespace) -> Any:
    return kind(**{field.name: getattr(flags, field.name) for field in fields(kind)})


def _one_series(reading: Reading, prices: bool) -> Reading:
    """Say what is assumed of the order of the rows, and refuse prices that have none."""
    values = reading.values.dropna()
    repeats = values.index.duplicated()
    note = None
    if prices and not isinstance(values.index, pd.DatetimeIndex):
        note = "With no dates, the prices are taken to run oldest first."
    elif prices and repeats.mean() > 0.01:  # fewer come of a change of clocks
        raise ValueError(
            f"{repeats.sum():,} prices share their date with another, as on "
            f"{values.index[repeats][0]}. Keep one series in the file, or set --date none to take "
            "the rows in their own order."
        )
    elif repeats.any():
        note = f"{repeats.sum():,} rows repeat an earlier date. All count as one series."
    return replace(reading, notes=[*reading.notes, note]) if note else reading


def _save_plot(model: Any, path: str, prices: bool) -> None:
    plt = pyplot()
    plt.switch_backend("agg")  # a server has no screen
    view = View(model)
    # matplotlib would take a name with two dollar signs for a formula.
    model = view.renamed(
        "percent log loss" if prices else str(view.series.name).replace("$", r"\$")
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the report has those that matter
            DiagnosticsDisplay.from_estimator(model).figure_.savefig(path, dpi=120)
    finally:
        plt.close()


def _fail(message: str) -> int:
    _write(f"sktail: {in_flags(message)}", sys.stderr)
    return 2


def _write(text: str, stream: Any) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
