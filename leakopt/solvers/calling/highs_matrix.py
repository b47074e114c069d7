"""Hand HiGHS an LP, MIP or QP as one matrix. Pyomo's interface adds it row by row."""

import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from leakopt.errors import did_you_mean
from leakopt.solvers.audit import Audit
from leakopt.solvers.calling.ending import Ending, Reason
from leakopt.solvers.choice import OptionValue

_REASONS: dict[str, Reason] = {
    "kOptimal": "converged",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "either",
    "kTimeLimit": "stopped",
    "kIterationLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kMemoryLimit": "stopped",
    "kObjectiveBound": "stopped",
    "kObjectiveTarget": "stopped",
}


def solve(
    audit: Audit, options: Mapping[str, OptionValue], *, warm_start: bool, log: bool
) -> Ending:
    highs = highspy.Highs()
    lines: list[str] = []
    highs.setOptionValue("output_flag", log)
    highs.setOptionValue("log_to_console", False)
    if log:
        highs.cbLogging.subscribe(lambda event: lines.append(event.message))
    _set_options(highs, options)
    _pass_model(highs, audit, audit.integers)
    if warm_start:
        _set_start(highs, audit)
    started = time.perf_counter()
    with _interruptible(highs):
        highs.run()
    seconds = time.perf_counter() - started
    info = highs.getInfo()
    reason = _REASONS.get(highs.getModelStatus().name, "failed")
    loaded = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if loaded:
        for x, level in zip(audit.variables, highs.getSolution().col_value, strict=True):
            x.set_value(level, skip_validation=True)
    return Ending(reason, loaded, info.mip_dual_bound, "".join(lines), seconds, info.mip_node_count)


def relaxed_optimum(audit: Audit, time_limit: float) -> float | None:
    """The optimum without integrality and SOS, if proven in time. The model is left as it is."""
    reset_threads()
    highs = highspy.Highs()
    _set_options(highs, {"output_flag": False, "threads": 1, "time_limit": float(time_limit)})
    _pass_model(highs, audit, integers=[])
    with _interruptible(highs):
        highs.run()
    proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if proven else None


def reset_threads() -> None:
    """HiGHS sizes one thread pool per process, and fails on any other `threads` afterwards."""
    highspy.Highs.resetGlobalScheduler(True)


def _set_options(highs: Any, options: Mapping[str, OptionValue]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            if highs.getOptionType(name)[0] != highspy.HighsStatus.kError:
                raise ValueError(f"{value!r} is not a value that {name} takes")
            near = did_you_mean(name, dir(highspy.HighsOptions))
            raise ValueError(f"HiGHS has no option {name}. {near}")


def _pass_model(highs: Any, audit: Audit, integers: list[Any]) -> None:
    model = highspy.HighsModel()
    model.lp_ = _matrix(audit, integers)
    if audit.hessian is not None:
        lower = sparse.tril(audit.hessian, format="csc")
        model.hessian_.dim_, model.hessian_.start_ = lower.shape[0], lower.indptr
        model.hessian_.index_, model.hessian_.value_ = lower.indices, lower.data
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model")


def _matrix(audit: Audit, integers: list[Any]) -> Any:
    column = {id(x): j for j, x in enumerate(audit.variables)}
    rows, objective = audit.rows, audit.objective
    cost = np.zeros(len(column))
    cost[[column[id(x)] for x in objective.variables]] = objective.coefficients
    offset = objective.constant
    if (expanded := objective.quadratic) is not None:
        cost[[column[id(x)] for x in expanded.linear_vars]] += expanded.linear_coefs
        offset += expanded.constant
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(column), len(rows)
    lp.sense_ = highspy.ObjSense.kMaximize if audit.maximise else highspy.ObjSense.kMinimize
    lp.col_cost_, lp.offset_ = cost, offset
    lp.col_lower_ = [lower for lower, _ in audit.bounds]
    lp.col_upper_ = [upper for _, upper in audit.bounds]
    lp.row_lower_ = [row.lower - row.constant for row in rows]
    lp.row_upper_ = [row.upper - row.constant for row in rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *(len(row.variables) for row in rows)]).tolist()
    lp.a_matrix_.index_ = [column[id(x)] for row in rows for x in row.variables]
    lp.a_matrix_.value_ = [a for row in rows for a in row.coefficients]
    if integers:
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        whole = set(map(id, integers))
        lp.integrality_ = [kinds[key in whole] for key in column]
    return lp


def _set_start(highs: Any, audit: Audit) -> None:
    whole = set(map(id, audit.integers))
    columns = [j for j, x in enumerate(audit.variables) if id(x) in whole and x.value is not None]
    values = [audit.variables[j].value for j in columns]
    highs.setSolution(len(columns), np.array(columns, np.int32), np.array(values, float))


@contextmanager
def _interruptible(highs: Any) -> Iterator[None]:
    """Python handles a signal only while it runs, so HiGHS is made to call back and ask."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    pressed = threading.Event()

    def ask(event: Any) -> None:
        if pressed.is_set():
            event.interrupt()

    for moment in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        moment.subscribe(ask)
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt
