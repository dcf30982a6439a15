"""The command itself: read, analyse, print."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import cycle
from typing import Any

from sktail._cli.analysis import LEVELS, Analysis, Question, analyse
from sktail._cli.arguments import parse_arguments
from sktail._cli.progress import Progress
from sktail._cli.report import as_json, in_flags, make_report
from sktail._cli.text import as_text
from sktail._model.view import View
from sktail.datasets import load_danish_fire
from sktail.io._options import Options
from sktail.io._reader import Reading, Series, read_file
from sktail.plotting import DiagnosticsDisplay
from sktail.plotting._canvas import pyplot

_DANISH = "Danish fire losses, 1980 to 1990, in millions of kroner (name a FILE for your own)"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. An error is one line on standard error."""
    try:
        flags = parse_arguments(argv)
        with Progress(sys.stderr) as progress:
            report = _run(flags, progress)
        _write(report, sys.stdout)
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


def _run(flags: Namespace, progress: Progress) -> str:
    options, question = _from_flags(Options, flags), _from_flags(Question, flags)
    thresholds = flags.threshold or [None]
    if flags.file is not None:
        source = "standard input" if flags.file == "-" else flags.file
        progress.show("reading")
        reading = read_file(flags.file, options)
    elif any(value not in (None, False, []) for value in vars(options).values()):
        raise ValueError("These flags say how to read a FILE. Name one, or - for standard input.")
    else:
        source, reading = _DANISH, Reading([Series(load_danish_fire(), "loss")])
        question = replace(question, per_year=question.per_year or 197)
        if not flags.threshold and question.side == "upper":
            thresholds = [10]  # McNeil's (1997)
    count, many = len(reading.series), bool(options.by) or len(options.column) > 1
    if len(thresholds) not in (1, count):
        raise ValueError(
            f"--threshold has {len(thresholds)} values for {count:,} series. Give one for all, or "
            "one for each."
        )
    levels = question.level or (LEVELS[:1] if many and not flags.json else LEVELS)
    analyses: list[Analysis | ValueError] = []
    for done, (series, threshold) in enumerate(zip(reading.series, cycle(thresholds)), 1):
        progress.show(f"fitting series {done:,} of {count:,}" if many else "fitting")
        asked = replace(question, level=levels, threshold=threshold)
        try:
            analyses.append(analyse(series.values, asked, side_by_side=not many))
        except ValueError as error:
            analyses.append(error)
    fitted = [analysis for analysis in analyses if isinstance(analysis, Analysis)]
    if not fitted:
        raise ValueError(str(analyses[0]))
    if flags.plot is not None:
        progress.show("drawing")
        _save_plot(fitted[0].model, flags.plot, flags.prices)
    report = make_report(source, options, reading, analyses, many)
    return as_json(report) if flags.json else as_text(report)


def _from_flags(kind: type, flags: Namespace) -> Any:
    return kind(**{field.name: getattr(flags, field.name) for field in fields(kind)})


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
